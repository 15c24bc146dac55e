//! The record of a write: its lock, its recovery, its history, and the database that holds it.

use crate::support::*;

const RENAME: &str = "Rename friendlyName: \"New\"";
const GROW: &str = "SetQuantity quantity: 11";

on_both_engines!(
    a_lost_reply_is_read_back_and_never_sent_again,
    an_open_write_holds_its_subscription_until_it_shows_or_is_overdue,
    writes_to_one_subscription_take_turns,
    a_repeat_of_a_write_under_way_is_not_refused_and_only_its_caller_may_send_it_again,
    a_repeat_with_a_key_gives_the_first_outcome,
    a_write_reaches_its_record_after_the_deadline_and_before_the_exit,
    a_crash_is_settled_by_reading,
    the_history_is_paged_and_hides_other_callers,
    a_customer_adds_a_limited_number_of_seats_in_a_day,
    a_database_of_another_partner_or_a_newer_release_is_refused,
);

async fn start(database: &Database, flags: &[&str]) -> (Upstream, Service) {
    let upstream = Upstream::holding(held(json!({}))).await;
    upstream.applies(|reply| reply);
    let service = Service::writer(&upstream, database, flags).await;
    (upstream, service)
}

async fn a_lost_reply_is_read_back_and_never_sent_again(database: Database) {
    let (upstream, service) = start(&database, &["--upstream-timeout", "1s"]).await;
    let redirect = Reply::empty(307).header("Location", HELD);
    let lost = [Reply::reset(), Reply::never(), Reply::empty(500), Reply::empty(202), redirect, Reply::bytes("<html>")];
    for (quantity, reply) in (11..).zip(lost) {
        upstream.applies(move |_| reply.clone());
        let applied =
            json!({ "outcome": "APPLIED", "subscription": { "quantity": quantity }, "userErrors": [], "warnings": [] });
        service
            .change_as("staff", &format!("SetQuantity quantity: {quantity}"))
            .await
            .has(json!({ "it": applied }), &[]);
        assert_eq!(upstream.writes().len(), quantity - 10);
    }
}

async fn an_open_write_holds_its_subscription_until_it_shows_or_is_overdue(database: Database) {
    let (upstream, service) = start(&database, &["--query-timeout", "2s"]).await;
    upstream.handle(|_| None);
    upstream.script(PATCH, [Reply::empty(503), refusal(400, 2002), Reply::empty(202)]);
    assert_eq!([service.change(GROW).await, service.change(RENAME).await], ["UNKNOWN", "REFUSED BUSY"]);
    // The first may still arrive, whatever the second is told.
    assert_eq!(
        [service.change(GROW).await, service.change(GROW).await, service.change(GROW).await],
        ["UNKNOWN", "PENDING", "PENDING"]
    );
    assert_eq!(upstream.writes().len(), 3);
    upstream.on(HELD, held(json!({ "quantity": 11 })));
    eventually("the recovery", async || service.outcomes().await == ["APPLIED"]).await;

    assert_eq!(service.change("Suspend").await, "PENDING AUTO_RENEW_TURNED_OFF BILLING_CONTINUES");
    database.execute("UPDATE writes SET sent_at = sent_at - 900000").await;
    upstream.applies(|reply| reply);
    assert_eq!(service.change(RENAME).await, "APPLIED");
    assert_eq!(service.outcomes().await, ["APPLIED", "PENDING", "APPLIED"]);
}

async fn writes_to_one_subscription_take_turns(database: Database) {
    let (upstream, service) = start(&database, &[]).await;
    upstream.applies(|reply| reply.delayed(100));
    let outcomes = join_all([GROW, RENAME, GROW, "SetEndOfTerm action: CANCEL"].map(|it| service.change(it))).await;
    // They come in any order, and seats that follow the cancellation bring a warning.
    assert_eq!(outcomes.iter().filter(|outcome| outcome.starts_with("APPLIED")).count(), 3, "{outcomes:?}");
    let last = upstream.writes().pop().unwrap().json();
    assert_eq!(json!([last["quantity"], last["friendlyName"], last["autoRenewEnabled"]]), json!([11, "New", false]));
}

async fn a_repeat_of_a_write_under_way_is_not_refused_and_only_its_caller_may_send_it_again(database: Database) {
    let (upstream, service) = start(&database, &["--query-timeout", "1s", "--upstream-timeout", "4s"]).await;
    upstream.handle(|_| None);
    upstream.script(PATCH, [Reply::never(), Reply::empty(500)]);
    assert_eq!([service.change(GROW).await, service.change(GROW).await], ["UNKNOWN"; 2]);
    eventually("the first call's end", async || database.count("writes WHERE lease_until = 0").await == 1).await;
    assert_eq!(
        (summary(&service.change_as("other", GROW).await).as_str(), upstream.writes().len()),
        ("REFUSED BUSY", 1)
    );
    assert_eq!((service.change(GROW).await.as_str(), upstream.writes().len()), ("UNKNOWN", 2));
    assert_eq!(database.count("writes WHERE length(correlation_id) = 2 * 36 + 1").await, 1);
}

