//! Gets one page, through retries, redirects and a token renewal, as far as the endpoint's policy allows.

use std::time::Duration;

use backon::{BackoffBuilder, ExponentialBuilder};
use bytes::Bytes;
use tokio::time::Instant;
use tower::retry::budget::{Budget, TpsBudget};
use uuid::Uuid;

use super::context::CallContext;
use super::sender::{Attempt, Sender};
use super::transport::Target;
use crate::partner_center::api::{Error, ErrorKind};

const MAX_RETRIES: usize = 3;
const MAX_REDIRECTS: usize = 5;

pub struct Retry {
    pub sender: Sender,
    budget: TpsBudget,
}

pub struct PageBody {
    pub body: Bytes,
    pub sent: Instant,
    pub correlation_id: Uuid,
}

impl Retry {
    pub fn new(sender: Sender) -> Self {
        // In any 10 s: 30 retries, plus one for every two reads. An outage adds half the load at most.
        Self { sender, budget: TpsBudget::new(Duration::from_secs(10), 3, 0.5) }
    }

    pub async fn page(&self, mut target: Target, context: CallContext<'_>, is_first: bool) -> Result<PageBody, Error> {
        let Sender { transport, sign_in, quota } = &self.sender;
        let route = context.request.route;
        let mut backoff = ExponentialBuilder::new()
            .with_min_delay(Duration::from_millis(100))
            .with_max_times(if route.policy.retried { MAX_RETRIES } else { 0 })
            .with_jitter()
            .build();
        let mut request_id = Uuid::new_v4();
        let mut renewed = false;
        let mut redirects = 0;
        let mut last_failure: Option<Error> = None;
        self.budget.deposit();
        loop {
            let Attempt { token, sent, correlation_id, outcome } =
                match self.sender.attempt(&target, context, request_id).await {
                    Ok(attempt) => attempt,
                    // What went wrong upstream says more than why we could not try again.
                    Err(held) => return Err(last_failure.filter(|_| held.kind != ErrorKind::Auth).unwrap_or(held)),
                };
            let failure = match outcome {
                Ok(answer) if answer.status.is_success() => {
                    return Ok(PageBody { body: answer.body, sent, correlation_id });
                }
                Ok(answer) => {
                    // Only a call that got no answer is repeated under the same request id.
                    request_id = Uuid::new_v4();
                    if answer.status.is_redirection() && route.policy.retried && redirects < MAX_REDIRECTS {
                        match transport.redirected(&target, &answer) {
                            Ok(next) => {
                                (target, redirects) = (next, redirects + 1);
                                continue;
                            }
                            Err(error) => error.with(|details| details.status = Some(answer.status.as_u16())),
                        }
                    } else {
                        self.sender.explain(&answer, &token, route)
                    }
                }
                Err(error) => error,
            };
            context.session.count_failure(correlation_id);
            let mut failure = failure.with(|details| details.correlation_id = Some(correlation_id));
            let is_refusal = matches!(failure.kind, ErrorKind::Auth | ErrorKind::Forbidden | ErrorKind::NotFound);
            if failure.kind == ErrorKind::NotFound && !is_first {
                // Not "no such customer": the list exists, and we have only part of it.
                failure = failure.with(|details| details.kind = ErrorKind::Rejected);
            }
            if let Some(listener) = context.listener.filter(|_| is_refusal) {
                context.waiters.set_give_up_at(None);
                listener.refused(context.request, &failure).await;
            }

            if failure.kind == ErrorKind::Auth {
                if renewed {
                    sign_in.renewal_did_not_help();
                } else if sign_in.replace(&token).await? && route.policy.retried {
                    renewed = true;
                    continue;
                }
                return Err(failure);
            }
            if failure.kind == ErrorKind::Throttled {
                let wait = quota.hold_back(route.family, failure.retry_after).await;
                failure = failure.with(|details| details.retry_after = Some(wait));
            }
            let wait = backoff.next().map(|pause| pause.max(failure.retry_after.unwrap_or_default()));
            match wait {
                Some(wait)
                    if failure.kind.is_transient() && context.waiters.can_wait(wait) && self.may_retry(&failure) =>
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
        failure.kind == ErrorKind::Throttled || self.budget.withdraw()
    }
}
