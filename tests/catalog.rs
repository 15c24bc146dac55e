//! Offers, SKUs, licences, provisioning and Azure entitlements.

use crate::support::*;

fn bought(number: usize, offer: &str, link: &str, uri: &str) -> Value {
    merged(subscription(number), json!({ "offerId": offer, "links": { link: { "uri": uri } } }))
}

#[tokio::test]
async fn each_offer_and_sku_is_fetched_once_across_customers_and_only_where_it_applies() {
    let upstream = Upstream::start().await;
    let offer = id(50).to_uppercase();
    let legacy = |spelled: &str| bought(1, spelled, "offer", &format!("/offers/{spelled}?country=gb"));
    let modern = bought(2, "ADDON:0001:AVAIL", "sku", "/products/ADDON/skus/0001?country=GB");
    upstream.on(CUSTOMERS, collection([customer(&id(1), "One"), customer(&id(2), "Two")]));
    upstream.on(subscriptions_of(&id(1)), collection([legacy(&offer), modern.clone()]));
    upstream.on(subscriptions_of(&id(2)), collection([legacy(&id(50)), modern]));
    upstream.on(format!("/v1/offers/{offer}?country=GB"), json!({ "id": offer, "name": "Base" }));
    upstream.on(
        format!("/v1/offers/{offer}/addons?country=GB"),
        collection([json!({ "id": "MS-Extra", "isAddOn": true })]),
    );
    let attributes = json!({ "isAddon": true, "prerequisiteSkus": ["BASE/0002", "RETIRED:0001"] });
    upstream.on("/v1/products/ADDON/skus/0001?country=GB", json!({ "id": "0001", "dynamicAttributes": attributes }));
    upstream.on("/v1/products/BASE/skus/0002?country=GB", json!({ "id": "0002", "title": "Base plan" }));

    let query = "{ customers { nodes { subscriptions { offer { id name country addons { id isAddon } } sku { id isAddon prerequisiteIds prerequisites { title } } } } } }";
    let subscriptions = json!({ "subscriptions": [
        { "offer": { "id": id(50), "name": "Base", "country": "GB", "addons": [{ "id": "MS-Extra", "isAddon": true }] }, "sku": null },
        { "offer": null, "sku": { "id": "ADDON:0001", "isAddon": true, "prerequisiteIds": ["BASE:0002", "RETIRED:0001"], "prerequisites": [{ "title": "Base plan" }] } },
    ] });
    Service::start(&upstream, &[]).await.ask(query).await.is(
        json!({ "customers": { "nodes": [subscriptions, subscriptions] } }),
        &[],
        8,
    );
}

#[tokio::test]
async fn a_link_with_no_country_falls_back_to_the_billing_address() {
    let upstream = Upstream::start().await;
    upstream.on(SUBSCRIPTIONS, collection([bought(1, "MS-AZR-1", "offer", "/v1/offers/MS-AZR-1")]));
    upstream.script(
        RECORD,
        [json!({ "billingProfile": { "defaultAddress": { "country": "de" } } }).into(), customer(C, "Acme").into()],
    );
    upstream.on("/v1/offers/MS-AZR-1?country=DE", json!({ "name": "Azure" }));
    let service = Service::start(&upstream, &[]).await;
    let query = on_customer("subscriptions { offer { name } }");
    service.ask(&query).await.customer_is(json!({ "subscriptions": [{ "offer": { "name": "Azure" } }] }), &[], 3);
    service.ask(&query).await.customer_is(
        json!({ "subscriptions": [{ "offer": null }] }),
        &["customer.subscriptions.0.offer UPSTREAM_INVALID"],
        2,
    );
}

#[tokio::test]
async fn azure_subscriptions_are_entitlements_of_the_plan_and_not_addons() {
    let upstream = Upstream::start().await;
    upstream.add_customer(
        C,
        "Acme",
        &[merged(subscription(1), json!({ "offerId": "DZH318Z0BPS6:0001:X" })), subscription(2)],
    );
    let entitlement = json!({ "id": id(9), "friendlyName": "Production", "status": "active" });
    upstream.on(format!("{SUBSCRIPTIONS}/{}/azureEntitlements", id(1)), collection([entitlement.clone()]));
    let query = on_customer("subscriptions { addons { id } azureEntitlements { id friendlyName status } }");
    let expected = json!({ "subscriptions": [{ "addons": [], "azureEntitlements": [entitlement] }, { "addons": [], "azureEntitlements": null }] });
    Service::start(&upstream, &["--addons", "list"]).await.ask(&query).await.customer_is(expected, &[], 2);
}

#[tokio::test]
async fn licences_and_provisioning_show_use_and_state() {
    let upstream = Upstream::acme().await;
    let seats = json!({ "totalUnits": 10, "consumedUnits": 7, "availableUnits": 3 });
    let license = merged(seats.clone(), json!({ "productSku": { "name": "Plan" } }));
    upstream
        .on(format!("{RECORD}/subscribedskus?licenseGroupIds=Group1&licenseGroupIds=Group2"), collection([license]));
    upstream.on(format!("{SUBSCRIPTIONS}/{}/provisioningstatus", id(1)), json!({ "status": "success", "quantity": 1 }));
    upstream.on(format!("{SUBSCRIPTIONS}/{}/provisioningstatus", id(2)), refusal(404, 800007));
    let query = on_customer(
        "licenses { totalUnits consumedUnits availableUnits name } subscriptions { provisioningStatus { status quantity } }",
    );
    let expected = json!({
        "licenses": [merged(seats, json!({ "name": "Plan" }))],
        "subscriptions": [{ "provisioningStatus": { "status": "SUCCESS", "quantity": 1 } }, { "provisioningStatus": null }],
    });
    Service::start(&upstream, &[]).await.ask(&query).await.customer_is(expected, &[], 4);
}
