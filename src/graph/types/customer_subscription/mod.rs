pub mod field_change;
pub mod filter;
pub mod new_commerce;
pub mod provisioning;
pub mod savings_plan;
mod upgrade;

use crate::graph::types::catalog::offer::Offer;
use crate::graph::types::catalog::sku::Sku;
use crate::graph::types::common::view::quoted;
use crate::graph::types::customer::Customer;
use crate::graph::types::order::Order;
use crate::graph::types::prelude::*;
use crate::loaders::OwnedSubscription;
use crate::partner_center::models::Purchase;
use filter::{SubscriptionFilter, filtered};
use new_commerce::*;
use provisioning::{AzureEntitlement, ProvisioningStatus};
use savings_plan::SubscriptionLineItem;

pub struct CustomerSubscription(pub OwnedSubscription);

impl FastPath for CustomerSubscription {
    fn write_direct(&self, field: &str, json: &mut Writer) -> bool {
        match field {
            "id" => quoted(self.0.entry.id.to_ascii(), json),
            _ => SubscriptionDetails(self.0.record()).write_direct(field, json),
        }
    }

    fn write_nested(&self, field: &engine::FieldNode, execution: &Execution, json: &mut Writer) -> bool {
        let is_plain = field.name.node == "addons" && field.arguments.is_empty();
        let addons = is_plain.then(|| execution.loaders.addons_in_hand(&self.0)).flatten();
        addons.filter(|addons| addons.left_out == 0).is_some_and(|addons| {
            let addons: Vec<_> = addons.items.into_iter().map(Self).collect();
            engine::write_objects(&addons, &field.selection_set.node, execution, json)
        })
    }
}

/// A product that a customer holds. In legacy, Microsoft's older way of selling, it has an `offer`. In new commerce, the current way, it has a `sku`.
#[Object(crate = "engine")]
impl CustomerSubscription {
    /// The subscription's id.
    fn id(&self) -> Id<'_> {
        Id::Guid(self.0.entry.id)
    }

    /// The tenant id of the customer that holds it.
    fn customer_id(&self) -> Id<'_> {
        Id::Guid(self.0.customer)
    }

    /// The customer that holds it.
    fn customer(&self) -> Option<Customer> {
        Some(Customer::listed(self.0.customer, self.0.stored_customer().and_then(|stored| stored.summary.clone())))
    }

    /// What was bought: a legacy offer's id, or `product:sku:availability` in new commerce.
    fn offer_id(&self) -> Field<ID> {
        self.0.record().offer_id().map(|id| Id::of(&id).text().into())
    }

    #[graphql(flatten)]
    fn details(&self) -> SubscriptionDetails<'_> {
        SubscriptionDetails(self.0.record())
    }

    /// The last moment of its term. Where Partner Center gives none, 23:59:59 on the day of `commitmentEndDate`.
    fn commitment_end_date_time(&self) -> Field<DateTime> {
        self.0.record().term_end_time().map(DateTime)
    }

    /// What happens when its term ends: the scheduled action if there is one, or else what `autoRenewEnabled` implies.
    fn end_of_term(&self) -> Field<SubscriptionEndOfTerm> {
        self.0.record().end_of_term().map(Into::into)
    }

    /// The id of `parent`, without a call to Partner Center.
    fn parent_subscription_id(&self) -> Field<Id<'_>> {
        self.0.parent_id().map(Id::Guid)
    }

    /// The subscription that this legacy add-on extends. New-commerce add-ons have no parent: see `baseSubscriptions`.
    async fn parent(&self, ctx: &Context<'_>) -> Result<Option<CustomerSubscription>> {
        Ok(loaders(ctx).parent(&self.0).await?.map(Self))
    }

    /// The add-ons bought for this subscription, which can have their own. New-commerce ones need `includeNewCommerce`.
    async fn addons(
        &self,
        ctx: &Context<'_>,
        #[graphql(desc = "Keeps only the add-ons that match.")] filter: Option<SubscriptionFilter>,
        #[graphql(
            desc = "Also gives the customer's new-commerce add-ons whose SKU names this one's as a prerequisite, unless either has ended.",
            default = false
        )]
        include_new_commerce: bool,
    ) -> Result<Option<Objects<CustomerSubscription>>> {
        let filter = SubscriptionFilter::checked(filter)?;
        let addons = match include_new_commerce {
            true => Box::pin(loaders(ctx).addons_of_both_kinds(&self.0)).await?,
            false => loaders(ctx).addons(&self.0).await?,
        };
        Ok(Some(filtered(ctx, addons, filter)))
    }

    /// What this add-on extends: its legacy parent, or the customer's new-commerce subscriptions that its SKU names as prerequisites, unless either has ended.
    async fn base_subscriptions(&self, ctx: &Context<'_>) -> Result<Option<Objects<CustomerSubscription>>> {
        Ok(Some(filtered(ctx, loaders(ctx).bases(&self.0).await?, None)))
    }

    /// The legacy offer that was bought. Null in new commerce, and when the catalogue no longer has it.
    async fn offer(&self, ctx: &Context<'_>) -> Result<Option<Offer>> {
        let Some(Purchase::Legacy(id)) = self.0.record().purchase().needed("offerId")? else { return Ok(None) };
        let country = loaders(ctx).market(&self.0).await?;
        Ok(loaders(ctx).offer(id, country).await?.map(|entry| Offer { entry, country }))
    }

    /// The new-commerce SKU that was bought. Null for a legacy subscription, and when the catalogue no longer has it.
    async fn sku(&self, ctx: &Context<'_>) -> Result<Option<Sku>> {
        let Some(Purchase::NewCommerce(id)) = self.0.record().purchase().needed("offerId")? else { return Ok(None) };
        Sku::load(ctx, id, loaders(ctx).market(&self.0).await?).await
    }

    /// The last day of its term. Unlike `commitmentEndDate`, it reads the same in every time zone.
    fn commitment_end_day(&self) -> Field<CalendarDay> {
        self.0.record().commitment_end_date.map(CalendarDay)
    }

    /// The products that it might become. Each subscription costs a call.
    async fn upgrade_options(
        &self,
        ctx: &Context<'_>,
        #[graphql(
            desc = "Gives the products for `nextTerm.skuId`, in place of the products for `subscriptionUpgrade`.",
            default = false
        )]
        at_renewal: bool,
    ) -> Result<Option<Items<upgrade::SubscriptionUpgradeOption>>> {
        upgrade::SubscriptionUpgradeOption::load(ctx, &self.0, at_renewal).await.map(Some)
    }

    /// The order that it was bought with.
    async fn order(&self, ctx: &Context<'_>) -> Result<Option<Order>> {
        let id = self.0.record().order_id.as_ref().and_then(|id| Field::parsed(id.checked()));
        let Some(id) = id.needed("orderId")? else { return Ok(None) };
        Order::load(ctx, self.0.customer, id).await
    }

    /// How far its set-up has come, or null if Partner Center has no such data. Needs App+User credentials.
    async fn provisioning_status(&self, ctx: &Context<'_>) -> Result<Option<ProvisioningStatus>> {
        Ok(loaders(ctx).provisioning_status(&self.0).await?.map(ProvisioningStatus))
    }

    /// The Azure subscriptions under an Azure plan. Null for anything else.
    async fn azure_entitlements(&self, ctx: &Context<'_>) -> Result<Option<Items<AzureEntitlement>>> {
        if !self.0.record().is_azure_plan() {
            return Ok(None);
        }
        Ok(Some(items(&*loaders(ctx).azure_entitlements(&self.0).await?, AzureEntitlement)))
    }
}

