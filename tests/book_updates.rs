//! Keeping the book current, and what it takes to remove something from it.

use crate::support::*;

on_both_engines!(
    the_audit_log_says_whom_to_read_and_each_record_counts_once,
    a_failed_read_keeps_what_was_there,
    a_subscription_goes_only_when_its_own_read_agrees,
    a_customer_goes_only_when_a_whole_list_and_its_record_agree,
    many_customers_who_go_at_once_wait_a_day,
);

async fn the_audit_log_says_whom_to_read_and_each_record_counts_once(database: Database) {
    let upstream = Upstream::with_firms(2).await;
    upstream.logs("update_subscription", 0);
    let service = Service::keeper(&upstream, &database, &[]).await;
    upstream.holds(1, &[merged(with_seats(2, 9), json!({ "status": "suspended", "etag": "other" })), subscription(3)]);
    upstream.logs("update_subscription", 1);
    service.quantities_become(&[9, 3, 1]).await;
    upstream.is_polled_again().await;
    assert_eq!([upstream.count_of(CUSTOMERS), upstream.count_of("/subscriptions")], [1, 3]);
    let field = |name, before: Option<&str>, after| json!({ "name": name, "before": before, "after": after });
    let change = |kind, number, fields: &[Value]| json!({ "kind": kind, "customerId": firm(1), "subscriptionId": id(number), "fields": fields });
    let changed = [field("status", Some("ACTIVE"), "SUSPENDED"), field("quantity", Some("2"), "9")];
    let added = [field("status", None, "ACTIVE"), field("quantity", None, "3"), field("friendlyName", None, "s3")];
    assert_eq!(
        service.book("changes { nodes { kind customerId subscriptionId fields { name before after } } }").await,
        json!({ "changes": { "nodes": [change("CHANGED", 2, &changed), change("ADDED", 3, &added)] } })
    );
    // It is due again within 15 minutes, in case the list was behind the log.
    assert_eq!(database.count("book_customers WHERE stale_at > 0 AND due_at <= stale_at + 900000").await, 1);

    upstream.holds(2, &[subscription(4)]);
    upstream.lists(0..3);
    upstream.logs("add_customer", 2);
    service.quantities_become(&[9, 4, 3, 1]).await;
    assert_eq!(service.feed().await[2..], ["ADDED 4"]);

    upstream.holds(0, &[with_seats(1, 5)]);
    eventually("the read after a gap", async || {
        database.execute("UPDATE book SET log_position = log_position - 40 * CAST(86400000 AS BIGINT)").await;
        pause(200).await;
        service.feed().await[3..] == ["CHANGED 1 5"]
    })
    .await;
}

async fn a_failed_read_keeps_what_was_there(database: Database) {
    let upstream = Upstream::with_firms(1).await;
    upstream.holds(0, &[subscription(1), subscription(2)]);
    upstream.on(format!("{SUBSCRIPTIONS}/{}", id(2)), refusal(404, 20003));
    let service = Service::keeper(&upstream, &database, &["--upstream-timeout", "300ms"]).await;
    let rest = || collection([subscription(1)]);
    for (reply, code) in [
        (Reply::never(), "UPSTREAM_TIMEOUT"),
        (collection([subscription(1), json!({ "id": "damaged" })]).into(), "UPSTREAM_INVALID"),
        (refusal(403, 20002), "UPSTREAM_FORBIDDEN"),
        (merged(rest(), json!({ "totalCount": 2 })).into(), "UPSTREAM_INVALID"),
        (Reply::json(rest()).cut_off(), "UPSTREAM_UNAVAILABLE"),
        (with_next(rest(), "/missing", "token").into(), "UPSTREAM_REJECTED"),
        (Reply::empty(500), "UPSTREAM_UNAVAILABLE"),
    ] {
        upstream.on(SUBSCRIPTIONS, reply);
        upstream.logs("update_subscription", 0);
        service.failures_become(&[(Some(0), code)]).await;
        service.quantities_become(&[2, 1]).await;
    }
    upstream.holds(0, &[subscription(1), subscription(2)]);
    upstream.logs("update_subscription", 0);
    service.failures_become(&[]).await;
    assert_eq!(service.feed().await, [""; 0]);
}

