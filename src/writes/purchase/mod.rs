//! Buying, in two steps: a quote, and its confirmation.

pub mod confirm;
pub mod quote;
