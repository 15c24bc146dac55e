//! Every Partner Center call that we make. Ids are typed, so none can change the shape of a path.

use super::models::*;
use super::request::at;
use super::route::Family::{Audit, Catalog, Customers, Licenses, Orders, Subscriptions};
use super::route::{FailureScope, Route};
use super::{Endpoint, Entry, Guid, List, Location, Page, Received, ResourceId, UtcTime, Write};

/// The start of a company name or of a domain.
#[derive(Clone, Debug, PartialEq)]
pub enum Search {
    CompanyName(String),
    Domain(String),
}

impl Search {
    /// The comparison that Partner Center makes, for records that were read by id.
    pub fn matches(&self, customer: &Customer) -> bool {
        let (text, start) = match self {
            Self::CompanyName(start) => (customer.company_name(), start),
            Self::Domain(start) => (customer.domain(), start),
        };
        text.value().is_some_and(|text| text.to_lowercase().starts_with(&start.to_lowercase()))
    }
}

fn customers_path(search: Option<&Search>) -> String {
    // 500 is the largest size that Microsoft's own tools are known to use.
    let (field, value) = match search {
        None => return "/customers?size=500".into(),
        Some(Search::CompanyName(value)) => ("CompanyName", value),
        Some(Search::Domain(value)) => ("Domain", value),
    };
    let filter = serde_json::json!({ "Field": field, "Value": value, "Operator": "starts_with" }).to_string();
    let encoded: String = url::form_urlencoded::byte_serialize(filter.as_bytes()).collect();
    format!("/customers?size=500&filter={}", encoded.replace('+', "%20"))
}

pub fn customers(search: Option<&Search>, page: Option<Location>) -> Endpoint<Page<Customer>> {
    Route::read("customers", Customers).page(customers_path(search), page)
}

/// The page of [`customers`] that a continuation token stands for.
pub fn customers_page(search: Option<&Search>, token: &str) -> Location {
    Location::from_token(&customers_path(search), token)
}

pub fn customer(c: Guid) -> Endpoint<Entry<Customer>> {
    Route::read("customer", Customers).failure_scope(FailureScope::Record).in_book().one(
        Some(c),
        format!("/customers/{c}"),
        c,
    )
}

pub fn subscriptions(c: Guid) -> Endpoint<List<Subscription>> {
    Route::read("subscriptions", Subscriptions)
        .failure_scope(FailureScope::Customer)
        .announced()
        .in_book()
        .all(Some(c), format!("/customers/{c}/subscriptions"))
}

pub fn subscription(c: Guid, s: Guid) -> Endpoint<Entry<Subscription>> {
    Route::read("subscription", Subscriptions).in_book().one(Some(c), format!("/customers/{c}/subscriptions/{s}"), s)
}

pub fn addons(c: Guid, s: Guid) -> Endpoint<List<Subscription>> {
    Route::read("addons", Subscriptions).all(Some(c), format!("/customers/{c}/subscriptions/{s}/addons"))
}

pub fn provisioning_status(c: Guid, s: Guid) -> Endpoint<Entry<ProvisioningStatus>> {
    let path = format!("/customers/{c}/subscriptions/{s}/provisioningstatus");
    Route::read("provisioning_status", Subscriptions).needing_user().one(Some(c), path, ())
}

pub fn azure_entitlements(c: Guid, s: Guid) -> Endpoint<List<AzureEntitlement>> {
    let path = format!("/customers/{c}/subscriptions/{s}/azureEntitlements");
    Route::read("azure_entitlements", Subscriptions).all(Some(c), path)
}

pub fn licenses(c: Guid) -> Endpoint<List<License>> {
    let path = format!("/customers/{c}/subscribedskus?licenseGroupIds=Group1&licenseGroupIds=Group2");
    Route::read("licenses", Licenses).needing_user().all(Some(c), path)
}

pub fn orders(c: Guid) -> Endpoint<List<Order>> {
    let with = |query| Route::read("orders", Orders).all(Some(c), format!("/customers/{c}/orders{query}"));
    with("?include_price=true").or_without_prices(with(""))
}

pub fn order(c: Guid, o: ResourceId) -> Endpoint<Entry<Order>> {
    let with =
        |query| Route::read("order", Orders).one(Some(c), format!("/customers/{c}/orders/{o}{query}"), o.clone());
    with("?include_price=true").or_without_prices(with(""))
}

pub fn order_provisioning_status(c: Guid, o: &ResourceId) -> Endpoint<List<LineItemProvisioning>> {
    Route::read("order_provisioning_status", Orders)
        .needing_user()
        .all(Some(c), format!("/customers/{c}/orders/{o}/provisioningstatus"))
}

/// The catalogue writes offer GUIDs in upper case; that it accepts lower case is unconfirmed.
fn offer_path(id: &ResourceId) -> String {
    match id.as_str().parse::<Guid>() {
        Ok(_) => format!("/offers/{}", id.as_str().to_ascii_uppercase()),
        Err(_) => format!("/offers/{id}"),
    }
}

