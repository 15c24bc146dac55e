//! Each type of product under each change: the body sent, Partner Center's reply, and the outcome.
//!
//! A row names the page of Microsoft's documentation that its reply follows, or says "assumed".

use crate::support::*;

const AVAILABILITIES: &str =
    "/v1/customers/abcdef00-0000-4000-8000-000000900000/products/PLAN/skus/0001/availabilities";

pub fn instructions(item: &str, term: &str, quantity: i32) -> Value {
    let [product, sku, availability] = item.split(':').collect::<Vec<_>>()[..] else { panic!("{item}") };
    let product = json!({ "productId": product, "skuId": sku, "availabilityId": availability, "billingCycle": "monthly", "termDuration": term });
    json!({ "product": product, "quantity": quantity })
}

fn at_term_end(action: &str, instructions: Value) -> Value {
    let mut action = json!({ "scheduleType": "TermEnd", "actionType": action, "instructions": instructions });
    action.as_object_mut().unwrap().retain(|_, value| !value.is_null());
    json!([action])
}

/// Subscription 1 as each type of product.
pub fn product(kind: &str) -> Value {
    held(match kind {
        "licence" => json!({ "productType": { "id": "OnlineServicesNCE" } }),
        "trial" => json!({
            "offerId": "PLAN:0009:TRY", "isTrial": true, "quantity": 25, "termDuration": "P1M", "billingCycle": "none",
            "scheduledNextTermInstructions": instructions("PLAN:0001:AV1", "P1Y", 25),
        }),
        "software" => json!({ "offerId": "DG7GMGF0AAAA:0001:AV1", "links": null, "productType": { "id": "Software" } }),
        "marketplace" => json!({ "offerId": "DZH318Z0AAAA:0001:AV1", "links": null, "isMicrosoftProduct": false }),
        _ => json!({ "offerId": id(5), "links": null }),
    })
}

async fn start(subscription: &Value) -> (Upstream, Database, Service) {
    let (upstream, database) = (Upstream::holding(subscription.clone()).await, Database::sqlite());
    upstream.applies(|reply| reply);
    let service = Service::writer(&upstream, &database, &[]).await;
    (upstream, database, service)
}

