//! The schema as it is described: printed, composed, introspected and validated against. It never runs a resolver.

use std::borrow::Cow;
use std::cell::RefCell;

use async_graphql::registry::Registry;
use async_graphql::{
    ContainerType, Context, ContextSelectionSet, EmptySubscription, ObjectType, OutputType, Positioned,
    SDLExportOptions, Schema, SchemaBuilder, ServerResult, Value,
};

use super::Namespace;
use super::engine::FieldNode;
use super::types::{Mutation, Query};

/// The entities and their keys.
const KEYS: [(&str, &str); 2] = [("Customer", "id"), ("CustomerSubscription", "customerId id")];

#[derive(Clone, Default)]
struct Options {
    namespace: Namespace,
    is_federated: bool,
}

thread_local! {
    /// The library declares types through functions that take no arguments.
    static OPTIONS: RefCell<Options> = RefCell::default();
}

/// Stands for [`Mutation`]. It is declared last, so it can go over all the types.
pub struct LastRoot;

impl OutputType for LastRoot {
    fn type_name() -> Cow<'static, str> {
        Mutation::type_name()
    }

    fn create_type_info(registry: &mut Registry) -> String {
        let (name, options) = (Mutation::create_type_info(registry), OPTIONS.take());
        for (entity, key) in KEYS.into_iter().filter(|_| options.is_federated) {
            registry.add_keys(entity, key);
        }
        options.namespace.apply_to(registry);
        name
    }

    async fn resolve(&self, ctx: &ContextSelectionSet<'_>, field: &Positioned<FieldNode>) -> ServerResult<Value> {
        Mutation.resolve(ctx, field).await
    }
}

impl ContainerType for LastRoot {
    async fn resolve_field(&self, _: &Context<'_>) -> ServerResult<Option<Value>> {
        Ok(None)
    }
}

impl ObjectType for LastRoot {}

pub fn schema(namespace: &Namespace, is_federated: bool) -> SchemaBuilder<Query, LastRoot, EmptySubscription> {
    OPTIONS.set(Options { namespace: namespace.clone(), is_federated });
    Schema::build(Query, LastRoot, EmptySubscription).limit_recursive_depth(usize::MAX)
}

/// As clients see it, or as a gateway composes it.
pub fn sdl(namespace: &Namespace, is_federated: bool) -> String {
    let options = SDLExportOptions::new().use_space_ident().prefer_single_line_descriptions();
    schema(namespace, is_federated).finish().sdl_with_options(if is_federated { options.federation() } else { options })
}
