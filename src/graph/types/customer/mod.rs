pub mod connection;
pub mod cursor;
pub mod license;
pub mod lookup;
pub mod profile;

use tokio::sync::OnceCell;

use crate::graph::types::catalog::purchase_option::PurchaseOption;
use crate::graph::types::catalog::search::CatalogSkuConnection;
use crate::graph::types::catalog::term_end::TermEndOption;
use crate::graph::types::common::view::quoted;
use crate::graph::types::customer_subscription::CustomerSubscription;
use crate::graph::types::customer_subscription::filter::{SubscriptionFilter, filtered};
use crate::graph::types::order::Order;
use crate::graph::types::prelude::*;
use crate::graph::types::writes::history::WriteRecordConnection;
use license::License;
use profile::{Address, BillingProfile};

type Record = Arc<Entry<models::Customer>>;

pub struct Customer {
    id: Guid,
    /// These two hold what the fields borrow from.
    summary: OnceCell<Record>,
    record: OnceCell<Record>,
}

impl Customer {
    pub fn new(id: Guid) -> Self {
        Self::listed(id, None)
    }

    pub fn listed(id: Guid, summary: Option<Record>) -> Self {
        Self { id, summary: OnceCell::new_with(summary), record: OnceCell::new() }
    }

    async fn summary(&self, ctx: &Context<'_>) -> Result<&models::Customer> {
        Ok(&self.summary.get_or_try_init(|| loaders(ctx).customer_summary(self.id)).await?.record)
    }

    async fn record(&self, ctx: &Context<'_>) -> Result<&models::Customer> {
        Ok(&self.record.get_or_try_init(|| loaders(ctx).customer(self.id)).await?.record)
    }
}

impl FastPath for Customer {
    fn write_direct(&self, field: &str, json: &mut Writer) -> bool {
        field == "id" && quoted(self.id.to_ascii(), json)
    }
}

