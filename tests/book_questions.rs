//! Questions to the book: filters, orders, totals, links and scopes.

use fastrand::Rng;

use crate::sandbox::in_days;
use crate::support::*;

on_both_engines!(
    a_filter_means_what_it_means_on_a_customer,
    every_order_pages_through_everything_once,
    totals_add_up_within_the_callers_scope,
);

fn list(value: &Value) -> Vec<Value> {
    value.as_array().unwrap().clone()
}

/// An object with one of its choices for each key, or none.
fn pick(random: &mut Rng, choices: &Value, one_in: u32) -> Value {
    let mut object = json!({});
    for (key, values) in choices.as_object().unwrap() {
        if random.u32(..one_in) == 0 {
            object[key] = random.choice(list(values)).unwrap();
        }
    }
    object
}

/// Three firms with 40 subscriptions each, whose values are usual, odd, absent or unreadable.
async fn varied() -> Upstream {
    let (upstream, mut random) = (Upstream::with_firms(3).await, Rng::with_seed(15));
    let choices = json!({
        "status": ["active", "ACTIVE", "suspended", "deleted", "novel", null, {}],
        "parentSubscriptionId": [null, null, "", id(1), "unreadable"],
        "autoRenewEnabled": [true, false, "False", null, "perhaps"],
        "isTrial": [true, false, null, 7],
        "commitmentEndDate": [in_days(-1), in_days(0), in_days(30), in_days(31), "2027-03-01T00:00:00.0000001Z",
            "2027-03-01T01:00:00+01:00", "9999-12-31T23:59:59Z", "0001-01-01T00:00:00", "soon"],
        "offerId": ["PLAN:0001:A", "plan:0002:B", "PL%N:1:C", "P_AN", "É:1:1", id(5).to_uppercase(), null, []],
        "scheduledActions": [null, null, [{ "actionType": "Cancel" }], { "actionType": "RenewToExtendedServiceTerm" }, [{}], 3],
        "quantity": [0, 1, 5, 5, 300, null],
        "creationDate": ["2024-01-01T00:00:00Z", "2025-06-01T10:00:00.5Z", null],
    });
    for number in 0..3 {
        let held = (1..=40).map(|at| merged(pick(&mut random, &choices, 1), json!({ "id": id(100 * number + at) })));
        upstream.holds(number, &Vec::from_iter(held));
    }
    upstream
}

async fn a_filter_means_what_it_means_on_a_customer(database: Database) {
    let (service, mut random) = (Service::keeper(&varied().await, &database, &[]).await, Rng::with_seed(2026));
    let moments = json!([
        "2027-03-01",
        "2027-03-01T00:00:00.00000001Z",
        "2027-03-01T00:00:00.0000001Z",
        in_days(30),
        "9999-12-31T23:59:59Z",
        "0000-01-01"
    ]);
    let choices = json!({
        "status": [[], ["ACTIVE"], ["UNKNOWN", "DELETED", "DELETED"], null], "endOfTerm": [["RENEW"], ["CANCEL", "UNDECIDED"], ["EXTEND", "UNKNOWN"]],
        "isAddon": [true, false], "autoRenewEnabled": [true, false], "isTrial": [true, false],
        "endsAfter": moments, "endsBefore": moments, "endsWithinDays": [0, 30, 2_000_000_000],
        "offerIdStartsWith": ["", "plan", "PLAN:0001", "pl%", "p_", "É", "é", "ABCDEF00-", "'; --", "\u{0}"],
    });
    let query = "query ($filter: SubscriptionFilter) { customers { nodes { subscriptions(filter: $filter) { id } } }
        it: subscriptionBook { subscriptions(filter: $filter, orderBy: CUSTOMER_NAME, first: 500) { totalCount nodes { id } } } }";
    let (mut with_rows, mut with_errors) = (0, 0);
    for _ in 0..200 {
        let filter = pick(&mut random, &choices, 4);
        let answer =
            Answer::of(service.post(json!({ "query": query, "variables": { "filter": filter } })).bearer_auth("staff"))
                .await;
        let live: Vec<_> =
            list(&answer.data()["customers"]["nodes"]).iter().flat_map(|it| list(&it["subscriptions"])).collect();
        assert_eq!(
            answer.data()["it"]["subscriptions"],
            json!({ "totalCount": live.len(), "nodes": live }),
            "{filter}"
        );
        let left_out = |root: &str| -> usize {
            let errors =
                answer.body["errors"].as_array().into_iter().flatten().filter(|error| error["path"][0] == root);
            errors
                .map(|error| error["message"].as_str().unwrap().split(' ').nth(3).unwrap().parse::<usize>().unwrap())
                .sum()
        };
        assert_eq!(left_out("it"), left_out("customers"), "{filter}");
        (with_rows, with_errors) = (with_rows + live.len().min(1), with_errors + left_out("it").min(1));
    }
    assert!(with_rows > 100 && with_errors > 100, "{with_rows} {with_errors}");
}

