//! Loading the book: once, within its share of the quota, through restarts and across replicas.

use crate::support::*;

on_both_engines!(
    it_loads_once_says_so_meanwhile_and_resumes_after_a_kill,
    lists_and_writes_reach_it_for_free_and_an_older_read_never_wins,
);

on_postgres!(postgres_has_statistics_once_it_is_loaded);

async fn postgres_has_statistics_once_it_is_loaded(database: Database) {
    let _service = Service::keeper(&Upstream::with_firms(2).await, &database, &[]).await;
    let analyzed = "pg_class WHERE relname IN ('book_customers', 'book_subscriptions') AND reltuples > 0";
    eventually("the statistics", async || database.count(analyzed).await == 2).await;
}

async fn it_loads_once_says_so_meanwhile_and_resumes_after_a_kill(database: Database) {
    let upstream = Upstream::with_firms(4).await;
    upstream.on(subscriptions_of(&firm(2)), refusal(403, 20002));
    upstream.on(subscriptions_of(&firm(3)), Reply::never());
    let service = Service::spawn(&mut keeper_command(&upstream, &database, &[])).await;
    let status = "status { complete customers customersTried customersRead }";
    let progress = |complete, tried, read| json!({ "status": { "complete": complete, "customers": 4, "customersTried": tried, "customersRead": read } });
    service.book_becomes(status, progress(false, 3, 2)).await;
    let question = "subscriptions { totalCount } totals(by: STATUS) { quantity } changes { nodes { kind } }";
    let so_far = |count, seats| json!({ "it": { "subscriptions": { "totalCount": count }, "totals": [{ "quantity": seats }], "changes": { "nodes": [] } } });
    let answer = service.ask_book_as("staff", question).await;
    answer.is(so_far(2, 3), &["it.subscriptions BOOK_INCOMPLETE", "it.totals BOOK_INCOMPLETE"], 0);
    assert_contains(answer.message(), "3 of the 4 customers");
    service.ask_book_as("own", question).await.is(so_far(1, 1), &[], 0);

    drop(service);
    upstream.holds(3, &[subscription(4)]);
    let service = Service::keeper(&upstream, &database, &["--metrics-listen", "127.0.0.1:0"]).await;
    assert_eq!(service.book(status).await, progress(true, 4, 3));
    service.ask_book_as("staff", question).await.is(so_far(3, 7), &[], 0);
    service.failures_become(&[(Some(2), "UPSTREAM_FORBIDDEN")]).await;
    upstream.is_polled_again().await;
    assert_eq!([upstream.count_of(CUSTOMERS), upstream.count_of("/subscriptions")], [1, 5]);
    service.process.logs("the book is complete customers=4 read=3 failed=1").await;
    let metrics = service.metrics().await;
    for line in ["book_complete 1", "book_worker 1", "book_customers{state=\"read\"} 3"] {
        assert_contains(&metrics, line);
    }
}

async fn lists_and_writes_reach_it_for_free_and_an_older_read_never_wins(database: Database) {
    let upstream = Upstream::with_firms(1).await;
    upstream.holds(0, &[held(json!({}))]);
    upstream.applies(|reply| reply);
    let service = Service::keeper(&upstream, &database, &["--cache-ttl", "0s"]).await;
    let list = |quantity: i32| Reply::json(collection([held(json!({ "quantity": quantity }))]));
    let read = async || service.ask_as("own", &on_customer("subscriptions { quantity }")).await;

    upstream.script(SUBSCRIPTIONS, [list(11).delayed(1500), list(12), list(12).delayed(1500), list(14)]);
    let overtake = async {
        eventually("the slow read", async || upstream.count_of(SUBSCRIPTIONS) == 2).await;
        pause(20).await;
        read().await;
        service.quantities_become(&[12]).await;
    };
    tokio::join!(read(), overtake);
    let write = async {
        eventually("the slow read", async || upstream.count_of(SUBSCRIPTIONS) == 4).await;
        assert_eq!(service.change("SetQuantity quantity: 13").await, "APPLIED");
        assert_eq!(service.feed().await, ["CHANGED 10 12", "CHANGED 12 13"]);
    };
    tokio::join!(read(), write);
    upstream.is_polled_again().await;
    read().await;
    service.quantities_become(&[14]).await;
    assert_eq!(service.feed().await, ["CHANGED 10 12", "CHANGED 12 13", "CHANGED 13 14"]);
    assert_eq!(upstream.calls().iter().filter(|call| call.path == SUBSCRIPTIONS).count(), 5);

    // A write's reply can be slower than a later change and its list.
    upstream.applies(|reply| reply.delayed(5000));
    upstream.on(SUBSCRIPTIONS, list(20));
    let later = async {
        eventually("the write", async || upstream.writes().len() == 2).await;
        read().await;
    };
    tokio::join!(service.change("SetQuantity quantity: 15"), later);
    assert_eq!(service.feed().await[3..], ["CHANGED 14 20"]);
}

