//! `/graphql`: the stages that a request passes, cheapest refusal first.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::request::Parts;
use axum::http::{Method, StatusCode, header};
use axum::response::Response;
use bytes::Bytes;
use futures_util::future::join_all;

use super::app::App;
use super::headers::wants_fresh;
use super::load::{Load, SMALL_BYTES};
use super::operation_log::OperationLog;
use super::params::{Params, Received, Requests};
use super::prepare::{Preparing, is_not_a_query};
use super::reply::{self, MediaType, Refusal};
use super::streams::{self, Framing, Results};
use crate::access::Caller;
use crate::graph::{Answer, BYTES_PER_VALUE, Code, Execution, Operation, Size};
use crate::loaders::Loaders;

/// A response of up to this many values is written in a few milliseconds.
const FEW_VALUES: usize = 25_000;

enum Answered {
    Json(Bytes),
    Stream(Framing, Box<Results>),
}

fn not_acceptable() -> Refusal {
    let message = "Accept application/graphql-response+json or application/json.";
    Refusal::http(StatusCode::NOT_ACCEPTABLE, Code::BadRequest, message)
}

pub(super) async fn handle(State(app): State<Arc<App>>, request: Request) -> Response {
    let (head, body) = request.into_parts();
    if streams::is_upgrade(&head.headers) {
        return Box::pin(streams::upgrade(app, head))
            .await
            .unwrap_or_else(|refusal| refusal.into_response(MediaType::Json));
    }
    let mut log = OperationLog::start(&head.headers);
    let negotiated = MediaType::negotiate(&head.headers);
    let only_framing = if negotiated.is_none() { Framing::negotiate(&head.headers) } else { None };
    let result = match negotiated.is_some() || only_framing.is_some() {
        true => answer(&app, &head, body, negotiated.is_some(), &mut log).await,
        false => Err(not_acceptable()),
    };
    let media_type = negotiated.unwrap_or(MediaType::Json);
    match result {
        Ok(Answered::Json(json)) => reply::respond(StatusCode::OK, media_type, json),
        Ok(Answered::Stream(framing, results)) => framing.respond(*results),
        Err(refusal) => {
            log.refused(&refusal.errors);
            match only_framing.filter(|_| refusal.status != Some(StatusCode::NOT_ACCEPTABLE)) {
                Some(framing) => framing.refuse(refusal),
                None => refusal.into_response(media_type),
            }
        }
    }
}

async fn answer(
    app: &Arc<App>,
    head: &Parts,
    body: Body,
    takes_json: bool,
    log: &mut OperationLog,
) -> Result<Answered, Refusal> {
    let caller = app.callers.identify(&head.headers).await?;
    log.caller = Some(caller.name.clone());
    if let Some(tenant) = caller.tenant {
        Box::pin(app.tenants.look_up(&app.client, tenant)).await;
    }
    let load = app.loads.of(&caller);
    // Read first, so that a slow sender holds no place.
    let received = Received::read(head, body, &app.settings, &load.memory).await?;
    let place = app.lifecycle.admit(&caller).ok_or_else(|| {
        let message =
            "The service is at its limit of queries in flight (--max-queries), or is shutting down. Try again.";
        Refusal::http(StatusCode::SERVICE_UNAVAILABLE, Code::Throttled, message).with_header(header::RETRY_AFTER, "1")
    })?;
    match load.run(Box::pin(Admitted { app, head, caller, load: &load }.answer(received, takes_json, log))).await? {
        Answered::Json(json) if json.len() > SMALL_BYTES => {
            load.memory.set(json.len() / BYTES_PER_VALUE);
            Ok(Answered::Json(reply::holding(json, (place, load))))
        }
        answered => Ok(answered),
    }
}

/// A request that has its place.
struct Admitted<'a> {
    app: &'a Arc<App>,
    head: &'a Parts,
    caller: Arc<Caller>,
    load: &'a Load,
}

