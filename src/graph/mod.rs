//! The GraphQL side: the schema's types, the checks on a document, and its execution.

mod described;
mod document;
mod engine;
mod error;
mod introspection;
mod limits;
mod memory;
mod namespace;
mod root;
mod stream;
mod types;

use std::sync::Arc;

use async_graphql::parser::types::{Selection, SelectionSet};
use async_graphql::{ContainerType, OutputType, PathSegment, Positioned, ServerError, Variables};
use bytes::Bytes;
pub use described::{Options as SchemaOptions, sdl};
pub use document::Operation;
use document::{Documents, Plan};
use engine::{Budget, Executor, FastPath};
pub use engine::{Execution, Services, Writer};
pub use error::{Code, Fault};
pub use limits::{Limits, Size};
pub use memory::{BYTES_PER_VALUE, Reservation};
pub use namespace::Namespace;
use root::Root;
pub use stream::{Run, StreamState};
use types::{Mutation, Query, Subscription};

use crate::book::Book;
use crate::loaders::Loaders;

pub struct Graph {
    pub documents: Documents,
    executor: Executor,
    root: Root,
    limits: Limits,
    namespace: Namespace,
    services: Arc<Services>,
}

pub struct Answer {
    /// As JSON. `None` when the query was abandoned.
    pub data: Option<Bytes>,
    pub errors: Vec<ServerError>,
}

impl Answer {
    /// For an operation with one root field: whether that is an object.
    pub fn has_root_value(&self) -> bool {
        self.data.as_ref().is_some_and(|json| json.ends_with(b"}}"))
    }
}

impl Graph {
    pub fn new(limits: Limits, namespace: Namespace, federates_subscriptions: bool, services: Services) -> Self {
        Self {
            documents: Documents::new(
                &described::schema(SchemaOptions::whole(&namespace)).finish().sdl(),
                namespace.clone(),
                limits,
            ),
            executor: Executor::new(Query, Mutation),
            root: Root::new(&namespace, federates_subscriptions),
            limits,
            namespace,
            services: Arc::new(services),
        }
    }

    pub fn execution(&self, loaders: Arc<Loaders>, max_values: usize, memory: &Arc<Reservation>) -> Arc<Execution> {
        Execution::new(loaders, Budget::new(max_values, memory.clone()), self.services.clone(), None)
    }

    /// For one run of a subscription.
    pub fn execution_in(
        &self,
        stream: &Arc<StreamState>,
        loaders: Loaders,
        memory: &Arc<Reservation>,
    ) -> Arc<Execution> {
        let budget = Budget::new(self.limits.max_values, memory.clone());
        Execution::new(Arc::new(loaders), budget, self.services.clone(), Some(stream.clone()))
    }

    pub fn book(&self) -> Option<&Arc<Book>> {
        self.services.book.as_ref()
    }

    fn why_it_stopped(&self, execution: &Execution) -> Fault {
        if execution.budget.lacks_memory() { Limits::too_much_held() } else { self.limits.too_many_values() }
    }

    pub async fn execute(&self, operation: &Operation, execution: Arc<Execution>) -> Answer {
        let (plan, sees_prices) = (&operation.plan, execution.loaders.caller().may_see_prices().is_ok());
        let answer = if operation.is_mutation() {
            Some(Box::pin(self.mutate(operation, &execution)).await)
        } else if operation.is_subscription() {
            Box::pin(self.run(&Subscription, plan, &plan.fields, operation.variables.clone(), execution.clone())).await
        } else {
            self.run(&self.root, plan, &plan.fields, operation.variables.clone(), execution.clone()).await
        };
        let mut answer =
            answer.unwrap_or_else(|| Answer { data: None, errors: vec![self.why_it_stopped(&execution).into()] });
        error::tidy(&mut answer.errors);
        for error in &mut answer.errors {
            self.reword(error, plan, sees_prices);
        }
        answer
    }

    fn reword(&self, error: &mut ServerError, plan: &Plan, sees_prices: bool) {
        // No quota is enough for a question across all customers.
        if Code::of(error) == Code::Throttled
            && let Some(PathSegment::Field(key)) = error.path.first()
            && plan.root_field(key) == Some("customers")
        {
            error.message += " `subscriptionBook` answers for all customers' subscriptions at no quota";
            error.message += if self.services.book.is_some() { "." } else { "; the operator turns it on with --book." };
        }
        match error::quoted_in(error) {
            Some(said) if !sees_prices => error.message = error.message.replace(&format!(" ({said})"), ""),
            Some(_) => {}
            None => error.message = self.namespace.in_text(&error.message),
        }
    }

    /// `None` if it passes the limit on values.
    async fn run(
        &self,
        root: &(impl ContainerType + FastPath),
        plan: &Plan,
        fields: &Positioned<SelectionSet>,
        variables: Variables,
        execution: Arc<Execution>,
    ) -> Option<Answer> {
        let declared = engine::declaring(plan.variable_uses.keys());
        let (data, errors) =
            execution.budget.enforce(self.executor.run(root, fields, declared, variables, execution.clone())).await?;
        Some(Answer { data, errors })
    }

    /// One field after another, each with its own loaders and its share of the limits on values and errors.
    async fn mutate(&self, Operation { plan, variables, .. }: &Operation, request: &Execution) -> Answer {
        let (mut json, mut errors) = (Writer::object(plan.fields.node.items.len()), Vec::new());
        for selection in &plan.fields.node.items {
            let Selection::Field(field) = &selection.node else { continue };
            let key = field.node.response_key().node.as_str();
            if field.node.name.node == "__typename" {
                json.begin_entry(Some(key));
                json.write_serialized(&Mutation::type_name());
                continue;
            }
            let alone = Positioned::new(SelectionSet { items: vec![selection.clone()] }, selection.pos);
            let execution = Arc::new(request.for_mutation(plan.mutations().max(1)));
            let mut answer = self.run(&Mutation, plan, &alone, variables.clone(), execution.clone()).await;
            if answer.is_none()
                && let Some(again) = execution.for_result_alone(self.limits.max_values, self.why_it_stopped(&execution))
            {
                answer = self.run(&Mutation, plan, &alone, variables.clone(), Arc::new(again)).await;
            }
            match answer {
                Some(Answer { data: Some(object), errors: more }) => {
                    json.extend_with(&object);
                    errors.extend(more);
                }
                _ => {
                    json.begin_entry(Some(key));
                    json.write_serialized(&());
                    errors.push(ServerError {
                        path: vec![PathSegment::Field(key.into())],
                        ..self.why_it_stopped(&execution).into()
                    });
                }
            }
        }
        Answer { data: Some(json.finish()), errors }
    }
}
