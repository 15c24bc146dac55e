use super::CustomerLookup;
use super::book::SubscriptionBook;
use super::caller::PartnerCaller;
use super::customer::connection::{CustomerConnection, CustomerSearch};
use super::prelude::*;

pub struct Query;

impl FastPath for Query {}

/// A partner's customers in Microsoft Partner Center. A field that needs a call to Partner Center is nullable, and its failure nulls that field alone.
#[Object(crate = "engine")]
impl Query {
    /// One customer, or null if Partner Center knows none with this id.
    async fn customer(
        &self,
        ctx: &Context<'_>,
        #[graphql(desc = "The customer's tenant id: a GUID in any case.")] id: ID,
    ) -> Result<CustomerLookup> {
        CustomerLookup::new(loaders(ctx), parse_id("id", &id)?)
    }

    /// The customers that you may see, a page at a time.
    async fn customers(
        &self,
        ctx: &Context<'_>,
        #[graphql(desc = "The size of the page, from 1 to 500. The default is 25.")] first: Option<i32>,
        #[graphql(desc = "A cursor from an earlier page of the same search.")] after: Option<String>,
        #[graphql(desc = "Narrows the list by name or by domain.")] search: Option<CustomerSearch>,
    ) -> Result<Option<CustomerConnection>> {
        CustomerConnection::load(ctx, first, after.as_deref(), search).await.map(Some)
    }

    /// Who you are to this service, and what you may do.
    async fn partner_caller(&self, ctx: &Context<'_>) -> Option<PartnerCaller> {
        Some(PartnerCaller::of(ctx))
    }

    /// The book: this service's copy of the subscriptions of all the customers that you may see. It uses no quota, and needs `--book`.
    async fn subscription_book(&self, ctx: &Context<'_>) -> Result<Option<SubscriptionBook>> {
        SubscriptionBook::open(ctx).map(Some)
    }
}
