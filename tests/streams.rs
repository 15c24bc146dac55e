//! Live changes, in each framing: nothing is lost or repeated, and no guard is passed by.

use futures_util::SinkExt;
use tokio_tungstenite::tungstenite::Message;
use tokio_tungstenite::tungstenite::client::IntoClientRequest;

use crate::support::listener::{FRAMINGS, Listener, Socket, socket};
use crate::support::*;

on_both_engines!(a_stream_gives_what_its_caller_may_see_and_resumes_from_its_cursor);

fn changes(arguments: &str) -> String {
    let fields = "after cursor changes { fields { after } subscription { friendlyName } customer { companyName } }";
    format!("subscription {{ it: subscriptionChanges({arguments}) {{ {fields} }} }}")
}

fn from(cursor: &Value) -> String {
    changes(&format!("after: {cursor}"))
}

fn names(batch: &Value) -> Vec<String> {
    let changes = batch["changes"].as_array().unwrap_or_else(|| panic!("{batch}"));
    changes.iter().map(|change| change["fields"][0]["after"].as_str().unwrap().into()).collect()
}

async fn start(flags: &[&str]) -> (Upstream, Database, Service) {
    let (upstream, database) = (Upstream::with_changeable_firms(2).await, Database::sqlite());
    let service = Service::keeper(&upstream, &database, flags).await;
    (upstream, database, service)
}

async fn a_stream_gives_what_its_caller_may_see_and_resumes_from_its_cursor(database: Database) {
    let upstream = Upstream::with_changeable_firms(2).await;
    let service = Service::keeper(&upstream, &database, &[]).await;
    for framing in FRAMINGS {
        let mut all = Listener::open(&service, framing, "staff", &from(&Value::Null)).await;
        let mut own = Listener::open(&service, framing, "own", &from(&Value::Null)).await;
        let mut one = Listener::open(&service, framing, "staff", &changes(&format!("customerId: \"{C}\""))).await;
        let (start, own_start) = (all.batch().await, own.batch().await);
        assert_eq!([names(&start), names(&own_start), names(&one.batch().await)], [[""; 0]; 3]);
        let [theirs, ours] = ["Theirs", "Ours"].map(|name| format!("{name} {framing}"));
        service.rename_firm(1, &theirs).await;
        let first = all.batch().await;
        let change = json!({ "fields": [{ "after": theirs }], "subscription": { "friendlyName": theirs }, "customer": { "companyName": "Firm 1" } });
        assert_eq!((&first["after"], &first["changes"]), (&start["cursor"], &json!([change])));

        service.rename_firm(0, &ours).await;
        let heard = own.batch().await;
        assert_eq!(
            (&heard["after"], names(&heard), names(&one.batch().await)),
            (&own_start["cursor"], vec![ours.clone()], vec![ours.clone()])
        );
        let resumed = Listener::open(&service, framing, "staff", &from(&start["cursor"])).await.batch().await;
        assert_eq!(names(&resumed), [theirs, ours]);
        assert_eq!(service.book("latestCursor").await["latestCursor"], resumed["cursor"]);
        let polled = service
            .book(&format!("changes(after: {}, customerId: \"{C}\") {{ nodes {{ kind }} }}", start["cursor"]))
            .await;
        assert_eq!(polled, json!({ "changes": { "nodes": [{ "kind": "CHANGED" }] } }));
    }
}

