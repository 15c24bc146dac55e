//! Gets one reply from Partner Center: every page of it, through retries and a token renewal.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use backon::{BackoffBuilder, ExponentialBuilder};
use bytes::Bytes;
use tokio::time::Instant;
use tower::retry::budget::{Budget, TpsBudget};
use uuid::Uuid;

use super::transport::{Answer, Target, Transport};
use super::{Session, refusal};
use crate::outbound::body_text;
use crate::partner_center::cache::store::{Fetched, Store};
use crate::partner_center::quota::Quota;
use crate::partner_center::quota::waiters::Waiters;
use crate::partner_center::sign_in::{SignIn, Token};
use crate::partner_center::{Error, ErrorKind, Request};
use crate::telemetry::UpstreamCall;

const MAX_RETRIES: usize = 3;
const MAX_REDIRECTS: usize = 5;

pub struct Fetcher {
    transport: Transport,
    sign_in: Arc<SignIn>,
    quota: Quota,
    retry_budget: TpsBudget,
    max_pages: usize,
    max_reply_bytes: usize,
}

/// One call that was sent.
struct Attempt {
    token: Token,
    sent: Instant,
    outcome: Result<Answer, Error>,
}

struct PageBody {
    body: Bytes,
    sent: Instant,
    correlation_id: Uuid,
}

/// Who a fetch is for.
#[derive(Clone, Copy)]
pub struct Errand<'a> {
    pub request: &'a Request,
    pub session: &'a Session,
    pub waiters: &'a Waiters,
    pub store: Option<&'a Store>,
}

impl Fetcher {
    pub fn new(
        transport: Transport,
        sign_in: Arc<SignIn>,
        quota: Quota,
        max_pages: usize,
        max_reply_bytes: usize,
    ) -> Self {
        // In any 10 s: 30 retries, plus one for every two reads. An outage adds half the load at most.
        let retry_budget = TpsBudget::new(Duration::from_secs(10), 3, 0.5);
        Self { transport, sign_in, quota, retry_budget, max_pages, max_reply_bytes }
    }

    pub async fn fetch(&self, errand: Errand<'_>) -> Result<Fetched, Error> {
        let mut decoder = (errand.request.decoder)();
        let mut target = self.transport.target(&errand.request.start)?;
        let mut followed = HashSet::new();
        let mut bodies = Vec::new();
        let mut bytes = 0;
        let mut asked = None;
        loop {
            let PageBody { body, sent, correlation_id } = self.page(target, errand, bodies.is_empty()).await?;
            let blame = |error: Error| error.with(|details| details.correlation_id = Some(correlation_id));
            let next = decoder.feed(&body_text(&body)).map_err(blame)?;
            let asked = *asked.get_or_insert(sent);
            bytes += body.len();
            bodies.push(body);
            let Some(next) = next else {
                let (payload, record_bytes) = decoder.finish()?;
                return Ok(Fetched { payload, bytes: bytes + record_bytes, bodies, asked });
            };
            target = self.transport.target(&next).map_err(blame)?;
            if next == errand.request.start || !followed.insert(next) {
                return Err(blame(Error::paging_in_circles()));
            }
            if bodies.len() >= self.max_pages {
                return Err(blame(Error::too_many_pages(self.max_pages)));
            }
            if bytes / 4 > self.max_reply_bytes {
                return Err(blame(Error::invalid("its pages together pass four times --max-reply-size")));
            }
        }
    }

