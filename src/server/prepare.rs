//! From a request's parameters to operations that are safe to run.

use super::app::App;
use super::load::Load;
use super::params::Params;
use super::persisted;
use super::reply::Refusal;
use crate::access::Caller;
use crate::graph::{Code, Fault, Operation, Size};

/// A text up to this long is checked in about a millisecond.
const SHORT_TEXT_BYTES: usize = 2 << 10;
const FEW_SELECTIONS: usize = 2000;

pub fn is_not_a_query(prepared: &Result<Operation, Refusal>) -> bool {
    match prepared {
        Ok(operation) => operation.is_mutation(),
        Err(refusal) => refusal.errors.iter().any(|error| Code::of(error) == Code::NotAQuery),
    }
}

pub struct Preparing<'a> {
    pub app: &'a App,
    pub caller: &'a Caller,
    pub load: &'a Load,
    /// What the operations so far take of the limits.
    pub size: Size,
    /// Whether the answer can be a stream.
    pub can_stream: bool,
}

impl Preparing<'_> {
    /// An item that is refused fails alone, but the limits are those of one request.
    pub async fn all(&mut self, all: Vec<Params>) -> Result<Vec<Result<Operation, Refusal>>, Refusal> {
        let (mut operations, is_alone) = (Vec::new(), all.len() == 1);
        for params in all {
            let operation = operations.push_mut(self.one(params).await);
            // Its place among the queries would be a matter of chance.
            if !is_alone && operation.as_ref().is_ok_and(|operation| operation.is_mutation()) {
                *operation =
                    Err(Refusal::bad_request("A mutation cannot be batched with other operations. Send it by itself."));
            }
            self.app.settings.limits.check(&self.size).map_err(|fault| Refusal::document(vec![fault.into()]))?;
        }
        Ok(operations)
    }

    pub async fn one(&mut self, params: Params) -> Result<Operation, Refusal> {
        let Self { app, caller, load, size, can_stream } = self;
        let trusted = app.callers.trusted_documents.as_ref().map(|trusted| trusted.find(&params, caller));
        let trusted = trusted.transpose()?.flatten();
        let Params { query, operation_name, variables, extensions, .. } = params;
        let hash = if trusted.is_some() { None } else { persisted::hash(&extensions, query.as_deref())? };
        let stored = hash.filter(|_| query.is_none()).map(|hash| app.persisted.get(&hash)).transpose()?;
        let text = trusted.as_deref().or(query.as_deref()).or(stored.as_deref());
        let text = text.ok_or_else(|| Refusal::bad_request("The request needs a \"query\"."))?;

        let documents = &app.graph.documents;
        if text.len() > SHORT_TEXT_BYTES && !documents.knows(text) {
            load.turn_heavy().await;
        }
        let document = documents.get(text, size).map_err(Refusal::document)?;
        if let Some((hash, text)) = hash.zip(query) {
            app.persisted.insert(hash, &text);
        }
        if !load.memory.take(document.values()) {
            return Err(super::load::out_of_memory());
        }
        if size.selections > FEW_SELECTIONS {
            load.turn_heavy().await;
        }
        let before = size.values_of_arguments();
        let operation = documents.operation(&document, operation_name.as_deref(), &variables, size);
        let operation = operation.map_err(|error| Refusal::document(vec![error]))?;
        if operation.is_subscription() && !*can_stream {
            let message =
                "Send a subscription by itself, and accept text/event-stream or multipart; or use a WebSocket.";
            return Err(Refusal::document(vec![Fault::new(Code::NotAQuery, message).into()]));
        }
        if load.memory.take(size.values_of_arguments() - before) {
            Ok(operation)
        } else {
            Err(super::load::out_of_memory())
        }
    }
}
