//! What a customer's other purchases of the last week hold, or may yet.

use std::collections::HashSet;

use super::cart::{ACTION, LIFETIME, product_in};
use crate::book::fields::FieldChange;
use crate::partner_center::models::Order;
use crate::partner_center::{ResourceId, decode};
use crate::writes::context::Context;
use crate::writes::outcome::{Outcome, Report, WriteError};

#[derive(Default)]
pub struct OtherPurchases {
    pub orders: HashSet<ResourceId>,
    /// The products of those whose outcome is not known.
    pub open: HashSet<String>,
    /// The products of those that may have an order which no record holds.
    pub unmatched: HashSet<String>,
}

impl OtherPurchases {
    pub async fn beside(context: &Context, quote: Option<&str>) -> Result<Self, WriteError> {
        let records = context.writes.database.recent_writes(context.customer, None, LIFETIME).await?;
        let mut others = Self::default();
        for record in records.iter().filter(|it| it.action == ACTION && Some(it.arguments.as_str()) != quote) {
            let report = Report::stored(record);
            let fields: Vec<FieldChange> = serde_json::from_str(&record.fields).unwrap_or_default();
            let items =
                fields.iter().filter(|field| field.name == "offerId").filter_map(|field| field.after.as_deref());
            let products = items.map(product_in);
            if report.outcome.is_open() {
                others.open.extend(products.clone());
            }
            match report.orders {
                Some(orders) => {
                    others.orders.extend(orders.iter().filter_map(|json| decode::<Order>(json).ok()?.id.into_value()));
                }
                None if report.outcome != Outcome::Refused => others.unmatched.extend(products),
                None => {}
            }
        }
        Ok(others)
    }
}
