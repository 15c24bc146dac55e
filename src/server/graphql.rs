//! `/graphql`: the stages that a request passes, cheapest refusal first.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::request::Parts;
use axum::http::{Method, StatusCode, header};
use axum::response::Response;

use super::callers::Callers;
use super::headers::wants_fresh;
use super::operation_log::OperationLog;
use super::params::{self, Params};
use super::persisted::{self, PersistedQueries};
use super::reply::{self, MediaType, Refusal};
use super::{Lifecycle, Settings};
use crate::graph::{Answer, Code, Graph, Operation};
use crate::loaders::Loaders;
use crate::partner_center::{Client, Session};

pub(super) struct App {
    pub settings: Settings,
    pub callers: Callers,
    pub graph: Graph,
    pub persisted: PersistedQueries,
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
        Ok(answer) => {
            log.executed(&answer.errors);
            reply::executed(answer, &log.usage(), media_type)
        }
        Err(refusal) => {
            log.refused(&refusal.errors);
            refusal.into_response(media_type)
        }
    }
}

async fn answer(app: &App, head: &Parts, body: Body, log: &mut OperationLog) -> Result<Answer, Refusal> {
    let caller = app.callers.identify(&head.headers).await?;
    log.caller = Some(caller.name);
    // Read first, so that a slow sender holds no place.
    let params = params::read(head, body, &app.settings).await?;
    let _place = app.lifecycle.admit().ok_or_else(|| {
        let message =
            "The service is at its limit of queries in flight (--max-queries), or is shutting down. Try again.";
        Refusal::http(StatusCode::SERVICE_UNAVAILABLE, Code::Throttled, message).with_header(header::RETRY_AFTER, "1")
    })?;
    let operation = prepare(app, &head.method, params)?;
    log.operation = operation.name.as_ref().map(ToString::to_string);
    log.operation_type = Some("query");

    let session = Session::new(app.settings.query_timeout, app.settings.max_upstream_calls)
        .reading_afresh(wants_fresh(&head.headers))
        .traced_under(log.trace());
    let session = log.session.insert(Arc::new(session)).clone();
    let loaders = Loaders::new(app.client.clone(), session, caller.scope, app.settings.addons.clone());
    Ok(Box::pin(app.graph.execute(operation, loaders)).await)
}

fn prepare(app: &App, method: &Method, params: Params) -> Result<Operation, Refusal> {
    let Params { query, operation_name, variables, extensions } = params;
    let documents = &app.graph.documents;
    let hash = persisted::hash(&extensions, query.as_deref())?;
    let document = match (&query, hash) {
        (Some(text), _) => documents.get(text),
        (None, Some(hash)) => documents.get(&app.persisted.get(&hash)?),
        (None, None) => return Err(Refusal::bad_request("The request needs a \"query\".")),
    };
    let document = document.map_err(Refusal::document)?;
    if let Some((hash, text)) = hash.zip(query) {
        app.persisted.insert(hash, &text);
    }
    documents.operation(&document, operation_name.as_deref(), &variables).map_err(|error| {
        let writes_by_get = method == Method::GET && Code::of(&error) == Code::NotAQuery;
        match Refusal::document(vec![error]) {
            refusal if writes_by_get => {
                refusal.with_status(StatusCode::METHOD_NOT_ALLOWED).with_header(header::ALLOW, "POST")
            }
            refusal => refusal,
        }
    })
}
