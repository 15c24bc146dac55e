//! Upgrades: what is checked, what settles one, and that it is sent once, ever.

use crate::support::*;
use crate::write_outcomes::product;

on_both_engines!(it_is_sent_once_through_a_lost_reply_a_kill_and_a_week);

const UPGRADE: &str = "Upgrade skuId: \"BIG:0002\", quantity: 4, idempotencyKey: \"k\"";

pub fn example(name: &str) -> Value {
    let folder = std::env::var("PARTNER_CENTER_CATALOG_EXAMPLES").expect("set PARTNER_CENTER_CATALOG_EXAMPLES");
    serde_json::from_str(&std::fs::read_to_string(format!("{folder}/{name}.json")).unwrap()).unwrap()
}

fn history() -> String {
    format!("GET {HELD}/transitions")
}

fn post() -> String {
    format!("POST {HELD}/transitions")
}

fn targets() -> String {
    format!("{HELD}/transitionEligibilities?eligibilityType=immediate")
}

/// Each event is a name and a status.
fn entry(year: u32, quantity: i32, events: &[(&str, &str)]) -> Value {
    let event = |(name, status): &(&str, &str)| json!({ "name": name, "status": status, "timestamp": format!("{year}-01-01T00:00:00Z") });
    json!({ "ToCatalogItemId": "BIG:0002:AV7", "quantity": quantity, "Events": Value::from_iter(events.iter().map(event)) })
}

const STARTED: (&str, &str) = ("Conversion", "Started ");
const COMPLETED: (&str, &str) = ("Conversion", "Completed");

/// The same upgrade was made once before, long ago.
fn with_earlier(new: &[Value]) -> Reply {
    json!({ "transition": Value::from_iter([entry(2020, 4, &[STARTED, COMPLETED])].iter().chain(new).cloned()) }).into()
}

async fn upstream() -> Upstream {
    let upstream = Upstream::holding(held(json!({}))).await;
    let way = |kind, is_eligible: bool| json!({ "transitionType": kind, "isEligible": is_eligible });
    let target = |item, moves| json!({ "catalogItemId": item, "eligibilities": [way("transition_only", true), way("transition_with_license_transfer", moves)] });
    upstream.on(targets(), collection([target("BIG:0002:AV7", true), target("ODD:0001:AV1", false)]));
    upstream.on(history(), with_earlier(&[]));
    upstream.on(post(), entry(2999, 4, &[STARTED]));
    upstream
}

#[tokio::test]
async fn what_cannot_be_upgraded_or_cannot_be_followed_is_not_sent() {
    let (upstream, database) = (upstream().await, Database::sqlite());
    let service = Service::writer(&upstream, &database, &[]).await;
    for (kind, mutation, expected) in [
        ("licence", format!("{UPGRADE}, dryRun: true"), "WOULD_APPLY IRREVERSIBLE"),
        ("licence", UPGRADE.replace("BIG", "SMALL"), "REFUSED NOT_PURCHASABLE"),
        ("software", UPGRADE.replace("BIG", "SMALL"), "REFUSED NOT_PURCHASABLE"),
        (
            "licence",
            format!("{}, moveLicenses: true", UPGRADE.replace("BIG:0002", "ODD:0001")),
            "REFUSED NOT_PURCHASABLE",
        ),
        ("licence", UPGRADE.replace('4', "1001"), "REFUSED QUANTITY_OUT_OF_RANGE"),
        ("licence", UPGRADE.replace("\"k\"", "\"\""), "it BAD_USER_INPUT"),
        ("trial", UPGRADE.into(), "REFUSED QUANTITY_OUT_OF_RANGE"),
        ("legacy", UPGRADE.into(), "REFUSED WRONG_STATE"),
    ] {
        upstream.on(HELD, product(kind));
        assert_eq!(service.change(&mutation).await, expected, "{kind}: {mutation}");
    }
    upstream.on(HELD, held(json!({})));
    assert_eq!(summary(&service.change_as("manager", UPGRADE).await), "it FORBIDDEN");
    for (reply, expected) in [
        (with_earlier(&[entry(2999, 2, &[STARTED])]), "REFUSED BUSY"),
        (json!({ "items": [7] }).into(), "it UPSTREAM_INVALID"),
        (refusal(403, 1), "it UPSTREAM_FORBIDDEN"),
    ] {
        upstream.on(history(), reply);
        assert_eq!(service.change(UPGRADE).await, expected);
    }
    assert_eq!(upstream.writes().len(), 0);
}