/// An organisation that the partner sells to. The name, domain and relationship come with the list of customers; the other details share one call.
#[Object(crate = "engine")]
impl Customer {
    /// The customer's tenant id.
    fn id(&self) -> Id<'_> {
        Id::Guid(self.id)
    }

    /// The name of the company.
    async fn company_name(&self, ctx: &Context<'_>) -> Result<Field<&str>> {
        Ok(self.summary(ctx).await?.company_name().map(View::of))
    }

    /// The tenant's first domain, such as `contoso.onmicrosoft.com`.
    async fn domain(&self, ctx: &Context<'_>) -> Result<Field<&str>> {
        Ok(self.summary(ctx).await?.domain().map(View::of))
    }

    /// What the partner is to this customer.
    async fn relationship_to_partner(&self, ctx: &Context<'_>) -> Result<Field<CustomerRelationship>> {
        Ok(self.summary(ctx).await?.relationship_to_partner.as_ref().map(View::of))
    }

    /// `relationshipToPartner` as Partner Center wrote it.
    async fn raw_relationship_to_partner(&self, ctx: &Context<'_>) -> Result<Field<&str>> {
        Ok(self.summary(ctx).await?.relationship_to_partner.as_ref().map(View::of))
    }

    /// Who is billed, and where.
    async fn billing_profile(&self, ctx: &Context<'_>) -> Result<Field<BillingProfile<'_>>> {
        Ok(self.record(ctx).await?.billing_profile.as_ref().map(View::of))
    }

    /// The company's own address. Null without delegated access.
    async fn address(&self, ctx: &Context<'_>) -> Result<Field<Address<'_>>> {
        Ok(self.record(ctx).await?.company_profile.get(|company| &company.address).map(View::of))
    }

    /// The company's own email address. Null without delegated access.
    async fn email(&self, ctx: &Context<'_>) -> Result<Field<&str>> {
        Ok(self.record(ctx).await?.company_profile.get(|company| &company.email).map(View::of))
    }

    /// The tenant's other domains. Null without delegated access.
    async fn custom_domains(&self, ctx: &Context<'_>) -> Result<Field<Items<&str>>> {
        Ok(self.record(ctx).await?.custom_domains.as_ref().map(View::of))
    }

    /// Whether the partner may administer the customer's tenant.
    async fn allow_delegated_access(&self, ctx: &Context<'_>) -> Result<Field<bool>> {
        Ok(self.record(ctx).await?.allow_delegated_access)
    }

    /// The customer's id in Microsoft's commerce system.
    async fn commerce_id(&self, ctx: &Context<'_>) -> Result<Field<Id<'_>>> {
        Ok(self.record(ctx).await?.commerce_id.as_ref().map(View::of))
    }

    /// The indirect reseller that serves this customer.
    async fn associated_partner_id(&self, ctx: &Context<'_>) -> Result<Field<Id<'_>>> {
        Ok(self.record(ctx).await?.associated_partner_id.as_ref().map(View::of))
    }

    /// Every subscription that Partner Center lists, in its order: add-ons and deleted ones too, unless filtered out.
    async fn subscriptions(
        &self,
        ctx: &Context<'_>,
        #[graphql(desc = "Keeps only the subscriptions that match.")] filter: Option<SubscriptionFilter>,
    ) -> Result<Option<Objects<CustomerSubscription>>> {
        let filter = SubscriptionFilter::checked(filter)?;
        Ok(Some(filtered(ctx, loaders(ctx).subscriptions(self.id).await?, filter)))
    }

    /// One subscription, or null if the customer has none with this id.
    async fn subscription(
        &self,
        ctx: &Context<'_>,
        #[graphql(desc = "The subscription's id: a GUID in any case.")] id: ID,
    ) -> Result<Option<CustomerSubscription>> {
        Ok(loaders(ctx).subscription(self.id, parse_id("id", &id)?).await?.map(CustomerSubscription))
    }

    /// The customer's orders. A new one can take 15 minutes to be listed.
    async fn orders(&self, ctx: &Context<'_>) -> Result<Option<Items<Order>>> {
        Ok(Some(items(&*loaders(ctx).orders(self.id).await?, |entry| Order { customer: self.id, entry })))
    }

    /// One order, or null if the customer has none with this id.
    async fn order(
        &self,
        ctx: &Context<'_>,
        #[graphql(desc = "The order's id. Its case matters unless it is a GUID.")] id: ID,
    ) -> Result<Option<Order>> {
        Order::load(ctx, self.id, parse_id("id", &id)?).await
    }

    /// The seats bought, assigned and free, for each product. Needs App+User credentials.
    async fn licenses(&self, ctx: &Context<'_>) -> Result<Option<Items<License>>> {
        Ok(Some(items(&*loaders(ctx).licenses(self.id).await?, License)))
    }

    /// The new-commerce licences in the customer's country, by title. They are candidates: `purchaseOptions` and the cart decide.
    async fn catalog(
        &self,
        ctx: &Context<'_>,
        #[graphql(desc = "Each word must be in the title, in any case.")] search: Option<String>,
        #[graphql(desc = "Keeps only add-ons, or only the others.")] is_addon: Option<bool>,
        #[graphql(desc = "The size of the page, from 1 to 500. The default is 25.")] first: Option<i32>,
        #[graphql(desc = "A cursor from an earlier page.")] after: Option<String>,
    ) -> Result<Option<CatalogSkuConnection>> {
        let search = search.unwrap_or_default();
        CatalogSkuConnection::load(ctx, self.id, &search, is_addon, first, after.as_deref()).await.map(Some)
    }

    /// The days on which a new term may end, so that it renews together with others.
    async fn term_end_options(
        &self,
        ctx: &Context<'_>,
        #[graphql(desc = "The length of the term, such as `P1Y`.")] term_duration: String,
        #[graphql(desc = "The term's first day. The default is today.")] starts_on: Option<CalendarDay>,
    ) -> Result<Option<Items<TermEndOption>>> {
        TermEndOption::load(ctx, self.id, &term_duration, starts_on).await.map(Some)
    }

    /// The terms and billing cycles on which a new-commerce SKU is on sale to this customer.
    async fn purchase_options(
        &self,
        ctx: &Context<'_>,
        #[graphql(desc = "The SKU's `productSkuId`, which has the form `product:sku`.")] sku_id: ID,
    ) -> Result<Option<Items<PurchaseOption>>> {
        PurchaseOption::load(ctx, self.id, &parse_sku_id("skuId", &sku_id)?).await.map(Some)
    }

    /// The writes that this service sent for the customer, newest first. Needs any right to write.
    async fn write_history(
        &self,
        ctx: &Context<'_>,
        #[graphql(desc = "The size of the page, from 1 to 500. The default is 25.")] first: Option<i32>,
        #[graphql(desc = "A cursor from an earlier page.")] after: Option<String>,
    ) -> Result<Option<WriteRecordConnection>> {
        WriteRecordConnection::load(ctx, self.id, first, after.as_deref()).await.map(Some)
    }
}