#[tokio::test]
async fn once_the_caller_is_told_of_a_refusal_no_retry_leaves() {
    let database = Database::sqlite();
    let (upstream, service) = start(&database, &["--query-timeout", "2s"]).await;
    upstream.handle(|_| None);
    upstream.on(PATCH, refusal(409, 1));
    // The retry then waits for the database until after the deadline.
    let block = async {
        eventually("the first call", async || upstream.writes().len() == 1).await;
        let mut blocker = database.connect().await;
        sqlx::raw_sql("BEGIN IMMEDIATE").execute(&mut blocker).await.unwrap();
        blocker
    };
    let (outcome, blocker) = tokio::join!(service.change(GROW), block);
    drop(blocker);
    eventually("the record", async || service.outcomes().await == ["REFUSED"]).await;
    assert_eq!((outcome.as_str(), upstream.writes().len()), ("REFUSED BUSY", 1));
}

#[tokio::test]
async fn a_success_that_lacks_the_change_is_unknown_if_it_cannot_be_read_back() {
    let database = Database::sqlite();
    let (upstream, service) = start(&database, &[]).await;
    upstream.handle(|_| None);
    upstream.on(PATCH, held(json!({})));
    upstream.script(HELD, [held(json!({})).into(), Reply::empty(400)]);
    assert_eq!(service.change(GROW).await, "UNKNOWN");
}

async fn a_repeat_with_a_key_gives_the_first_outcome(database: Database) {
    let (upstream, service) = start(&database, &[]).await;
    let keyed = format!("{GROW}, idempotencyKey: \"k\"");
    assert_eq!(join_all([&keyed; 3].map(|it| service.change(it))).await, ["APPLIED"; 3]);
    assert_eq!(service.change("SetQuantity quantity: 20").await, "APPLIED");
    assert_eq!(service.change(&keyed).await, "APPLIED");
    assert_eq!(service.change("Suspend idempotencyKey: \"k\"").await, "REFUSED CONFLICT");
    assert_eq!(upstream.writes().len(), 2);
    assert_eq!(summary(&service.change_as("other", &keyed).await), "APPLIED");
    database.execute("UPDATE idempotency_keys SET at = at - 86400000").await;
    assert_eq!(service.change(&keyed).await, "UNCHANGED");
    assert_eq!(upstream.writes().len(), 3);
}

async fn a_write_reaches_its_record_after_the_deadline_and_before_the_exit(database: Database) {
    let (upstream, service) = start(&database, &["--query-timeout", "2s"]).await;
    upstream.applies(|reply| reply.after_calls(4));
    let query =
        format!("mutation {{ it: {} {{ outcome }} late: {} {{ outcome }} }}", changing(RENAME), changing("Suspend"));
    service.ask_as("staff", &query).await.is(
        json!({ "it": { "outcome": "UNKNOWN" }, "late": null }),
        &["late THROTTLED"],
        2,
    );
    assert_eq!(
        database.count("writes WHERE correlation_id IS NOT NULL AND before_json IS NOT NULL AND outcome IS NULL").await,
        1
    );
    service.process.signal("TERM");
    service.process.logs("shutting down").await;
    for _ in 0..2 {
        http().get(&upstream.url).send().await.unwrap();
    }
    assert_eq!(service.process.output().await.code, Some(0));
    assert_eq!((database.count("writes WHERE outcome = 'APPLIED'").await, upstream.writes().len()), (1, 1));
}

async fn a_crash_is_settled_by_reading(database: Database) {
    let (upstream, service) = start(&database, &[]).await;
    upstream.applies(|_| Reply::never());
    tokio::select! {
        outcome = service.change(RENAME) => panic!("{outcome}"),
        () = upstream.has_had(2) => {}
    }
    drop(service);
    let service = Service::writer(&upstream, &database, &[]).await;
    eventually("the recovery", async || service.outcomes().await == ["APPLIED"]).await;
    assert_eq!(upstream.writes().len(), 1);
}

