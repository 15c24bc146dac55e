//! What the reply to a checkout says, and which of a customer's orders are a cart's.

use crate::partner_center::models::{CartLine, Checkout, Order, OrderError};
use crate::partner_center::{Error, Field, List, Received, UtcTime, decode};
use crate::writes::outcome::{Notice, NoticeCode, Outcome, Report};
use crate::writes::refusals::{self, ORDER_UNDER_WAY};

fn is_under_way(code: Option<&str>) -> bool {
    code.is_some_and(|code| ORDER_UNDER_WAY.contains(&code))
}

/// Whether this refusal is what a checkout that worked can look like. Its body can be lost, and with it the code.
pub fn may_have_worked(refusal: &Error) -> bool {
    let has_lost_its_code =
        matches!(refusal.status, Some(400 | 409)) && refusal.code.is_none() && refusal.description.is_none();
    has_lost_its_code || is_under_way(refusal.code.as_deref())
}

/// `None` if the reply does not say.
pub fn read_checkout(body: &str) -> Option<Report> {
    let Checkout { orders, order_errors } =
        decode(body).unwrap_or(Checkout { orders: Field::Absent, order_errors: Field::Absent });
    let has_unreadable = orders.value().map_or(orders == Field::Invalid, |all| all.contains(&Field::Invalid));
    let mut orders: Vec<_> = orders.into_value().into_iter().flatten().filter_map(Field::into_value).collect();
    // New commerce can answer with a bare order.
    orders.extend(
        decode::<Received<Order>>(body)
            .ok()
            .filter(|order| order.value.id.value().is_some() && order.value.line_items.value().is_some()),
    );
    let error = |it: &Field<OrderError>| {
        let it = it.value();
        refusals::of_part(it.and_then(|it| it.code.value()), it.and_then(|it| it.description.value()))
    };
    let mut errors: Vec<_> =
        order_errors.value().into_iter().flatten().filter(|it| **it != Field::Absent).map(error).collect();
    let has_status = |order: &Received<Order>, status| order.value.status.value().is_some_and(|own| own.is(status));
    let failed = orders.iter().filter(|order| has_status(order, "error")).count();
    if errors.is_empty() && (failed > 0 || orders.iter().any(|order| has_status(order, "partial_success"))) {
        errors.push(Notice::new(
            NoticeCode::Rejected,
            "Partner Center could not fulfil all that was ordered. See the orders.",
        ));
    }
    let outcome = match (orders.len() > failed, errors.is_empty()) {
        _ if has_unreadable
            || errors.iter().any(|error| is_under_way(error.upstream_code.as_deref())) && orders.is_empty() =>
        {
            return None;
        }
        (true, true) => Outcome::Applied,
        (true, false) => Outcome::Partial,
        (false, false) => Outcome::Refused,
        (false, true) => return None,
    };
    let orders = (!orders.is_empty()).then(|| orders.into_iter().map(|order| order.json).collect());
    Some(Report { outcome, errors, warnings: Vec::new(), orders })
}

/// For each line, the one order since `since` that fits it. `None` if a line has none, or several.
pub fn orders_of(lines: &[CartLine], listed: &List<Received<Order>>, since: UtcTime) -> Option<Vec<String>> {
    let recent = listed.entries.iter().map(|entry| &entry.record);
    let recent = recent.filter(|order| order.value.creation_date.value().is_some_and(|at| *at >= since));
    let mut orders = Vec::new();
    for line in lines {
        let [only] = Vec::from_iter(recent.clone().filter(|order| holds(&order.value, line)))[..] else { return None };
        if !orders.contains(&only.json) {
            orders.push(only.json.clone());
        }
    }
    Some(orders)
}

fn holds(order: &Order, line: &CartLine) -> bool {
    order.line_items.value().into_iter().flatten().filter_map(Field::value).any(|ordered| {
        let item = ordered.offer_id.value().and_then(|id| id.checked().ok());
        ordered.quantity == line.quantity && item.as_ref() == line.catalog_item_id.value()
    })
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_reply_gives_an_outcome_only_where_it_says_one() {
        let order = |status: &str| json!({ "id": "a", "status": status, "lineItems": [] });
        let error = |code: u32| json!([{ "code": code }]);
        for (body, expected) in [
            (json!({ "orders": [order("pending")] }), Some(Outcome::Applied)),
            (order("completed"), Some(Outcome::Applied)),
            (json!({ "orders": [order("completed")], "orderErrors": error(800089) }), Some(Outcome::Partial)),
            (json!({ "orders": [order("completed"), order("error")] }), Some(Outcome::Partial)),
            (json!({ "orders": [order("partial_success")] }), Some(Outcome::Partial)),
            (json!({ "orders": [order("error")] }), Some(Outcome::Refused)),
            (json!({ "orders": [], "orderErrors": error(800089) }), Some(Outcome::Refused)),
            (json!({ "orders": [], "orderErrors": error(800060) }), None),
            (json!({ "orders": [7], "orderErrors": error(800089) }), None),
            (json!({ "orders": [] }), None),
            (json!("<html>"), None),
        ] {
            assert_eq!(read_checkout(&body.to_string()).map(|report| report.outcome), expected, "{body}");
        }
    }
}
