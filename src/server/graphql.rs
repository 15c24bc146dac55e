//! `/graphql`: the stages that a request passes, cheapest refusal first.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::request::Parts;
use axum::http::{Method, StatusCode, header};
use axum::response::Response;
use futures_util::future::join_all;

use super::callers::Callers;
use super::headers::wants_fresh;
use super::operation_log::OperationLog;
use super::params::{self, Params, Requests};
use super::persisted::{self, PersistedQueries};
use super::reply::{self, MediaType, Refusal};
use super::tenants::Tenants;
use super::{Lifecycle, Settings};
use crate::access::Caller;
use crate::graph::{Answer, Code, Execution, Graph, Operation, Size};
use crate::loaders::Loaders;
use crate::partner_center::{Client, Session, Share};

pub(super) struct App {
    pub settings: Settings,
    pub callers: Callers,
    pub graph: Arc<Graph>,
    pub persisted: PersistedQueries,
    pub tenants: Tenants,
    pub client: Client,
    pub lifecycle: Arc<Lifecycle>,
}

pub(super) async fn handle(State(app): State<Arc<App>>, request: Request) -> Response {
    let (head, body) = request.into_parts();
    let mut log = OperationLog::start(&head.headers);
    let negotiated = MediaType::negotiate(&head.headers);
    let result = match negotiated {
        Some(_) => answer(&app, &head, body, &mut log).await,
        None => {
            let message = "Accept application/graphql-response+json or application/json.";
            Err(Refusal::http(StatusCode::NOT_ACCEPTABLE, Code::BadRequest, message))
        }
    };
    let media_type = negotiated.unwrap_or(MediaType::Json);
    match result {
        Ok(Answers::One(answer)) => {
            log.executed(answer.errors.iter());
            reply::executed(answer, &log.usage(), media_type)
        }
        Ok(Answers::Batch(all)) => {
            log.executed(all.iter().flat_map(|it| it.as_ref().map_or_else(|refusal| &refusal.errors, |it| &it.errors)));
            reply::batch(all, &log.usage(), media_type)
        }
        Err(refusal) => {
            log.refused(&refusal.errors);
            refusal.into_response(media_type)
        }
    }
}

enum Answers {
    One(Answer),
    Batch(Vec<Result<Answer, Refusal>>),
}

async fn answer(app: &App, head: &Parts, body: Body, log: &mut OperationLog) -> Result<Answers, Refusal> {
    let caller = app.callers.identify(&head.headers).await?;
    log.caller = Some(caller.name.clone());
    if let Some(tenant) = caller.tenant {
        Box::pin(app.tenants.look_up(&app.client, tenant)).await;
    }
    // Read first, so that a slow sender holds no place.
    let requests = params::read(head, body, &app.settings).await?;
    let _place = app.lifecycle.admit(&caller).ok_or_else(|| {
        let message =
            "The service is at its limit of queries in flight (--max-queries), or is shutting down. Try again.";
        Refusal::http(StatusCode::SERVICE_UNAVAILABLE, Code::Throttled, message).with_header(header::RETRY_AFTER, "1")
    })?;
    match requests {
        Requests::One(params) => {
            let operation = match prepare(app, params, &caller, &mut Size::default()) {
                prepared if head.method == Method::GET && is_not_a_query(&prepared) => {
                    let message = "Only a query can be sent by GET. Use POST.";
                    let refusal = Refusal::http(StatusCode::METHOD_NOT_ALLOWED, Code::ValidationFailed, message);
                    return Err(refusal.with_header(header::ALLOW, "POST"));
                }
                prepared => prepared?,
            };
            log.operation = operation.name.as_ref().map(ToString::to_string);
            log.operation_type = Some(if operation.is_mutation { "mutation" } else { "query" });
            let execution = execution(app, head, caller, log);
            Ok(Answers::One(Box::pin(app.graph.execute(operation, execution)).await))
        }
        Requests::Batch(all) => {
            let operations = prepare_together(app, all, &caller)?;
            log.operation_type = Some("query");
            let execution = execution(app, head, caller, log);
            let run = async |operation: Result<_, _>| Ok(app.graph.execute(operation?, execution.clone()).await);
            Ok(Answers::Batch(join_all(operations.into_iter().map(run)).await))
        }
    }
}

fn execution(app: &App, head: &Parts, caller: Arc<Caller>, log: &mut OperationLog) -> Arc<Execution> {
    let (cap, gives_way) = (caller.rate, caller.is_limited());
    let share = (gives_way || cap > 0)
        .then(|| Arc::new(Share { name: caller.account.clone(), cap, gives_way, tenant: caller.tenant }));
    let session = Session::new(app.settings.query_timeout, app.settings.max_upstream_calls)
        .paid_from(share)
        .reading_afresh(wants_fresh(&head.headers))
        .traced_under(log.trace());
    let session = log.session.insert(Arc::new(session)).clone();
    app.graph.execution(Loaders::new(app.client.clone(), session, caller, app.settings.addons.clone()))
}

fn is_not_a_query(prepared: &Result<Operation, Refusal>) -> bool {
    match prepared {
        Ok(operation) => operation.is_mutation,
        Err(refusal) => refusal.errors.iter().any(|error| Code::of(error) == Code::NotAQuery),
    }
}

/// A query that is refused fails alone, but the limits are those of one request.
fn prepare_together(app: &App, all: Vec<Params>, caller: &Caller) -> Result<Vec<Result<Operation, Refusal>>, Refusal> {
    let (mut operations, mut size) = (Vec::new(), Size::default());
    for params in all {
        let operation = operations.push_mut(prepare(app, params, caller, &mut size));
        if is_not_a_query(operation) {
            return Err(Refusal::bad_request("An array holds queries only. Send a mutation by itself."));
        }
        app.settings.limits.check(&size).map_err(|fault| Refusal::document(vec![fault.into()]))?;
    }
    Ok(operations)
}

/// Adds to `size` what the operation takes of the limits, also if it is refused.
fn prepare(app: &App, params: Params, caller: &Caller, size: &mut Size) -> Result<Operation, Refusal> {
    let trusted =
        app.callers.trusted_documents.as_ref().map(|trusted| trusted.find(&params, caller)).transpose()?.flatten();
    let Params { query, operation_name, variables, extensions, .. } = params;
    let documents = &app.graph.documents;
    let hash = if trusted.is_some() { None } else { persisted::hash(&extensions, query.as_deref())? };
    let document = match (trusted.as_deref().or(query.as_deref()), hash) {
        (Some(text), _) => documents.get(text, size),
        (None, Some(hash)) => documents.get(&app.persisted.get(&hash)?, size),
        (None, None) => return Err(Refusal::bad_request("The request needs a \"query\".")),
    };
    let document = document.map_err(Refusal::document)?;
    if let Some((hash, text)) = hash.zip(query) {
        app.persisted.insert(hash, &text);
    }
    documents
        .operation(&document, operation_name.as_deref(), &variables, size)
        .map_err(|error| Refusal::document(vec![error]))
}
