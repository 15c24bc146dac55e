use super::common::money::{LineItemPricing, Money};
use super::common::price::Price;
use super::customer::Customer;
use super::customer_subscription::CustomerSubscription;
use super::prelude::*;
use crate::partner_center::ResourceId;

pub struct Order {
    pub customer: Guid,
    pub entry: Arc<Entry<models::Order>>,
}

impl Order {
    pub async fn load(ctx: &Context<'_>, customer: Guid, id: ResourceId) -> Result<Option<Self>> {
        Ok(loaders(ctx).order(customer, id).await?.map(|entry| Self { customer, entry }))
    }

    /// A price that is there, or the reason why it is not.
    fn priced<T>(&self, ctx: &Context<'_>, price: Field<T>) -> Result<Field<T>> {
        match (price, loaders(ctx).price_refusal(self.customer)) {
            (Field::Absent, Some(refusal)) => Err(refusal.into()),
            (price, _) => Ok(price),
        }
    }

    fn currency(&self) -> Field<&str> {
        self.entry.record.currency_code.as_ref().map(View::of)
    }
}

impl FastPath for Order {}

/// A purchase of one or more products.
#[Object(crate = "engine")]
impl Order {
    /// The order's id.
    fn id(&self) -> Id<'_> {
        Id::of(&self.entry.id)
    }

    /// The tenant id of the customer that it is for.
    fn customer_id(&self) -> Id<'_> {
        Id::Guid(self.customer)
    }

    /// The customer that it is for.
    fn customer(&self) -> Option<Customer> {
        Some(Customer::new(self.customer))
    }

    #[graphql(flatten)]
    fn details(&self) -> OrderDetails<'_> {
        OrderDetails(&self.entry.record)
    }

    /// The price of the whole order. Legacy orders have none.
    async fn total_price(&self, ctx: &Context<'_>) -> Result<Field<Price<Money<'_>>>> {
        self.priced(ctx, Money::of(self.currency(), self.entry.record.total_price))
    }

    /// What was ordered.
    fn line_items(&self) -> Field<Items<OrderLineItem<'_>>> {
        self.entry
            .record
            .line_items
            .as_ref()
            .map(|lines| Items::from_fields(lines, |line| OrderLineItem { order: self, line }))
    }

    /// How far each line has been fulfilled. Needs App+User credentials.
    async fn provisioning_status(&self, ctx: &Context<'_>) -> Result<Option<Items<LineItemProvisioning>>> {
        Ok(Some(items(&*loaders(ctx).order_provisioning(self.customer, &self.entry.id).await?, LineItemProvisioning)))
    }
}

pub struct OrderLineItem<'a> {
    order: &'a Order,
    line: &'a models::LineItem,
}

impl FastPath for OrderLineItem<'_> {}

/// One product in an order.
#[Object(crate = "engine")]
impl OrderLineItem<'_> {
    #[graphql(flatten)]
    fn details(&self) -> LineItemDetails<'_> {
        LineItemDetails(self.line)
    }

    /// What the line costs. Legacy orders have no prices.
    async fn pricing(&self, ctx: &Context<'_>) -> Result<Field<LineItemPricing<'_>>> {
        self.order.priced(
            ctx,
            self.line.pricing.as_ref().map(|pricing| LineItemPricing { currency: self.order.currency(), pricing }),
        )
    }

    /// The subscription that this line created or changed.
    async fn subscription(&self, ctx: &Context<'_>) -> Result<Option<CustomerSubscription>> {
        let Some(id) = self.line.subscription_id.needed("subscriptionId")? else { return Ok(None) };
        Ok(loaders(ctx).subscription(self.order.customer, id).await?.map(CustomerSubscription))
    }
}

view! {
    /// The fields of an order that need no more than its record.
    OrderDetails(&models::Order) {
        /// A second, shorter id.
        alternate_id: Id<'_>,
        /// When it was placed.
        creation_date: DateTime,
        /// Where it is in its life.
        status: OrderStatus,
        /// `status` as Partner Center wrote it.
        raw_status: &str = status,
        /// How often it is charged.
        billing_cycle: BillingCycle,
        /// `billingCycle` as Partner Center wrote it.
        raw_billing_cycle: &str = billing_cycle,
        /// The ISO 4217 code of its prices.
        currency_code: &str,
        /// What caused it, such as `UserPurchase`.
        transaction_type: &str,
    }

    /// The fields of an order line that need no more than its record.
    LineItemDetails(&models::LineItem) {
        /// Its number in the order, counted from 0.
        line_item_number: i32,
        /// What was ordered: a legacy offer's id, or `product:sku:availability` in new commerce.
        offer_id: Id<'_>,
        /// The name that the partner gave it.
        friendly_name: &str,
        /// How many units.
        quantity: i32,
        /// The length of the term, as an ISO 8601 period.
        term_duration: &str,
        /// What the line does, such as `new` or `addQuantity`.
        transaction_type: &str,
        /// The promotion that applies to it.
        promotion_id: Id<'_>,
        /// The partner id of the indirect reseller on record.
        partner_id_on_record: Id<'_>,
        /// The id of `subscription`, without a call to Partner Center.
        subscription_id: Id<'_>,
    }
}

view! {
    /// The fulfilment of one line of an order.
    LineItemProvisioning(models::LineItemProvisioning) {
        /// Which line, counted from 0.
        line_item_number: i32,
        /// How far the line has come, such as `fulfilled`.
        status: &str,
        /// How many units are in each state.
        quantities: Items<QuantityProvisioning<'_>> = quantity_provisioning_information,
    }

    /// Units of an order line that are in the same state.
    QuantityProvisioning(&models::QuantityProvisioning) {
        /// How many.
        quantity: i32,
        /// Their state, such as `fulfilled`.
        status: &str,
    }
}
