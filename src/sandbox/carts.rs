//! Carts, and their checkout, which can be repeated and can fail in part.

use axum::http::StatusCode;
use jiff::ToSpan;
use jiff::civil::Date;
use serde_json::{Value, json};
use uuid::Uuid;

use super::account::Account;
use super::catalog::{self, Kind, MAX_QUANTITY, Product, pricing};
use super::customers::Customer;
use super::orders;
use super::reply::{Failure, bad_request, field, with};

/// As in the real catalogue, the Business plans have a cap, which shows only at checkout.
const BUSINESS_SEATS: u32 = 300;

struct Line {
    product: &'static Product,
    quantity: u32,
    terms: (&'static str, i32, &'static str),
    name: Option<String>,
    parent_id: Option<String>,
    ends_on: Option<Date>,
}

pub struct Cart {
    pub id: String,
    items: Vec<Value>,
    /// `None` if one has an error.
    lines: Option<Vec<Line>>,
    result: Option<Value>,
    /// Its checkout is taken, and not yet carried out.
    pub is_submitted: bool,
}

fn read_line(item: &Value, account: &Account, others: &[Value]) -> Result<Line, (u32, &'static str)> {
    let text = |item: &Value, name: &str| field(item, name).as_str().unwrap_or_default().to_lowercase();
    let product_of =
        |item: &Value| catalog::on_sale().find(|it| it.offer_id().to_lowercase() == text(item, "catalogItemId"));
    let product = product_of(item).ok_or((10001, "The catalogue has no such item."))?;
    let quantity = field(item, "quantity").as_u64().filter(|quantity| (1..=MAX_QUANTITY.into()).contains(quantity));
    let quantity = quantity.ok_or((10015, "The quantity is out of range."))? as u32;
    let term = if product.is_legacy() { "p1y".into() } else { text(item, "termDuration") };
    let terms = product
        .terms()
        .iter()
        .copied()
        .find(|it| it.0.eq_ignore_ascii_case(&term) && it.2 == text(item, "billingCycle"));
    let terms = terms.ok_or((10013, "The term and billing cycle are not on sale."))?;

    let extends = |base: &Product| product.prerequisites().any(|required| required.part_number == base.part_number);
    let parent = account.find(&text(field(item, "provisioningContext"), "parentSubscriptionId"));
    let held = account.subscriptions.iter().filter(|held| held.status == "active").map(|held| held.product);
    match (product.is_legacy(), product.is_addon()) {
        (true, false) => return Err((500600, "Legacy offers are no longer on sale.")),
        (true, true) if !parent.is_some_and(|parent| extends(parent.product)) => {
            return Err((800029, "It does not fit the parent."));
        }
        (false, true) if !held.chain(others.iter().filter_map(product_of)).any(extends) => {
            return Err((400041, "The customer has no base for this add-on."));
        }
        _ => {}
    }
    let parent_id = parent.filter(|_| product.is_legacy()).map(|parent| parent.id.clone());
    let ends_on = field(item, "customTermEndDate").as_str().and_then(|time| time.get(..10)?.parse().ok());
    Ok(Line {
        ends_on,
        product,
        quantity,
        terms,
        name: field(item, "friendlyName").as_str().map(Into::into),
        parent_id,
    })
}

impl Cart {
    pub fn new(body: &Value, account: &Account, customer: &Customer) -> Result<Self, Failure> {
        let asked = field(body, "lineItems").as_array().filter(|lines| !lines.is_empty());
        let asked = asked.ok_or(bad_request(800002, "The cart has no lines."))?;
        if field(body, "partnerOnRecordAttestationAccepted") != true {
            return Err(bad_request(900206, "The partner of record attestation is missing."));
        }
        let lines: Vec<_> = asked.iter().map(|item| read_line(item, account, asked)).collect();
        let shown = |(item, line): (&Value, &Result<Line, _>)| {
            let more = match line {
                Ok(line) => {
                    let prices = pricing(line.product.cents(line.terms.2), line.quantity);
                    json!({ "pricing": (!line.product.is_legacy()).then_some(prices), "currencyCode": customer.market.currency })
                }
                Err((code, description)) => json!({ "error": { "errorCode": code, "errorDescription": description } }),
            };
            with(item.clone(), more)
        };
        let items = asked.iter().zip(&lines).map(shown).collect();
        Ok(Self {
            id: Uuid::new_v4().to_string(),
            items,
            lines: lines.into_iter().map(Result::ok).collect(),
            result: None,
            is_submitted: false,
        })
    }

    pub fn is_ordered(&self) -> bool {
        self.result.is_some()
    }

    pub fn record(&self) -> Value {
        let status = if self.is_ordered() || self.is_submitted { "Ordered" } else { "Active" };
        json!({ "id": self.id, "status": status, "lineItems": self.items, "attributes": { "objectType": "Cart" } })
    }

    /// A repeat after success gives the first result. Each line is an order of its own.
    pub fn check_out(&mut self, account: &mut Account, customer: &Customer) -> Result<Value, Failure> {
        if let Some(result) = &self.result {
            return Ok(result.clone());
        }
        let (mut placed, mut errors) = (Vec::new(), Vec::new());
        for (index, line) in
            self.lines.as_ref().ok_or(bad_request(800009, "The cart has lines with errors."))?.iter().enumerate()
        {
            if line.product.name.contains("Business") && line.quantity > BUSINESS_SEATS {
                errors.push(json!({ "orderGroupId": index.to_string(), "code": 800067, "description": "Business plans have up to 300 seats." }));
                continue;
            }
            let parent = line.parent_id.as_ref().and_then(|id| account.find(id));
            let parent_created = parent.map(|parent| parent.coterminous_from.unwrap_or(parent.created));
            let bought = account.buy(line.product, "active");
            (bought.quantity, bought.term_months, bought.cycle) = (line.quantity, line.terms.1, Some(line.terms.2));
            (bought.created, bought.ordered_at, bought.renews) = (bought.today, Some(jiff::Timestamp::now()), true);
            (bought.name, bought.parent_id) =
                (line.name.clone().unwrap_or(line.product.name.into()), line.parent_id.clone());
            if line.product.kind == Kind::Trial {
                bought.start_trial();
            }
            let aligned = line.ends_on.map(|end| end.saturating_add(1.day()).saturating_sub(line.terms.1.months()));
            bought.coterminous_from = aligned.or(parent_created);
            bought.order_id = Uuid::new_v4().to_string();
            let order_id = bought.order_id.clone();
            placed.extend(orders::find(account, &order_id).map(|order| order.record(customer, true)));
        }
        if placed.is_empty() {
            return Err(Failure(StatusCode::FORBIDDEN, 800067, "Business plans have up to 300 seats."));
        }
        Ok(self.result.insert(json!({ "orders": placed, "orderErrors": errors })).clone())
    }
}
