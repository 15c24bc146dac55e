//! The emulator: its data, its manners, and the example queries on it.

use std::collections::{BTreeSet, HashMap};

use crate::support::*;

/// `partnergraph sandbox` and its URL.
pub async fn start(flags: &[&str]) -> (Process, String) {
    let process = Process::start(command(&["sandbox", "--listen", "127.0.0.1:0"]).args(flags));
    let url = process.printed("sandbox is at").await;
    (process, url)
}

pub async fn stats(url: &str) -> Value {
    Answer::of(http().get(format!("{url}/sandbox/stats"))).await.body
}

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

fn customers(answer: &Answer) -> &[Value] {
    list(&answer.data()["customers"]["nodes"])
}

fn subscriptions(answer: &Answer) -> impl Iterator<Item = &Value> {
    customers(answer).iter().flat_map(|customer| list(&customer["subscriptions"]))
}

pub fn in_days(days: i64) -> String {
    (jiff::Timestamp::now() + jiff::SignedDuration::from_hours(24 * days)).to_string()[..10].into()
}

#[tokio::test]
async fn every_seed_has_every_case() {
    for seed in ["0", "7"] {
        let service = Service::sandbox(&["--sandbox-seed", seed]).await;
        let answer = service.ask(
            "{ customers(first: 5) { nodes { subscriptions { status isTrial parent { parent { id } } offer { id } sku { isAddon }
               azureEntitlements { id } refundableQuantity { totalQuantity } scheduledNextTermInstructions { quantity } suspensionReasons } } } }",
        ).await;
        assert_eq!(answer.errors(), ["customers.nodes.4.subscriptions UPSTREAM_FORBIDDEN"]);
        let large = list(&customers(&answer)[0]["subscriptions"]);
        assert_eq!((large.len(), large.iter().filter(|held| !held["parent"].is_null()).count()), (37, 12));
        assert_eq!(customers(&answer)[3]["subscriptions"], json!([]));
        let statuses: BTreeSet<_> = large.iter().map(|held| held["status"].as_str().unwrap()).collect();
        assert_eq!(
            Vec::from_iter(statuses),
            ["ACTIVE", "DELETED", "DISABLED", "EXPIRED", "NONE", "PENDING", "SUSPENDED"]
        );
        for case in [
            "/parent/parent/id",
            "/offer/id",
            "/sku/isAddon",
            "/isTrial",
            "/azureEntitlements/1",
            "/refundableQuantity/totalQuantity",
            "/scheduledNextTermInstructions/quantity",
            "/suspensionReasons/0",
        ] {
            assert!(large.iter().any(|held| held.pointer(case).is_some_and(|value| *value != false)), "{case}");
        }
    }
}

#[tokio::test]
async fn orders_licences_and_both_sources_of_addons_agree() {
    let query = "{ customers(first: 4) { nodes { licenses { name activeUnits } orders { lineItems { subscription { id } } provisioningStatus { status } }
        subscriptions { id status quantity offerName addons { id } offer { name } sku { title } provisioningStatus { quantity }
        order { lineItems { subscriptionId quantity } } } } } }";
    let answer = Service::sandbox(&[]).await.ask(query).await;
    Service::sandbox(&["--addons", "list"]).await.ask(query).await.has(answer.data().clone(), &[]);
    for customer in customers(&answer) {
        let mut seats = HashMap::new();
        for held in list(&customer["subscriptions"]) {
            assert!(
                list(&held["order"]["lineItems"])
                    .contains(&json!({ "subscriptionId": held["id"], "quantity": held["quantity"] }))
            );
            assert!([&held["offer"]["name"], &held["sku"]["title"]].contains(&&held["offerName"]));
            if held["status"] == "ACTIVE" && held["offerName"] != "Azure plan" {
                assert_eq!(held["provisioningStatus"]["quantity"], held["quantity"]);
                *seats.entry(&held["offerName"]).or_default() += held["quantity"].as_u64().unwrap();
            }
        }
        let licensed = list(&customer["licenses"])
            .iter()
            .map(|license| (&license["name"], license["activeUnits"].as_u64().unwrap()));
        assert_eq!(licensed.filter(|(_, active)| *active > 0).collect::<HashMap<_, _>>(), seats);
        let ordered = list(&customer["orders"]).iter().flat_map(|order| list(&order["lineItems"]));
        assert_eq!(
            ordered.filter(|line| line["subscription"].is_object()).count(),
            list(&customer["subscriptions"]).len()
        );
    }
}

