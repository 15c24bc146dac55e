//! Sends a write once. Whether to send it again is for the layer that can read what became of it.

use tokio::time::timeout_at;
use uuid::Uuid;

use super::sender::{Attempt, Permit, Sender};
use super::session::Session;
use super::transport::Target;
use crate::outbound::body_text;
use crate::partner_center::api::{Error, ErrorKind, Reply, Route, Write};
use crate::partner_center::quota::Waiters;

/// A write that has its token and its place in the quota, so that it leaves as soon as it is told to.
pub struct ReadyWrite<'a> {
    sender: &'a Sender,
    session: &'a Session,
    permit: Permit<'a>,
    route: Route,
    target: Target,
}

impl<'a> ReadyWrite<'a> {
    pub async fn new(sender: &'a Sender, write: &Write, session: &'a Session) -> Result<Self, Error> {
        let (target, waiters) = (sender.transport.target_of(write)?, Waiters::new(&session.waiter));
        let permit = timeout_at(session.deadline, sender.permit(write.route, session, &waiters)).await;
        let late =
            |_| Error::new(ErrorKind::Throttled, "The query's time ran out before the write could be sent. Try again.");
        Ok(Self { sender, session, permit: permit.map_err(late)??, route: write.route, target })
    }

    pub fn correlation_id(&self) -> Uuid {
        self.permit.correlation_id
    }

    /// `request_id` is new, unless an earlier call of the same write had no answer.
    pub async fn send(self, request_id: Uuid) -> Reply {
        let Self { sender, session, permit, route, target } = self;
        let Attempt { token, correlation_id, outcome, .. } =
            sender.exchange(permit, &target, route, session, request_id).await;
        let failure = match outcome {
            Ok(answer) if answer.status == 202 => return Reply::Accepted,
            Ok(answer) if answer.status.is_success() => return Reply::Done(body_text(&answer.body).into()),
            Ok(answer) => sender.explain(&answer, &token, route),
            Err(error) => error,
        };
        session.count_failure(correlation_id);
        let mut failure = failure.with(|details| details.correlation_id = Some(correlation_id));
        match failure.status {
            Some(401) => drop(sender.sign_in.replace(&token).await),
            Some(429) => {
                let wait = sender.quota.hold_back(route.family, failure.retry_after).await;
                failure = failure.with(|details| details.retry_after = Some(wait));
            }
            _ => {}
        }
        match failure.status {
            Some(status @ 400..500) if status != 408 => Reply::Refused(failure),
            _ if failure.was_not_sent => Reply::Refused(failure),
            _ => Reply::Unknown(failure),
        }
    }
}
