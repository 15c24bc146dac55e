//! The next term: what is scheduled, what a caller asks for, and what is lost between the two.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::partner_center::models::{Purchase, SkuId, Subscription};
use crate::partner_center::{AnyId, Field, Guid, ResourceId, UtcTime, Word, endpoints};
use crate::writes::context::Context;

/// What a caller asks for. It is stored with its record, so the names are a format.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct NextTerm {
    pub quantity: Option<i32>,
    pub term_duration: Option<String>,
    pub billing_cycle: Option<String>,
    /// `product:sku`
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sku: Option<String>,
    /// A day, such as `2027-03-01`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ends_on: Option<String>,
    /// What is left out is then as scheduled, and otherwise as in the present term.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub keep_scheduled: bool,
}

/// A term's contents, each where it is known.
#[derive(Clone, Default)]
pub struct Terms {
    pub sku: Option<SkuId>,
    pub availability: Option<ResourceId>,
    pub quantity: Option<i32>,
    pub duration: Option<String>,
    pub billing_cycle: Option<String>,
    pub promotion: Option<ResourceId>,
    pub ends_on: Option<UtcTime>,
}

fn text(word: &Field<Word>) -> Option<String> {
    word.value().map(|word| word.as_str().into()).filter(|text: &String| !text.is_empty())
}

fn id(id: &Field<AnyId>) -> Option<ResourceId> {
    id.value()?.checked().ok()
}

impl Terms {
    pub fn present(now: &Subscription) -> Self {
        let Field::Value(Purchase::NewCommerce(sku)) = now.purchase() else { return Self::default() };
        Self {
            sku: Some(sku),
            availability: id(&now.offer_id).and_then(|item| SkuId::availability_in(item.as_str())),
            quantity: now.quantity.into_value(),
            duration: text(&now.term_duration),
            billing_cycle: text(&now.billing_cycle),
            ..Self::default()
        }
    }

    /// A scheduled action's instructions win over the older field.
    pub fn scheduled(now: &Subscription) -> Option<Self> {
        let next = match now.term_end_action() {
            Field::Value(action) if action.instructions.value().is_some() || !now.is_trial() => &action.instructions,
            _ => &now.scheduled_next_term_instructions,
        };
        let next = next.value()?;
        let mut terms = Self {
            quantity: next.quantity.into_value(),
            ends_on: next.custom_term_end_date.into_value(),
            ..Self::default()
        };
        if let Some(it) = next.product.value() {
            terms.sku = id(&it.product_id).zip(id(&it.sku_id)).map(|(product, sku)| SkuId { product, sku });
            terms.availability = id(&it.availability_id);
            terms.duration = text(&it.term_duration);
            terms.billing_cycle = text(&it.billing_cycle);
            terms.promotion = id(&it.promotion_id);
        }
        Some(terms)
    }

