//! What is on sale.

pub mod offer;
pub mod purchase_option;
pub mod sku;
