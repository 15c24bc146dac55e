//! What the types of every subject are built from.

pub mod enums;
pub mod money;
pub mod page;
pub mod price;
pub mod scalars;
pub mod view;
