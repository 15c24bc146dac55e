//! The inputs and results of mutations, and their history.

pub mod change;
pub mod history;
pub mod outcome;
pub mod purchase;
