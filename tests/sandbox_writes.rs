//! The sandbox takes writes, with the service's traps.

use crate::support::*;

const SCHEDULED: &str = "5a838de8-9a3c-48a3-91e2-7b731436de87";
const BOUGHT_THIS_WEEK: &str = "a96e7de2-6ba0-456a-b7f8-fe2e42fa1e14";
const LEGACY_BASE: &str = "80ab7dc3-f989-4382-b950-a51787366d00";
const LEGACY_ADDON: &str = "528f23ca-240f-4892-83fc-a4e91cbfda7f";

async fn change(service: &Service, customer: &str, id: &str, mutation: &str) -> String {
    let (name, arguments) = mutation.split_once(' ').unwrap_or((mutation, ""));
    let target = format!("customerId: \"{customer}\", id: \"{id}\"");
    let fields = "outcome userErrors { code } warnings { code }";
    summary(&service.ask(&format!("mutation {{ it: subscription{name}({target} {arguments}) {{ {fields} }} }}")).await)
}

#[tokio::test]
async fn every_change_works_and_shows_at_once_through_the_cache() {
    let service = Service::spawn(&mut Service::command(&["--sandbox"])).await;
    let fields = "quantity status endOfTerm scheduledNextTermInstructions { quantity }";
    let read = on(ALDERWICK, &format!("subscription(id: \"{SCHEDULED}\") {{ {fields} }}"));
    for (mutation, outcome, (quantity, status, end, next)) in [
        ("Rename friendlyName: \"Board\"", "APPLIED", (57, "ACTIVE", "RENEW", Some(62))),
        ("SetQuantity quantity: 60", "APPLIED SCHEDULED_CHANGE_LOST", (60, "ACTIVE", "RENEW", None)),
        ("SetQuantity quantity: 200", "APPLIED", (200, "ACTIVE", "RENEW", None)),
        ("SetQuantity quantity: 199", "APPLIED", (199, "ACTIVE", "RENEW", None)),
        ("SetEndOfTerm action: RENEW, nextTerm: { quantity: 9 }", "APPLIED", (199, "ACTIVE", "RENEW", Some(9))),
        (
            "SetEndOfTerm action: EXTEND",
            "APPLIED SCHEDULED_CHANGE_LOST EXTENDED_TERM_COSTS_MORE",
            (199, "ACTIVE", "EXTEND", None),
        ),
        ("SetEndOfTerm action: CANCEL", "APPLIED", (199, "ACTIVE", "CANCEL", None)),
        ("SetEndOfTerm action: RENEW", "APPLIED", (199, "ACTIVE", "RENEW", None)),
        ("Suspend", "APPLIED AUTO_RENEW_TURNED_OFF BILLING_CONTINUES", (199, "SUSPENDED", "UNDECIDED", None)),
        ("Reactivate", "APPLIED", (199, "ACTIVE", "UNDECIDED", None)),
    ] {
        assert_eq!(change(&service, ALDERWICK, SCHEDULED, mutation).await, outcome, "{mutation}");
        let next = next.map(|quantity| json!({ "quantity": quantity }));
        let now =
            json!({ "quantity": quantity, "status": status, "endOfTerm": end, "scheduledNextTermInstructions": next });
        service.ask(&read).await.customer_is(json!({ "subscription": now }), &[], 1);
    }
    assert_eq!(change(&service, ALDERWICK, BOUGHT_THIS_WEEK, "Cancel").await, "APPLIED IRREVERSIBLE");
    assert_eq!(change(&service, BRIGHTMOOR, LEGACY_BASE, "Suspend").await, "APPLIED ADDONS_SUSPENDED");
    assert_eq!(change(&service, BRIGHTMOOR, LEGACY_ADDON, "Reactivate").await, "REFUSED WRONG_STATE");
}