#[tokio::test]
async fn each_product_takes_each_change_by_its_own_rules() {
    const ALL: &str = "licence trial software marketplace legacy";
    const OTHERS: &str = "software marketplace";
    const NEXT: &str = "SetEndOfTerm action: RENEW, nextTerm: { quantity: 5 }";
    let (off, nothing) = (json!({ "autoRenewEnabled": false }), Value::Null);
    let ending = |action| json!({ "autoRenewEnabled": false, "scheduledActions": at_term_end(action, Value::Null) });
    let renewing = |next| json!({ "autoRenewEnabled": true, "scheduledActions": at_term_end("RenewToNewTerm", next) });
    let in_old_field = |item| json!({ "scheduledNextTermInstructions": instructions(item, "P1Y", 5) });
    let status = |status| json!({ "status": status });
    // Products, mutation, what the body changes, outcome, source. The reply is the body, as on each of these pages.
    let rows = [
        (
            ALL,
            "Rename friendlyName: \"New\"",
            json!({ "friendlyName": "New" }),
            "APPLIED",
            "update-the-nickname-for-a-subscription",
        ),
        (
            "licence software marketplace legacy",
            "SetQuantity quantity: 11",
            json!({ "quantity": 11 }),
            "APPLIED",
            "change-the-quantity-of-a-subscription",
        ),
        (
            "trial",
            "SetQuantity quantity: 26, dryRun: true",
            nothing.clone(),
            "REFUSED WRONG_STATE",
            "create-a-new-subscription",
        ),
        ("licence", "SetEndOfTerm action: CANCEL", ending("Cancel"), "APPLIED", "assumed"),
        (
            "trial software marketplace legacy",
            "SetEndOfTerm action: CANCEL",
            off.clone(),
            "APPLIED",
            "update-autorenew-for-an-azure-marketplace-subscription",
        ),
        (
            "licence",
            "SetEndOfTerm action: EXTEND",
            ending("RenewToExtendedServiceTerm"),
            "APPLIED EXTENDED_TERM_COSTS_MORE",
            "assumed",
        ),
        (
            "trial software marketplace legacy",
            "SetEndOfTerm action: EXTEND",
            nothing.clone(),
            "REFUSED WRONG_STATE",
            "assumed",
        ),
        ("licence", "SetEndOfTerm action: RENEW", renewing(Value::Null), "APPLIED", "assumed"),
        (
            "trial software marketplace legacy",
            "SetEndOfTerm action: RENEW",
            json!({ "autoRenewEnabled": true }),
            "APPLIED",
            "subscription-resources",
        ),
        ("licence trial", NEXT, renewing(instructions("PLAN:0001:AV1", "P1Y", 5)), "APPLIED", "assumed"),
        ("software", NEXT, in_old_field("DG7GMGF0AAAA:0001:AV1"), "APPLIED", "create-scheduled-changes"),
        ("marketplace", NEXT, in_old_field("DZH318Z0AAAA:0001:AV1"), "APPLIED", "create-scheduled-changes"),
        ("legacy", NEXT, nothing.clone(), "REFUSED WRONG_STATE", "create-scheduled-changes"),
        (
            "licence",
            "SetEndOfTerm action: RENEW, nextTerm: { termDuration: \"P1M\", billingCycle: ANNUAL }, dryRun: true",
            nothing.clone(),
            "REFUSED NOT_PURCHASABLE",
            "create-a-new-subscription",
        ),
        (
            "licence",
            "Suspend",
            status("suspended"),
            "APPLIED AUTO_RENEW_TURNED_OFF BILLING_CONTINUES",
            "suspend-a-subscription",
        ),
        (OTHERS, "Suspend", status("suspended"), "APPLIED AUTO_RENEW_TURNED_OFF BILLING_CONTINUES", "assumed"),
        ("legacy", "Suspend", status("suspended"), "APPLIED ADDONS_SUSPENDED", "suspend-a-subscription"),
        ("trial", "Suspend dryRun: true", nothing.clone(), "REFUSED WRONG_STATE", "create-a-new-subscription"),
        (ALL, "Reactivate", status("active"), "APPLIED", "reactivate-a-suspended-a-subscription"),
        (
            "licence software marketplace",
            "Cancel",
            status("deleted"),
            "APPLIED IRREVERSIBLE",
            "cancel-an-azure-marketplace-subscription",
        ),
        ("trial", "Cancel", status("deleted"), "APPLIED SCHEDULED_CHANGE_LOST IRREVERSIBLE", "assumed"),
        ("legacy", "Cancel", nothing, "REFUSED WRONG_STATE", "subscription-lifecycle"),
    ];
    let (upstream, database, service) = start(&json!({})).await;
    for (kinds, mutation, change, outcome, source) in rows {
        for kind in kinds.split(' ') {
            let before = match mutation {
                "Reactivate" => merged(product(kind), status("suspended")),
                "SetEndOfTerm action: RENEW" => merged(product(kind), off.clone()),
                _ => product(kind),
            };
            database.execute("DELETE FROM writes").await;
            upstream.take_paths();
            upstream.on(HELD, before.clone());
            assert_eq!(service.change(mutation).await, outcome, "{kind}: {mutation} ({source})");
            let expected = (!change.is_null()).then(|| {
                let mut body = merged(before, change.clone());
                if body.get("scheduledActions").is_some() {
                    body.as_object_mut().unwrap().remove("scheduledNextTermInstructions");
                }
                body
            });
            assert_eq!(
                upstream.writes().iter().map(Call::json).collect::<Vec<_>>(),
                Vec::from_iter(expected),
                "{kind}: {mutation}"
            );
        }
    }
}

async fn last_fields(service: &Service) -> Vec<String> {
    let answer = service
        .ask_as("staff", &on_customer("writeHistory(first: 1) { nodes { fields { name before after } } }"))
        .await;
    let fields = answer.data()["customer"]["writeHistory"]["nodes"][0]["fields"].as_array().unwrap();
    fields.iter().map(|it| format!("{} {} {}", it["name"], it["before"], it["after"]).replace('"', "")).collect()
}

