//! Upgrades, which Partner Center calls transitions, and the days on which a term may end.

use super::{Attributes, SkuId, record};
use crate::partner_center::api::wire::{Field, Text, Word, model};
use crate::partner_center::{Guid, ResourceId, UtcTime};

model! {
    TransitionTarget {
        catalog_item_id: ResourceId = "catalogItemId",
        title: Text = "title",
        eligibilities: Vec<Field<Eligibility>> = "eligibilities",
    }

    Eligibility {
        transition_type: Word = "transitionType",
        is_eligible: bool = "isEligible",
        errors: Vec<Field<TransitionError>> = "errors",
    }

    TransitionError {
        code: Word = "code",
        description: Text = "description",
    }

    /// Microsoft's example wraps the list in `transition`, and its SDK expects `items`.
    TransitionHistory {
        entries: Vec<Field<Transition>> = "items" | "transition",
        total_count: i32 = "totalCount",
        attributes: Attributes = "attributes",
    }

    Transition {
        operation_id: Word = "operationId",
        to_catalog_item_id: ResourceId = "toCatalogItemId",
        quantity: i32 = "quantity",
        events: Vec<Field<TransitionEvent>> = "events",
    }

    TransitionEvent {
        name: Text = "name",
        status: Text = "status",
        timestamp: UtcTime = "timestamp",
        errors: Vec<Field<TransitionError>> = "errors",
    }

    TermEnd {
        day: UtcTime = "allowedCustomTermEndDate",
        subscription_ids: Vec<Field<Guid>> = "cotermSubscriptionIds",
    }
}

record!(TransitionTarget);
record!(TransitionHistory);
record!(TermEnd);

pub fn transition_type(moves_licenses: bool) -> &'static str {
    if moves_licenses { "transition_with_license_transfer" } else { "transition_only" }
}

impl TransitionTarget {
    pub fn sku(&self) -> Option<SkuId> {
        SkuId::parse(self.catalog_item_id.value()?.as_str())
    }

    fn eligibilities(&self) -> impl Iterator<Item = &Eligibility> {
        self.eligibilities.value().into_iter().flatten().filter_map(Field::value)
    }

    pub fn is_eligible(&self, moves_licenses: bool) -> bool {
        let wanted = transition_type(moves_licenses).replace('_', "");
        let is_wanted = |it: &Eligibility| it.transition_type.value().is_some_and(|own| own.is(&wanted));
        self.eligibilities().any(|it| is_wanted(it) && it.is_eligible == Field::Value(true))
    }

    /// Why it is not eligible in one way or the other, each once.
    pub fn reasons(&self) -> Vec<&str> {
        let errors = self.eligibilities().filter_map(|it| it.errors.value()).flatten().filter_map(Field::value);
        let reasons: indexmap::IndexSet<_> = errors.filter_map(|it| it.description.value()).map(Text::as_str).collect();
        reasons.into_iter().collect()
    }
}
