//! A customer that was asked for by id, and may not exist.
//!
//! Its fields run first. Their calls usually show whether it exists, so that finding out costs no
//! call of its own. Otherwise its record decides.

use std::borrow::Cow;

use async_graphql::registry::Registry;
use async_graphql::{ContextSelectionSet, Positioned, ServerResult, Value};

use super::Customer;
use crate::graph::types::prelude::*;
use crate::loaders::{Loaders, Presence};

pub struct CustomerLookup {
    id: Guid,
    /// A gateway wants one error for a refused entity, where a client wants one for each field.
    refused_as_a_whole: bool,
}

impl CustomerLookup {
    pub fn new(loaders: &Loaders, id: Guid) -> Result<Self> {
        loaders.permit(id)?;
        Ok(Self { id, refused_as_a_whole: false })
    }

    pub fn entity(loaders: &Loaders, id: Guid) -> Result<Self> {
        Ok(Self { refused_as_a_whole: true, ..Self::new(loaders, id)? })
    }
}

impl OutputType for CustomerLookup {
    fn type_name() -> Cow<'static, str> {
        Customer::type_name()
    }

    fn qualified_type_name() -> String {
        Option::<Customer>::qualified_type_name()
    }

    fn create_type_info(registry: &mut Registry) -> String {
        Option::<Customer>::create_type_info(registry)
    }

    async fn resolve(
        &self,
        ctx: &ContextSelectionSet<'_>,
        field: &Positioned<engine::FieldNode>,
    ) -> ServerResult<Value> {
        let loaders = &engine::execution(ctx).loaders;
        let value = Customer::new(self.id).resolve(ctx, field).await?;
        let mut failure = None;
        if matches!(loaders.presence(self.id), Presence::Untested) {
            failure = Box::pin(loaders.customer_summary(self.id)).await.err();
        }
        let outcome = match (loaders.presence(self.id), failure) {
            (Presence::Missing, _) => Ok(Value::Null),
            (Presence::Refused(error), _) if self.refused_as_a_whole => Err(error),
            (_, Some(error)) => Err(error),
            (_, None) => return Ok(value),
        };
        engine::drop_errors_below(ctx);
        outcome.map_err(|error| ctx.set_error_path(Fault::from(error).at(field.pos)))
    }
}
