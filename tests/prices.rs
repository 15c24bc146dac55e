//! `--customer-prices hide`.

use std::collections::BTreeSet;

use crate::support::*;

/// Every price here has these digits.
const MARK: &str = "7319";

/// The schema's fields that give an amount, as `Type.field`.
async fn priced_fields(service: &Service) -> BTreeSet<String> {
    let query =
        "{ __schema { types { name fields { name type { name ofType { name ofType { name ofType { name } } } } } } } }";
    let answer = service.ask_as("staff", query).await;
    let types = answer.data()["__schema"]["types"].as_array().unwrap().iter().filter(|ty| ty["name"] != "Money");
    let fields = types.flat_map(|ty| ty["fields"].as_array().into_iter().flatten().map(move |field| (ty, field)));
    let priced = fields
        .filter(|(_, field)| ["\"Money\"", "\"Decimal\""].iter().any(|name| field["type"].to_string().contains(name)));
    priced.map(|(ty, field)| format!("{}.{}", ty["name"].as_str().unwrap(), field["name"].as_str().unwrap())).collect()
}

fn pricing() -> Value {
    json!({ "listPrice": 7319.1, "discountedPrice": 7319.2, "proratedPrice": 7319.3, "price": 7319.4, "extendedPrice": 7319.5 })
}

async fn seller(database: &Database, flags: &[&str]) -> (Upstream, Service) {
    let upstream = Upstream::with_firms(1).await;
    upstream.holds(0, &[held(json!({ "orderId": "O1", "lineItems": [{ "purchaseCommitment": { "amount": 7319 } }] }))]);
    let line =
        json!({ "catalogItemId": "PLAN:0001:AV1", "offerId": "PLAN:0001:AV1", "quantity": 2, "pricing": pricing() });
    let (order, cart) =
        (json!({ "id": "O1", "totalPrice": 7319.9, "lineItems": [line] }), json!({ "id": "K", "lineItems": [line] }));
    let on_sale =
        json!({ "catalogItemId": "PLAN:0001:AV1", "terms": [{ "duration": "P1Y", "billingCycle": "Monthly" }] });
    for (path, reply) in [
        ("orders?*", collection([order.clone()])),
        ("orders/O1?*", order.clone()),
        ("products/PLAN/skus/0001/availabilities", collection([on_sale])),
        ("carts", cart.clone()),
        ("carts/K", cart),
        (
            "carts/K/checkout",
            json!({ "orders": [order], "orderErrors": [{ "code": 1, "description": "It costs 7319" }] }),
        ),
    ] {
        upstream.on(format!("{RECORD}/{path}"), reply);
    }
    upstream.on(
        format!("{RECORD}/subscribedskus?*"),
        Reply::json(json!({ "code": 1, "description": "You owe (7319)" })).status(400),
    );
    let own = |more: &str| format!("\"{C}\"\nwrites = \"purchase\"\n{more}");
    let keys = [
        ("staff", "\"*\"".into()),
        ("own", own("")),
        ("trusted", own("prices = true")),
        ("blind", "\"*\"\nprices = false".to_owned()),
    ];
    let folder = Folder::new();
    let service =
        Service::keeper(&upstream, database, &[flags, &["--api-keys-file", &folder.api_keys(&keys)]].concat()).await;
    (upstream, service)
}

const LINE: &str = "quantity pricing { listPrice { amount } discountedPrice { amount } proratedPrice { amount } price { amount } extendedPrice { amount } }";

