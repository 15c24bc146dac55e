//! The copy of every customer's subscriptions.

pub mod fields;
