//! Polling the feed of changes.

use crate::support::*;

on_both_engines!(a_cursor_holds_for_90_days_and_only_in_its_own_history);

/// The new quantities on a page, and the cursor to go on from.
async fn poll(service: &Service, key: &str, after: &Value, first: usize) -> (Vec<String>, Value) {
    let selection = format!(
        "changes(first: {first}, after: {after}) {{ nodes {{ fields {{ after }} }} pageInfo {{ endCursor }} }}"
    );
    let answer = service.ask_book_as(key, &selection).await;
    let page = &answer.data()["it"]["changes"];
    let seen =
        page["nodes"].as_array().into_iter().flatten().map(|it| it["fields"][0]["after"].as_str().unwrap().to_owned());
    (seen.chain(answer.errors()).collect(), page["pageInfo"]["endCursor"].clone())
}

async fn a_cursor_holds_for_90_days_and_only_in_its_own_history(database: Database) {
    const REFUSED: [&str; 1] = ["it.changes BAD_USER_INPUT"];
    let upstream = Upstream::with_firms(2).await;
    let service = Service::keeper(&upstream, &database, &[]).await;
    let (_, start) = poll(&service, "staff", &Value::Null, 9).await;
    let change = async |service: &Service, number: usize, quantity: i32| {
        let before = service.feed().await.len();
        upstream.holds(number, &[with_seats(number + 1, quantity)]);
        service.ask_as("staff", &on(&firm(number), "subscriptions { id }")).await;
        eventually("the change", async || service.feed().await.len() > before).await;
    };
    change(&service, 0, 5).await;
    change(&service, 1, 6).await;
    let (first, at_5) = poll(&service, "staff", &start, 1).await;
    let (second, at_6) = poll(&service, "staff", &at_5, 1).await;
    assert_eq!([first, second], [["5"], ["6"]]);
    assert_eq!(poll(&service, "staff", &at_6, 1).await, (vec![], at_6.clone()));
    assert_eq!(poll(&service, "own", &start, 9).await, (vec!["5".into()], at_5.clone()));
    // Its cursor does not show that another customer has changed.
    assert_eq!(poll(&service, "own", &at_5, 9).await, (vec![], at_5.clone()));

    service.process.signal("TERM");
    service.process.output().await;
    database.execute("UPDATE book_changes SET at = at - 91 * CAST(86400000 AS BIGINT)").await;
    let service = Service::keeper(&upstream, &database, &["--cache-ttl", "0s"]).await;
    eventually("the pruning", async || service.feed().await.is_empty()).await;
    change(&service, 0, 7).await;
    assert_eq!(poll(&service, "staff", &at_5, 9).await.0, REFUSED);
    let (seen, at_7) = poll(&service, "staff", &at_6, 9).await;
    assert_eq!(seen, ["7"]);
    // Nor does it grow old while it misses nothing.
    assert_eq!(poll(&service, "own", &at_5, 9).await, (vec!["7".into()], at_7.clone()));
    assert_eq!(poll(&service, "own", &start, 9).await.0, REFUSED);

    // As after a backup was restored, and other changes have come since.
    database.execute("DELETE FROM book_changes WHERE kind <> ''").await;
    change(&service, 0, 8).await;
    assert_eq!(poll(&service, "staff", &at_7, 9).await.0, REFUSED);
    let elsewhere = Database::sqlite();
    assert_eq!(poll(&Service::keeper(&upstream, &elsewhere, &[]).await, "staff", &at_6, 9).await.0, REFUSED);
}

on_postgres!(a_poller_sees_each_change_once_while_replicas_write_together);

async fn a_poller_sees_each_change_once_while_replicas_write_together(database: Database) {
    const FIRMS: usize = 6;
    const WRITES: usize = 20;
    let upstream = Upstream::with_firms(FIRMS).await;
    upstream.applies(|reply| reply);
    let replicas = [Service::keeper(&upstream, &database, &[]).await, Service::keeper(&upstream, &database, &[]).await];
    let name = |number, turn| format!("{number} {turn:02}");
    let writes = join_all((0..FIRMS).map(async |number| {
        for turn in 0..WRITES {
            assert_eq!(replicas[(number + turn) % 2].rename_firm(number, &name(number, turn)).await, "APPLIED");
        }
    }));
    let (mut seen, mut cursor) = (Vec::new(), Value::Null);
    let polls = eventually("every change", async || {
        let (page, end) = poll(&replicas[seen.len() % 2], "staff", &cursor, 7).await;
        cursor = end;
        seen.extend(page);
        seen.len() >= FIRMS * WRITES
    });
    tokio::join!(writes, polls);
    // A stable sort, so each subscription's changes stay in the order in which they were seen.
    seen.sort_by_key(|name| name.as_bytes()[0]);
    assert_eq!(seen, Vec::from_iter((0..FIRMS).flat_map(|number| (0..WRITES).map(move |turn| name(number, turn)))));
}

#[tokio::test]
async fn whoever_hears_of_a_change_made_elsewhere_can_read_it() {
    let (upstream, database) = (Upstream::with_firms(2).await, Database::sqlite());
    let service = Service::keeper(&upstream, &database, &["--cache-ttl", "1h"]).await;
    let seats = async |number| {
        let answer = service.ask_as("staff", &on(&firm(number), "subscriptions { quantity }")).await;
        (answer.data()["customer"]["subscriptions"][0]["quantity"].clone(), answer.calls())
    };
    let (_, (untouched, _)) = (seats(0).await, seats(1).await);

    upstream.holds(0, &[with_seats(1, 77)]);
    upstream.logs("update_subscription", 0);
    eventually("the change", async || !service.feed().await.is_empty()).await;
    assert_eq!([seats(0).await, seats(1).await], [(json!(77), 1), (untouched, 0)]);
}