/// The events follow transition-resources. That seats can convert while licences fail is assumed.
#[tokio::test]
async fn only_a_new_entry_with_its_target_and_quantity_settles_it() {
    let (upstream, database) = (upstream().await, Database::sqlite());
    let service = Service::writer(&upstream, &database, &["--query-timeout", "1500ms"]).await;
    for (kind, quantity, new, expected) in [
        ("licence", 4, entry(2999, 4, &[STARTED, COMPLETED]), "APPLIED IRREVERSIBLE"),
        ("trial", 25, entry(2999, 25, &[STARTED, COMPLETED]), "APPLIED IRREVERSIBLE"),
        ("licence", 4, entry(2999, 5, &[STARTED, COMPLETED]), "PENDING IRREVERSIBLE"),
        ("licence", 4, entry(2999, 4, &[COMPLETED, ("LicenseReassignment", "Started")]), "PENDING IRREVERSIBLE"),
        (
            "licence",
            4,
            entry(2999, 4, &[COMPLETED, ("LicenseReassignment", "Failed")]),
            "PARTIAL NOT_APPLIED IRREVERSIBLE",
        ),
        ("licence", 4, entry(2999, 4, &[STARTED, ("Conversion", "Failed")]), "REFUSED NOT_APPLIED"),
    ] {
        database.execute("DELETE FROM writes").await;
        upstream.take_paths();
        upstream.on(HELD, product(kind));
        upstream.on(post(), entry(2999, quantity, &[STARTED]));
        upstream.script(history(), [with_earlier(&[]), with_earlier(&[new])]);
        let mutation = format!("{}, moveLicenses: true", UPGRADE.replace('4', &quantity.to_string()));
        assert_eq!(service.change(&mutation).await, expected);
        let body = json!({
            "toCatalogItemId": "BIG:0002:AV7", "quantity": quantity, "transitionType": "transition_with_license_transfer",
            "termDuration": "P1Y", "billingCycle": "monthly",
        });
        assert_eq!(Vec::from_iter(upstream.writes().iter().map(Call::json)), [body]);
    }
}

async fn it_is_sent_once_through_a_lost_reply_a_kill_and_a_week(database: Database) {
    let upstream = upstream().await;
    upstream.on(post(), Reply::never());
    let service = Service::writer(&upstream, &database, &[]).await;
    tokio::select! {
        outcome = service.change(UPGRADE) => panic!("{outcome}"),
        () = eventually("the call", async || upstream.writes().len() == 1) => service.process.signal("KILL"),
    }
    drop(service);
    database.execute("UPDATE writes SET lease_until = 0").await;
    let service = Service::writer(&upstream, &database, &["--query-timeout", "2s"]).await;
    let other_key = UPGRADE.replace("\"k\"", "\"other\"");
    assert_eq!([service.change(UPGRADE).await, service.change(&other_key).await], ["UNKNOWN IRREVERSIBLE"; 2]);
    database.execute("UPDATE writes SET sent_at = sent_at - 3000000").await;
    assert_eq!(service.change("Rename friendlyName: \"New\"").await, "REFUSED BUSY");

    upstream.on(history(), with_earlier(&[entry(2999, 4, &[STARTED])]));
    database.execute("UPDATE writes SET sent_at = sent_at - 3000000").await;
    assert_eq!(
        [service.change(UPGRADE).await, service.change("Suspend").await],
        ["PENDING IRREVERSIBLE", "REFUSED BUSY"]
    );
    database
        .execute("UPDATE writes SET sent_at = sent_at - 604800000; UPDATE idempotency_keys SET at = at - 604800000")
        .await;
    drop(service);
    // A start prunes old keys.
    let service = Service::writer(&upstream, &database, &["--query-timeout", "2s"]).await;
    eventually("the hold's end", async || database.count("write_locks").await == 0).await;
    assert_eq!(service.change(&UPGRADE.replace("\"k\"", "\"third\"")).await, "PENDING IRREVERSIBLE");
    upstream.on(history(), with_earlier(&[entry(2999, 4, &[STARTED, COMPLETED])]));
    assert_eq!([service.change(&other_key).await, service.change(UPGRADE).await], ["APPLIED IRREVERSIBLE"; 2]);
    assert_eq!((upstream.writes().len(), service.outcomes().await), (1, vec!["APPLIED".to_owned()]));
}