#[tokio::test]
async fn a_scheduled_upgrade_is_kept_on_request_and_otherwise_lost_aloud() {
    let mut upgrade = instructions("BIG:0002:AV7", "P3Y", 10);
    upgrade["product"]["promotionId"] = json!("PROMO:0001:X");
    upgrade["customTermEndDate"] = json!("2031-05-14T00:00:00Z");
    let action = json!([{ "scheduledType": "TermEnd", "actionType": "RenewToNewTerm", "instructions": upgrade }]);
    let (upstream, _database, service) = start(&held(json!({ "scheduledActions": action }))).await;
    let keeping = "SetEndOfTerm action: RENEW, nextTerm: { quantity: 8, keepScheduled: true }";
    assert_eq!(summary(&service.change_as("manager", keeping).await), "APPLIED");
    assert_eq!(
        upstream.writes()[0].json()["scheduledActions"],
        at_term_end("RenewToNewTerm", merged(upgrade, json!({ "quantity": 8 })))
    );
    assert_eq!(last_fields(&service).await, ["nextTerm.quantity 10 8"]);

    let replacing = "SetEndOfTerm action: RENEW, nextTerm: { quantity: 8 }";
    assert_eq!(service.change(&format!("{replacing}, dryRun: true")).await, "WOULD_APPLY SCHEDULED_CHANGE_LOST");
    assert_eq!(service.change(replacing).await, "APPLIED SCHEDULED_CHANGE_LOST");
    let lost = [
        "nextTerm.skuId BIG:0002 PLAN:0001",
        "nextTerm.termDuration P3Y P1Y",
        "nextTerm.promotionId PROMO:0001:X null",
        "nextTerm.endsOn 2031-05-14 null",
    ];
    assert_eq!(last_fields(&service).await, lost);

    upstream.applies(|_| held(json!({ "friendlyName": "New" })).into());
    assert_eq!(service.change("Rename friendlyName: \"New\"").await, "APPLIED SCHEDULED_CHANGE_LOST");
}

#[tokio::test]
async fn a_next_term_names_a_current_availability_and_a_trial_its_paid_sku() {
    let (upstream, database, service) = start(&held(json!({}))).await;
    let schedule = async |key, next: &str| {
        let outcome =
            summary(&service.change_as(key, &format!("SetEndOfTerm action: RENEW, nextTerm: {{ {next} }}")).await);
        let sent = upstream.writes().pop().map(|call| call.json()["scheduledActions"][0]["instructions"].clone());
        upstream.take_paths();
        (outcome, sent)
    };
    let applied = |item, quantity| ("APPLIED".to_owned(), Some(instructions(item, "P1Y", quantity)));
    upstream.on(AVAILABILITIES, collection([json!({ "catalogItemId": "PLAN:0001:TODAY" })]));
    assert_eq!(schedule("staff", "quantity: 5").await, applied("PLAN:0001:TODAY", 5));
    upstream.on(AVAILABILITIES, collection([]));
    let targets = ["BIG:0002:AV7", "PLAN:0001:LAST"].map(|item| json!({ "catalogItemId": item }));
    upstream.on(format!("{HELD}/transitionEligibilities?eligibilityType=scheduled"), collection(targets));
    assert_eq!(schedule("staff", "quantity: 6").await, applied("PLAN:0001:LAST", 6));

    upstream.on(HELD, merged(product("trial"), json!({ "scheduledNextTermInstructions": null })));
    database.execute("DELETE FROM writes").await;
    assert_eq!(schedule("staff", "quantity: 5").await, ("REFUSED WRONG_STATE".into(), None));
    assert_eq!(schedule("manager", "skuId: \"BIG:0002\"").await, ("it FORBIDDEN".into(), None));
    assert_eq!(schedule("staff", "skuId: \"TYPO:0002\"").await, ("REFUSED NOT_PURCHASABLE".into(), None));
    assert_eq!(schedule("staff", "skuId: \"BIG:0002\"").await, applied("BIG:0002:AV7", 25));
}

#[tokio::test]
async fn a_change_that_shows_in_part_is_partial() {
    let (upstream, _database, service) = start(&held(json!({}))).await;
    upstream.handle(|_| None);
    upstream.on(PATCH, held(json!({ "autoRenewEnabled": false })));
    assert_eq!(service.change("SetEndOfTerm action: CANCEL").await, "PARTIAL NOT_APPLIED");
    assert_eq!(last_fields(&service).await, ["autoRenewEnabled true false", "endOfTerm RENEW UNDECIDED"]);
}

#[tokio::test]
async fn a_reply_that_shows_next_to_nothing_is_no_refusal() {
    let (upstream, _database, service) = start(&held(json!({}))).await;
    upstream.handle(|call| (call.method == "PATCH").then(|| json!({ "id": id(1) }).into()));
    assert_eq!(service.change("SetQuantity quantity: 11").await, "UNKNOWN");
}

#[tokio::test]
async fn a_read_from_before_our_last_write_is_neither_written_back_nor_believed() {
    let (upstream, _database, service) = start(&held(json!({}))).await;
    let seats = |quantity| Reply::json(held(json!({ "quantity": quantity })));
    assert_eq!(service.change("SetQuantity quantity: 12").await, "APPLIED");
    upstream.script(HELD, [seats(10), seats(10), seats(12)]);
    assert_eq!(service.change("Rename friendlyName: \"New\"").await, "APPLIED");
    assert_eq!(upstream.writes()[1].json()["quantity"], 12);
    upstream.on(HELD, seats(10));
    assert_eq!(
        (service.change("SetQuantity quantity: 10").await.as_str(), upstream.writes().len()),
        ("REFUSED BUSY", 2)
    );
}