view! {
    /// The fields of a subscription that need no more than its record.
    SubscriptionDetails(&models::Subscription) {
        /// The name that the partner gave it.
        friendly_name: &str,
        /// The name of what was bought.
        offer_name: &str,
        /// How many units were bought.
        quantity: i32,
        /// What `quantity` counts, such as `Licenses`.
        unit_type: &str,
        /// Where it is in its life.
        status: SubscriptionStatus,
        /// `status` as Partner Center wrote it.
        raw_status: &str = status,
        /// Why it is suspended, such as `Expiration`.
        suspension_reasons: Items<&str>,
        /// Whether it renews by itself. Off does not mean that a new-commerce subscription ends: see `endOfTerm`.
        auto_renew_enabled: bool,
        /// When it was created.
        creation_date: DateTime,
        /// When it took effect.
        effective_start_date: DateTime,
        /// The last day of its term, that day included.
        commitment_end_date: DateTime,
        /// The last day of the current billing cycle.
        billing_cycle_end_date: DateTime,
        /// The last moment of the current billing cycle.
        billing_cycle_end_date_time: DateTime,
        /// The end of the window in which a new-commerce subscription can be cancelled.
        cancellation_allowed_until_date: DateTime,
        /// What is charged for.
        billing_type: BillingType,
        /// `billingType` as Partner Center wrote it.
        raw_billing_type: &str = billing_type,
        /// How often it is charged.
        billing_cycle: BillingCycle,
        /// `billingCycle` as Partner Center wrote it.
        raw_billing_cycle: &str = billing_cycle,
        /// The length of its term, as an ISO 8601 period such as `P1Y`.
        term_duration: &str,
        /// The length of the next term, where that differs.
        renewal_term_duration: &str,
        /// The form in which it is held.
        contract_type: ContractType,
        /// `contractType` as Partner Center wrote it.
        raw_contract_type: &str = contract_type,
        /// The kind of product, in new commerce.
        product_type: ProductType<'_>,
        /// Whether it is a trial.
        is_trial: bool,
        /// How many seats can still be returned, in new commerce.
        refundable_quantity: RefundableQuantity<'_>,
        /// The change that is scheduled for the next term, in new commerce.
        scheduled_next_term_instructions: ScheduledTerm<'_>,
        /// The change that comes with the next charge, such as another billing cycle.
        next_charge_instructions: ScheduledTerm<'_>,
        /// What is scheduled for the end of the term, or for another day.
        scheduled_actions: Items<SubscriptionScheduledAction<'_>>,
        /// What Partner Center lets the partner do with it, such as `Edit` or `Cancel`.
        actions: Items<&str>,
        /// The refunds that cancelling would give.
        refund_options: Items<SubscriptionRefundOption<'_>>,
        /// Whether Microsoft publishes the product.
        is_microsoft_product: bool,
        /// Whether Partner Center marks it as needing attention.
        attention_needed: bool,
        /// The legacy subscription that it was migrated from.
        migrated_from_subscription_id: Id<'_>,
        /// The parts of a benefit, such as a savings plan.
        line_items: Items<SubscriptionLineItem<'_>>,
        /// Whether add-ons are on sale for it. This says nothing about add-ons already bought.
        has_purchasable_addons: bool,
        /// The id of `order`, without a call to Partner Center.
        order_id: Id<'_>,
        /// The Azure subscription behind a legacy Azure subscription.
        entitlement_id: Id<'_>,
        /// The partner id of the indirect reseller on record.
        partner_id: Id<'_>,
        /// The promotion that applies to it.
        promotion_id: Id<'_>,
        /// Who publishes the product.
        publisher_name: &str,
        /// The version of a legacy subscription. It is opaque.
        etag: &str = attributes.etag,
    }
}
