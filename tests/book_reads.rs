//! `--book-reads`: the main query from the book, past the quota and through an outage.

use crate::support::*;

on_both_engines!(
    the_books_answer_is_the_live_one,
    the_book_stands_in_for_a_failure_and_never_for_a_refusal,
    a_logged_change_and_an_open_write_are_read_live,
    verdicts_on_addons_are_earned_from_fresh_lists_and_outlast_a_restart,
);

/// The book vouches for three polls, which must not pass while a busy machine runs a test.
const FIRST: [&str; 4] = ["--book-reads", "first", "--book-poll", "5s"];
const SEATS: &str = "subscriptions { quantity }";

async fn start(upstream: &Upstream, database: &Database, flags: &[&str], addons: &str) -> Service {
    let service = Service::keeper(upstream, database, &[flags, &["--addons", addons]].concat()).await;
    eventually("a poll", async || database.count("book WHERE polled_at IS NOT NULL").await == 1).await;
    service
}

fn seats(quantities: &[i32]) -> Value {
    json!({ "subscriptions": Value::from_iter(quantities.iter().map(|it| json!({ "quantity": it }))) })
}

/// Whether the answer says that it is from the book, and that it stood in for a failure.
fn marks(answer: &Answer) -> [bool; 2] {
    ["bookAgeSeconds", "staleSeconds"].map(|name| answer.usage()[name].is_u64())
}

async fn live(service: &Service, key: &str, query: &str) -> Answer {
    Answer::of(service.request(query).bearer_auth(key).header("cache-control", "no-cache")).await
}

fn invented(random: &mut fastrand::Rng, number: usize) -> Value {
    let parent = [Value::Null, Value::Null, id(random.usize(1..9)).to_uppercase().into(), id(99).into()];
    let [status, quantity, parent] = [
        &[json!("active"), json!("Suspended"), json!("deleted"), json!("novel"), json!({})][..],
        &[json!(number), json!("7"), json!("many"), Value::Null],
        &parent,
    ]
    .map(|choices| random.choice(choices).unwrap().clone());
    let benefit = json!([{ "purchaseCommitment": { "currency": "usd", "amount": 0.25 } }]);
    json!({ "id": id(number), "status": status, "quantity": quantity, "parentSubscriptionId": parent, "lineItems": benefit })
}

async fn the_books_answer_is_the_live_one(database: Database) {
    let (upstream, mut random) = (Upstream::with_firms(3).await, fastrand::Rng::with_seed(24));
    let service = start(&upstream, &database, &FIRST, "list").await;
    let fields = "id quantity status parent { id } addons { id quantity parent { id } } lineItems { purchaseCommitment { amount } }";
    let filters = ["{}", "{ status: ACTIVE }", "{ isAddon: false }", "{ status: [SUSPENDED, DELETED], isAddon: true }"];
    for _ in 0..6 {
        for number in 0..3 {
            // Any order. One that leaves the list still answers on its own, so the book keeps its row.
            let mut numbers: Vec<_> = (1..9).collect();
            random.shuffle(&mut numbers);
            let held: Vec<_> = numbers[..random.usize(..9)].iter().map(|it| invented(&mut random, *it)).collect();
            upstream.holds(number, &held);
        }
        // No list that was asked for until now counts.
        let now = jiff::Timestamp::now().as_millisecond();
        eventually("the reads", async || {
            database
                .execute(&format!("UPDATE book_customers SET due_at = 0, written_at = {now} WHERE read_at <= {now}"))
                .await;
            database.count(&format!("book_customers WHERE read_at > {now}")).await == 3
        })
        .await;
        for (key, filter) in ["staff", "own"].into_iter().flat_map(|key| filters.map(|filter| (key, filter))) {
            let selection = format!("id companyName domain subscriptions(filter: {filter}) {{ {fields} }}");
            let each = |it| format!("c{it}: customer(id: \"{}\") {{ {selection} }}", firm(it));
            let query = format!("{{ {} }}", [0, 1, 2, 7].map(each).join(" "));
            let (stored, live) = (service.ask_as(key, &query).await, live(&service, key, &query).await);
            assert_eq!((stored.data(), stored.errors()), (live.data(), live.errors()), "{key} {filter}");
            assert_eq!([marks(&stored), marks(&live)], [[true, false], [false, false]], "{}", stored.body);
            assert!(stored.calls() < live.calls());
        }
    }
}

