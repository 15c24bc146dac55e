//! From a document's text to an operation that is safe to run.
//!
//! Each step bounds the work of the next: [`parse`] that of [`measure`], and that the validator's and
//! the planner's. Only the variables are looked at for each request.

mod measure;
mod parse;
mod plan;
mod validate;
mod values;

use std::sync::Arc;

use apollo_compiler::ast::OperationType;
use apollo_compiler::validation::Valid;
use apollo_compiler::{ExecutableDocument, Name, Schema};
use async_graphql::{Pos, ServerError, Variables};
pub use measure::BYTES_PER_SELECTION;
use parking_lot::Mutex;
use parse::Positions;
pub use plan::Plan;
use serde_json::{Map, Value};
use values::Shape;

use super::limits::too_complex;
use super::{Code, Fault, Limits, Namespace, Size};

const CACHE_BYTES: u64 = 32 << 20;
/// What a token can take in a syntax tree, and a selection in a plan.
const NODE_BYTES: usize = 256;
const MAX_MUTATIONS: usize = 20;
const PLANS_PER_DOCUMENT: usize = 4;

/// A document that is within the limits and valid.
pub struct Document {
    executable: ExecutableDocument,
    /// With those that the schema has no root for, which `executable` lacks.
    operations: Vec<(Option<Name>, Pos)>,
    positions: Positions,
    selections: usize,
    /// By the operation's place in `operations`.
    plans: Mutex<Vec<(usize, Shape, Arc<Plan>)>>,
}

impl Document {
    /// The memory that it takes with one plan, in values.
    pub fn values(&self) -> usize {
        self.positions.tokens() + self.selections
    }
}

/// An operation that passed every check.
pub struct Operation {
    pub name: Option<Name>,
    kind: OperationType,
    selections: usize,
    pub(super) plan: Arc<Plan>,
    pub(super) variables: Variables,
}

impl Operation {
    pub fn is_mutation(&self) -> bool {
        self.kind == OperationType::Mutation
    }

    pub fn is_subscription(&self) -> bool {
        self.kind == OperationType::Subscription
    }

    /// Whether a run of it can take more than a few milliseconds.
    pub fn is_large(&self) -> bool {
        self.selections > 100
    }
}

pub struct Documents {
    limits: Limits,
    schema: Valid<Schema>,
    namespace: Namespace,
    known: moka::sync::Cache<String, Arc<Document>>,
}

impl Documents {
    pub fn new(sdl: &str, namespace: Namespace, limits: Limits) -> Self {
        let weight = |text: &String, document: &Arc<Document>| {
            let nodes = document.positions.tokens() + document.selections * PLANS_PER_DOCUMENT;
            u32::try_from(3 * text.len() + nodes * NODE_BYTES).unwrap_or(u32::MAX)
        };
        let known = moka::sync::Cache::builder().max_capacity(CACHE_BYTES).weigher(weight).build();
        Self { limits, schema: validate::schema(sdl), namespace, known }
    }

    pub fn knows(&self, text: &str) -> bool {
        self.known.contains_key(text)
    }

    /// Parses and validates a document, or finds that this was done before.
    pub fn get(&self, text: &str, size: &mut Size) -> Result<Arc<Document>, Vec<ServerError>> {
        let document = self.check(text, size)?;
        size.tokens += document.positions.tokens() - 1;
        size.selections += document.selections;
        Ok(document)
    }

    fn check(&self, text: &str, size: &mut Size) -> Result<Arc<Document>, Vec<ServerError>> {
        if let Some(document) = self.known.get(text) {
            return Ok(document);
        }
        let (syntax, positions) = parse::parse(text, &self.limits).map_err(|error| vec![error])?;
        let selections = measure::measure(&syntax, &positions, &self.limits).map_err(|error| vec![error])?;
        let operations = syntax.definitions.iter().filter_map(|definition| definition.as_operation_definition());
        let operations = operations.map(|it| (it.name.clone(), positions.of(it.location()))).collect();
        let executable = validate::validate(syntax, &self.schema, &positions)
            .inspect_err(|_| size.invalid_tokens += positions.tokens() - 1)?;
        let document = Arc::new(Document { executable, operations, positions, selections, plans: Mutex::default() });
        self.known.insert(text.into(), document.clone());
        self.known.run_pending_tasks();
        Ok(document)
    }

    /// The first reason why the document could not run, whatever its variables.
    pub fn first_fault(&self, text: &str) -> Option<String> {
        let fault_of = |document: Arc<Document>| {
            document.executable.operations.iter().find_map(|operation| {
                let mut flags = Variables::default();
                flags.extend(operation.variables.iter().map(|it| (values::name(&it.name), true.into())));
                plan::plan(self, &document, operation, &flags).err()
            })
        };
        self.check(text, &mut Size::default())
            .map_or_else(|errors| errors.into_iter().next(), fault_of)
            .map(|error| error.message)
    }

    pub fn operation(
        &self,
        document: &Document,
        name: Option<&str>,
        variables: &Map<String, Value>,
        size: &mut Size,
    ) -> Result<Operation, ServerError> {
        let index = match name {
            Some(_) => document.operations.iter().position(|(own, _)| own.as_deref() == name),
            None => (document.operations.len() == 1).then_some(0),
        }
        .ok_or_else(|| Fault::new(Code::BadRequest, "Set operationName to one of the document's operations."))?;
        let (name, position) = &document.operations[index];
        let operation = document.executable.operations.iter().find(|operation| operation.name == *name);
        let operation = operation.ok_or_else(|| invalid("The schema has no root for this operation.", *position))?;

        let variables = values::coerce(&self.schema, operation, variables, &document.positions)?;
        let shape = Shape::of(operation, &variables);
        let known = document.plans.lock().iter().find(|it| it.0 == index && it.1 == shape).map(|it| it.2.clone());
        let plan = match known {
            Some(plan) => plan,
            None => {
                let plan = Arc::new(plan::plan(self, document, operation, &variables)?);
                let mut plans = document.plans.lock();
                plans.truncate(PLANS_PER_DOCUMENT - 1);
                plans.insert(0, (index, shape, plan.clone()));
                plan
            }
        };
        if operation.is_mutation() && plan.mutations() > MAX_MUTATIONS {
            return Err(too_complex(format!("A document holds at most {MAX_MUTATIONS} mutations. Split it.")).into());
        }
        plan.measure(&variables, size);
        self.limits.check(size)?;
        Ok(Operation {
            name: name.clone(),
            kind: operation.operation_type,
            selections: document.selections,
            plan,
            variables,
        })
    }
}

fn invalid(message: impl Into<String>, position: Pos) -> ServerError {
    Fault::new(Code::ValidationFailed, message).at(position)
}
