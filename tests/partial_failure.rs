//! A failed call nulls its own field and nothing else.

use std::collections::BTreeSet;

use crate::support::*;

#[tokio::test]
async fn one_refused_addon_call_leaves_everything_else() {
    let upstream = Upstream::acme().await;
    upstream.on(addons_of(2), refusal(403, 2032));
    let query = on_customer("companyName subscriptions { addons { quantity } quantity }");
    let answer = Service::start(&upstream, &[]).await.ask(&query).await;
    let call = upstream.calls().into_iter().find(|call| call.path == addons_of(2)).unwrap();
    let subscriptions = json!([{ "addons": [{ "quantity": 2 }], "quantity": 1 }, { "addons": null, "quantity": 2 }]);
    let error = json!({
        "message": "Partner Center answered 403 (refused). Check the partner's relationship with this customer and its delegated (GDAP) roles.",
        "locations": [{ "line": 1, "column": query.find("addons").unwrap() + 1 }],
        "path": ["customer", "subscriptions", 1, "addons"],
        "extensions": { "code": "UPSTREAM_FORBIDDEN", "upstreamStatus": 403, "upstreamCode": "2032", "correlationId": call.header("ms-correlationid") },
    });
    assert_eq!(
        answer.body,
        json!({
            "data": { "customer": { "companyName": "Acme", "subscriptions": subscriptions } },
            "errors": [error],
            "extensions": { "partnerCenter": { "calls": 4, "cached": 0 } },
        })
    );
}

#[tokio::test]
async fn a_former_customer_does_not_fail_the_others_and_is_not_retried() {
    let upstream = Upstream::start().await;
    upstream.on(CUSTOMERS, collection([1, 2, 3].map(|n| customer(&id(n), "Any"))));
    upstream.on(subscriptions_of(&id(1)), collection([subscription(1)]));
    upstream.on(subscriptions_of(&id(2)), refusal(403, 20002));
    upstream.on(subscriptions_of(&id(3)), collection([]));
    let answer =
        Service::start(&upstream, &[]).await.ask("{ customers { nodes { subscriptions { quantity } } } }").await;
    let nodes = json!([{ "subscriptions": [{ "quantity": 1 }] }, { "subscriptions": null }, { "subscriptions": [] }]);
    answer.is(json!({ "customers": { "nodes": nodes } }), &["customers.nodes.1.subscriptions UPSTREAM_FORBIDDEN"], 4);
    assert_eq!(
        answer.details(),
        json!({ "code": "UPSTREAM_FORBIDDEN", "upstreamStatus": 403, "upstreamCode": "20002" })
    );
}

/// The way to one object of each type that has fields which call upstream.
const ROUTES: [(&str, &str); 7] = [
    ("Query", ""),
    ("Customer", "customer(id: $id)"),
    ("CustomerSubscription", "customer(id: $id) subscription(id: $id)"),
    ("Order", "customer(id: $id) order(id: $id)"),
    ("OrderLineItem", "customer(id: $id) order(id: $id) lineItems"),
    ("Offer", "customer(id: $id) legacy: subscription(id: $id) offer"),
    ("Sku", "customer(id: $id) subscription(id: $id) sku"),
];