async fn a_subscription_goes_only_when_its_own_read_agrees(database: Database) {
    let upstream = Upstream::with_firms(1).await;
    upstream.holds(0, &[1, 2, 3, 4].map(subscription));
    let service = Service::keeper(&upstream, &database, &[]).await;
    let own = |number| format!("{SUBSCRIPTIONS}/{}", id(number));
    upstream.on(SUBSCRIPTIONS, collection([]));
    upstream.on(own(1), refusal(404, 20003).delayed(500));
    upstream.on(own(2), merged(subscription(2), json!({ "status": "deleted" })));
    upstream.on(own(3), refusal(403, 1));
    // Lists that go on arriving must not outdate the worker's for ever.
    eventually("the removal", async || {
        Answer::of(
            service
                .request(&on_customer("subscriptions { id }"))
                .bearer_auth("staff")
                .header("cache-control", "no-cache"),
        )
        .await;
        pause(100).await;
        !service.feed().await.is_empty()
    })
    .await;
    service.failures_become(&[(Some(0), "UPSTREAM_FORBIDDEN")]).await;
    service.quantities_become(&[4, 3]).await;
    assert_eq!(service.feed().await, ["REMOVED 1", "REMOVED 2"]);
}

async fn a_customer_goes_only_when_a_whole_list_and_its_record_agree(database: Database) {
    let upstream = Upstream::with_firms(4).await;
    let service = Service::keeper(&upstream, &database, &[]).await;
    for number in [1, 2] {
        upstream.on(format!("/v1/customers/{}", firm(number)), refusal(403, 20002));
    }
    let damaged = collection([customer(C, "Firm 0"), json!({ "id": 7 })]);
    for (list, code) in [(Reply::empty(500), "UPSTREAM_UNAVAILABLE"), (damaged.into(), "UPSTREAM_INVALID")] {
        upstream.on(CUSTOMERS, list);
        upstream.logs("remove_partner_customer_relationship", 1);
        service.failures_become(&[(None, code)]).await;
        assert_eq!(service.feed().await, [""; 0]);
    }
    // The second is listed, and the third answers.
    upstream.lists([0, 2]);
    upstream.logs("remove_partner_customer_relationship", 1);
    service.failures_become(&[]).await;
    service.quantities_become(&[4, 3, 1]).await;
    assert_eq!(service.feed().await, ["REMOVED 2"]);
}

async fn many_customers_who_go_at_once_wait_a_day(database: Database) {
    let upstream = Upstream::with_firms(4).await;
    let service = Service::keeper(&upstream, &database, &[]).await;
    (1..4).for_each(|number| upstream.on(format!("/v1/customers/{}", firm(number)), refusal(404, 60003)));
    upstream.lists([0]);
    upstream.logs("remove_partner_customer_relationship", 9);
    service.process.logs("keeps them for a day").await;
    upstream.on(format!("/v1/customers/{}", firm(3)), Reply::empty(400));
    upstream.logs("remove_partner_customer_relationship", 9);
    eventually("another pass", async || upstream.count_of(CUSTOMERS) >= 4).await;
    service.failures_become(&[1, 2, 3].map(|number| (Some(number), "UPSTREAM_REJECTED"))).await;
    service.quantities_become(&[4, 3, 2, 1]).await;
    upstream.on(format!("/v1/customers/{}", firm(3)), refusal(404, 60003));
    // This takes no lock, so a pass that is under way can undo it.
    eventually("their removal", async || {
        database.execute("UPDATE book_customers SET gone_at = gone_at - 86400000").await;
        upstream.logs("remove_partner_customer_relationship", 9);
        upstream.is_polled_again().await;
        database.count("book_customers").await == 1
    })
    .await;
    service.quantities_become(&[1]).await;
    assert_eq!(service.feed().await.len(), 3);
}

#[tokio::test]
async fn a_customer_is_read_again_after_a_term_ends() {
    let (upstream, database) = (Upstream::with_firms(2).await, Database::sqlite());
    let end = (jiff::Timestamp::now() + Duration::from_secs(5)).to_string();
    upstream.holds(0, &[merged(subscription(1), json!({ "commitmentEndDateTime": end }))]);
    let service = Service::keeper(&upstream, &database, &[]).await;
    upstream.holds(0, &[with_seats(1, 7)]);
    service.quantities_become(&[7, 2]).await;
    assert_eq!(upstream.count_of("/subscriptions"), 3);
}

