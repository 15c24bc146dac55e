//! What the reply to a checkout says, and which of a customer's orders are a cart's.

use super::cart::product_of;
use super::others::OtherPurchases;
use crate::partner_center::models::{CartLine, Checkout, Order, OrderError};
use crate::partner_center::{Error, Field, List, Received, UtcTime, decode};
use crate::writes::outcome::{Notice, NoticeCode, Outcome, Report};
use crate::writes::refusals::{self, CART_SUBMITTED, ORDER_UNDER_WAY};
use crate::writes::state::Event;

const FAILED: [&str; 4] = ["error", "cancelled", "po_review_rejected", "expired"];

fn is_under_way(code: Option<&str>) -> bool {
    code.is_some_and(|code| ORDER_UNDER_WAY.contains(&code))
}

/// Some refusals are what a checkout that worked can look like. A body can be lost, and with it the code.
pub fn read_refusal(refusal: &Error) -> Event {
    let has_lost_its_code =
        matches!(refusal.status, Some(400 | 409)) && refusal.code.is_none() && refusal.description.is_none();
    match refusal.code.as_deref() {
        Some(CART_SUBMITTED) => Event::Submitted,
        code if has_lost_its_code || is_under_way(code) => Event::Unclear,
        _ => Event::Refused(refusals::of_error(refusal).into()),
    }
}

fn has_status(order: &Order, statuses: &[&str]) -> bool {
    order.status.value().is_some_and(|own| statuses.iter().any(|status| own.is(status)))
}

/// One notice for each line that it can be about: those of its order group, or else those that no order holds.
fn at_lines(error: Notice, group: Option<&str>, lines: &[CartLine], bought: &[&Order]) -> Vec<Notice> {
    let in_group = |line: &CartLine| group.is_some() && line.order_group.value().map(|own| own.as_str()) == group;
    let has_group = lines.iter().any(in_group);
    let is_meant = |line: &CartLine| if has_group { in_group(line) } else { !bought.iter().any(|it| holds(it, line)) };
    let meant = lines.iter().enumerate().filter(|(_, line)| is_meant(line));
    let notices: Vec<_> = meant.map(|(index, _)| error.clone().at(&format!("lines.{index}"))).collect();
    if notices.is_empty() { vec![error] } else { notices }
}

/// What a cart's orders and errors come to. There is at least one of either.
pub fn result_of(orders: Vec<Received<Order>>, errors: &[Option<&OrderError>], lines: &[CartLine]) -> Report {
    let bought: Vec<_> = orders.iter().map(|it| &it.value).filter(|it| !has_status(it, &FAILED)).collect();
    let mut notices = Vec::new();
    for error in errors {
        let notice =
            refusals::of_part(error.and_then(|it| it.code.value()), error.and_then(|it| it.description.value()));
        notices.push((notice, error.and_then(|it| it.order_group_id.value()).map(|group| group.as_str())));
    }
    if errors.is_empty()
        && (bought.len() < orders.len() || bought.iter().any(|it| has_status(it, &["partial_success"])))
    {
        notices.push((
            Notice::new(NoticeCode::Rejected, "Partner Center could not fulfil what was ordered. See the orders."),
            None,
        ));
    }
    let (outcome, errors) = match (bought.is_empty(), notices.is_empty()) {
        (true, _) => (Outcome::Refused, notices.into_iter().map(|(notice, _)| notice).collect()),
        (false, true) => (Outcome::Applied, Vec::new()),
        (false, false) => (
            Outcome::Partial,
            notices.into_iter().flat_map(|(it, group)| at_lines(it, group, lines, &bought)).collect(),
        ),
    };
    let orders = (!orders.is_empty()).then(|| orders.into_iter().map(|order| order.json).collect());
    Report { errors, orders, ..outcome.into() }
}

