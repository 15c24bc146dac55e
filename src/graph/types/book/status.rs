use super::SubscriptionBook;
use crate::book::{Failure, Status};
use crate::graph::types::prelude::*;
use crate::partner_center::UtcTime;

pub struct BookStatus {
    pub book: SubscriptionBook,
    pub status: Status,
}

impl FastPath for BookStatus {}

/// How complete and how fresh the book is, for the customers that you may see.
#[Object(crate = "engine")]
impl BookStatus {
    /// Whether every customer has been tried once. Some may have failed: see `failures`.
    fn complete(&self) -> bool {
        self.status.is_complete
    }

    /// How many customers are known.
    fn customers(&self) -> i32 {
        self.status.counts.customers as i32
    }

    /// How many have been tried, with or without success.
    fn customers_tried(&self) -> i32 {
        self.status.counts.tried as i32
    }

    /// How many have their subscriptions in the book.
    fn customers_read(&self) -> i32 {
        self.status.counts.read as i32
    }

    /// When the oldest list in the book was read.
    fn oldest_read_at(&self) -> Option<DateTime> {
        self.status.counts.oldest_read_at.map(UtcTime::from_millis).map(DateTime)
    }

    /// When Partner Center's audit log was last read with success.
    fn last_poll_at(&self) -> Option<DateTime> {
        self.status.last_poll_at.map(DateTime)
    }

    /// The time in which these customers can all be read again: `--book-sweep`, or longer if that does not fit in the quota.
    fn sweep_seconds(&self) -> i32 {
        self.book.0.sweep_time(self.status.counts.customers as usize).as_secs().try_into().unwrap_or(i32::MAX)
    }

    /// The reads that failed when they were last tried, for up to 1,000 customers. The book keeps what it had of them.
    async fn failures(&self, ctx: &Context<'_>) -> Result<Option<Items<BookFailure>>> {
        let failures = self.book.ask(ctx, self.book.0.failures(loaders(ctx).caller())).await?;
        Ok(Some(failures.into_iter().map(BookFailure).collect()))
    }
}

/// What the book reads.
#[derive(async_graphql::Enum, Clone, Copy, PartialEq, Eq)]
#[graphql(remote = "crate::book::Source")]
pub enum BookSource {
    /// One customer's subscriptions.
    Customer,
    /// The list of customers.
    CustomerList,
    /// Partner Center's audit log. Without it, a change can take `--book-sweep` to reach the book.
    AuditLog,
}

pub struct BookFailure(Failure);

impl FastPath for BookFailure {}

/// A read that failed.
#[Object(crate = "engine")]
impl BookFailure {
    /// What could not be read. Only callers who see every customer are told of the list and the log.
    fn source(&self) -> BookSource {
        self.0.source.into()
    }

    /// The customer. Null for the list of customers and the audit log.
    fn customer_id(&self) -> Option<Id<'_>> {
        self.0.customer.as_deref().map(Id::Other)
    }

    /// The code that a query would have got, such as `UPSTREAM_FORBIDDEN`.
    fn code(&self) -> &str {
        Code::from(self.0.kind).name()
    }
}