#[tokio::test]
async fn a_patch_replaces_the_whole_subscription_and_minds_the_etag() {
    let (_sandbox, url) = crate::sandbox::start(&[]).await;
    let patch = async |customer: &str, id: &str, etag: &str, body: Value| {
        let request =
            http().patch(format!("{url}/v1/customers/{customer}/subscriptions/{id}")).bearer_auth("sandbox-token");
        let response = request.header("if-match", etag).body(body.to_string()).send().await.unwrap();
        (
            response.status().as_u16(),
            serde_json::from_slice(response.bytes().await.unwrap().get(3..).unwrap_or(b"null")).unwrap(),
        )
    };
    let (status, thin): (_, Value) =
        patch(ALDERWICK, SCHEDULED, "", json!({ "quantity": 57, "status": "active" })).await;
    assert_eq!(
        (status, &thin["autoRenewEnabled"], thin.get("scheduledNextTermInstructions")),
        (200, &json!(false), None)
    );
    assert_eq!(
        patch(ALDERWICK, SCHEDULED, "", json!({ "quantity": 500, "status": "active" })).await,
        (202, Value::Null)
    );
    let (status, stale) = patch(BRIGHTMOOR, LEGACY_BASE, "\"old\"", json!({ "quantity": 1, "status": "active" })).await;
    assert_eq!((status, &stale["code"]), (400, &json!(2055)));
}

#[tokio::test]
async fn both_kinds_of_addon_are_bought_and_a_cart_can_fail_in_part() {
    let service = Service::spawn(&mut Service::command(&["--sandbox"])).await;
    let buy = async |lines: &str| {
        let fields = "quote { id } userErrors { code }";
        let quoted = service
            .ask(&format!(
                "mutation {{ it: purchaseQuote(customerId: \"{BRIGHTMOOR}\", lines: [{lines}]) {{ {fields} }} }}"
            ))
            .await;
        let Some(id) = quoted.data()["it"]["quote"]["id"].as_str() else { return summary(&quoted) };
        let confirm = format!(
            "purchaseConfirm(customerId: \"{BRIGHTMOOR}\", quoteId: \"{id}\") {{ outcome userErrors {{ code }} }}"
        );
        summary(&service.ask(&format!("mutation {{ first: {confirm} it: {confirm} }}")).await)
    };
    let held = on(
        BRIGHTMOOR,
        "subscriptions(filter: { isAddon: false }) { quantity addons(includeNewCommerce: true) { quantity } }",
    );
    service.ask(&held).await;
    let copilot = r#"{ skuId: "CFQ7SBX0COPI:0001", quantity: 2 }"#;
    assert_eq!(buy(copilot).await, "NOT_PURCHASABLE");
    let bases = r#"{ skuId: "CFQ7SBX0ENT3:0001", quantity: 5 }, { skuId: "CFQ7SBX0BASE:0001", quantity: 301 }"#;
    assert_eq!(buy(bases).await, "PARTIAL QUANTITY_OUT_OF_RANGE");
    let phone = format!(
        r#"{{ offerId: "3fd2131c-383a-40ce-b726-f39ee20b5608", parentSubscriptionId: "{LEGACY_BASE}", quantity: 3 }}"#
    );
    assert_eq!(buy(&format!("{copilot}, {phone}")).await, "APPLIED");
    let with = |quantity, addons: &[u32]| json!({ "quantity": quantity, "addons": Value::from_iter(addons.iter().map(|it| json!({ "quantity": it }))) });
    let subscriptions = [with(116, &[47, 3]), with(73, &[]), with(5, &[2]), with(2, &[])];
    service.ask(&held).await.has(json!({ "customer": { "subscriptions": subscriptions } }), &[]);
    let terms = service.ask(&on(BRIGHTMOOR, "subscriptions(filter: { isAddon: true }) { commitmentEndDate }")).await;
    let terms = &terms.data()["customer"]["subscriptions"];
    assert_eq!((terms[0]["commitmentEndDate"].is_string(), &terms[0]), (true, &terms[1]));
    let options = service
        .ask(&on(BRIGHTMOOR, "purchaseOptions(skuId: \"CFQ7SBX0COPI:0001\") { termDuration billingCycle }"))
        .await;
    let all = [("P1M", "MONTHLY"), ("P1Y", "MONTHLY"), ("P1Y", "ANNUAL")]
        .map(|it| json!({ "termDuration": it.0, "billingCycle": it.1 }));
    options.customer_is(json!({ "purchaseOptions": all }), &[], 1);
}

