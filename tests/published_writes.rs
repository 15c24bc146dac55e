//! Microsoft's published writes: what we send is compared with its requests, and its replies go through the service.
//!
//! `PARTNER_CENTER_WRITE_EXAMPLES` names their folder, laid out as `<source>/<kind>/<name>.json`.

use std::path::PathBuf;

use crate::purchases::{CARTS, LINE, confirm_as, id_of, quote_as, shop};
use crate::support::*;

/// The bodies of a kind whose file names have `part`, with those names.
fn published(variable: &str, kind: &str, part: &str) -> Vec<(String, Value)> {
    let folder = PathBuf::from(std::env::var_os(variable).unwrap_or_else(|| panic!("set {variable}")));
    let sources =
        std::fs::read_dir(folder).unwrap().flat_map(|source| std::fs::read_dir(source.unwrap().path().join(kind)));
    let files = sources
        .flatten()
        .map(|file| file.unwrap().path())
        .filter(|path| path.file_name().unwrap().to_str().unwrap().contains(part));
    let read = |path: PathBuf| {
        let text = std::fs::read_to_string(&path).unwrap().replace("<subscriptionID>", &id(1));
        let body = serde_json::from_str(text.trim_start_matches('\u{feff}')).unwrap();
        (path.file_name().unwrap().to_str().unwrap().into(), body)
    };
    let found: Vec<_> = files.map(read).collect();
    assert!(!found.is_empty(), "no {kind} with {part}");
    found
}

fn examples(kind: &str, part: &str) -> Vec<(String, Value)> {
    published("PARTNER_CENTER_WRITE_EXAMPLES", kind, part)
}

/// With keys and words in lower case, since the examples spell both in either.
fn plain(value: &Value) -> Value {
    serde_json::from_str(&value.to_string().to_lowercase()).unwrap()
}

fn with(mut body: Value, field: &str, value: Value) -> Value {
    *body.as_object_mut().unwrap().iter_mut().find(|(key, _)| key.eq_ignore_ascii_case(field)).unwrap().1 = value;
    body
}

/// The mutation that leads to `after`, and the subscription before it.
fn undone(name: &str, after: &Value) -> (String, Value) {
    let (quantity, status) = (plain(after)["quantity"].as_i64().unwrap(), plain(after)["status"].clone());
    let (mutation, field, before) = match name.split('-').next().unwrap() {
        "suspend" if status == "suspended" => ("Suspend".into(), "status", json!("active")),
        "cancel" if status == "deleted" => ("Cancel".into(), "status", json!("active")),
        "change" => (format!("SetQuantity quantity: {quantity}"), "quantity", json!(quantity + 1)),
        "update" if name.contains("autorenew") => {
            ("SetEndOfTerm action: CANCEL".into(), "autoRenewEnabled", json!(true))
        }
        "create" => {
            let next = &plain(after)["schedulednextterminstructions"]["product"];
            let [product, sku, term, cycle] = ["productid", "skuid", "termduration", "billingcycle"]
                .map(|it| next[it].as_str().unwrap().to_uppercase());
            let next = format!("skuId: \"{product}:{sku}\", termDuration: \"{term}\", billingCycle: {cycle}");
            (
                format!("SetEndOfTerm action: RENEW, nextTerm: {{ {next} }}"),
                "scheduledNextTermInstructions",
                Value::Null,
            )
        }
        _ => {
            let name =
                after.as_object().unwrap().iter().find(|(key, _)| key.eq_ignore_ascii_case("friendlyName")).unwrap().1;
            (format!("Rename friendlyName: {name}"), "friendlyName", json!("before"))
        }
    };
    (mutation, with(after.clone(), field, before))
}

async fn outcome(service: &Service, upstream: &Upstream, mutation: &str, before: Value, reply: Option<Value>) -> Value {
    let own = plain(&before)["id"].as_str().unwrap().to_owned();
    upstream.handle(move |call| {
        if call.path.ends_with("/DG7GMGF0DVSV/skus/000P/availabilities") {
            return Some(collection([json!({ "catalogItemId": "DG7GMGF0DVSV:000P:DG7GMGF0F3Q9" })]).into());
        }
        let patched = || reply.clone().map_or_else(|| Reply::bytes(call.body.clone()), Reply::json);
        call.path.ends_with(&own).then(|| if call.method == "PATCH" { patched() } else { before.clone().into() })
    });
    service.ask_as("staff", &format!("mutation {{ it: {mutation} {{ outcome }} }}")).await.data()["it"]["outcome"]
        .clone()
}