async fn every_order_pages_through_everything_once(database: Database) {
    let upstream = varied().await;
    upstream
        .on(CUSTOMERS, collection([(0, "b"), (1, "C"), (2, "A")].map(|(number, name)| customer(&firm(number), name))));
    let service = Service::keeper(&upstream, &database, &[]).await;
    let moment = |text: &Value| text.as_str().map(|it| it.trim_end_matches('Z').to_owned());
    let key = |order, it: &Value| match order {
        "TERM_END" => moment(&it["commitmentEndDate"]).unwrap_or("none".into()),
        "QUANTITY_DESC" => format!("{:03}", it["quantity"].as_i64().unwrap_or(0)),
        "CREATED_DESC" => moment(&it["creationDate"]).unwrap_or_default(),
        _ => it["customer"]["companyName"].as_str().unwrap().to_lowercase(),
    };
    let mut last_cursor = Value::Null;
    for order in ["TERM_END", "QUANTITY_DESC", "CREATED_DESC", "CUSTOMER_NAME"] {
        for filter in ["null", &format!("{{ endsAfter: \"{}\" }}", in_days(0))] {
            let page = async |first, after: &Value| {
                let fields = "nodes { id quantity commitmentEndDate creationDate customer { companyName } } pageInfo { hasNextPage endCursor }";
                let arguments = format!("filter: {filter}, orderBy: {order}, first: {first}, after: {after}");
                service.ask_book_as("staff", &format!("subscriptions({arguments}) {{ {fields} }}")).await.data()["it"]["subscriptions"].clone()
            };
            assert_eq!(
                page(1, &last_cursor).await.is_null(),
                filter == "null" && order != "TERM_END",
                "a cursor of another order"
            );
            let (whole, mut pieces) =
                (list(&page(500, &Value::Null).await["nodes"]), vec![page(7, &Value::Null).await]);
            while let Some(last) = pieces.last().filter(|last| last["pageInfo"]["hasNextPage"] == true) {
                last_cursor = last["pageInfo"]["endCursor"].clone();
                pieces.push(page(7, &last_cursor).await);
            }
            assert_eq!(Vec::from_iter(pieces.iter().flat_map(|piece| list(&piece["nodes"]))), whole, "{order}");
            assert!(whole.len() == 120 || filter != "null");
            let mut keys: Vec<_> = whole.iter().map(|it| key(order, it)).collect();
            if order.ends_with("DESC") {
                keys.reverse();
            }
            assert!(keys.is_sorted(), "{order}: {keys:?}");
        }
    }
}

