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
use super::types::{Mutation, Query, Subscription};

/// The entities and their keys.
const KEYS: [(&str, &str); 2] = [("Customer", "id"), ("CustomerSubscription", "customerId id")];

#[derive(Clone, Default)]
pub struct Options {
    pub namespace: Namespace,
    pub is_federated: bool,
    pub has_subscriptions: bool,
}

impl Options {
    /// The schema that this service answers.
    pub fn whole(namespace: &Namespace) -> Self {
        Self { namespace: namespace.clone(), is_federated: true, has_subscriptions: true }
    }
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
        // Our own engine runs it, so the library knows it only as a type.
        if options.has_subscriptions {
            Subscription::create_type_info(registry);
            registry.subscription_type = Some(Subscription::type_name().into());
            registry.federation_subscription = true;
        }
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

pub fn schema(options: Options) -> SchemaBuilder<Query, LastRoot, EmptySubscription> {
    OPTIONS.set(options);
    Schema::build(Query, LastRoot, EmptySubscription).limit_recursive_depth(usize::MAX)
}

/// As clients see it, or as a gateway composes it.
pub fn sdl(options: Options) -> String {
    let layout = SDLExportOptions::new().use_space_ident().prefer_single_line_descriptions();
    let layout = if options.is_federated { layout.federation() } else { layout };
    schema(options).finish().sdl_with_options(layout)
}
