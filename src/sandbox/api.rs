//! Maps a path to its body. The service ignores case in paths, except in order ids.

use std::sync::Arc;

use axum::Extension;
use axum::extract::{Path, Query, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::Response;
use serde_json::Value;

use super::account::Account;
use super::customers::{Customer, Directory, Parameters, Scenario};
use super::reply::{Failure, collection, with_mark};
use super::tokens::Holder;
use super::{catalog, orders};

const NOT_FOUND: Failure = Failure(StatusCode::NOT_FOUND, 1000, "There is no such resource.");

pub(super) async fn answer(
    State(directory): State<Arc<Directory>>,
    Extension(holder): Extension<Holder>,
    Path(path): Path<String>,
    Query(parameters): Query<Parameters>,
    headers: HeaderMap,
) -> Result<Response, Failure> {
    let lower_case = path.to_ascii_lowercase();
    let country = || {
        let missing = Failure(StatusCode::BAD_REQUEST, 800002, "The country is missing.");
        parameters.get("country").map(String::as_str).ok_or(missing)
    };
    let body = match lower_case.split('/').collect::<Vec<_>>()[..] {
        ["customers"] => {
            let token = headers.get("ms-continuationtoken").and_then(|token| token.to_str().ok());
            directory.page(&parameters, token)?
        }
        ["customers", id, ref rest @ ..] => {
            let order_id = path.split('/').nth(3).unwrap_or_default();
            of_customer(directory.find(id)?, rest, order_id, &parameters, holder)?
        }
        ["offers", id] => catalog::offer(id).ok_or(NOT_FOUND)?.as_offer(country()?),
        ["offers", id, "addons"] => {
            let country = country()?;
            collection(catalog::offer(id).ok_or(NOT_FOUND)?.addons().map(|addon| addon.as_offer(country)))
        }
        ["products", product, "skus", sku] => {
            country()?;
            catalog::sku(product, sku).ok_or(Failure(StatusCode::NOT_FOUND, 400018, "There is no such SKU."))?.as_sku()
        }
        _ => return Err(NOT_FOUND),
    };
    Ok(with_mark(StatusCode::OK, &body))
}

fn of_customer(
    customer: &Customer,
    path: &[&str],
    order_id: &str,
    parameters: &Parameters,
    holder: Holder,
) -> Result<Value, Failure> {
    if customer.scenario == Scenario::Former {
        return Err(Failure(StatusCode::FORBIDDEN, 20002, "The partner has no relationship with this customer."));
    }
    if holder == Holder::App && matches!(path, ["subscribedskus"] | ["subscriptions", _, "provisioningstatus"]) {
        return Err(Failure(StatusCode::FORBIDDEN, 900329, "App-only credentials cannot read this."));
    }
    let account = Account::invent(customer);
    let subscription =
        |id| account.find(id).ok_or(Failure(StatusCode::NOT_FOUND, 20003, "There is no such subscription."));
    let order =
        || orders::find(&account, order_id).ok_or(Failure(StatusCode::NOT_FOUND, 20000, "There is no such order."));
    let with_prices = parameters.get("include_price").is_some_and(|value| value.eq_ignore_ascii_case("true"));
    Ok(match *path {
        [] => customer.record(),
        ["subscriptions"] => collection(account.subscriptions.iter().map(|held| held.record(customer))),
        ["subscriptions", id] => subscription(id)?.record(customer),
        ["subscriptions", id, "addons"] => {
            collection(account.addons_of(subscription(id)?).map(|addon| addon.record(customer)))
        }
        ["subscriptions", id, "provisioningstatus"] => subscription(id)?.provisioning().ok_or(Failure(
            StatusCode::NOT_FOUND,
            800007,
            "There is no provisioning data.",
        ))?,
        ["subscriptions", id, "azureentitlements"] => collection(subscription(id)?.azure_entitlements()),
        ["subscribedskus"] => collection(account.licenses()),
        ["orders"] => collection(orders::all(&account).map(|order| order.record(customer, with_prices))),
        ["orders", _] => order()?.record(customer, with_prices),
        ["orders", _, "provisioningstatus"] => collection(order()?.provisioning()),
        _ => return Err(NOT_FOUND),
    })
}