    /// With the names that the history gives them. Availabilities are reissued, so theirs is no part of a choice.
    pub fn printed(&self) -> [(&'static str, Option<String>); 6] {
        [
            ("nextTerm.skuId", self.sku.as_ref().map(|sku| sku.to_string().to_uppercase())),
            ("nextTerm.quantity", self.quantity.map(|quantity| quantity.to_string())),
            ("nextTerm.termDuration", self.duration.as_ref().map(|term| term.to_uppercase())),
            ("nextTerm.billingCycle", self.billing_cycle.as_ref().map(|cycle| cycle.to_uppercase())),
            ("nextTerm.promotionId", self.promotion.as_ref().map(ToString::to_string)),
            ("nextTerm.endsOn", self.ends_on.map(UtcTime::day)),
        ]
    }

    /// Whether `other` has all that this has.
    pub fn is_within(&self, other: &Self) -> bool {
        self.printed().iter().zip(other.printed()).all(|((_, own), (_, other))| own.is_none() || *own == other)
    }

    /// `None` if something that Partner Center requires is unknown.
    pub fn instructions(&self) -> Option<Value> {
        let sku = self.sku.as_ref()?;
        let product = json!({
            "productId": sku.product.as_str(), "skuId": sku.sku.as_str(), "availabilityId": self.availability.as_ref()?.as_str(),
            "billingCycle": self.billing_cycle.as_ref()?, "termDuration": self.duration.as_ref()?,
        });
        let mut instructions = json!({ "product": product, "quantity": self.quantity? });
        if let Some(promotion) = &self.promotion {
            instructions["product"]["promotionId"] = promotion.as_str().into();
        }
        if let Some(end) = self.ends_on {
            instructions["customTermEndDate"] = end.to_string().into();
        }
        Some(instructions)
    }

    /// One that is on sale now. A SKU past its end of sale has none, and is among the targets for a renewal instead.
    /// If neither can be read, the one that is known is left to Partner Center.
    pub async fn current_availability(&self, context: &Context, subscription: Guid) -> Option<ResourceId> {
        let sku = self.sku.as_ref()?;
        let listed = context.read_optional(endpoints::availabilities(context.customer, sku).uncached()).await;
        let mut on_sale: Vec<_> = listed.iter().flat_map(|list| &list.entries).map(|entry| &entry.record).collect();
        on_sale.retain(|it| it.is_on_sale());
        on_sale.sort_by_key(|it| {
            (it.own_id() != self.availability, !it.has_term(self.duration.as_deref()), !it.is_commercial())
        });
        if let Some(current) = on_sale.iter().find_map(|it| it.own_id()) {
            return Some(current);
        }
        let targets =
            context.read_optional(endpoints::transition_targets(context.customer, subscription, true).uncached()).await;
        let mut items =
            targets.iter().flat_map(|list| &list.entries).filter_map(|it| it.record.catalog_item_id.value());
        let item = items.find(|item| SkuId::parse(item.as_str()).is_some_and(|own| own.is(sku)));
        item.and_then(|item| SkuId::availability_in(item.as_str())).or(self.availability.clone())
    }
}

impl NextTerm {
    /// What stands where this leaves something out. A trial's own SKU, term and cycle cannot be renewed.
    pub fn defaults(&self, now: &Subscription) -> Terms {
        let mut present = Terms::present(now);
        if now.is_trial() {
            let (duration, billing_cycle) = (Some("P1Y".into()), Some("monthly".into()));
            present = Terms { quantity: present.quantity, duration, billing_cycle, ..Terms::default() };
        }
        let Some(scheduled) = Terms::scheduled(now).filter(|_| self.keep_scheduled || now.is_trial()) else {
            return present;
        };
        let product = if scheduled.sku.is_some() { &scheduled } else { &present };
        Terms {
            sku: product.sku.clone(),
            availability: product.availability.clone(),
            quantity: scheduled.quantity.or(present.quantity),
            duration: scheduled.duration.or(present.duration),
            billing_cycle: scheduled.billing_cycle.or(present.billing_cycle),
            ..scheduled
        }
    }

    /// `terms`, with what this names in place of its own.
    pub fn laid_over(&self, mut terms: Terms) -> Terms {
        if let Some(sku) = self.sku.as_deref().and_then(SkuId::parse)
            && !terms.sku.as_ref().is_some_and(|own| own.is(&sku))
        {
            terms = Terms { sku: Some(sku), availability: None, promotion: None, ..terms };
        }
        Terms {
            quantity: self.quantity.or(terms.quantity),
            duration: self.term_duration.clone().or(terms.duration),
            billing_cycle: self.billing_cycle.clone().or(terms.billing_cycle),
            ends_on: self.ends_on.as_ref().and_then(|day| day.parse().ok()).or(terms.ends_on),
            ..terms
        }
    }

    pub fn wanted(&self, now: &Subscription) -> Terms {
        self.laid_over(self.defaults(now))
    }
}
