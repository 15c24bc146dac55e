//! PostgreSQL that is down, silent, read-only or busy, and replicas that freeze.

use crate::support::*;

const GROW: &str = "SetQuantity quantity: 11";

on_postgres!(a_replica_that_thaws_does_not_undo_a_later_write_in_the_book);

async fn keeper_through(relay: &Relay, upstream: &Upstream, database: &Database) -> Service {
    Service::keeper(upstream, database, &["--database-url", &postgres_url(relay.port)]).await
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn while_the_database_is_down_or_read_only_nothing_is_sent_and_reads_go_on() {
    for is_down in [true, false] {
        let (upstream, mut database) = (Upstream::with_changeable_firms(1).await, Database::postgres().await);
        database.stop().await;
        if !is_down {
            database.start(&["--default_transaction_read_only=on"]).await;
        }
        let service = Service::writer(&upstream, &database, &[]).await;
        service.process.logs("the database is unavailable").await;
        service.change_as("staff", GROW).await.is(json!({ "it": null }), &["it WRITES_UNAVAILABLE"], 0);
        let name = service.ask_as("staff", &on_customer("companyName")).await;
        name.customer_is(json!({ "companyName": "Firm 0" }), &[], 1);
        if !is_down {
            database.stop().await;
        }
        database.start(&[]).await;
        assert_eq!((service.change(GROW).await.as_str(), upstream.writes().len()), ("APPLIED", 1));
        service.process.logs("the database is back").await;
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn connections_that_go_silent_are_closed_and_replaced() {
    let (upstream, database) = (Upstream::with_changeable_firms(8).await, Database::postgres().await);
    let relay = Relay::to(database.port()).await;
    let service = keeper_through(&relay, &upstream, &database).await;
    assert_eq!(join_all((0..8).map(|number| service.rename_firm(number, "Warm"))).await, ["APPLIED"; 8]);
    relay.silence_connections();
    // One timeout ends them all, so only the first write can meet a silent one.
    service.rename_firm(1, "Lost").await;
    service.process.logs("did not answer in time").await;
    assert_eq!(service.rename_firm(0, "Back").await, "APPLIED");
    service.book_becomes("status { complete }", json!({ "status": { "complete": true } })).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_primary_that_returns_as_a_standby_is_left() {
    let upstream = Upstream::with_changeable_firms(1).await;
    let (mut old, mut new) = (Database::postgres().await, Database::postgres().await);
    let relay = Relay::to(old.port()).await;
    let service = keeper_through(&relay, &upstream, &old).await;
    let both = format!("postgres://test@127.0.0.1:{},127.0.0.1:{}/postgres", old.port(), new.port());
    let knows_both = Service::writer(&upstream, &old, &["--database-url", &both]).await;
    old.stop().await;
    new.stop().await;
    let (from, to) = (old.folder.path("data/."), new.folder.path("data"));
    assert!(postgres_command("cp").args(["-a", &from, &to]).status().unwrap().success());
    old.folder.write("data/standby.signal", "");
    old.start(&[]).await;
    new.start(&[]).await;
    service.process.logs("the server is read-only").await;
    assert_eq!(service.rename_firm(0, "Lost").await, "it WRITES_UNAVAILABLE");
    assert_eq!(knows_both.rename_firm(0, "Found").await, "APPLIED");
    relay.turn_to(new.port());
    assert_eq!(service.rename_firm(0, "Back").await, "APPLIED");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_replica_that_freezes_before_its_commit_holds_up_one_subscription_for_a_while() {
    let (upstream, database) = (Upstream::with_changeable_firms(2).await, Database::postgres().await);
    let relay = Relay::to(database.port()).await;
    let other = Service::keeper(&upstream, &database, &[]).await;
    let frozen = keeper_through(&relay, &upstream, &database).await;
    // The key is attached after the lock is taken.
    relay.silence_at("INSERT INTO idempotency_keys", 0);
    tokio::select! {
        outcome = frozen.change("Suspend idempotencyKey: \"k\"") => panic!("{outcome}"),
        () = relay.has_silenced_one() => frozen.process.signal("STOP"),
    }
    let names: Vec<_> = (0..12).map(|number| format!("Name {number}")).collect();
    let another_customer = async {
        pause(300).await;
        (other.rename_firm(1, "Free").await, upstream.writes()[0].json()["friendlyName"].clone())
    };
    let (waited, (free, first_sent)) =
        tokio::join!(join_all(names.iter().map(|name| other.rename_firm(0, name))), another_customer);
    assert_eq!((free.as_str(), first_sent), ("APPLIED", json!("Free")));
    assert_eq!(waited, ["APPLIED"; 12]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_replica_that_freezes_in_the_middle_of_a_statement_loses_the_books_lock() {
    let (upstream, database) = (Upstream::with_changeable_firms(2).await, Database::postgres().await);
    let relay = Relay::to(database.port()).await;
    let other = Service::keeper(&upstream, &database, &[]).await;
    let frozen = keeper_through(&relay, &upstream, &database).await;
    // Past the statement's text, and short of the end of its values.
    relay.silence_at("INSERT INTO book_records", 250);
    tokio::select! {
        outcome = frozen.rename_firm(0, "Frozen") => panic!("{outcome}"),
        () = relay.has_silenced_one() => frozen.process.signal("STOP"),
    }
    upstream.holds(1, &[with_seats(2, 7)]);
    upstream.logs("update_subscription", 1);
    other.quantities_become(&[7, 1]).await;
    database.server.as_ref().unwrap().logs("terminating connection due to administrator command").await;
}

async fn a_replica_that_thaws_does_not_undo_a_later_write_in_the_book(database: Database) {
    let upstream = Upstream::with_firms(1).await;
    let other = Service::keeper(&upstream, &database, &[]).await;
    let frozen = Service::keeper(&upstream, &database, &["--upstream-timeout", "60s", "--query-timeout", "60s"]).await;
    upstream.applies(|reply| reply.delayed(500));
    let meanwhile = async {
        eventually("the first call", async || upstream.writes().len() == 1).await;
        frozen.process.signal("STOP");
        upstream.on(SUBSCRIPTIONS, Reply::empty(400));
        assert_eq!(other.change("SetQuantity quantity: 15").await, "APPLIED");
        frozen.process.signal("CONT");
    };
    assert_eq!(tokio::join!(frozen.change(GROW), meanwhile).0, "APPLIED");
    assert_eq!(other.feed().await, ["CHANGED 1 11", "CHANGED 11 15"]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn questions_cannot_take_the_connections_that_writes_need() {
    let (upstream, database) = (Upstream::with_changeable_firms(1).await, Database::postgres().await);
    let relay = Relay::to(database.port()).await;
    let service = keeper_through(&relay, &upstream, &database).await;
    assert_eq!(service.rename_firm(0, "First").await, "APPLIED");
    // Each read of the history now waits for as long as the test holds a lock.
    let wait = "CREATE FUNCTION w() RETURNS BOOL LANGUAGE sql AS 'SELECT pg_advisory_xact_lock_shared(1) IS NOT NULL'";
    database.execute(wait).await;
    relay.rewrite("sent_at IS NOT NULL ORDER BY id DESC", "w()                 ORDER BY id DESC");
    let mut blocker = database.connect().await;
    sqlx::raw_sql("SELECT pg_advisory_lock(1)").execute(&mut blocker).await.unwrap();
    let write = async {
        eventually("slow reads", async || database.count("pg_locks WHERE NOT granted").await >= 3).await;
        let outcome = service.rename_firm(0, "Second").await;
        drop(blocker);
        outcome
    };
    // One caller's histories take only two connections.
    let history = on_customer("writeHistory { nodes { outcome } }");
    let keys = ["staff", "other", "manager", "own"].repeat(8);
    let (histories, outcome) = tokio::join!(join_all(keys.iter().map(|key| service.ask_as(key, &history))), write);
    assert_eq!((outcome.as_str(), histories.iter().flat_map(Answer::errors).count()), ("APPLIED", 0));
}
