//! The parts of Partner Center's replies that we read.

mod audit;
mod cart;
mod catalog;
mod customer;
mod license;
mod link;
mod order;
mod subscription;
mod term;
mod transition;

pub use audit::*;
pub use cart::*;
pub use catalog::*;
pub use customer::*;
pub use license::*;
pub use link::*;
pub use order::*;
pub use subscription::*;
pub use term::*;
pub use transition::*;

/// Declares which field is a record's id, or that it has none.
macro_rules! record {
    ($model:ty, $id:ty) => {
        impl $crate::partner_center::Record for $model {
            type Id = $id;

            fn id(&self) -> Option<$id> {
                self.id.value().cloned()
            }
        }
    };
    ($model:ty) => {
        impl $crate::partner_center::Record for $model {
            type Id = ();

            fn id(&self) -> Option<()> {
                Some(())
            }
        }
    };
}
use record;
