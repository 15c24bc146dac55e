//! From a document's text to an operation that is safe to run.
//!
//! Each step bounds the work of the next: [`scan`] the parser's, [`measure`] the validator's and
//! the planner's. All but [`plan`] run once for each distinct text.

mod inputs;
mod measure;
mod plan;
mod scan;
mod validate;

use std::sync::Arc;

use async_graphql::parser::parse_query;
use async_graphql::parser::types::{
    DocumentOperations, ExecutableDocument, Field, OperationDefinition, OperationType, SelectionSet,
};
use async_graphql::{Pos, Positioned, Request, ServerError, Variables};
use validate::Validator;

use super::{Code, Fault, Limits, Operation};

const CACHE_BYTES: u64 = 32 << 20;
/// What a token can take in a syntax tree.
const BYTES_PER_TOKEN: usize = 400;

/// A document that is within the limits and valid.
pub struct Document {
    syntax: ExecutableDocument,
    tokens: usize,
}

pub struct Documents {
    limits: Limits,
    validator: Validator,
    known: moka::sync::Cache<String, Arc<Document>>,
}

impl Documents {
    pub fn new(limits: Limits) -> Self {
        let weight = |text: &String, document: &Arc<Document>| {
            u32::try_from(2 * text.len() + document.tokens * BYTES_PER_TOKEN).unwrap_or(u32::MAX)
        };
        let known = moka::sync::Cache::builder().max_capacity(CACHE_BYTES).weigher(weight).build();
        Self { limits, validator: Validator::new(), known }
    }

    pub async fn get(&self, text: &str) -> Result<Arc<Document>, Vec<ServerError>> {
        if let Some(document) = self.known.get(text) {
            return Ok(document);
        }
        let document = self.parse(text).map_err(|error| vec![error])?;
        Box::pin(self.validator.validate(&document.syntax)).await?;
        let document = Arc::new(document);
        self.known.insert(text.into(), document.clone());
        self.known.run_pending_tasks();
        Ok(document)
    }

    fn parse(&self, text: &str) -> Result<Document, ServerError> {
        let tokens = scan::scan(text, &self.limits)?;
        let syntax = parse_query(text).or_else(|error| parse_query(scan::with_tight_types(text).map_err(|_| error)?));
        let syntax = syntax.map_err(|error| {
            let code = match error {
                async_graphql::parser::Error::Syntax { .. } => Code::ParseFailed,
                async_graphql::parser::Error::RecursionLimitExceeded => return self.limits.too_deep().into(),
                _ => Code::ValidationFailed,
            };
            Fault::coded(code, error.into())
        })?;
        if let Some((_, operation)) = syntax.operations.iter().find(|(_, it)| it.node.ty != OperationType::Query) {
            return Err(Fault::new(Code::NotAQuery, "This service is read-only: send a query.").at(operation.pos));
        }
        measure::measure(&syntax, &self.limits)?;
        Ok(Document { syntax, tokens })
    }

    pub fn plan(
        &self,
        document: &Document,
        name: Option<&str>,
        variables: Variables,
    ) -> Result<Operation, ServerError> {
        let mut operations = document.syntax.operations.iter();
        let (name, operation) = match name {
            Some(name) => operations.find(|(own, _)| own.is_some_and(|own| own == name)),
            None if operations.len() == 1 => operations.next(),
            None => None,
        }
        .ok_or_else(|| Fault::new(Code::BadRequest, "Set operationName to one of the document's operations."))?;
        let fields = plan::plan(self.validator.registry(), &document.syntax, &operation.node, variables, &self.limits)?;
        Ok(Operation { name: name.map(ToString::to_string), fields })
    }
}

/// A library request that runs planned fields.
pub fn request(fields: Vec<Positioned<Field>>) -> Request {
    let selection_set = SelectionSet { items: fields.into_iter().map(super::selection).collect() };
    let operation = OperationDefinition {
        ty: OperationType::Query,
        variable_definitions: Vec::new(),
        directives: Vec::new(),
        selection_set: Positioned::new(selection_set, Pos::default()),
    };
    let mut request = Request::new("");
    let operations = DocumentOperations::Single(Positioned::new(operation, Pos::default()));
    request.set_parsed_query(ExecutableDocument { operations, fragments: Default::default() });
    request
}

fn invalid(message: impl Into<String>, position: Pos) -> ServerError {
    Fault::new(Code::ValidationFailed, message).at(position)
}