#[tokio::test]
#[ignore = "needs PARTNER_CENTER_WRITE_EXAMPLES and PARTNER_CENTER_RESPONSES"]
async fn each_patch_is_the_published_one_and_each_published_reply_is_understood() {
    let (upstream, database) = (Upstream::start().await, Database::sqlite());
    let service = Service::writer(&upstream, &database, &[]).await;
    let of = |body: &Value, mutation: &str| changing(mutation).replace(&id(1), plain(body)["id"].as_str().unwrap());
    for (name, request) in examples("subscription", "-request") {
        let (mutation, before) = undone(&name, &request);
        let mut expected = request.clone();
        if name.contains("autorenew") && name.contains("nce") {
            // The example is older than the extended term, which only an explicit action avoids.
            expected["scheduledActions"] = json!([{ "scheduleType": "TermEnd", "actionType": "Cancel" }]);
        }
        database.execute("DELETE FROM writes").await;
        assert_eq!(outcome(&service, &upstream, &of(&request, &mutation), before, None).await, "APPLIED", "{name}");
        assert_eq!(upstream.writes().pop().unwrap().json(), expected, "{name}");
    }
    for part in [
        "cancel-an-azure",
        "change-the-quantity-of-a-subscription-1",
        "create-scheduled",
        "suspend-a",
        "update-autorenew",
        "update-the-nickname",
    ] {
        for (name, reply) in published("PARTNER_CENTER_RESPONSES", "subscription", part) {
            let (mutation, before) = undone(&name, &reply);
            let before = with(before, "status", json!("active"));
            database.execute("DELETE FROM writes").await;
            assert_eq!(
                outcome(&service, &upstream, &of(&reply, &mutation), before, Some(reply.clone())).await,
                "APPLIED",
                "{name}"
            );
        }
    }
    upstream.handle(|_| None);
    upstream.on(HELD, held(json!({})));
    for (_, error) in published("PARTNER_CENTER_RESPONSES", "error", "change-the-quantity") {
        upstream.on(PATCH, Reply::json(error.clone()).status(400));
        let answer = service.change_as("staff", "SetQuantity quantity: 9").await;
        assert_eq!(answer.data()["it"]["userErrors"][0]["upstreamCode"], error["code"].to_string().trim_matches('"'));
    }
}

#[tokio::test]
#[ignore = "needs PARTNER_CENTER_WRITE_EXAMPLES"]
async fn our_carts_are_the_published_ones() {
    let (upstream, database) = (shop().await, Database::sqlite());
    let service = Service::writer(&upstream, &database, &[]).await;
    upstream.on(HELD, held(json!({ "offerId": id(5), "links": null })));
    for (name, request) in [examples("cart", "nce-request"), examples("cart", "existing-base-request")].concat() {
        let mut expected = plain(&request);
        expected["lineitems"][0]["id"] = json!(0);
        let line = &request["LineItems"][0];
        let terms = json!([{ "duration": line["TermDuration"], "billingCycle": line["BillingCycle"] }]);
        let on_sale = collection([json!({ "catalogItemId": line["CatalogItemId"], "terms": terms })]);
        upstream.handle(move |call| call.path.ends_with("/availabilities").then(|| on_sale.clone().into()));
        let product = match line["ProvisioningContext"]["ParentSubscriptionId"].as_str() {
            Some(parent) => {
                upstream.on(
                    format!("{SUBSCRIPTIONS}/{}", parent.to_lowercase()),
                    json!({ "id": parent, "billingCycle": "annual" }),
                );
                format!("offerId: {}, parentSubscriptionId: \"{parent}\"", line["CatalogItemId"])
            }
            None => format!("skuId: {}", line["CatalogItemId"]),
        };
        id_of(&quote_as(&service, "staff", &format!("{{ {product}, quantity: 1 }}")).await);
        assert_eq!(plain(&upstream.writes().pop().unwrap().json()), expected, "{name}");
    }
}

#[tokio::test]
#[ignore = "needs PARTNER_CENTER_WRITE_EXAMPLES"]
async fn each_published_cart_checkout_and_availability_is_understood() {
    let (upstream, database) = (shop().await, Database::sqlite());
    let service = Service::writer(&upstream, &database, &[]).await;
    let checkout = examples("checkout", "-response").remove(0).1;
    let each =
        |list: &Value, field: &str| Value::from_iter(list.as_array().unwrap().iter().map(|item| plain(&item[field])));
    for (name, cart) in examples("cart", "-response") {
        let path = format!("{CARTS}/{}", cart["id"].as_str().unwrap());
        upstream.on(CARTS, cart.clone());
        upstream.on(format!("{path}/checkout"), checkout.clone());
        upstream.on(path, cart.clone());
        let quoted = quote_as(&service, "staff", LINE).await;
        assert_eq!(
            each(&quoted.data()["it"]["quote"]["lines"], "offerId"),
            each(&cart["lineItems"], "catalogItemId"),
            "{name}"
        );
        let bought = confirm_as(&service, "staff", &id_of(&quoted)).await;
        assert_eq!(
            (summary(&bought), each(&bought.data()["it"]["orders"], "id")),
            ("APPLIED".into(), each(&checkout["orders"], "id"))
        );
    }
    let sku = examples("sku", "-response").remove(0).1;
    let lists = [
        examples("availabilities", "-response").remove(0).1,
        collection([examples("availability", "-response").remove(0).1]),
    ];
    for (number, list) in lists.into_iter().enumerate() {
        let (served, sku) = (list.clone(), sku.clone());
        upstream.handle(move |call| {
            Some(if call.path.ends_with("/availabilities") { served.clone() } else { sku.clone() }.into())
        });
        let answer = service
            .ask_as(
                "staff",
                &on_customer(&format!(
                    "purchaseOptions(skuId: \"P:{number}\") {{ termDuration segment billingCycle }}"
                )),
            )
            .await;
        let first = &answer.data()["customer"]["purchaseOptions"][0];
        assert_eq!(
            (&first["termDuration"], &first["segment"]),
            (&list["items"][0]["terms"][0]["duration"], &list["items"][0]["segment"])
        );
        assert!(first["billingCycle"].is_string());
    }
}
