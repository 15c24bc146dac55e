//! What a cart says.

use std::time::Duration;

use crate::partner_center::models::{Cart, CartLine, SkuId};
use crate::partner_center::{Error, Field, ResourceId, UtcTime};
use crate::writes::outcome::Notice;
use crate::writes::refusals;

/// That of a checkout, as its record stores it.
pub const ACTION: &str = "purchaseConfirm";
/// The longest that Microsoft gives a cart.
pub const LIFETIME: Duration = Duration::from_secs(7 * 24 * 3600);

/// Of a cart that was just made. Its own two times are compared, since Partner Center's clock is not ours.
pub fn time_left(cart: &Cart) -> Duration {
    let Some(end) = cart.expiration_timestamp.value() else { return LIFETIME };
    let start = cart.creation_timestamp.into_value().unwrap_or_else(UtcTime::now);
    Duration::from_millis((end.millis() - start.millis()).max(0) as u64)
}

/// The lines of a cart, if each names its item and quantity.
pub fn lines_of(cart: &Cart) -> Result<Vec<CartLine>, Error> {
    let is_whole =
        |line: &&CartLine| line.catalog_item_id.value().is_some() && line.quantity.value().is_some_and(|it| *it > 0);
    let lines = cart.line_items.value().filter(|lines| !lines.is_empty());
    let lines = lines.and_then(|lines| lines.iter().map(|line| line.value().filter(is_whole).cloned()).collect());
    lines.ok_or_else(|| Error::invalid("the cart's lines are unreadable"))
}

pub fn seats_of(lines: &[CartLine]) -> i64 {
    lines.iter().filter_map(|line| line.quantity.value()).map(|seats| i64::from(*seats)).sum()
}

pub fn line_errors(cart: &Cart) -> Vec<Notice> {
    let lines = cart.line_items.value().into_iter().flatten().enumerate();
    let error = |(index, line): (usize, &Field<CartLine>)| {
        let error = line.value().map(|line| &line.error).filter(|error| **error != Field::Absent)?;
        let (code, description) = (error.get(|it| &it.error_code), error.get(|it| &it.error_description));
        Some(refusals::of_part(code.into_value(), description.into_value()).at(&format!("lines.{index}")))
    };
    lines.filter_map(error).collect()
}

pub fn is_ordered(cart: &Cart) -> bool {
    cart.status.value().is_some_and(|status| status.is("Ordered"))
}

/// `product:sku`, or the offer. Its availability can differ between two quotes. It is part of a stored lock's name.
pub fn product_of(line: &CartLine) -> String {
    product_in(line.catalog_item_id.value().map_or("", ResourceId::as_str))
}

pub fn product_in(item: &str) -> String {
    SkuId::parse(item).map_or_else(|| item.into(), |sku| sku.to_string()).to_uppercase()
}

/// A value that the second reply leaves out has not changed for that.
fn still<T: PartialEq>(quoted: Option<T>, now: Option<T>) -> bool {
    now.is_none() || quoted == now
}

/// Whether the price and everything else that was shown still hold. The two replies can spell a word differently.
pub fn is_as_quoted(quoted: &CartLine, now: &CartLine) -> bool {
    let words = |line: &CartLine| {
        let words = [&line.term_duration, &line.billing_cycle, &line.currency_code];
        words.map(|word| word.value().map(|word| word.as_str().replace('_', "").to_lowercase()))
    };
    let prices = |line: &CartLine| {
        let all = line
            .pricing
            .value()
            .map(|it| [it.list_price, it.discounted_price, it.prorated_price, it.price, it.extended_price]);
        all.unwrap_or_default().map(Field::into_value)
    };
    let parent = |line: &CartLine| {
        line.provisioning_context.get(|context| &context.parent_subscription_id).into_value().copied()
    };
    let addons = |line: &CartLine| line.addon_items.value().map_or(0, Vec::len);
    quoted.catalog_item_id == now.catalog_item_id
        && quoted.quantity == now.quantity
        && addons(quoted) == addons(now)
        && still(quoted.custom_term_end_date.value(), now.custom_term_end_date.value())
        && still(parent(quoted), parent(now))
        && words(quoted).into_iter().zip(words(now)).all(|(quoted, now)| still(quoted, now))
        && prices(quoted).into_iter().zip(prices(now)).all(|(quoted, now)| quoted.is_none() || still(quoted, now))
}