#[tokio::test]
async fn it_takes_half_of_the_quota_and_says_how_long_a_sweep_will_take() {
    let (upstream, database) = (Upstream::with_firms(40).await, Database::sqlite());
    let flags = ["--upstream-rate", "20", "--book-sweep", "1m", "--query-timeout", "2s"];
    let service = Service::spawn(&mut keeper_command(&upstream, &database, &flags)).await;
    service
        .book_becomes(
            "status { customersRead sweepSeconds }",
            json!({ "status": { "customersRead": 9, "sweepSeconds": 244 } }),
        )
        .await;
    service.process.logs("a sweep will take 4m 4s").await;
    upstream.is_polled_again().await;
    assert_eq!(upstream.count_of("/v1/customers"), 10);
    for number in 29..40 {
        assert_eq!(service.ask_as("staff", &on(&firm(number), "subscriptions { id }")).await.errors(), [""; 0]);
    }
}

#[tokio::test]
async fn while_it_is_off_the_errors_say_how_to_turn_it_on() {
    let service =
        Service::sandbox(&["--sandbox-customers", "101", "--upstream-rate", "5", "--query-timeout", "1s"]).await;
    let off = service.ask("{ subscriptionBook { status { complete } } }").await;
    assert_contains(
        off.is(json!({ "subscriptionBook": null }), &["subscriptionBook BOOK_UNAVAILABLE"], 0).message(),
        "--book",
    );
    let across = service.ask("{ all: customers { nodes { subscriptions { id } } } }").await;
    let throttled = across.body["errors"].as_array().unwrap().last().unwrap();
    assert_eq!(throttled["extensions"]["code"], "THROTTLED");
    assert_contains(throttled["message"].as_str().unwrap(), "--book");
}

on_postgres!(one_replica_works_another_takes_over_and_the_first_can_no_longer_store);

async fn one_replica_works_another_takes_over_and_the_first_can_no_longer_store(database: Database) {
    let upstream = Upstream::with_firms(3).await;
    let first = Service::keeper(&upstream, &database, &["--upstream-timeout", "60s"]).await;
    let second = Service::keeper(&upstream, &database, &[]).await;
    upstream.is_polled_again().await;
    assert_eq!(upstream.count_of("/v1/customers"), 4);

    upstream.script(
        SUBSCRIPTIONS,
        [Reply::json(collection([with_seats(1, 8)])).delayed(500), collection([with_seats(1, 9)]).into()],
    );
    upstream.logs("update_subscription", 0);
    eventually("the slow read", async || upstream.count_of(SUBSCRIPTIONS) == 2).await;
    first.process.signal("STOP");
    second.quantities_become(&[9, 3, 2]).await;
    first.process.signal("CONT");
    first.process.logs("has stopped keeping the book").await;
    assert_eq!(first.feed().await, ["CHANGED 1 9"]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn while_its_database_is_down_only_the_book_fails() {
    let (upstream, mut database) = (Upstream::with_firms(1).await, Database::postgres().await);
    let service = Service::keeper(&upstream, &database, &[]).await;
    database.stop().await;
    let both = format!(
        "{{ subscriptionBook {{ status {{ complete }} }} customer(id: \"{C}\") {{ subscriptions {{ quantity }} }} }}"
    );
    let data = json!({ "subscriptionBook": { "status": null }, "customer": { "subscriptions": [{ "quantity": 1 }] } });
    service.ask_as("staff", &both).await.is(data, &["subscriptionBook.status BOOK_UNAVAILABLE"], 1);
    upstream.holds(0, &[with_seats(1, 2)]);
    upstream.logs("update_subscription", 0);
    database.start(&[]).await;
    service.quantities_become(&[2]).await;
}

#[tokio::test]
async fn the_first_load_logs_its_share_the_time_left_and_who_failed() {
    let (upstream, database) = (Upstream::with_firms(4).await, Database::sqlite());
    upstream.on(subscriptions_of(&firm(1)), refusal(403, 20002));
    upstream.on(subscriptions_of(&firm(3)), Reply::never());
    let service = Service::spawn(&mut keeper_command(&upstream, &database, &["--upstream-timeout", "1m"])).await;
    service.process.logs("percent=75 customers=4 tried=3 time_left=").await;
    assert_contains(&service.process.log(), &format!("failed=1 failed_customers=\"{} (forbidden)\"", firm(1)));
}
