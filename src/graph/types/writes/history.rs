use super::outcome::WriteOutcome;
use crate::graph::types::common::page::{Page, connection, page_size};
use crate::graph::types::customer_subscription::field_change::SubscriptionFieldChange;
use crate::graph::types::prelude::*;
use crate::writes::PastWrite;

pub struct WriteRecordConnection {
    page: Page<WriteRecord>,
}

impl WriteRecordConnection {
    pub async fn load(ctx: &Context<'_>, customer: Guid, first: Option<i32>, after: Option<&str>) -> Result<Self> {
        let (writes, size) = (writes(ctx)?, page_size(first)?);
        engine::execution(ctx).count_database_queries(1)?;
        let past = writes.history(loaders(ctx).caller(), customer, size + 1, after).await?;
        let edges = past.into_iter().map(|write| (write.id.clone(), WriteRecord(write)));
        Ok(Self { page: Page::new(edges.collect(), size, after.is_some()) })
    }
}

connection! {
    /// One page of a customer's writes, newest first.
    WriteRecordConnection, WriteRecordEdge, WriteRecord;
}

pub struct WriteRecord(PastWrite);

impl FastPath for WriteRecord {}

/// A write that this service sent.
#[Object(crate = "engine")]
impl WriteRecord {
    /// An opaque id.
    fn id(&self) -> Id<'_> {
        Id::Other(&self.0.id)
    }

    /// The quote, if this is your own purchase. While the outcome is `PENDING` or `UNKNOWN`, confirm the quote again to learn more.
    fn quote_id(&self) -> Option<Id<'_>> {
        self.0.quote.as_deref().map(Id::Other)
    }

    /// When it was asked for.
    fn at(&self) -> DateTime {
        DateTime(self.0.at)
    }

    /// Who asked for it. A caller who sees only some customers gets null for the writes of others.
    fn caller(&self) -> Option<&str> {
        self.0.caller.as_deref()
    }

    /// The name of the mutation, such as `subscriptionSetQuantity`.
    fn action(&self) -> &str {
        &self.0.action
    }

    /// The subscription that it changed. Null for a purchase.
    fn subscription_id(&self) -> Option<Id<'_>> {
        self.0.subscription.as_deref().map(Id::Other)
    }

    /// What became of it, as far as is known now.
    fn outcome(&self) -> WriteOutcome {
        self.0.outcome.into()
    }

    /// What it changed, or was meant to. What is scheduled has names such as `nextTerm.quantity`. A purchase has `offerId` and `quantity` for each line.
    fn fields(&self) -> Items<SubscriptionFieldChange<'_>> {
        self.0.fields.iter().map(SubscriptionFieldChange).collect()
    }
}