#[tokio::test]
async fn many_customers_and_entities_cost_no_call_and_the_default_reads_live() {
    let (upstream, database) = (Upstream::with_firms(3).await, Database::sqlite());
    (0..3).for_each(|number| upstream.holds(number, &[with_seats(1, 5)]));
    let service =
        start(&upstream, &database, &[&FIRST[..], &["--metrics-listen", "127.0.0.1:0"]].concat(), "list").await;
    let keys = (0..3).map(|it| format!("{{ __typename: \"Customer\", id: \"{}\" }}", firm(it))).collect::<String>();
    let entities = format!("{{ _entities(representations: [{keys}]) {{ ... on Customer {{ {SEATS} }} }} }}");
    service.ask_as("staff", &entities).await.is(json!({ "_entities": vec![seats(&[5]); 3] }), &[], 0);
    let one = on_customer(&format!("subscription(id: \"{}\") {{ quantity addons {{ id }} }}", id(1)));
    service.ask_as("staff", &one).await.customer_is(json!({ "subscription": { "quantity": 5, "addons": [] } }), &[], 0);
    service.ask_as("staff", &on(&firm(7), "companyName")).await.is(json!({ "customer": null }), &[], 1);
    let metrics = service.metrics().await;
    assert_contains(&metrics, "partnergraph_book_reads_total{result=\"answered\"} 4");
    assert_contains(&metrics, "partnergraph_book_reads_total{result=\"unread\"} 1");
    drop(service);

    let service = start(&upstream, &database, &[], "list").await;
    assert_eq!(marks(service.ask_as("staff", &on_customer(SEATS)).await.customer_is(seats(&[5]), &[], 1)), [false; 2]);
    run(&mut Service::command_for(&upstream, &FIRST)).await.fails_with(&["--book-reads", "needs --book"]);
}

async fn the_book_stands_in_for_a_failure_and_never_for_a_refusal(database: Database) {
    let upstream = Upstream::with_firms(1).await;
    upstream.holds(0, &[with_seats(1, 5)]);
    let flags = ["--book-reads", "fallback", "--upstream-timeout", "1s", "--cache-ttl", "0s"];
    let service = start(&upstream, &database, &flags, "list").await;
    let query = on_customer(SEATS);
    assert_eq!(marks(service.ask_as("staff", &query).await.customer_is(seats(&[5]), &[], 1)), [false; 2]);
    for failure in [Reply::empty(503), Reply::reset(), Reply::never()] {
        upstream.on(SUBSCRIPTIONS, failure);
        assert_eq!(
            marks(service.ask_as("staff", &query).await.has(json!({ "customer": seats(&[5]) }), &[])),
            [true; 2]
        );
    }
    upstream.on(SUBSCRIPTIONS, Reply::empty(503));
    assert_eq!(live(&service, "staff", &query).await.errors(), ["customer.subscriptions UPSTREAM_UNAVAILABLE"]);
    upstream.on(SUBSCRIPTIONS, refusal(403, 20002));
    assert_eq!(service.ask_as("staff", &query).await.errors(), ["customer.subscriptions UPSTREAM_FORBIDDEN"]);
    upstream.on(SUBSCRIPTIONS, Reply::empty(503));
    database.execute("UPDATE book_customers SET due_at = 0").await;
    eventually("the book's own read", async || database.count("book_customers WHERE due_at > 0").await == 1).await;
    assert_eq!(service.ask_as("staff", &query).await.errors(), ["customer.subscriptions UPSTREAM_UNAVAILABLE"]);
}

#[tokio::test]
async fn with_a_stand_in_a_query_does_not_wait_for_quota() {
    let (upstream, database) = (Upstream::with_firms(1).await, Database::sqlite());
    let service = start(&upstream, &database, &["--book-reads", "fallback"], "list").await;
    upstream.on(SUBSCRIPTIONS, Reply::throttled("10"));
    let answer = service.ask_as("staff", &on_customer("subscriptions { id }")).await;
    assert_eq!(marks(answer.customer_is(json!({ "subscriptions": [{ "id": id(1) }] }), &[], 1)), [true; 2]);
}

