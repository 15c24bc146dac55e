use std::collections::{BTreeSet, HashMap};

use tokio::sync::OnceCell;

use super::SubscriptionBook;
use crate::access::Caller;
use crate::book::{Change, Held};
use crate::graph::types::common::page::{Page, connection};
use crate::graph::types::customer::Customer;
use crate::graph::types::customer_subscription::CustomerSubscription;
use crate::graph::types::customer_subscription::field_change::SubscriptionFieldChange;
use crate::graph::types::prelude::*;
use crate::loaders::{LoadError, OwnedSubscription, StoredCustomer};

/// The caller, who sees only `customer` if one is given.
pub fn feed_reader(ctx: &Context<'_>, customer: Option<Guid>) -> Result<Arc<Caller>> {
    let caller = loaders(ctx).caller();
    let narrowed = customer.map(|customer| caller.narrowed_to(customer)).transpose().map_err(LoadError::from)?;
    Ok(narrowed.map_or_else(|| caller.clone(), Arc::new))
}

pub struct SubscriptionChangeConnection {
    page: Page<SubscriptionChange>,
}

impl SubscriptionChangeConnection {
    pub async fn load(
        ctx: &Context<'_>,
        book: &SubscriptionBook,
        customer: Option<Guid>,
        size: usize,
        after: Option<&str>,
    ) -> Result<Self> {
        let reader = feed_reader(ctx, customer)?;
        let (changes, end) = book.ask(ctx, book.0.changes(&reader, after, size + 1)).await?;
        let changes = SubscriptionChange::all(book, changes.into_iter().map(Arc::new).collect());
        let edges = changes.into_iter().map(|change| (change.0.cursor.clone(), change));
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
    /// It was removed, or its customer left. A cancelled subscription that is still listed is `CHANGED`.
    Removed,
}

/// The customers of one page of changes, which are read together if any is asked for.
struct Customers {
    book: SubscriptionBook,
    ids: Vec<Guid>,
    held: OnceCell<Result<HashMap<String, Held>>>,
}

pub struct SubscriptionChange(Arc<Change>, Arc<Customers>);

impl SubscriptionChange {
    pub fn all(book: &SubscriptionBook, changes: Vec<Arc<Change>>) -> Vec<Self> {
        let ids: BTreeSet<Guid> = changes.iter().filter_map(|change| change.customer.parse().ok()).collect();
        let customers =
            Arc::new(Customers { book: book.clone(), ids: ids.into_iter().collect(), held: OnceCell::new() });
        changes.into_iter().map(|change| Self(change, customers.clone())).collect()
    }

    async fn held(&self, ctx: &Context<'_>) -> Result<Option<(Guid, &Held)>> {
        let Customers { book, ids, held } = &*self.1;
        let all = held.get_or_init(|| book.ask(ctx, book.0.held(loaders(ctx).caller(), ids))).await;
        Ok(self.0.customer.parse().ok().zip(all.as_ref().map_err(Fault::clone)?.get(&self.0.customer)))
    }
}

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

    /// The subscription as the book has it now, which can be later than this change. Null if it is gone.
    async fn subscription(&self, ctx: &Context<'_>) -> Result<Option<CustomerSubscription>> {
        let Some((customer, Held { summary, list })) = self.held(ctx).await? else { return Ok(None) };
        let entry = self.0.subscription.parse().ok().and_then(|id| list.find(&id)).cloned();
        let stored = StoredCustomer { summary: summary.clone(), list: Some(list.clone()) };
        Ok(entry.map(|entry| CustomerSubscription(OwnedSubscription::stored(customer, entry, stored))))
    }

    /// The customer, with the name and domain that the book has. Null if it is gone.
    async fn customer(&self, ctx: &Context<'_>) -> Result<Option<Customer>> {
        Ok(self.held(ctx).await?.map(|(id, held)| Customer::listed(id, held.summary.clone())))
    }

    /// The fields that differ. Nothing has a value before it is added, or after it is removed.
    fn fields(&self) -> Items<SubscriptionFieldChange<'_>> {
        self.0.fields.iter().map(SubscriptionFieldChange).collect()
    }
}
