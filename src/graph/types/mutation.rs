use super::prelude::*;
use super::writes::change::{EndOfTermAction, NextTermInput, SubscriptionWrite};
use super::writes::purchase::{PurchaseLineInput, PurchaseQuoteResult, PurchaseResult};
use crate::writes::{self, Change, ChangeRequest, Upgrade};

pub struct Mutation;

fn for_customer(ctx: &Context<'_>, customer_id: &str) -> Result<writes::Context> {
    let Execution { loaders, .. } = engine::execution(ctx);
    Ok(writes::Context::new(writes(ctx)?, loaders.caller(), parse_id("customerId", customer_id)?, loaders.session()))
}

async fn change(
    ctx: &Context<'_>,
    customer_id: &str,
    id: &str,
    change: Change,
    dry_run: bool,
    idempotency_key: Option<String>,
) -> Result<Option<SubscriptionWrite>> {
    let write = for_customer(ctx, customer_id)?;
    let (customer, request) =
        (write.customer, ChangeRequest { subscription: parse_id("id", id)?, change, dry_run, idempotency_key });
    Ok(Some(SubscriptionWrite { customer, changed: engine::execution(ctx).once(write.change(request)).await? }))
}

impl FastPath for Mutation {}

/// Changes and purchases. They run in order, and each sees what the earlier ones did. With `FORBIDDEN`, `BAD_USER_INPUT`, `THROTTLED` or `WRITES_UNAVAILABLE` on a mutation's own path, nothing was sent; treat any other error there as the outcome `UNKNOWN`.
#[Object(crate = "engine")]
#[allow(clippy::too_many_arguments, reason = "they are the schema's")]
impl Mutation {
    /// Sets the number of seats. Needs the right `manage`.
    async fn subscription_set_quantity(
        &self,
        ctx: &Context<'_>,
        #[graphql(desc = "The customer's tenant id.")] customer_id: ID,
        #[graphql(desc = "The subscription's id.")] id: ID,
        #[graphql(desc = "The new total.")] quantity: i32,
        #[graphql(desc = "The total that you saw. If the subscription has another total now, the write is refused.")]
        expected_quantity: Option<i32>,
        #[graphql(desc = "Only checks, and gives the warnings.", default = false)] dry_run: bool,
        #[graphql(
            desc = "Makes a repeat harmless: for a day, this key gives the first outcome again. An answer that says to try again does not count."
        )]
        idempotency_key: Option<String>,
    ) -> Result<Option<SubscriptionWrite>> {
        change(
            ctx,
            &customer_id,
            &id,
            Change::Quantity { quantity, expected: expected_quantity },
            dry_run,
            idempotency_key,
        )
        .await
    }

    /// Sets the name. Needs the right `manage`.
    async fn subscription_rename(
        &self,
        ctx: &Context<'_>,
        #[graphql(desc = "The customer's tenant id.")] customer_id: ID,
        #[graphql(desc = "The subscription's id.")] id: ID,
        #[graphql(desc = "The new name.")] friendly_name: String,
        #[graphql(desc = "Only checks, and gives the warnings.", default = false)] dry_run: bool,
        #[graphql(
            desc = "Makes a repeat harmless: for a day, this key gives the first outcome again. An answer that says to try again does not count."
        )]
        idempotency_key: Option<String>,
    ) -> Result<Option<SubscriptionWrite>> {
        change(ctx, &customer_id, &id, Change::Name(friendly_name), dry_run, idempotency_key).await
    }

    /// Chooses what happens when the term ends. `CANCEL` needs the right `lifecycle`, the others `manage`, and another `termDuration` or `skuId` needs `purchase` too.
    async fn subscription_set_end_of_term(
        &self,
        ctx: &Context<'_>,
        #[graphql(desc = "The customer's tenant id.")] customer_id: ID,
        #[graphql(desc = "The subscription's id.")] id: ID,
        #[graphql(desc = "What is to happen.")] action: EndOfTermAction,
        #[graphql(
            desc = "What changes at renewal, with `RENEW` in new commerce. Leaving this out clears what is scheduled, except on a trial."
        )]
        next_term: Option<NextTermInput>,
        #[graphql(desc = "Only checks, and gives the warnings.", default = false)] dry_run: bool,
        #[graphql(
            desc = "Makes a repeat harmless: for a day, this key gives the first outcome again. An answer that says to try again does not count."
        )]
        idempotency_key: Option<String>,
    ) -> Result<Option<SubscriptionWrite>> {
        change(ctx, &customer_id, &id, action.with(next_term)?, dry_run, idempotency_key).await
    }

    /// Pauses the service. Needs the right `lifecycle`.
    async fn subscription_suspend(
        &self,
        ctx: &Context<'_>,
        #[graphql(desc = "The customer's tenant id.")] customer_id: ID,
        #[graphql(desc = "The subscription's id.")] id: ID,
        #[graphql(desc = "Only checks, and gives the warnings.", default = false)] dry_run: bool,
        #[graphql(
            desc = "Makes a repeat harmless: for a day, this key gives the first outcome again. An answer that says to try again does not count."
        )]
        idempotency_key: Option<String>,
    ) -> Result<Option<SubscriptionWrite>> {
        change(ctx, &customer_id, &id, Change::Suspend, dry_run, idempotency_key).await
    }

    /// Ends a suspension. Needs the right `lifecycle`.
    async fn subscription_reactivate(
        &self,
        ctx: &Context<'_>,
        #[graphql(desc = "The customer's tenant id.")] customer_id: ID,
        #[graphql(desc = "The subscription's id.")] id: ID,
        #[graphql(desc = "Only checks, and gives the warnings.", default = false)] dry_run: bool,
        #[graphql(
            desc = "Makes a repeat harmless: for a day, this key gives the first outcome again. An answer that says to try again does not count."
        )]
        idempotency_key: Option<String>,
    ) -> Result<Option<SubscriptionWrite>> {
        change(ctx, &customer_id, &id, Change::Reactivate, dry_run, idempotency_key).await
    }

    /// Ends a new-commerce subscription now and for good, within its cancellation window. Needs the right `lifecycle`.
    async fn subscription_cancel(
        &self,
        ctx: &Context<'_>,
        #[graphql(desc = "The customer's tenant id.")] customer_id: ID,
        #[graphql(desc = "The subscription's id.")] id: ID,
        #[graphql(desc = "Only checks, and gives the warnings.", default = false)] dry_run: bool,
        #[graphql(
            desc = "Makes a repeat harmless: for a day, this key gives the first outcome again. An answer that says to try again does not count."
        )]
        idempotency_key: Option<String>,
    ) -> Result<Option<SubscriptionWrite>> {
        change(ctx, &customer_id, &id, Change::Cancel, dry_run, idempotency_key).await
    }

    /// Moves seats to a larger product now, or converts a trial. It cannot be undone, and is sent once: repeat it with the same key to learn its outcome. Needs the right `purchase`.
    async fn subscription_upgrade(
        &self,
        ctx: &Context<'_>,
        #[graphql(desc = "The customer's tenant id.")] customer_id: ID,
        #[graphql(desc = "The subscription's id.")] id: ID,
        #[graphql(desc = "The product that it becomes, from `upgradeOptions`.")] sku_id: ID,
        #[graphql(desc = "How many seats. Fewer than it has move to a new subscription.")] quantity: i32,
        #[graphql(desc = "The length of the term. Left out, it stays.")] term_duration: Option<String>,
        #[graphql(desc = "How often it is charged. Left out, it stays.")] billing_cycle: Option<BillingCycle>,
        #[graphql(desc = "Also moves the users' licences.", default = false)] move_licenses: bool,
        #[graphql(desc = "Only checks, and gives the warnings.", default = false)] dry_run: bool,
        #[graphql(
            desc = "A text of your choice that names this upgrade, and never expires. A new key sends a new upgrade."
        )]
        idempotency_key: String,
    ) -> Result<Option<SubscriptionWrite>> {
        let write = for_customer(ctx, &customer_id)?;
        let upgrade = Upgrade {
            sku: parse_sku_id("skuId", &sku_id)?.key(),
            quantity,
            term_duration,
            billing_cycle: billing_cycle.map(|cycle| cycle.word("billingCycle")).transpose()?,
            moves_licenses: move_licenses,
        };
        let (customer, upgrading) =
            (write.customer, write.upgrade(parse_id("id", &id)?, upgrade, dry_run, idempotency_key));
        Ok(Some(SubscriptionWrite { customer, changed: engine::execution(ctx).once(upgrading).await? }))
    }

    /// Makes a cart and shows its prices. Nothing is bought. Needs the right `purchase`.
    async fn purchase_quote(
        &self,
        ctx: &Context<'_>,
        #[graphql(desc = "The customer's tenant id.")] customer_id: ID,
        #[graphql(desc = "What to buy.")] lines: Vec<PurchaseLineInput>,
    ) -> Result<Option<PurchaseQuoteResult>> {
        let write = for_customer(ctx, &customer_id)?;
        let lines = lines.into_iter().enumerate().map(|(index, line)| line.checked(index)).collect::<Result<_>>()?;
        Ok(Some(PurchaseQuoteResult(engine::execution(ctx).once(write.quote(lines)).await?)))
    }

    /// Buys what was quoted. Confirming again buys nothing more, and gives the same orders. Needs the right `purchase`.
    async fn purchase_confirm(
        &self,
        ctx: &Context<'_>,
        #[graphql(desc = "The customer's tenant id.")] customer_id: ID,
        #[graphql(desc = "The id of a quote of yours for this customer.")] quote_id: ID,
    ) -> Result<Option<PurchaseResult>> {
        let write = for_customer(ctx, &customer_id)?;
        let (customer, quote_id) = (write.customer, quote_id.trim().to_ascii_lowercase());
        Ok(Some(PurchaseResult { customer, report: engine::execution(ctx).once(write.confirm(quote_id)).await? }))
    }
}