async fn a_logged_change_and_an_open_write_are_read_live(database: Database) {
    let upstream = Upstream::with_changeable_firms(2).await;
    let service = start(&upstream, &database, &[&FIRST[..], &["--cache-ttl", "0s"]].concat(), "list").await;
    let name_of = async |number| service.ask_as("staff", &on(&firm(number), "subscriptions { friendlyName }")).await;
    assert_eq!(service.rename_firm(0, "New").await, "APPLIED");
    name_of(0).await.customer_is(json!({ "subscriptions": [{ "friendlyName": "New" }] }), &[], 0);

    upstream.handle(|call| (call.method == "PATCH").then(|| Reply::empty(500)));
    assert_eq!(service.rename_firm(0, "Newer").await, "UNKNOWN");
    upstream.on(SUBSCRIPTIONS, Reply::empty(503));
    assert_eq!(name_of(0).await.errors(), ["customer.subscriptions UPSTREAM_UNAVAILABLE"]);

    assert_eq!(name_of(1).await.calls(), 0);
    upstream.logs("update_subscription", 1);
    eventually("the record", async || name_of(1).await.calls() == 1).await;
    upstream.on(subscriptions_of(&firm(1)), Reply::empty(503));
    assert_eq!(marks(&name_of(1).await), [true; 2]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_write_on_a_replica_with_no_book_is_read_and_so_is_all_without_the_database() {
    let (upstream, mut database) = (Upstream::with_changeable_firms(2).await, Database::postgres().await);
    let reader = start(&upstream, &database, &FIRST, "list").await;
    assert_eq!(Service::writer(&upstream, &database, &[]).await.rename_firm(0, "New").await, "APPLIED");
    upstream.holds(0, &[merged(subscription(1), json!({ "friendlyName": "New" }))]);
    let answer = reader.ask_as("staff", &on_customer("subscriptions { friendlyName }")).await;
    answer.customer_is(json!({ "subscriptions": [{ "friendlyName": "New" }] }), &[], 1);

    database.stop().await;
    let answer = reader.ask_as("staff", &on(&firm(1), "subscriptions { id }")).await;
    answer.customer_is(json!({ "subscriptions": [{ "id": id(2) }] }), &[], 1);
}

async fn verdicts_on_addons_are_earned_from_fresh_lists_and_outlast_a_restart(database: Database) {
    let upstream = Upstream::with_firms(4).await;
    for firm in 0..4 {
        let held = |number| merged(subscription(100 * firm + number), json!({ "offerId": "PLAN:0001:AV1" }));
        upstream.holds(firm, &Vec::from_iter((1..=10).map(held)));
    }
    let service = start(&upstream, &database, &[&FIRST[..], &["--upstream-rate", "0"]].concat(), "auto").await;
    eventually("the verdict", async || database.count("book WHERE addons_trusted = 4").await == 1).await;
    // The book's lists, and three fresh ones with ten comparisons each.
    assert_eq!(
        (upstream.count_of("/subscriptions") - upstream.count_of("/addons"), upstream.count_of("/addons")),
        (7, 30)
    );
    drop(service);
    let service =
        Service::spawn(&mut keeper_command(&upstream, &database, &[&FIRST[..], &["--addons", "auto"]].concat())).await;
    let all = json!({ "subscriptions": vec![json!({ "addons": [] }); 10] });
    service.ask_as("staff", &on(&firm(3), "subscriptions { addons { id } }")).await.customer_is(all, &[], 0);
}

#[tokio::test]
async fn a_list_from_the_book_is_no_evidence_on_addons() {
    let (upstream, database) = (Upstream::with_firms(4).await, Database::sqlite());
    for firm in 0..4 {
        let held = |number| merged(subscription(100 * firm + number), json!({ "offerId": "PLAN:0001:AV1" }));
        upstream.holds(firm, &Vec::from_iter((1..=10).map(held)));
    }
    let service = start(&upstream, &database, &["--cache-ttl", "0s"], "auto").await;
    for _ in 0..2 {
        assert_eq!(
            service.ask_book_as("staff", "subscriptions(first: 40) { nodes { addons { id } } }").await.calls(),
            40
        );
    }
}
