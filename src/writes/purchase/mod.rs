//! Buying, in two steps: a quote, and its confirmation.

mod cart;
mod checkout;
mod confirm;
mod quote;

pub use confirm::{ACTION, Buying};
pub use quote::{Line, Product, Quote, Quoted};
