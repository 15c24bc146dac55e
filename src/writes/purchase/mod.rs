//! Buying, in two steps: a quote, and its confirmation.

mod cart;
mod checkout;
mod confirm;
mod others;
mod quote;
mod reseller;

pub use cart::ACTION;
pub use confirm::Buying;
pub use quote::{Line, Product, Quote, QuoteLine, Quoted};