#[tokio::test]
async fn a_value_that_one_of_our_writes_set_and_the_next_never_saw_is_not_written_back() {
    let (upstream, _database, service) = start(&held(json!({}))).await;
    let seats = |quantity| Reply::json(held(json!({ "quantity": quantity })));
    service.change("SetQuantity quantity: 12").await;
    upstream.on(HELD, seats(10));
    service.change("SetQuantity quantity: 14").await;
    upstream.script(HELD, [seats(12), seats(14)]);
    assert_eq!(service.change("Rename friendlyName: \"New\"").await, "APPLIED");
    assert_eq!(upstream.writes()[2].json()["quantity"], 14);
}

#[tokio::test]
async fn a_window_that_may_be_open_is_left_to_partner_center() {
    let closed = json!({ "cancellationAllowedUntilDate": "2020-01-01", "refundableQuantity": { "totalQuantity": 0 } });
    let renewing = merged(held(closed.clone()), json!({ "commitmentEndDate": "2021-01-01" }));
    let (upstream, _database, service) = start(&renewing).await;
    upstream.handle(|_| None);
    upstream.on(PATCH, Reply::empty(409).header("Retry-After", "0"));
    assert_eq!([service.change("Cancel").await, service.change("SetQuantity quantity: 5").await], ["REFUSED BUSY"; 2]);
    upstream.on(HELD, merged(held(closed), json!({ "termDuration": "P1M" })));
    assert_eq!(service.change("Cancel dryRun: true").await, "WOULD_APPLY IRREVERSIBLE");
}

#[tokio::test]
async fn a_key_binds_from_the_first_send_unless_the_answer_says_to_try_again() {
    let (upstream, database, service) = start(&held(json!({}))).await;
    let grow = async |key: &str| service.change(&format!("SetQuantity quantity: 11, idempotencyKey: \"{key}\"")).await;
    upstream.handle(|_| None);
    upstream.script(PATCH, [refusal(409, 900278), refusal(400, 2002), Reply::reset(), Reply::empty(500)]);
    assert_eq!(
        [grow("a").await, grow("a").await, grow("a").await],
        ["REFUSED BUSY", "REFUSED QUANTITY_OUT_OF_RANGE", "REFUSED QUANTITY_OUT_OF_RANGE"]
    );
    assert_eq!([grow("b").await, grow("c").await, grow("b").await], ["UNKNOWN"; 3]);
    // The same request id after no answer, and a new one after any.
    let ids: Vec<_> = upstream.writes().iter().map(|call| call.header("ms-requestid").to_owned()).collect();
    assert_eq!(ids.windows(2).map(|pair| pair[0] == pair[1]).collect::<Vec<_>>(), [false, false, true, false]);

    database.execute("UPDATE writes SET sent_at = sent_at - 900000").await;
    assert_eq!((grow("c").await.as_str(), upstream.writes().len()), ("UNKNOWN", 5));
    upstream.on(HELD, held(json!({ "quantity": 11 })));
    assert_eq!([grow("b").await, service.outcomes().await.remove(0)], ["APPLIED"; 2]);
}

#[tokio::test]
async fn a_notice_names_its_cause_and_what_support_asks_for() {
    let (upstream, _database, service) = start(&held(json!({}))).await;
    upstream.handle(|_| None);
    let fields = "userErrors { message upstreamStatus correlationId }";
    for (reply, status, words) in [
        (Reply::empty(400), 400, "refused this request"),
        (refusal(403, 800073), 403, "reviewing the customer"),
        (refusal(403, 800039), 403, "reseller is not active"),
        (refusal(403, 900123), 403, "The reseller must sign"),
        (refusal(403, 13605), 403, "admin.microsoft.com"),
        (refusal(403, 7), 403, "does not allow this"),
    ] {
        upstream.on(PATCH, reply);
        let answer =
            service.ask_as("staff", &format!("mutation {{ it: {} {{ {fields} }} }}", changing("Suspend"))).await;
        let (notice, call) = (&answer.data()["it"]["userErrors"][0], upstream.writes().pop().unwrap());
        assert_contains(notice["message"].as_str().unwrap(), words);
        assert_eq!(
            json!([notice["upstreamStatus"], notice["correlationId"]]),
            json!([status, call.header("ms-correlationid")])
        );
    }
    service.process.logs("Partner Center refused a write").await;
}