/// A reply of success. Errors alone are the last word only on a cart that `is_submitted`: another can be checked out again.
pub fn read_checkout(body: &str, lines: &[CartLine], is_submitted: bool) -> Event {
    let Checkout { orders, order_errors } =
        decode(body).unwrap_or(Checkout { orders: Field::Absent, order_errors: Field::Absent });
    let has_unreadable = orders.value().map_or(orders == Field::Invalid, |all| all.contains(&Field::Invalid));
    let mut orders: Vec<_> = orders.into_value().into_iter().flatten().filter_map(Field::into_value).collect();
    // New commerce can answer with a bare order.
    let bare = decode::<Received<Order>>(body).ok();
    orders.extend(bare.filter(|order| order.value.id.value().is_some() && order.value.line_items.value().is_some()));
    let errors: Vec<_> =
        order_errors.value().into_iter().flatten().filter(|it| **it != Field::Absent).map(Field::value).collect();
    let codes: Vec<_> = errors.iter().flatten().filter_map(|it| it.code.value()).map(|code| code.as_str()).collect();
    let is_unfinished = has_unreadable || codes.iter().any(|code| is_under_way(Some(code)));
    match (orders.is_empty(), is_unfinished) {
        (false, true) => Event::Submitted,
        (true, true) if codes.contains(&CART_SUBMITTED) => Event::Submitted,
        (true, _) if is_unfinished || errors.is_empty() => Event::Unclear,
        (true, _) if !is_submitted => Event::Refused(result_of(orders, &errors, lines)),
        _ => Event::Done(result_of(orders, &errors, lines)),
    }
}

/// For each line, the one order since `since` that fits it and can be no other purchase's. `None` if a line has none.
pub fn orders_of(
    lines: &[CartLine],
    listed: &List<Received<Order>>,
    since: UtcTime,
    others: &OtherPurchases,
) -> Option<Vec<Received<Order>>> {
    let free = listed.entries.iter().filter(|entry| !others.orders.contains(&entry.id)).map(|entry| &entry.record);
    let recent = free.filter(|order| order.value.creation_date.value().is_some_and(|at| *at >= since));
    let mut orders = Vec::new();
    for line in lines {
        // Lines that differ only in their terms look alike in an order, and each needs its own.
        let alike =
            lines.iter().filter(|it| it.catalog_item_id == line.catalog_item_id && it.quantity == line.quantity);
        let fitting: Vec<_> = recent.clone().filter(|order| holds(&order.value, line)).collect();
        let ordered: usize = fitting.iter().map(|order| count_of(line, &order.value)).sum();
        if ordered != alike.count() || others.unmatched.contains(&product_of(line)) {
            return None;
        }
        for order in fitting {
            if !orders.contains(order) {
                orders.push(order.clone());
            }
        }
    }
    Some(orders)
}

fn count_of(line: &CartLine, order: &Order) -> usize {
    let alike = order.line_items.value().into_iter().flatten().filter_map(Field::value).filter(|ordered| {
        let item = ordered.offer_id.value().and_then(|id| id.checked().ok());
        ordered.quantity == line.quantity && item.as_ref() == line.catalog_item_id.value()
    });
    alike.count()
}

fn holds(order: &Order, line: &CartLine) -> bool {
    count_of(line, order) > 0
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
            (json!({ "orders": [order("cancelled"), order("po_review_rejected")] }), Some(Outcome::Refused)),
            (json!({ "orders": [order("completed")], "orderErrors": error(800060) }), Some(Outcome::Pending)),
            (json!({ "orderErrors": error(800065) }), Some(Outcome::Pending)),
            (json!({ "orders": [] }), None),
            (json!("<html>"), None),
        ] {
            let outcome = match read_checkout(&body.to_string(), &[], false) {
                Event::Done(report) | Event::Refused(report) => Some(report.outcome),
                Event::Submitted => Some(Outcome::Pending),
                _ => None,
            };
            assert_eq!(outcome, expected, "{body}");
        }
    }
}