async fn quote(service: &Service, sku: &str) -> Answer {
    let line = format!("{{ skuId: \"{sku}:0001\", quantity: 25, friendlyName: \"{sku}\" }}");
    let fields = "quote { id } warnings { code }";
    service
        .ask(&format!("mutation {{ it: purchaseQuote(customerId: \"{BRIGHTMOOR}\", lines: [{line}]) {{ {fields} }} }}"))
        .await
}

async fn confirm(service: &Service, quoted: &Answer) -> Answer {
    let (quote, fields) = (&quoted.data()["it"]["quote"]["id"], "outcome orders { lineItems { subscriptionId } }");
    service
        .ask(&format!(
            "mutation {{ it: purchaseConfirm(customerId: \"{BRIGHTMOOR}\", quoteId: {quote}) {{ {fields} }} }}"
        ))
        .await
}

#[tokio::test]
async fn a_trial_software_and_a_marketplace_product_have_their_own_rules() {
    let service = Service::spawn(&mut Service::command(&["--sandbox"])).await;
    for (sku, warning, seats) in [
        ("CFQ7SBX0TRY1", "TRIAL_BECOMES_PAID", "REFUSED WRONG_STATE"),
        ("DG7GSBX0SQLS", "", "APPLIED SCHEDULED_CHANGE_LOST"),
        ("DZH3SBX0SIGN", "", "APPLIED SCHEDULED_CHANGE_LOST"),
    ] {
        let quoted = quote(&service, sku).await;
        assert_eq!(summary(&quoted), warning);
        let bought = confirm(&service, &quoted).await;
        let id = bought.data()["it"]["orders"][0]["lineItems"][0]["subscriptionId"].as_str().unwrap();
        for (mutation, outcome) in [
            ("SetEndOfTerm action: EXTEND", "REFUSED WRONG_STATE"),
            ("SetEndOfTerm action: CANCEL", "APPLIED"),
            ("SetEndOfTerm action: RENEW", "APPLIED"),
            ("SetEndOfTerm action: RENEW, nextTerm: { quantity: 5 }", "APPLIED"),
            ("SetQuantity quantity: 26", seats),
        ] {
            assert_eq!(change(&service, BRIGHTMOOR, id, mutation).await, outcome, "{sku} {mutation}");
        }
    }
}

#[tokio::test]
async fn with_faults_every_third_write_stays_open_for_a_while() {
    let service = Service::spawn(&mut Service::command(&["--sandbox", "--sandbox-faults", "0.67"])).await;
    let mut outcomes = Vec::new();
    for sku in ["CFQ7SBX0BASE", "CFQ7SBX0ENT3", "CFQ7SBX0PWBI"] {
        let quoted = quote(&service, sku).await;
        outcomes.push(summary(&confirm(&service, &quoted).await));
        eventually("the orders", async || summary(&confirm(&service, &quoted).await) == "APPLIED").await;
    }
    for (id, mutation) in [
        (LEGACY_BASE, "SetQuantity quantity: 117"),
        (LEGACY_BASE, "Rename friendlyName: \"A\""),
        (LEGACY_ADDON, "SetQuantity quantity: 3"),
    ] {
        outcomes.push(change(&service, BRIGHTMOOR, id, mutation).await);
    }
    // A lost reply is read back while reads still lag.
    assert_eq!(outcomes, ["APPLIED", "APPLIED", "PENDING", "APPLIED", "UNKNOWN", "UNKNOWN"]);
    let held = json!({ "customer": { "subscription": { "quantity": 117, "friendlyName": "A" } } });
    let read = on(BRIGHTMOOR, &format!("subscription(id: \"{LEGACY_BASE}\") {{ quantity friendlyName }}"));
    eventually("both changes", async || *service.ask(&read).await.data() == held).await;
}
