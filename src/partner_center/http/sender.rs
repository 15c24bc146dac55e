//! One attempt at a call: a token, a place in the quota, and the exchange.

use std::sync::Arc;

use tokio::time::Instant;
use uuid::Uuid;

use super::context::CallContext;
use super::refusal;
use super::session::{Priority, Session};
use super::transport::{Answer, Target, Transport};
use crate::partner_center::api::{Error, ErrorKind, Family, Route};
use crate::partner_center::quota::{Quota, Slot, Trial, Waiters};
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

/// Leave to send one call now.
pub struct Permit<'a> {
    _slot: Option<Slot<'a>>,
    trial: Option<Trial>,
    token: Token,
    pub correlation_id: Uuid,
}

impl Sender {
    /// An error means that nothing was sent.
    pub async fn attempt(&self, target: &Target, context: CallContext<'_>, request_id: Uuid) -> Result<Attempt, Error> {
        let CallContext { request, session, waiters, .. } = context;
        let permit = self.permit(request.route, session, waiters).await?;
        Ok(self.exchange(permit, target, request.route, session, request_id).await)
    }

    pub async fn permit(&self, route: Route, session: &Session, waiters: &Waiters) -> Result<Permit<'_>, Error> {
        session.plan_call()?;
        // Before the quota, so that a call which cannot sign in spends none.
        self.sign_in.token().await?;
        let trial = match waiters.share.as_ref().and_then(|share| share.tenant) {
            Some(tenant) => Box::pin(self.quota.strangers.admit(tenant)).await?,
            None => None,
        };
        let _slot = match session.priority {
            Priority::Write => self.quota.admit_write(route.family, waiters).await.map(|()| None)?,
            Priority::Query => Some(self.quota.admit(route.family, waiters).await?),
            Priority::Background => Some(self.quota.admit_background(route.family, waiters).await?),
        };
        Ok(Permit { _slot, trial, token: self.sign_in.token().await?, correlation_id: Uuid::new_v4() })
    }

    pub async fn exchange(
        &self,
        permit: Permit<'_>,
        target: &Target,
        route: Route,
        session: &Session,
        request_id: Uuid,
    ) -> Attempt {
        let Permit { _slot, trial, token, correlation_id } = permit;
        session.count_call(correlation_id);
        let (method, server) = (target.method.as_str(), &self.transport.base);
        let call = UpstreamCall::start(method, route.name, server, correlation_id, &session.trace);
        let sent = Instant::now();
        let outcome = self.transport.send(target, &token, request_id, correlation_id).await;
        call.end(match &outcome {
            Ok(answer) => Ok(answer.status.as_u16()),
            Err(error) if error.kind == ErrorKind::Timeout => Err("timeout"),
            Err(_) => Err("error"),
        });
        // A tenant's first call can only be for itself, and the catalogue may answer for anyone.
        if let Some(trial) =
            trial.filter(|_| route.family != Family::Catalog && outcome.as_ref().is_ok_and(|it| it.status.is_success()))
        {
            trial.pass();
        }
        Attempt { token, sent, correlation_id, outcome }
    }

    pub fn explain(&self, answer: &Answer, token: &Token, route: Route) -> Error {
        refusal::explain(answer, token, route.needs_user && self.sign_in.is_app_only())
    }
}