impl Admitted<'_> {
    async fn answer(
        self,
        received: Received<'_>,
        takes_json: bool,
        log: &mut OperationLog,
    ) -> Result<Answered, Refusal> {
        let Self { app, head, load, .. } = self;
        if !received.is_small() {
            load.turn_heavy().await;
        }
        let mut preparing = Preparing { app, caller: &self.caller, load, size: Size::default(), can_stream: false };
        let params = match received.parse(&app.settings)? {
            Requests::One(params) => params,
            Requests::Batch(_) if !takes_json => return Err(not_acceptable()),
            Requests::Batch(all) => return Box::pin(self.answer_batch(preparing, all, log)).await.map(Answered::Json),
        };
        let framing = Framing::negotiate(&head.headers);
        preparing.can_stream = framing.is_some();
        let prepared = preparing.one(params).await;
        if head.method == Method::GET && is_not_a_query(&prepared) {
            let message = "Only a query can be sent by GET. Use POST.";
            let refusal = Refusal::http(StatusCode::METHOD_NOT_ALLOWED, Code::ValidationFailed, message);
            return Err(refusal.with_header(header::ALLOW, "POST"));
        }
        let operation = prepared?;
        // Some clients offer a stream for every operation.
        if let Some(framing) = framing.filter(|_| operation.is_subscription()) {
            log.subscribed(&operation);
            let results = Results::open(app, &head.headers, &self.caller, operation, &load.memory)?;
            return Ok(Answered::Stream(framing, results.into()));
        } else if !takes_json {
            return Err(not_acceptable());
        }
        log.operation = operation.name.as_ref().map(ToString::to_string);
        let answer = self.execute(&[operation], log).await.remove(0);
        log.executed(answer.errors.iter());
        Ok(Answered::Json(reply::answered(answer, &log.usage())))
    }

    async fn answer_batch(
        &self,
        mut preparing: Preparing<'_>,
        all: Vec<Params>,
        log: &mut OperationLog,
    ) -> Result<Bytes, Refusal> {
        let (mut operations, mut refusals) = (Vec::new(), Vec::new());
        for (at, prepared) in preparing.all(all).await?.into_iter().enumerate() {
            match prepared {
                Ok(operation) => operations.push(operation),
                Err(refusal) => refusals.push((at, refusal)),
            }
        }
        let mut all: Vec<_> = self.execute(&operations, log).await.into_iter().map(Ok).collect();
        for (at, refusal) in refusals {
            all.insert(at, Err(refusal));
        }
        log.executed(all.iter().flat_map(|it| it.as_ref().map_or_else(|refusal| &refusal.errors, |it| &it.errors)));
        Ok(reply::batch(all, &log.usage()))
    }

    async fn run(&self, operations: &[Operation], execution: &Arc<Execution>) -> Vec<Answer> {
        let each: Vec<_> = operations.iter().map(|it| self.app.graph.execute(it, execution.clone())).collect();
        join_all(each).await
    }

    /// How large a response is shows only as it is written. One that outgrows [`FEW_VALUES`] is written again as a heavy
    /// one, from what its loaders have read.
    async fn execute(&self, operations: &[Operation], log: &mut OperationLog) -> Vec<Answer> {
        let Self { app, load, .. } = self;
        let is_mutation = operations.iter().any(Operation::is_mutation);
        log.operation_type = Some(if is_mutation { "mutation" } else { "query" });
        let (loaders, max_values) = (Arc::new(self.loaders(log)), app.settings.limits.max_values);
        if !is_mutation && !load.is_heavy() && max_values > FEW_VALUES {
            let (before, execution) =
                (load.memory.held(), app.graph.execution(loaders.clone(), FEW_VALUES, &load.memory));
            let answers = self.run(operations, &execution).await;
            if !execution.budget.is_used_up() {
                return answers;
            }
            load.memory.set(before);
        }
        load.turn_heavy().await;
        self.run(operations, &app.graph.execution(loaders, max_values, &load.memory)).await
    }

    fn loaders(&self, log: &mut OperationLog) -> Loaders {
        let Self { app, head, caller, .. } = self;
        let session = app.session(caller).reading_afresh(wants_fresh(&head.headers)).traced_under(log.trace());
        app.loaders(caller, log.session.insert(Arc::new(session)))
    }
}
