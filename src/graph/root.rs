//! The root of the graph as a federation subgraph.
//!
//! The library's `_entities` fails as a whole and gives its errors no index, so [`Root`] answers
//! `_entities` and `_service` itself.

use std::borrow::Cow;

use async_graphql::registry::Registry;
use async_graphql::{Any, ContainerType, Context, ContextSelectionSet, OutputType, Positioned, ServerResult, Value};

use super::engine::{self, Object, execution};
use super::introspection::Introspection;
use super::types::{CustomerLookup, CustomerSubscription, Query, parse_id};
use super::{Fault, Namespace, described, engine::FieldNode};
use crate::partner_center::Guid;

pub struct Root {
    service: Service,
    introspection: Introspection,
    namespace: Namespace,
}

struct Service {
    sdl: String,
}

impl engine::FastPath for Service {}

#[Object(crate = "engine", name = "_Service")]
impl Service {
    fn sdl(&self) -> &str {
        &self.sdl
    }
}

impl Root {
    pub fn new(namespace: &Namespace, federates_subscriptions: bool) -> Self {
        let subgraph =
            described::Options { has_subscriptions: federates_subscriptions, ..described::Options::whole(namespace) };
        Self {
            service: Service { sdl: described::sdl(subgraph) },
            introspection: Introspection::new(namespace),
            namespace: namespace.clone(),
        }
    }
}

impl ContainerType for Root {
    async fn resolve_field(&self, ctx: &Context<'_>) -> ServerResult<Option<Value>> {
        match ctx.item.node.name.node.as_str() {
            "_entities" => Box::pin(entities(ctx, &self.namespace)).await.map(Some),
            "_service" => engine::resolver_utils::resolve_simple_field_value(ctx, &self.service).await,
            "__schema" | "__type" => Box::pin(self.introspection.resolve(ctx)).await,
            _ => Query.resolve_field(ctx).await,
        }
    }
}

impl OutputType for Root {
    fn type_name() -> Cow<'static, str> {
        Query::type_name()
    }

    fn create_type_info(registry: &mut Registry) -> String {
        Query::create_type_info(registry)
    }

    async fn resolve(&self, ctx: &ContextSelectionSet<'_>, _: &Positioned<FieldNode>) -> ServerResult<Value> {
        engine::resolver_utils::resolve_container(ctx, self).await
    }
}

impl engine::FastPath for Root {}

async fn entities(ctx: &Context<'_>, namespace: &Namespace) -> ServerResult<Value> {
    let (_, representations) = ctx.param_value::<Vec<Any>>("representations", None)?;
    let list = ctx.with_selection_set(&ctx.item.node.selection_set);
    engine::resolve_items(&list, representations.len(), async |index| {
        let place = list.with_index(index);
        let resolved = entity(&place, ctx.item, &representations[index].0, namespace).await;
        Ok(resolved.unwrap_or_else(|error| engine::null_with(&place, error)))
    })
    .await
}

async fn entity(
    ctx: &ContextSelectionSet<'_>,
    field: &Positioned<FieldNode>,
    representation: &Value,
    namespace: &Namespace,
) -> ServerResult<Value> {
    let here = |fault: Fault| ctx.set_error_path(fault.at(field.pos));
    let text = |name: &str| match representation {
        Value::Object(fields) if let Some(Value::String(text)) = fields.get(name) => Ok(text.as_str()),
        _ => Err(here(Fault::bad_input(format!("The representation needs \"{name}\" as a string.")))),
    };
    let id = |name: &str| parse_id::<Guid>(name, text(name)?).map_err(here);
    let loaders = &execution(ctx).loaders;
    match namespace.own_type(text("__typename")?).unwrap_or_default() {
        "Customer" => CustomerLookup::entity(loaders, id("id")?).map_err(here)?.resolve(ctx, field).await,
        "CustomerSubscription" => {
            let found = loaders.subscription(id("customerId")?, id("id")?).await.map_err(|error| here(error.into()))?;
            found.map(CustomerSubscription).resolve(ctx, field).await
        }
        _ => Err(here(Fault::bad_input("The entities here are `Customer` and `CustomerSubscription`."))),
    }
}