#[tokio::test]
async fn in_the_sandbox_an_upgrade_takes_time_can_fail_and_shows_in_the_book() {
    const PREMIUM: &str = "5a838de8-9a3c-48a3-91e2-7b731436de87";
    let service = Service::spawn(&mut Service::command(&["--sandbox"])).await;
    let options =
        on(ALDERWICK, &format!("subscription(id: \"{PREMIUM}\") {{ upgradeOptions {{ productSkuId isEligible }} }}"));
    let e3 = json!([{ "productSkuId": "CFQ7SBX0ENT3:0001", "isEligible": true }]);
    service.ask(&options).await.has(json!({ "customer": { "subscription": { "upgradeOptions": e3 } } }), &[]);
    for (quantity, outcome, left) in [(13, "REFUSED", 57), (14, "PARTIAL", 43), (43, "APPLIED", 43)] {
        let arguments = format!(
            "skuId: \"CFQ7SBX0ENT3:0001\", quantity: {quantity}, moveLicenses: true, idempotencyKey: \"{quantity}\""
        );
        let upgrade = format!(
            "mutation {{ it: subscriptionUpgrade(customerId: \"{ALDERWICK}\", id: \"{PREMIUM}\", {arguments}) {{ outcome subscription {{ quantity }} }} }}"
        );
        let expected = json!({ "it": { "outcome": outcome, "subscription": { "quantity": left } } });
        eventually(outcome, async || *service.ask(&upgrade).await.data() == expected).await;
    }
    let feed = "{ subscriptionBook { changes { nodes { kind fields { name } } } } }";
    eventually("the book", async || {
        service.ask(feed).await.data().to_string().contains(r#""CHANGED","fields":[{"name":"offerId"}"#)
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PARTNER_CENTER_CATALOG_EXAMPLES"]
async fn the_published_eligibilities_and_transitions_are_understood() {
    let (upstream, database) = (upstream().await, Database::sqlite());
    let service = Service::writer(&upstream, &database, &[]).await;
    let mut listed = example("transition-eligibilities");
    upstream.on(targets(), listed.clone());
    let reasons = [&listed["items"][0]["eligibilities"][1]["errors"][0]["description"]];
    let options = [true, false].map(|it| json!({ "isEligible": it, "canMoveLicenses": false, "reasons": reasons }));
    let query = on_customer(&format!(
        "subscription(id: \"{}\") {{ upgradeOptions {{ isEligible canMoveLicenses reasons }} }}",
        id(1)
    ));
    service.ask_as("staff", &query).await.customer_is(json!({ "subscription": { "upgradeOptions": options } }), &[], 2);

    listed["items"][0]["catalogItemId"] = example("transition-created")["ToCatalogItemId"].clone();
    upstream.on(targets(), listed);
    upstream.on(post(), example("transition-created"));
    upstream.script(history(), [collection([]).into(), example("transitions-history").into()]);
    let mutation = "Upgrade skuId: \"CFQ7TTC0LF8S:0001\", quantity: 1, idempotencyKey: \"k\"";
    assert_eq!(service.change(mutation).await, "APPLIED IRREVERSIBLE");
}
