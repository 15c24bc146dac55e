//! The copy of every customer's subscriptions.

mod audit;
mod customers;
mod edit;
mod failure;
pub mod fields;
mod lists;
mod reader;
mod schedule;
mod service;
mod status;
mod worker;