    async fn page(&self, mut target: Target, errand: Errand<'_>, is_first: bool) -> Result<PageBody, Error> {
        let route = errand.request.route;
        let mut backoff = ExponentialBuilder::new()
            .with_min_delay(Duration::from_millis(100))
            .with_max_times(MAX_RETRIES)
            .with_jitter()
            .build();
        let mut request_id = Uuid::new_v4();
        let mut renewed = false;
        let mut redirects = 0;
        let mut last_failure: Option<Error> = None;
        self.retry_budget.deposit();
        loop {
            let correlation_id = Uuid::new_v4();
            let Attempt { token, sent, outcome } = match self.attempt(&target, errand, request_id, correlation_id).await
            {
                Ok(attempt) => attempt,
                Err(held) => {
                    // Another replica's credentials may be fine, so this is not shared.
                    if let Some(store) = errand.store.filter(|_| held.kind == ErrorKind::Auth) {
                        store.local.insert_refusal(errand.request, Duration::ZERO);
                    }
                    // What went wrong upstream says more than why we could not try again.
                    return Err(last_failure.filter(|_| held.kind != ErrorKind::Auth).unwrap_or(held));
                }
            };
            let failure = match outcome {
                Ok(answer) if answer.status.is_success() => {
                    return Ok(PageBody { body: answer.body, sent, correlation_id });
                }
                Ok(answer) => {
                    // Only a call that got no answer is repeated under the same request id.
                    request_id = Uuid::new_v4();
                    if answer.status.is_redirection() && redirects < MAX_REDIRECTS {
                        match self.transport.redirected(&target, &answer) {
                            Ok(next) => {
                                (target, redirects) = (next, redirects + 1);
                                continue;
                            }
                            Err(error) => error.with(|details| details.status = Some(answer.status.as_u16())),
                        }
                    } else {
                        refusal::explain(&answer, &token, route.needs_user && self.sign_in.is_app_only())
                    }
                }
                Err(error) => error,
            };
            errand.session.count_failure(correlation_id);
            let mut failure = failure.with(|details| details.correlation_id = Some(correlation_id));
            let is_refusal = matches!(failure.kind, ErrorKind::Auth | ErrorKind::Forbidden | ErrorKind::NotFound);
            if failure.kind == ErrorKind::NotFound && !is_first {
                // Not "no such customer": the list exists, and we have only part of it.
                failure = failure.with(|details| details.kind = ErrorKind::Rejected);
            }
            // At once, since whatever comes of a retry, stale data must not follow a refusal.
            if let Some(store) = errand.store.filter(|_| is_refusal) {
                errand.waiters.set_give_up_at(None);
                store.withdraw(errand.request, &failure).await;
            }

            if failure.kind == ErrorKind::Auth {
                if renewed {
                    self.sign_in.renewal_did_not_help();
                } else if self.sign_in.replace(&token).await? {
                    renewed = true;
                    continue;
                }
                return Err(failure);
            }
            if failure.kind == ErrorKind::Throttled {
                let wait = self.quota.hold_back(route.family, failure.retry_after).await;
                failure = failure.with(|details| details.retry_after = Some(wait));
            }
            let wait = backoff.next().map(|pause| pause.max(failure.retry_after.unwrap_or_default()));
            match wait {
                Some(wait)
                    if failure.kind.is_transient() && errand.waiters.can_wait(wait) && self.may_retry(&failure) =>
                {
                    tokio::time::sleep(wait).await;
                    last_failure = Some(failure);
                }
                _ => return Err(failure),
            }
        }
    }

    /// A call that waited out a 429 adds no load, so it is not charged to the budget.
    fn may_retry(&self, failure: &Error) -> bool {
        failure.kind == ErrorKind::Throttled || self.retry_budget.withdraw()
    }

    /// An error means that nothing was sent.
    async fn attempt(
        &self,
        target: &Target,
        Errand { request, session, waiters, .. }: Errand<'_>,
        request_id: Uuid,
        correlation_id: Uuid,
    ) -> Result<Attempt, Error> {
        session.plan_call()?;
        // Before the quota, so that a call which cannot sign in spends none.
        self.sign_in.token().await?;
        let _slot = self.quota.admit(request.route.family, waiters).await?;
        let token = self.sign_in.token().await?;
        session.count_call(correlation_id);
        let call = UpstreamCall::start(request.route.name, correlation_id, &session.trace);
        let sent = Instant::now();
        let outcome = self.transport.send(target, &token, request_id, correlation_id).await;
        call.end(match &outcome {
            Ok(answer) => Ok(answer.status.as_u16()),
            Err(error) if error.kind == ErrorKind::Timeout => Err("timeout"),
            Err(_) => Err("error"),
        });
        Ok(Attempt { token, sent, outcome })
    }
}
