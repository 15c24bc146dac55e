//! What every file of types needs.

pub use std::sync::Arc;

pub use super::common::enums::*;
pub use super::common::scalars::{CalendarDay, DateTime, Id, parse_id, parse_sku_id};
pub(in crate::graph::types) use super::common::view::view;
pub use super::common::view::{View, items};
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
        Fault::new(Code::Forbidden, "Writes are switched off. The operator can start the service with --allow-writes.")
    };
    engine::execution(ctx).services.writes.as_ref().ok_or_else(off)
}