#[tokio::test]
async fn a_backlog_of_the_log_that_is_too_large_is_given_up_for_a_read_of_everyone() {
    let (upstream, database) = (Upstream::with_firms(1).await, Database::sqlite());
    drop(Service::keeper(&upstream, &database, &[]).await);
    database.execute("UPDATE book SET log_position = log_position - 5 * 86400000").await;
    let backlog = format!("startDate={}", crate::sandbox::in_days(-3));
    upstream.handle(move |call| {
        call.path
            .strip_prefix("/v1/auditrecords?")
            .filter(|query| **query < *backlog)
            .map(|_| Reply::bytes([b' '; 2000]))
    });
    upstream.holds(0, &[with_seats(1, 6)]);
    let service = Service::keeper(&upstream, &database, &["--max-reply-size", "1KiB"]).await;
    service.quantities_become(&[6]).await;
    service.failures_become(&[]).await;
}

#[tokio::test]
async fn with_the_log_refused_the_sweep_finds_everything() {
    let (upstream, database) = (Upstream::with_firms(2).await, Database::sqlite());
    upstream.on(AUDIT_LOG, refusal(403, 1));
    drop(Service::keeper(&upstream, &database, &[]).await);
    let service = Service::keeper(&upstream, &database, &["--book-sweep", "1s"]).await;
    service.process.logs("the audit log cannot be read").await;
    let status = json!({ "status": { "lastPollAt": null, "failures": [{ "source": "AUDIT_LOG", "code": "UPSTREAM_FORBIDDEN" }] } });
    assert_eq!(service.book("status { lastPollAt failures { source code } }").await, status);
    upstream.holds(1, &[with_seats(2, 8)]);
    upstream.holds(2, &[subscription(3)]);
    upstream.lists(0..3);
    service.quantities_become(&[8, 3, 1]).await;
}

#[tokio::test]
async fn the_sandbox_logs_its_writes_for_another_service_to_find() {
    let ((_sandbox, url), folder) = (crate::sandbox::start(&[]).await, Folder::new());
    let flags = ["--api-url", &url, "--tenant-id", C, "--book", "--book-poll", "100ms", "--database-url"];
    let mut command = Service::command(&flags);
    command.arg(format!("sqlite:{}", folder.path("book.db"))).env("PARTNERGRAPH_ACCESS_TOKEN", "sandbox-token");
    let service = Service::spawn(&mut command).await;
    service.book_becomes("status { complete }", json!({ "status": { "complete": true } })).await;
    let held = format!("{url}/v1/customers/{BRIGHTMOOR}/subscriptions/6f908b98-4b5f-4f20-b9da-00387a54908e");
    let body = json!({ "quantity": 75, "status": "active" }).to_string();
    assert_eq!(http().patch(held).bearer_auth("sandbox-token").body(body).send().await.unwrap().status(), 200);
    eventually("the change", async || service.feed().await == ["CHANGED 73 75"]).await;
}

#[tokio::test]
async fn a_poll_stops_early_only_in_a_log_that_runs_newest_first() {
    let (upstream, database) = (Upstream::with_firms(1).await, Database::sqlite());
    let _service = Service::keeper(&upstream, &database, &[]).await;
    for (minutes_ago, reads_on) in [([10, 70], false), ([10, 50], true), ([90, 70], true), ([70, 70], true)] {
        let record = |minutes: i64| json!({ "operationDate": (jiff::Timestamp::now() - jiff::SignedDuration::from_mins(minutes)).round(jiff::Unit::Minute).unwrap().to_string() });
        let first = merged(
            collection(minutes_ago.map(record)),
            json!({ "links": { "next": { "uri": "/auditrecords?more" } } }),
        );
        upstream.handle(move |call| call.path.contains("auditrecords?start").then(|| first.clone().into()));
        upstream.is_polled_again().await;
        upstream.take_paths();
        upstream.is_polled_again().await;
        assert_eq!(upstream.count_of("auditrecords?more") > 0, reads_on, "{minutes_ago:?}");
    }
}

#[tokio::test]
async fn the_customers_are_listed_once_for_a_stranger_and_again_when_one_is_deleted() {
    let (upstream, database) = (Upstream::with_firms(1).await, Database::sqlite());
    let _service = Service::keeper(&upstream, &database, &[]).await;
    for (operation, firm, lists) in
        [("update_subscription", 7, true), ("create_order", 7, false), ("delete_customer", 0, true)]
    {
        upstream.is_polled_again().await;
        upstream.take_paths();
        upstream.logs(operation, firm);
        upstream.is_polled_again().await;
        assert_eq!(upstream.count_of("/customers?") > 0, lists, "{operation}");
    }
}