#[tokio::test]
async fn the_example_queries_answer_at_their_documented_cost() {
    let service = Service::sandbox(&[]).await;
    let opening = service.ask(include_str!("../examples/queries/subscriptions.graphql")).await;
    assert_eq!((opening.errors(), opening.calls()), (vec![], 38));
    assert!(subscriptions(&opening).any(|held| !list(&held["addons"]).is_empty()));

    let (from, until) = (in_days(0), in_days(31));
    service.book_becomes("status { complete }", json!({ "status": { "complete": true } })).await;
    let renewals = service.ask(include_str!("../examples/queries/renewals.graphql")).await;
    assert_eq!((renewals.errors(), renewals.calls()), (vec![], 0));
    let ending = list(&renewals.data()["subscriptionBook"]["subscriptions"]["nodes"]);
    assert!(ending.len() >= 5);
    assert!(ending.iter().all(|held| (&*from..&*until).contains(&held["commitmentEndDate"].as_str().unwrap())));

    let seats = service.ask(include_str!("../examples/queries/unused-seats.graphql")).await;
    assert_eq!((seats.errors(), seats.calls()), (vec!["customers.nodes.4.licenses UPSTREAM_FORBIDDEN".into()], 26));
    assert!(list(&customers(&seats)[0]["licenses"]).iter().any(|license| license["availableUnits"].as_i64() > Some(0)));

    let to_sell = service.ask(include_str!("../examples/queries/addons-to-sell.graphql")).await;
    assert_eq!(
        (to_sell.errors(), to_sell.calls()),
        (vec!["customers.nodes.4.subscriptions UPSTREAM_FORBIDDEN".into()], 78)
    );
    assert!(subscriptions(&to_sell).any(|held| !list(&held["offer"]["addons"]).is_empty()));
}

#[tokio::test]
async fn alone_it_behaves_as_the_service_does() {
    let (_sandbox, url) = start(&["--customers", "3", "--rate-limit", "4", "--latency", "1ms"]).await;
    let get = async |path: &str, bearer: &str, token: &str| {
        let response = http()
            .get(format!("{url}/v1{path}"))
            .bearer_auth(bearer)
            .header("MS-ContinuationToken", token)
            .send()
            .await
            .unwrap();
        let (status, retry_after) = (response.status().as_u16(), response.headers().contains_key("retry-after"));
        let body: Value =
            serde_json::from_slice(response.bytes().await.unwrap().strip_prefix(b"\xEF\xBB\xBF").unwrap()).unwrap();
        (status, retry_after, body)
    };
    let (status, _, denied) = get("/customers", "wrong", "").await;
    assert_eq!((status, &denied["code"]), (401, &json!(400)));

    let (_, _, first) = get("/customers?size=2", "sandbox-token", "").await;
    let next = &first["links"]["next"];
    let (_, _, second) =
        get(next["uri"].as_str().unwrap(), "sandbox-token", next["headers"][0]["value"].as_str().unwrap()).await;
    assert_eq!((list(&first["items"]).len(), list(&second["items"]).len(), &second["links"]), (2, 1, &Value::Null));

    let (_, _, held) =
        get(&format!("/customers/{}/subscriptions", first["items"][1]["id"].as_str().unwrap()), "sandbox-token", "")
            .await;
    let is_upper_case = |held: &Value| held["id"].as_str().unwrap().contains(char::is_uppercase);
    assert_eq!(list(&held["items"]).iter().map(is_upper_case).collect::<Vec<_>>(), [true, true, false]);

    let (status, _, missing) = get(&format!("/customers/{C}"), "sandbox-token", "").await;
    assert_eq!(
        (status, missing),
        (404, json!({ "code": 60003, "description": "There is no such tenant.", "data": [], "source": "PartnerFD" }))
    );
    let (status, retry_after, throttled) = get("/customers", "sandbox-token", "").await;
    assert_eq!((status, retry_after, &throttled["statusCode"]), (429, true, &json!(429)));
    assert_eq!(stats(&url).await, json!({ "calls": 6, "throttled": 1, "tokens": 0 }));
}