#[tokio::test]
async fn a_stream_that_cannot_start_says_why() {
    let (upstream, _database, service) = start(&["--max-depth", "6"]).await;
    let deep =
        "subscription { subscriptionChanges { changes { subscription { parent { parent { parent { id } } } } } } }";
    for framing in FRAMINGS {
        for (key, document, code) in [
            ("staff", from(&json!("nonsense")), "BAD_USER_INPUT"),
            ("own", changes(&format!("customerId: \"{}\"", firm(1))), "FORBIDDEN"),
            ("staff", "subscription { nothing }".into(), "GRAPHQL_VALIDATION_FAILED"),
            ("staff", deep.into(), "QUERY_TOO_COMPLEX"),
            ("wrong", from(&Value::Null), if framing == "websocket" { "4403" } else { "UNAUTHENTICATED" }),
        ] {
            assert_eq!(
                Listener::open(&service, framing, key, &document).await.last_code().await,
                code,
                "{framing} {document}"
            );
        }
    }
    let rename = format!("mutation {{ {} {{ outcome }} }}", changing("Rename friendlyName: \"x\""));
    assert_eq!(Listener::open(&service, "websocket", "staff", &rename).await.last_code().await, "BAD_REQUEST");
    let as_events = service.request(&rename).bearer_auth("staff").header("accept", "text/event-stream");
    assert_eq!((as_events.send().await.unwrap().status().as_u16(), upstream.writes().len()), (406, 0));
    service.ask_as("staff", &from(&Value::Null)).await.is_refused(
        200,
        "GRAPHQL_VALIDATION_FAILED",
        "text/event-stream",
    );
}

#[tokio::test]
async fn streams_have_their_own_limit_and_end_with_a_code_on_a_revoked_key_or_a_shutdown() {
    let (_upstream, database, service) =
        start(&["--max-streams", "6", "--max-connections", "3", "--max-queries", "5"]).await;
    let mut open = Vec::new();
    for (key, framing) in ["own", "staff"].into_iter().flat_map(|key| FRAMINGS.map(|framing| (key, framing))) {
        open.push_mut(Listener::open(&service, framing, key, &from(&Value::Null)).await).batch().await;
    }
    assert_eq!(Listener::open(&service, "sse", "staff", &from(&Value::Null)).await.last_code().await, "THROTTLED");
    assert_eq!(service.status_of("/healthz").await, 200);
    database.folder.api_keys(&[("staff", "\"*\"")]);
    for listener in &mut open[..3] {
        assert_eq!(listener.last_code().await, "UNAUTHENTICATED");
    }
    service.process.signal("TERM");
    for listener in &mut open[3..] {
        assert_eq!(listener.last_code().await, "THROTTLED");
    }
}

async fn close_code(mut socket: Socket, messages: &[Value]) -> String {
    for message in messages {
        socket.send(Message::text(message.to_string())).await.ok();
    }
    Listener::Socket(socket.into()).close_code().await
}

#[tokio::test]
async fn a_socket_keeps_to_the_protocol_and_to_its_origins() {
    let (_upstream, _database, service) =
        start(&["--cors-origin", "https://portal.example", "--max-body-size", "4KiB"]).await;
    let init = json!({ "type": "connection_init", "payload": { "Authorization": "Bearer staff" } });
    let subscribe = json!({ "type": "subscribe", "id": "1", "payload": { "query": from(&Value::Null) } });
    for (messages, code) in [
        (vec![], "4408"),
        (vec![subscribe.clone()], "4401"),
        (vec![json!([7])], "4400"),
        (vec![init.clone(), json!("text")], "4400"),
        (vec![init.clone(), init.clone()], "4429"),
        (vec![init.clone(), subscribe.clone(), subscribe], "4409"),
        (vec![init, json!("x".repeat(4100))], "1009"),
    ] {
        assert_eq!(close_code(socket(&service).await, &messages).await, code);
    }
    for (origin, opens) in
        [("https://portal.example", true), (&service.url, true), ("https://other.example", false), ("null", false)]
    {
        let mut request = format!("{}/graphql", service.url.replace("http", "ws")).into_client_request().unwrap();
        request.headers_mut().insert("sec-websocket-protocol", "graphql-transport-ws".parse().unwrap());
        request.headers_mut().insert("origin", origin.parse().unwrap());
        assert_eq!(tokio_tungstenite::connect_async(request).await.is_ok(), opens, "{origin}");
    }
}

