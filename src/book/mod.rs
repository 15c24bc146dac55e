//! The copy of every customer's subscriptions.

mod edit;
mod failure;
pub mod fields;
mod lists;
mod schedule;
mod service;
