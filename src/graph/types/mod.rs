//! The schema's types. Their doc comments are the descriptions that clients read.

mod book;
mod book_changes;
mod book_status;
mod cursor;
mod customer;
mod customer_connection;
mod customer_lookup;
mod enums;
mod filter;
mod license;
mod money;
mod mutation;
mod new_commerce;
mod offer;
mod order;
mod page;
mod price;
mod profile;
mod provisioning;
mod purchase;
mod purchase_option;
mod query;
mod savings_plan;
mod scalars;
mod sku;
mod subscription;
mod subscription_write;
mod view;
mod write_history;
mod write_outcome;

pub use customer_lookup::CustomerLookup;
pub use mutation::Mutation;
pub use query::Query;
pub use scalars::parse_id;
pub use subscription::CustomerSubscription;

/// What every file of types needs.
mod prelude {
    pub use std::sync::Arc;

    pub use super::enums::*;
    pub use super::scalars::{DateTime, Id, parse_id};
    pub(super) use super::view::view;
    pub use super::view::{View, items};
    pub(in crate::graph) use crate::graph::engine::{
        self, Context, Execution, FastPath, ID, Items, Object, Objects, OutputType, Writer,
    };
    pub use crate::graph::{Code, Fault};
    use crate::loaders::Loaders;
    pub use crate::partner_center::{Entry, Field, Guid, models};
    use crate::writes::Writes;

    /// An error nulls the field that returns it, and nothing else.
    pub type Result<T, E = Fault> = std::result::Result<T, E>;

    pub fn loaders<'a>(ctx: &Context<'a>) -> &'a Loaders {
        &engine::execution(ctx).loaders
    }

    pub fn writes<'a>(ctx: &Context<'a>) -> Result<&'a Arc<Writes>> {
        let off = || {
            Fault::new(
                Code::Forbidden,
                "Writes are switched off. The operator can start the service with --allow-writes.",
            )
        };
        engine::execution(ctx).services.writes.as_ref().ok_or_else(off)
    }
}