#[tokio::test]
async fn no_price_reaches_a_customer_by_any_way() {
    let database = Database::sqlite();
    let (_upstream, service) = seller(&database, &["--customer-prices", "hide"]).await;
    let (order, plan) =
        (format!("totalPrice {{ amount }} lineItems {{ {LINE} }}"), "lineItems { purchaseCommitment { amount } }");
    let key = format!("{{ __typename: \"CustomerSubscription\", customerId: \"{C}\", id: \"{}\" }}", id(1));
    let mut hidden = BTreeSet::new();
    let mut compare = async |query: &str, prices: usize| {
        // The one who may see them asks first, and so fills the cache.
        let [open, closed] = [service.ask_as("trusted", query).await, service.ask_as("own", query).await];
        let without_ids = |answer: &Answer| {
            format!(
                "{} {:?}",
                answer.data(),
                answer.body["errors"].as_array().map(|all| Vec::from_iter(all.iter().map(|it| &it["message"])))
            )
        };
        assert!(without_ids(&open).contains(MARK) && !without_ids(&closed).contains(MARK), "{}", closed.body);
        let forbidden: Vec<_> = closed
            .errors()
            .iter()
            .filter_map(|it| Some(it.strip_suffix(" FORBIDDEN")?.rsplit('.').next()?.to_owned()))
            .collect();
        assert_eq!(forbidden.len(), prices, "{}", closed.body);
        hidden.extend(forbidden);
    };
    compare(&on_customer(&format!("orders {{ {order} }} subscriptions {{ {plan} }}")), 7).await;
    compare(
        &format!(
            "{{ _entities(representations: [{key}]) {{ ... on CustomerSubscription {{ order {{ {order} }} }} }} }}"
        ),
        6,
    )
    .await;
    compare(&format!("{{ subscriptionBook {{ subscriptions {{ nodes {{ {plan} order {{ {order} }} }} }} }} }}"), 7)
        .await;
    compare(&on_customer("companyName licenses { name }"), 0).await;
    let quote = format!("purchaseQuote(customerId: \"{C}\", lines: {{ skuId: \"PLAN:0001\", quantity: 2 }})");
    compare(&format!("mutation {{ {quote} {{ quote {{ lines {{ {LINE} }} }} }} }}"), 5).await;

    // tests/price_list.rs has those of the price list, of which only the partner's is hidden.
    let mut priced = priced_fields(&service).await;
    priced.retain(|field| !["CatalogPrice.retail", "CatalogPrice.partner"].contains(&field.as_str()));
    assert_eq!(BTreeSet::from_iter(priced.iter().map(|field| field.rsplit('.').next().unwrap().to_owned())), hidden);
    assert_eq!(priced.len(), hidden.len(), "select each of these above: {priced:?}");

    let quoted = service.ask_as("own", &format!("mutation {{ it: {quote} {{ quote {{ id }} }} }}")).await;
    let confirm = format!("purchaseConfirm(customerId: \"{C}\", quoteId: {})", quoted.data()["it"]["quote"]["id"]);
    let bought = service.ask_as("own", &format!("mutation {{ it: {confirm} {{ outcome userErrors {{ message }} orders {{ id totalPrice {{ amount }} }} }} }}")).await;
    let errors = [json!({ "message": "Partner Center refused this request. Try again later, or ask your provider." })];
    let partial = json!({ "outcome": "PARTIAL", "userErrors": errors, "orders": [{ "id": "O1", "totalPrice": null }] });
    bought.has(json!({ "it": partial }), &["it.orders.0.totalPrice FORBIDDEN"]);
    let history = service.ask_as("own", &on_customer("writeHistory { nodes { fields { after } } }")).await;
    history.has(json!({ "customer": { "writeHistory": { "nodes": [{ "fields": [{ "after": "PLAN:0001:AV1" }, { "after": "2" }] }] } } }), &[]);
    assert!(!service.process.log().contains("see the prices"));
}

#[tokio::test]
async fn by_default_they_show_with_a_warning_and_a_key_can_say_otherwise() {
    let database = Database::sqlite();
    let (_upstream, service) = seller(&database, &[]).await;
    service.process.logs("--customer-prices hide").await;
    let (query, total) = (
        on_customer("orders { totalPrice { amount } }"),
        |total| json!({ "customer": { "orders": [{ "totalPrice": total }] } }),
    );
    service.ask_as("own", &query).await.is(total(json!({ "amount": "7319.9" })), &[], 1);
    service.ask_as("blind", &query).await.is(total(Value::Null), &["customer.orders.0.totalPrice FORBIDDEN"], 0);
}