pub fn offer(id: ResourceId, country: Country) -> Endpoint<Entry<Offer>> {
    Route::read("offer", Catalog).one(None, format!("{}?country={country}", offer_path(&id)), id)
}

pub fn offer_addons(id: &ResourceId, country: Country) -> Endpoint<List<Offer>> {
    Route::read("offer_addons", Catalog).all(None, format!("{}/addons?country={country}", offer_path(id)))
}

pub fn sku(id: &SkuId, country: Country) -> Endpoint<Entry<Sku>> {
    Route::read("sku", Catalog).one(None, format!("/products/{}/skus/{}?country={country}", id.product, id.sku), ())
}

pub fn availabilities(c: Guid, id: &SkuId) -> Endpoint<List<Availability>> {
    let path = format!("/customers/{c}/products/{}/skus/{}/availabilities", id.product, id.sku);
    Route::read("availabilities", Catalog).all(Some(c), path)
}

pub fn products(country: Country) -> Endpoint<List<Product>> {
    Route::read("products", Catalog).daily().all(None, format!("/products?country={country}&targetView=OnlineServices"))
}

pub fn skus(product: &ResourceId, country: Country) -> Endpoint<List<Sku>> {
    Route::read("skus", Catalog).daily().all(None, format!("/products/{product}/skus?country={country}"))
}

/// What a subscription can become.
pub fn transition_targets(c: Guid, s: Guid, at_renewal: bool) -> Endpoint<List<TransitionTarget>> {
    let when = if at_renewal { "scheduled" } else { "immediate" };
    let path = format!("/customers/{c}/subscriptions/{s}/transitionEligibilities?eligibilityType={when}");
    Route::read("transition_eligibilities", Subscriptions).all(Some(c), path)
}

pub fn transitions(c: Guid, s: Guid) -> Endpoint<Entry<TransitionHistory>> {
    Route::read("transitions", Subscriptions)
        .one(Some(c), format!("/customers/{c}/subscriptions/{s}/transitions"), ())
        .uncached()
}

pub fn create_transition(c: Guid, s: Guid, body: String) -> Write {
    let location = at(format!("/customers/{c}/subscriptions/{s}/transitions"));
    Write { method: "POST", route: Route::write("create_transition", Subscriptions), location, body }
}

pub fn term_ends(c: Guid, duration: &str, start: Option<UtcTime>) -> Endpoint<List<TermEnd>> {
    let mut query = url::form_urlencoded::Serializer::new(String::new());
    query.append_pair("term_duration", duration).extend_pairs(start.map(|start| ("term_start_date", start.day())));
    let path = format!("/customers/{c}/subscriptions/customTermEndDates?{}", query.finish());
    Route::read("term_ends", Subscriptions).all(Some(c), path)
}

/// What a change is built on.
pub fn subscription_as_received(c: Guid, s: Guid) -> Endpoint<Entry<Received<Subscription>>> {
    Route::read("subscription", Subscriptions).one(Some(c), format!("/customers/{c}/subscriptions/{s}"), s).uncached()
}

pub fn subscriptions_as_received(c: Guid) -> Endpoint<List<Received<Subscription>>> {
    Route::read("subscriptions", Subscriptions).all(Some(c), format!("/customers/{c}/subscriptions")).uncached()
}

pub fn customers_as_received(page: Option<Location>) -> Endpoint<Page<Received<Customer>>> {
    Route::read("customers", Customers).page(customers_path(None), page).uncached()
}

/// From the start of that day: whether a time is honoured is unconfirmed.
pub fn audit_records(since: UtcTime, page: Option<Location>) -> Endpoint<Page<AuditRecord>> {
    let path = format!("/auditrecords?startDate={}&size=500", since.day());
    Route::read("audit_records", Audit).page(path, page).uncached()
}

pub fn orders_as_received(c: Guid) -> Endpoint<List<Received<Order>>> {
    Route::read("orders", Orders).all(Some(c), format!("/customers/{c}/orders")).uncached()
}

pub fn cart(c: Guid, id: ResourceId) -> Endpoint<Entry<Received<Cart>>> {
    Route::read("cart", Orders).one(Some(c), format!("/customers/{c}/carts/{id}"), id).uncached()
}

/// `body` replaces the whole subscription.
pub fn update_subscription(c: Guid, s: Guid, etag: Option<&str>, body: String) -> Write {
    let mut location = at(format!("/customers/{c}/subscriptions/{s}"));
    let etag = etag.map(|etag| etag.trim_matches('"')).filter(|etag| !etag.is_empty());
    location.headers.extend(etag.map(|etag| ("If-Match".into(), format!("\"{etag}\""))));
    Write { method: "PATCH", route: Route::write("update_subscription", Subscriptions), location, body }
}

pub fn create_cart(c: Guid, body: String) -> Write {
    Write {
        method: "POST",
        route: Route::write("create_cart", Orders),
        location: at(format!("/customers/{c}/carts")),
        body,
    }
}

pub fn checkout(c: Guid, cart: &ResourceId) -> Write {
    let location = at(format!("/customers/{c}/carts/{cart}/checkout"));
    Write { method: "POST", route: Route::write("checkout", Orders), location, body: String::new() }
}