async fn totals_add_up_within_the_callers_scope(database: Database) {
    let upstream = Upstream::with_firms(3).await;
    let plan = |number, offer: &str, end: &str| {
        merged(
            subscription(number),
            json!({ "offerId": offer, "offerName": "Plan", "commitmentEndDate": end, "autoRenewEnabled": true }),
        )
    };
    upstream.holds(0, &[plan(1, "PLAN:0001:A", "2027-04-30"), subscription(2)]);
    upstream.holds(
        1,
        &[plan(4, "PLAN:0001:B", "2027-03-01"), plan(8, "PLAN:0001:B", "2027-04-01"), plan(16, "OLD", "2027-04-01")],
    );
    upstream.on(subscriptions_of(&firm(2)), refusal(403, 20002));
    let service = Service::keeper(&upstream, &database, &[]).await;
    let second = firm(1);
    for (key, arguments, expected) in [
        ("staff", "PRODUCT", json!([["PLAN:0001", "Plan", 3, 13], ["OLD", "Plan", 1, 16], [null, null, 1, 2]])),
        ("staff", "STATUS", json!([["ACTIVE", "ACTIVE", 5, 31]])),
        ("staff", "STATUS, filter: { status: DELETED }", json!([])),
        ("staff", "END_OF_TERM, filter: { endsBefore: \"2027-04-02\" }", json!([["RENEW", "RENEW", 3, 28]])),
        (
            "staff",
            "TERM_END_MONTH",
            json!([["2027-03", "2027-03", 1, 4], ["2027-04", "2027-04", 3, 25], [null, null, 1, 2]]),
        ),
        ("staff", "CUSTOMER", json!([[second, "Firm 1", 3, 28], [C, "Firm 0", 2, 3]])),
        ("own", "CUSTOMER", json!([[C, "Firm 0", 2, 3]])),
    ] {
        let named = |it: &Value| json!({ "key": it[0], "label": it[1], "subscriptions": it[2], "quantity": it[3] });
        let totals = Value::from_iter(list(&expected).iter().map(named));
        let selection = format!("totals(by: {arguments}) {{ key label subscriptions quantity }}");
        service.ask_book_as(key, &selection).await.is(json!({ "it": { "totals": totals } }), &[], 0);
    }
    // A cursor of someone who sees more shows no more.
    let wider = service.book("subscriptions(first: 1) { pageInfo { endCursor } }").await["subscriptions"]["pageInfo"]["endCursor"].clone();
    let selection = format!(
        "subscriptions(after: {wider}) {{ totalCount nodes {{ quantity }} }} status {{ customers failures {{ code }} }}"
    );
    let own = json!({
        "subscriptions": { "totalCount": 2, "nodes": [{ "quantity": 1 }, { "quantity": 2 }] }, "status": { "customers": 1, "failures": [] },
    });
    service.ask_book_as("own", &selection).await.is(json!({ "it": own }), &[], 0);
}

#[tokio::test]
async fn links_come_from_the_book_where_the_list_may_answer_and_the_rest_is_read_as_ever() {
    let upstream = Upstream::with_firms(1).await;
    upstream.holds(0, &[subscription(2), addon(1, 2)]);
    let selection = "subscriptions(orderBy: QUANTITY_DESC, first: 1) { nodes { addons { parent { quantity } customer { companyName } } } }";
    let nodes = json!([{ "addons": [{ "parent": { "quantity": 2 }, "customer": { "companyName": "Firm 0" } }] }]);
    for (source, calls) in [("list", 0), ("endpoint", 1)] {
        let database = Database::sqlite();
        let service = Service::keeper(&upstream, &database, &["--addons", source]).await;
        service.ask_book_as("staff", selection).await.is(
            json!({ "it": { "subscriptions": { "nodes": nodes } } }),
            &[],
            calls,
        );
        assert_eq!(service.ask_book_as("staff", "subscriptions { nodes { customer { email } } }").await.calls(), 1);
        assert_eq!(service.ask_as("staff", &on_customer("subscriptions { id }")).await.calls(), 1);
    }
}

#[tokio::test]
async fn a_sum_too_large_and_too_many_questions_are_errors() {
    let (upstream, database) = (Upstream::with_firms(1).await, Database::sqlite());
    upstream.holds(0, &[with_seats(1, i32::MAX), with_seats(2, 1)]);
    let service = Service::keeper(&upstream, &database, &[]).await;
    let largest = json!({ "it": { "totals": [{ "quantity": i32::MAX }] } });
    service.ask_book_as("staff", "totals(by: STATUS) { quantity }").await.is(
        largest,
        &["it.totals.0.quantity QUERY_TOO_COMPLEX"],
        0,
    );
    let many: String = (0..21).map(|number| format!("a{number}: totals(by: STATUS) {{ key }} ")).collect();
    assert_eq!(service.ask_book_as("staff", &many).await.errors(), ["it.a20 QUERY_TOO_COMPLEX"]);
}