#[tokio::test]
async fn the_root_takes_the_namespace_and_is_federated_only_on_request() {
    let service = Service::sandbox(&["--namespace", "Csp", "--book=false"]).await;
    let document = "subscription { it: cspSubscriptionChanges { cursor } }";
    assert_eq!(Listener::open(&service, "sse", "", document).await.last_code().await, "BOOK_UNAVAILABLE");
    for (flags, has_root) in
        [(&["schema", "--federation"][..], false), (&["schema", "--federation", "--federate-subscriptions"], true)]
    {
        let printed = run(&mut command(flags)).await.stdout;
        assert_eq!(
            [printed.contains("type Subscription {"), printed.contains("SubscriptionChangeBatch")],
            [has_root; 2]
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn a_thousand_changes_arrive_once_and_in_order_while_replicas_die_and_an_outage_is_told() {
    const ROUNDS: usize = 10;
    let (upstream, mut database) = (Upstream::with_firms(1).await, Database::postgres().await);
    let named = |round: usize| {
        Vec::from_iter((1..=100).map(|it| merged(subscription(it), json!({ "friendlyName": format!("{round} {it}") }))))
    };
    upstream.holds(0, &named(0));
    let keeper = Service::keeper(&upstream, &database, &[]).await;
    let start = keeper.book("latestCursor").await["latestCursor"].clone();
    let mut clients = FRAMINGS.map(|framing| (framing, start.clone(), Vec::new()));
    for round in 1..=ROUNDS {
        let replica = Service::keeper(&upstream, &database, &[]).await;
        let mut listeners =
            join_all(clients.iter().map(async |it| Listener::open(&replica, it.0, "own", &from(&it.1)).await)).await;
        upstream.holds(0, &named(round));
        upstream.logs("update_subscription", 0);
        eventually("the round", async || {
            database.count("book_changes WHERE kind = 'CHANGED'").await == 100 * round as i64
        })
        .await;
        // In every other round the replica dies with changes unread.
        for (listener, (_, cursor, heard)) in listeners.iter_mut().zip(&mut clients) {
            while round % 2 == 0 && heard.len() < 100 * round {
                let batch = listener.batch().await;
                assert_eq!(batch["after"], *cursor);
                heard.extend(names(&batch));
                *cursor = batch["cursor"].clone();
            }
        }
        replica.process.signal("KILL");
    }
    let expected: Vec<_> = (1..=ROUNDS).flat_map(|round| (1..=100).map(move |it| format!("{round} {it}"))).collect();
    assert!(clients.iter().all(|(_, _, heard)| *heard == expected));

    let mut listener = Listener::open(&keeper, "sse", "staff", &from(&Value::Null)).await;
    listener.batch().await;
    database.stop().await;
    assert_eq!(listener.last_code().await, "BOOK_UNAVAILABLE");
}

#[tokio::test]
async fn a_feed_that_goes_back_in_time_ends_the_streams_that_have_passed_it() {
    let (_upstream, database, service) = start(&[]).await;
    let mut listener = Listener::open(&service, "sse", "staff", &from(&Value::Null)).await;
    listener.batch().await;
    service.rename_firm(0, "Lost").await;
    listener.batch().await;
    // The same number now stands for another change, as after a restore.
    database.execute("UPDATE book_changes SET cursor = 'another' WHERE kind = 'CHANGED'").await;
    assert_eq!(listener.last_code().await, "BAD_USER_INPUT");
}

#[tokio::test]
async fn a_key_that_gains_a_customer_hears_of_it_from_its_cursor_on() {
    let (_upstream, database, service) = start(&[]).await;
    let mut listener = Listener::open(&service, "sse", "own", &from(&Value::Null)).await;
    listener.batch().await;
    service.rename_firm(1, "Gained").await;
    database.folder.api_keys(&[("own", "\"*\"")]);
    assert_eq!(names(&listener.batch().await), ["Gained"]);
}
