//! One caller cannot starve the others.

use crate::support::*;

const FLAGS: [&str; 6] = ["--upstream-rate", "30", "--query-timeout", "1s", "--cache-ttl", "0s"];

fn keys(folder: &Folder) -> String {
    let own = |number| format!("\"{}\"", firm(number));
    let writer = format!("{}\nwrites = [\"manage\"]", own(0));
    let capped = |rate| format!("\"*\"\nrate = {rate}");
    folder.api_keys(&[
        ("heavy", writer),
        ("light", own(0)),
        ("third", own(1)),
        ("staff", "\"*\"".into()),
        ("four", capped(4)),
        ("free", capped(0)),
    ])
}

/// How many lists the key gets before it is throttled, asking the services in turn.
async fn lists_until_throttled(services: &[&Service], key: &str, number: usize) -> usize {
    for count in 0..50 {
        let answer = services[count % services.len()].ask_as(key, &on(&firm(number), "subscriptions { id }")).await;
        if !answer.errors().is_empty() {
            assert_eq!(answer.errors(), ["customer.subscriptions THROTTLED"]);
            assert!(answer.details()["retryAfter"].as_u64() > Some(0));
            return count;
        }
    }
    50
}

async fn the_heaviest_is_slowed_first(services: &[&Service], upstream: &Upstream) {
    let mut counts = Vec::new();
    for (key, number) in [("heavy", 0), ("third", 1), ("light", 0), ("heavy", 0), ("staff", 1)] {
        counts.push(lists_until_throttled(services, key, number).await);
    }
    assert_eq!((counts, upstream.calls().len()), (vec![20, 5, 3, 0, 2], 30));
}

