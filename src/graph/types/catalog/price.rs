use crate::catalog::price_list;
use crate::graph::types::common::money::Money;
use crate::graph::types::common::price::Price;
use crate::graph::types::prelude::*;
use crate::partner_center::Word;

pub struct CatalogPrice(pub price_list::Price);

fn filled(text: &str) -> Option<&str> {
    Some(text).filter(|text| !text.is_empty())
}

impl FastPath for CatalogPrice {}

/// A row of the partner's price list: one seat for the whole term, before tax and promotions.
#[Object(crate = "engine")]
impl CatalogPrice {
    /// The length of the term, as an ISO 8601 period.
    fn term_duration(&self) -> Option<&str> {
        filled(&self.0.terms.duration)
    }

    /// How often it is charged. The amounts are for the whole term all the same.
    fn billing_cycle(&self) -> Option<BillingCycle> {
        filled(&self.0.terms.billing_plan).map(|plan| View::of(&Word::from(plan)))
    }

    /// The kind of customer that it is for, as the price list names it, such as `Commercial`.
    fn segment(&self) -> Option<&str> {
        filled(&self.0.terms.segment)
    }

    /// The price that Microsoft suggests for the customer.
    fn retail(&self) -> Option<Money<'_>> {
        self.0.retail.map(|amount| Money::retail(&self.0.terms.currency, amount))
    }

    /// What the partner pays Microsoft. It is `FORBIDDEN` for a caller who may not see prices.
    fn partner(&self) -> Field<Price<Money<'_>>> {
        Money::of(Field::Value(&self.0.terms.currency), self.0.partner.into())
    }
}
