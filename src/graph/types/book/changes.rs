use super::SubscriptionBook;
use crate::book::Change;
use crate::graph::types::common::page::{Page, connection};
use crate::graph::types::customer_subscription::field_change::SubscriptionFieldChange;
use crate::graph::types::prelude::*;

pub struct SubscriptionChangeConnection {
    page: Page<SubscriptionChange>,
}

impl SubscriptionChangeConnection {
    pub async fn load(ctx: &Context<'_>, book: &SubscriptionBook, size: usize, after: Option<&str>) -> Result<Self> {
        let (changes, end) = book.ask(ctx, book.0.changes(loaders(ctx).caller(), after, size + 1)).await?;
        let edges = changes.into_iter().map(|(cursor, change)| (cursor, SubscriptionChange(change)));
        let mut page = Page::new(edges.collect(), size, after.is_some());
        page.info.end_cursor.get_or_insert(end);
        Ok(Self { page })
    }
}

connection! {
    /// One page of the book's changes, oldest first.
    SubscriptionChangeConnection, SubscriptionChangeEdge, SubscriptionChange;
}

/// What happened to a subscription in the book.
#[derive(async_graphql::Enum, Clone, Copy, PartialEq, Eq)]
#[graphql(remote = "crate::book::ChangeKind")]
pub enum SubscriptionChangeKind {
    /// It is new in the book. The first load is not a change.
    Added,
    /// Some of its fields have other values.
    Changed,
    /// It or its customer is gone, by two witnesses. A cancelled one that is still listed is `CHANGED`.
    Removed,
}

pub struct SubscriptionChange(Change);

impl FastPath for SubscriptionChange {}

/// A difference between two reads of a subscription.
#[Object(crate = "engine")]
impl SubscriptionChange {
    /// When the book learned of it.
    fn at(&self) -> DateTime {
        DateTime(self.0.at)
    }

    /// What happened.
    fn kind(&self) -> SubscriptionChangeKind {
        self.0.kind.into()
    }

    /// The customer's tenant id.
    fn customer_id(&self) -> Id<'_> {
        Id::Other(&self.0.customer)
    }

    /// The subscription's id.
    fn subscription_id(&self) -> Id<'_> {
        Id::Other(&self.0.subscription)
    }

    /// The fields that differ. Nothing has a value before it is added, or after it is removed.
    fn fields(&self) -> Items<SubscriptionFieldChange<'_>> {
        self.0.fields.iter().map(SubscriptionFieldChange).collect()
    }
}
