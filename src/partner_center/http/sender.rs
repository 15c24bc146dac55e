//! One attempt at a call: a token, a place in the quota, and the exchange.

use std::sync::Arc;

use tokio::time::Instant;
use uuid::Uuid;

use super::context::CallContext;
use super::refusal;
use super::transport::{Answer, Target, Transport};
use crate::partner_center::api::{Error, ErrorKind, Route};
use crate::partner_center::quota::Quota;
use crate::partner_center::sign_in::{SignIn, Token};
use crate::telemetry::UpstreamCall;

pub struct Sender {
    pub transport: Transport,
    pub sign_in: Arc<SignIn>,
    pub quota: Quota,
}

/// One call that was sent.
pub struct Attempt {
    pub token: Token,
    pub sent: Instant,
    pub correlation_id: Uuid,
    pub outcome: Result<Answer, Error>,
}

impl Sender {
    /// An error means that nothing was sent.
    pub async fn attempt(&self, target: &Target, context: CallContext<'_>, request_id: Uuid) -> Result<Attempt, Error> {
        let CallContext { request, session, waiters, .. } = context;
        session.plan_call()?;
        // Before the quota, so that a call which cannot sign in spends none.
        self.sign_in.token().await?;
        let _slot = self.quota.admit(request.route.family, waiters).await?;
        let token = self.sign_in.token().await?;
        let correlation_id = Uuid::new_v4();
        session.count_call(correlation_id);
        let call = UpstreamCall::start("GET", request.route.name, &self.transport.base, correlation_id, &session.trace);
        let sent = Instant::now();
        let outcome = self.transport.send(target, &token, request_id, correlation_id).await;
        call.end(match &outcome {
            Ok(answer) => Ok(answer.status.as_u16()),
            Err(error) if error.kind == ErrorKind::Timeout => Err("timeout"),
            Err(_) => Err("error"),
        });
        Ok(Attempt { token, sent, correlation_id, outcome })
    }

    pub fn explain(&self, answer: &Answer, token: &Token, route: Route) -> Error {
        refusal::explain(answer, token, route.needs_user && self.sign_in.is_app_only())
    }
}