#[tokio::test]
async fn an_open_write_of_an_unknown_kind_is_logged_and_left() {
    let database = Database::sqlite();
    let (upstream, service) = start(&database, &[]).await;
    upstream.handle(|call| (call.method == "PATCH").then(|| Reply::empty(500)));
    assert_eq!(service.change(GROW).await, "UNKNOWN");
    database.execute("UPDATE writes SET action = 'subscriptionTeleport', sent_at = 1").await;
    service.process.logs("a kind that this release does not know").await;
    assert_eq!(service.change(RENAME).await, "REFUSED BUSY");
    assert_eq!((database.count("writes WHERE settled_at IS NULL").await, upstream.writes().len()), (1, 1));
}

async fn the_history_is_paged_and_hides_other_callers(database: Database) {
    let (_upstream, service) = start(&database, &[]).await;
    service.change(GROW).await;
    service.change_as("own", "Rename friendlyName: \"O'Neil; --\"").await;
    let page = async |key: &str, after: &Value| {
        let fields = "nodes { caller action subscriptionId outcome fields { name before after } } pageInfo { hasNextPage endCursor }";
        service
            .ask_as(key, &on_customer(&format!("writeHistory(first: 1, after: {after}) {{ {fields} }}")))
            .await
            .data()["customer"]["writeHistory"]
            .clone()
    };
    let node = |caller: Value, action: &str, [name, before, after]: [&str; 3]| {
        let fields = [json!({ "name": name, "before": before, "after": after })];
        json!([{ "caller": caller, "action": action, "subscriptionId": id(1), "outcome": "APPLIED", "fields": fields }])
    };
    let first = page("own", &Value::Null).await;
    assert_eq!(first["nodes"], node(json!("own-name"), "subscriptionRename", ["friendlyName", "Sales", "O'Neil; --"]));
    for (key, caller) in [("own", Value::Null), ("other", json!("staff-name"))] {
        let second = page(key, &first["pageInfo"]["endCursor"]).await;
        assert_eq!(second["nodes"], node(caller, "subscriptionSetQuantity", ["quantity", "10", "11"]));
        assert_eq!([&first["pageInfo"]["hasNextPage"], &second["pageInfo"]["hasNextPage"]], [true, false]);
    }
}

async fn a_customer_adds_a_limited_number_of_seats_in_a_day(database: Database) {
    let (_upstream, service) = start(&database, &["--max-added-seats", "10"]).await;
    let set = async |key, arguments: &str| {
        summary(&service.change_as(key, &format!("SetQuantity quantity: {arguments}")).await)
    };
    const REFUSED: &str = "REFUSED QUANTITY_OUT_OF_RANGE";
    assert_eq!(
        [set("own", "16").await, set("own", "21, dryRun: true").await, set("own", "21").await],
        ["APPLIED", REFUSED, REFUSED]
    );
    assert_eq!([set("staff", "26").await, set("own", "30").await], ["APPLIED"; 2]);
    database.execute("UPDATE writes SET sent_at = sent_at - 86400000").await;
    assert_eq!(set("own", "40").await, "APPLIED");
}

async fn a_database_of_another_partner_or_a_newer_release_is_refused(database: Database) {
    let upstream = start(&database, &[]).await.0;
    run(&mut writer_command(&upstream, &database, &["--tenant-id", C]))
        .await
        .fails_with(&["belongs to the partner tenant"]);
    database.execute("UPDATE partnergraph SET version = 99").await;
    run(&mut writer_command(&upstream, &database, &[])).await.fails_with(&["a newer release"]);
}

#[tokio::test]
async fn sqlite_is_private_held_by_one_process_and_not_made_without_need() {
    let (database, upstream) = (Database::sqlite(), Upstream::start().await);
    let file = database.folder.path("data base.db");
    Service::writer(&upstream, &database, &["--allow-writes=false"]).await;
    assert!(!std::fs::exists(&file).unwrap());
    let _service = Service::writer(&upstream, &database, &[]).await;
    #[cfg(unix)]
    for name in [file.clone(), format!("{file}-wal")] {
        assert_eq!(
            std::os::unix::fs::PermissionsExt::mode(&std::fs::metadata(name).unwrap().permissions()) & 0o777,
            0o600
        );
    }
    for (flags, hint) in [
        (&[][..], "another process holds"),
        (&["--redis-url", "redis://127.0.0.1:1"], "set --database-url to PostgreSQL"),
        (&["--tenant-id", "partner.example"], "as a GUID"),
        (&["--database-url", "mysql://x"], "must look like"),
        (
            &[
                "--database-url",
                &format!("sqlite:{}", database.folder.write("notes", "not a database, and not to be lost")),
            ],
            "not a database",
        ),
    ] {
        run(&mut writer_command(&upstream, &database, flags)).await.fails_with(&[hint]);
    }
}