/// Reads the schema, so a field that is added later is covered without a change here.
#[tokio::test]
async fn every_field_that_calls_upstream_fails_alone() {
    let upstream = Upstream::start().await;
    let service = Service::start(&upstream, &[]).await;
    let links = json!({ "offer": { "uri": "/offers/x?country=US" } });
    let held = |offer: &str| json!({ "id": C, "offerId": offer, "orderId": "other", "parentSubscriptionId": id(2), "links": links });
    upstream
        .on(format!("{RECORD}/orders/{C}?include_price=true"), json!({ "lineItems": [{ "subscriptionId": id(2) }] }));
    upstream.on("/v1/offers/LEGACY?country=US", json!({ "name": "Plan" }));
    upstream.on(
        "/v1/products/DZH318Z0BPS6/skus/0001?country=US",
        json!({ "dynamicAttributes": { "prerequisiteSkus": ["BASE/0001"] } }),
    );

    let mut failing = BTreeSet::new();
    for (object, route) in ROUTES {
        let described = service.ask(&format!(r#"{{ __type(name: "{object}") {{ fields {{ name args {{ name }} type {{ kind ofType {{ kind ofType {{ kind }} }} }} }} }} }}"#)).await;
        for field in described.data()["__type"]["fields"].as_array().unwrap() {
            let name = field["name"].as_str().unwrap();
            // The database's fields have tests of their own.
            if name.starts_with('_') || ["writeHistory", "subscriptionBook"].contains(&name) {
                continue;
            }
            let is_legacy = route.contains("legacy") || name == "offer";
            upstream.on(format!("{SUBSCRIPTIONS}/{C}"), held(if is_legacy { "LEGACY" } else { "DZH318Z0BPS6:0001:A" }));
            let steps = route.replace(": ", ":");
            let steps: Vec<_> = steps.split_whitespace().collect();
            let nest = |inner: String| {
                let nested = steps.iter().rev().fold(inner, |inner, step| format!("{step} {{ {inner} }}"));
                format!("{{ {nested} }}").replace("$id", &format!("\"{C}\""))
            };
            // Whatever the way to the object does not need is refused.
            upstream.handle(|_| None);
            upstream.take_paths();
            service.ask(&nest("__typename".into())).await;
            let needed: Vec<_> = upstream.take_paths().into_iter().filter(|path| path != RECORD).collect();
            upstream.handle(move |call| (!needed.contains(&call.path)).then(|| refusal(400, 1)));

            let needed =
                [("\"id\"", "(id: $id)"), ("skuId", "(skuId: \"A:1\")"), ("termDuration", "(termDuration: \"P1Y\")")];
            let arguments =
                needed.into_iter().find(|(name, _)| field["args"].to_string().contains(name)).unwrap_or_default().1;
            let selection = if field["type"].to_string().contains("OBJECT") { "{ __typename }" } else { "" };
            let answer = service.ask(&nest(format!("tried: {name}{arguments} {selection} sibling: __typename"))).await;
            let key = |step: &&str| step.split([':', '(']).next().unwrap().replace("lineItems", "lineItems.0");
            let path: Vec<_> = steps.iter().map(key).chain(["tried".into()]).collect();
            if answer.errors() == [format!("{} UPSTREAM_REJECTED", path.join("."))] {
                let holder =
                    path[..steps.len()].iter().map(|key| format!("/{}", key.replace('.', "/"))).collect::<String>();
                assert_eq!(answer.data().pointer(&holder), Some(&json!({ "tried": null, "sibling": object })));
                failing.insert(format!("{object}.{name}"));
            } else {
                // `Customer.id` makes no call, so the look-up of the customer fetches its record.
                let allowed: &[&str] =
                    if (object, name) == ("Customer", "id") { &["customer UPSTREAM_REJECTED"] } else { &[] };
                assert_eq!(answer.errors(), allowed, "{object}.{name}");
            }
        }
    }
    let expected = "Query.customer Query.customers Customer.companyName Customer.domain Customer.relationshipToPartner
        Customer.rawRelationshipToPartner Customer.billingProfile Customer.address Customer.email Customer.customDomains
        Customer.allowDelegatedAccess Customer.commerceId Customer.associatedPartnerId Customer.subscriptions
        Customer.subscription Customer.orders Customer.order Customer.licenses Customer.purchaseOptions CustomerSubscription.parent
        CustomerSubscription.addons CustomerSubscription.baseSubscriptions CustomerSubscription.offer CustomerSubscription.sku CustomerSubscription.order
        CustomerSubscription.provisioningStatus CustomerSubscription.azureEntitlements Order.provisioningStatus
        OrderLineItem.subscription Offer.addons Sku.prerequisites Sku.addons Customer.catalog Customer.termEndOptions
        CustomerSubscription.upgradeOptions";
    assert_eq!(failing, expected.split_whitespace().map(String::from).collect());
}