#[tokio::test]
async fn a_caller_alone_gets_two_thirds_and_each_leaves_some_for_the_next() {
    let (upstream, folder) = (Upstream::with_firms(2).await, Folder::new());
    let service = Service::caching(&upstream, &[&FLAGS[..], &["--api-keys-file", &keys(&folder)]].concat()).await;
    the_heaviest_is_slowed_first(&[&service], &upstream).await;
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn shares_and_caps_hold_across_replicas() {
    let (upstream, folder, redis) = (Upstream::with_firms(2).await, Folder::new(), Redis::start().await);
    let [a, b] = redis.pair(&upstream, &[&FLAGS[..], &["--api-keys-file", &keys(&folder)]].concat()).await;
    the_heaviest_is_slowed_first(&[&a, &b], &upstream).await;
    let flags = ["--upstream-rate", "0", "--cache-ttl", "0s", "--api-keys-file", &keys(&folder)];
    let [a, b] = redis.pair(&upstream, &flags).await;
    assert_eq!(lists_until_throttled(&[&a, &b], "four", 0).await, 4);
}

#[tokio::test]
async fn a_cap_binds_any_caller_and_a_keys_own_wins() {
    let (upstream, folder) = (Upstream::with_firms(1).await, Folder::new());
    let service =
        Service::start(&upstream, &["--upstream-rate", "0", "--caller-rate", "2", "--api-keys-file", &keys(&folder)])
            .await;
    let counts =
        join_all(["staff", "light", "four", "free"].map(async |key| lists_until_throttled(&[&service], key, 0).await))
            .await;
    assert_eq!(counts, [2, 2, 4, 50]);
    let other_family = service.ask_as("four", &on_customer("companyName")).await;
    assert_contains(
        other_family.customer_is(json!({ "companyName": null }), &["customer.companyName THROTTLED"], 0).message(),
        "Your share",
    );
}

#[tokio::test]
async fn dry_runs_spend_the_same_share() {
    let (upstream, database, folder) = (Upstream::holding(held(json!({}))).await, Database::sqlite(), Folder::new());
    let service =
        Service::writer(&upstream, &database, &[&FLAGS[..], &["--api-keys-file", &keys(&folder)]].concat()).await;
    let mut outcomes = Vec::new();
    for _ in 0..21 {
        outcomes.push(summary(&service.change_as("heavy", "SetQuantity quantity: 10, dryRun: true").await));
    }
    assert_eq!(outcomes[19..], ["UNCHANGED", "it THROTTLED"]);
}

#[tokio::test]
async fn one_who_waits_for_its_share_holds_up_no_read_and_only_half_the_places() {
    let (upstream, folder) = (Upstream::with_firms(1).await, Folder::new());
    let flags =
        ["--caller-rate", "1", "--query-timeout", "80s", "--max-queries", "4", "--api-keys-file", &keys(&folder)];
    let service = Service::caching(&upstream, &flags).await;
    service.ask_as("heavy", &on_customer("companyName")).await;
    let query = on_customer("subscriptions { quantity }");
    let three = [(); 3].map(|()| Box::pin(service.ask_as("heavy", &query)));
    let (refused, _, _still_waiting) = futures_util::future::select_all(three).await;
    refused.is_refused(503, "THROTTLED", "--max-queries");
    service.ask_as("light", &query).await.customer_is(json!({ "subscriptions": [{ "quantity": 1 }] }), &[], 1);
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_burst_gets_no_more_than_calls_in_a_row() {
    let (upstream, folder, redis) = (Upstream::with_firms(1).await, Folder::new(), Redis::start().await);
    let service = redis.replica(&upstream, &[&FLAGS[..], &["--api-keys-file", &keys(&folder)]].concat()).await;
    let query = on_customer("subscriptions { id }");
    join_all([(); 60].map(|()| service.ask_as("heavy", &query))).await;
    assert_eq!(upstream.calls().len(), 20);
}

#[tokio::test]
async fn calls_that_hang_hold_only_their_callers_slots_even_for_a_read_that_another_joins() {
    let (upstream, folder) = (Upstream::with_firms(2).await, Folder::new());
    upstream.holds(0, &Vec::from_iter((1..=100).map(subscription)));
    upstream.handle(|call| call.path.ends_with("/addons").then(Reply::never));
    let flags = ["--upstream-rate", "0", "--upstream-timeout", "5m", "--query-timeout", "5m"];
    let service = Service::caching(&upstream, &[&flags[..], &["--api-keys-file", &keys(&folder)]].concat()).await;
    let (addons, name) = (on_customer("subscriptions { addons { id } }"), on_customer("companyName"));
    let afresh = || Answer::of(service.request(&addons).bearer_auth("heavy").header("cache-control", "no-cache"));
    let others = async {
        eventually("the slots", async || upstream.in_flight() == 40).await;
        let own = service.ask_as("third", &on(&firm(1), "companyName")).await;
        own.customer_is(json!({ "companyName": "Firm 1" }), &[], 1);
        let joining = async {
            pause(300).await;
            service.ask_as("staff", &name).await.customer_is(json!({ "companyName": "Firm 0" }), &[], 1);
        };
        tokio::select! { _ = service.ask_as("heavy", &name) => panic!("it got a slot"), () = joining => {} }
    };
    tokio::select! { _ = join_all([afresh(), afresh()]) => panic!("they did not hang"), () = others => {} }
    assert_eq!(upstream.count_of("/addons"), 40);
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn nobody_waits_behind_a_caller_who_is_past_its_share() {
    let (upstream, folder, redis) = (Upstream::with_firms(2).await, Folder::new(), Redis::start().await);
    let relay = Relay::to(redis.port).await;
    let (url, keys) = (format!("redis://127.0.0.1:{}", relay.port), keys(&folder));
    let flags = ["--upstream-rate", "30", "--upstream-concurrency", "8", "--redis-url", &url, "--api-keys-file", &keys];
    let service = Service::start(&upstream, &[&flags[..], &["--tenant-id", &id(1)]].concat()).await;
    assert_eq!(lists_until_throttled(&[&service], "heavy", 0).await, 20);
    relay.delay(20);
    let (query, refused) = (on_customer("subscriptions { id }"), std::cell::Cell::new(0));
    let greedy = join_all([(); 125].map(async |()| {
        assert_eq!(service.ask_as("heavy", &query).await.errors(), ["customer.subscriptions THROTTLED"]);
        refused.set(refused.get() + 1);
    }));
    let other = async {
        eventually("the queue", async || refused.get() >= 10).await;
        assert_eq!(service.ask_as("third", &on(&firm(1), "subscriptions { id }")).await.errors(), [""; 0]);
        refused.get()
    };
    // By their order and not by the clock: the other's read ends while most of the queue still waits.
    assert!(tokio::join!(greedy, other).1 < 80);
}
