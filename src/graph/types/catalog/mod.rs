//! What is on sale.

pub mod offer;
pub mod price;
pub mod purchase_option;
pub mod search;
pub mod sku;
pub mod term_end;
