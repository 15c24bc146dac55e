use super::price::Price;
use super::scalars::Decimal;
use crate::graph::types::prelude::*;

pub struct LineItemPricing<'a> {
    pub currency: Field<&'a str>,
    pub pricing: &'a models::Pricing,
}

impl FastPath for LineItemPricing<'_> {}

/// The prices of a line of an order or quote.
#[Object(crate = "engine")]
impl LineItemPricing<'_> {
    /// The catalogue price of one unit.
    fn list_price(&self) -> Field<Price<Money<'_>>> {
        Money::of(self.currency, self.pricing.list_price)
    }

    /// The price of one unit after discounts.
    fn discounted_price(&self) -> Field<Price<Money<'_>>> {
        Money::of(self.currency, self.pricing.discounted_price)
    }

    /// The price of one unit for a part of a term.
    fn prorated_price(&self) -> Field<Price<Money<'_>>> {
        Money::of(self.currency, self.pricing.prorated_price)
    }

    /// The price charged for one unit.
    fn price(&self) -> Field<Price<Money<'_>>> {
        Money::of(self.currency, self.pricing.price)
    }

    /// The price of the whole line.
    fn extended_price(&self) -> Field<Price<Money<'_>>> {
        Money::of(self.currency, self.pricing.extended_price)
    }
}

pub struct Money<'a> {
    amount: rust_decimal::Decimal,
    currency: Field<&'a str>,
}

impl<'a> Money<'a> {
    /// A suggested retail price, which everyone may see.
    pub fn retail(currency: &'a str, amount: rust_decimal::Decimal) -> Self {
        Self { amount, currency: Field::Value(currency) }
    }

    /// The only way to make any other, so that none escapes the check of who may see it.
    pub fn of(currency: Field<&'a str>, amount: Field<rust_decimal::Decimal>) -> Field<Price<Self>> {
        amount.map(|amount| Price(Self { amount, currency }))
    }
}

impl FastPath for Money<'_> {}

/// An amount in a currency.
#[Object(crate = "engine", shareable)]
impl Money<'_> {
    /// The amount, with the decimals that Partner Center sent.
    fn amount(&self) -> Decimal {
        Decimal(self.amount)
    }

    /// The ISO 4217 code, such as `USD`.
    fn currency_code(&self) -> Field<&str> {
        self.currency
    }
}
