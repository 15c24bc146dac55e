//! Maps a path to its body. The service ignores case in paths, except in order ids.

use std::sync::Arc;

use axum::Extension;
use axum::body::Bytes;
use axum::extract::{self, Path, Query};
use axum::http::{HeaderMap, Method, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};

use super::customers::{Customer, Parameters, Scenario};
use super::reply::{Failure, bad_request, collection, with_mark};
use super::state::{NO_SUBSCRIPTION, State};
use super::tokens::Holder;
use super::{catalog, orders, upgrades};

const NOT_FOUND: Failure = Failure(StatusCode::NOT_FOUND, 1000, "There is no such resource.");

const NO_SKU: Failure = Failure(StatusCode::NOT_FOUND, 400018, "There is no such SKU.");

pub(super) async fn answer(
    extract::State(state): extract::State<Arc<State>>,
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
    let token = headers.get("ms-continuationtoken").and_then(|token| token.to_str().ok());
    let body = match lower_case.split('/').collect::<Vec<_>>()[..] {
        ["customers"] => state.directory.page(&parameters, token)?,
        ["auditrecords"] => state.audit_log.page(&parameters, token)?,
        ["customers", id, ref rest @ ..] => {
            let order_id = path.split('/').nth(3).unwrap_or_default();
            of_customer(&state, served(&state, id)?, rest, order_id, &parameters, holder)?
        }
        ["offers", id] => catalog::offer(id).ok_or(NOT_FOUND)?.as_offer(country()?),
        ["offers", id, "addons"] => {
            let country = country()?;
            collection(catalog::offer(id).ok_or(NOT_FOUND)?.addons().map(|addon| addon.as_offer(country)))
        }
        ["products"] => country().map(|_| collection(catalog::on_sale().filter_map(|product| product.as_product())))?,
        ["products", product, "skus"] => {
            country()?;
            collection([catalog::sku(product, catalog::SKU_ID).ok_or(NO_SKU)?.as_sku()])
        }
        ["products", product, "skus", sku] => {
            country()?;
            catalog::sku(product, sku).ok_or(NO_SKU)?.as_sku()
        }
        _ => return Err(NOT_FOUND),
    };
    Ok(with_mark(StatusCode::OK, &body))
}

pub(super) async fn write(
    extract::State(state): extract::State<Arc<State>>,
    method: Method,
    Path(path): Path<String>,
    headers: HeaderMap,
    body: Bytes,
) -> Result<Response, Failure> {
    let json = || serde_json::from_slice::<Value>(&body).map_err(|_| bad_request(800002, "The body is not JSON."));
    let created = |body| with_mark(StatusCode::CREATED, &body);
    Ok(match (method.as_str(), &path.to_ascii_lowercase().split('/').collect::<Vec<_>>()[..]) {
        ("PATCH", ["customers", customer, "subscriptions", id]) => {
            let if_match = headers.get(header::IF_MATCH).and_then(|etag| etag.to_str().ok());
            match state.patch(served(&state, customer)?, id, if_match, &json()?)? {
                Some(changed) => with_mark(StatusCode::OK, &changed),
                None => (StatusCode::ACCEPTED, [(header::LOCATION, format!("/{path}"))]).into_response(),
            }
        }
        ("POST", ["customers", customer, "subscriptions", id, "transitions"]) => {
            with_mark(StatusCode::OK, &state.upgrade(served(&state, customer)?, id, &json()?)?)
        }
        ("POST", ["customers", customer, "carts"]) => created(state.create_cart(served(&state, customer)?, &json()?)?),
        ("POST", ["customers", customer, "carts", id, "checkout"]) => {
            created(state.check_out(served(&state, customer)?, id)?)
        }
        _ => return Err(NOT_FOUND),
    })
}

fn served<'a>(state: &'a State, id: &str) -> Result<&'a Customer, Failure> {
    let former = Failure(StatusCode::FORBIDDEN, 20002, "The partner has no relationship with this customer.");
    Some(state.directory.find(id)?).filter(|customer| customer.scenario != Scenario::Former).ok_or(former)
}

fn of_customer(
    state: &State,
    customer: &Customer,
    path: &[&str],
    order_id: &str,
    parameters: &Parameters,
    holder: Holder,
) -> Result<Value, Failure> {
    if holder == Holder::App && matches!(path, ["subscribedskus"] | [_, _, "provisioningstatus"]) {
        return Err(Failure(StatusCode::FORBIDDEN, 900329, "App-only credentials cannot read this."));
    }
    let account = state.account(customer);
    let subscription = |id| account.find(id).ok_or(NO_SUBSCRIPTION);
    let order =
        || orders::find(&account, order_id).ok_or(Failure(StatusCode::NOT_FOUND, 20000, "There is no such order."));
    let with_prices = parameters.get("include_price").is_some_and(|value| value.eq_ignore_ascii_case("true"));
    Ok(match *path {
        [] => customer.record(),
        ["subscriptions"] => collection(account.subscriptions.iter().map(|held| held.record(customer))),
        ["subscriptions", "customtermenddates"] => {
            collection(account.term_ends(parameters.get("term_duration").map(String::as_str)))
        }
        ["subscriptions", id, "transitioneligibilities"] => collection(upgrades::eligibilities(subscription(id)?)),
        ["subscriptions", id, "transitions"] => {
            json!({ "transition": state.transitions(customer, &subscription(id)?.id) })
        }
        ["subscriptions", id] => state.lagging(customer, id).as_ref().unwrap_or(subscription(id)?).record(customer),
        ["subscriptions", id, "addons"] => {
            collection(account.addons_of(subscription(id)?).map(|addon| addon.record(customer)))
        }
        ["subscriptions", id, "provisioningstatus"] => subscription(id)?.provisioning().ok_or(Failure(
            StatusCode::NOT_FOUND,
            800007,
            "There is no provisioning data.",
        ))?,
        ["subscriptions", id, "azureentitlements"] => collection(subscription(id)?.azure_entitlements()),
        ["carts", id] => state.cart(customer, id)?,
        ["products", product, "skus", sku, "availabilities"] => collection([catalog::sku(product, sku)
            .ok_or(NO_SKU)?
            .as_availability(customer.market.country, customer.market.currency)]),
        ["subscribedskus"] => collection(account.licenses()),
        ["orders"] => collection(orders::all(&account).map(|order| order.record(customer, with_prices))),
        ["orders", _] => order()?.record(customer, with_prices),
        ["orders", _, "provisioningstatus"] => collection(order()?.provisioning()),
        _ => return Err(NOT_FOUND),
    })
}
