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
