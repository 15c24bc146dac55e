//! Two replicas and a real `redis-server`.

use crate::sign_in::{SECRET, entra};
use crate::support::*;

const SHARING: &str = "sharing the cache and the quota";

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_query_on_one_replica_warms_the_other_but_not_another_partner_or_credential() {
    let (redis, upstream) = (Redis::start().await, Upstream::acme().await);
    upstream.on(SUBSCRIPTIONS, with_next(collection([subscription(1)]), "/more", "next"));
    upstream.on("/v1/more", collection([subscription(2)]));
    let query = on_customer("companyName subscriptions { quantity }");
    let expected = json!({ "companyName": "Acme", "subscriptions": [{ "quantity": 1 }, { "quantity": 2 }] });
    let [first, second] = redis.pair(&upstream, &[]).await;
    first.ask(&query).await.customer_is(expected.clone(), &[], 3);
    assert_eq!(second.ask(&query).await.customer_is(expected.clone(), &[], 0).usage()["cached"], 2);

    redis.replica(&upstream, &["--tenant-id", &id(2)]).await.ask(&query).await.customer_is(expected.clone(), &[], 3);
    let entra = entra(json!(3599)).await;
    let flags = [
        "--api-url",
        &upstream.url,
        "--authority-url",
        &entra.url,
        "--tenant-id",
        &id(1),
        "--client-id",
        "app",
        "--redis-url",
        &redis.url(),
    ];
    Service::spawn(Service::command(&flags).env("PARTNERGRAPH_CLIENT_SECRET", SECRET))
        .await
        .ask(&query)
        .await
        .customer_is(expected, &[], 3);

    let keys: Vec<String> = redis.ask(&["KEYS", "*"]);
    assert_eq!(keys.len(), 12, "{keys:?}");
    for key in keys {
        assert!(key.starts_with("partnergraph:v1:") && redis.ask::<i64>(&["PTTL", &key]) > 0, "{key}");
        if key.ends_with(":addons") {
            continue;
        }
        let stored: Vec<String> =
            redis.ask(&[if key.contains(":reply:") { "LRANGE" } else { "ZRANGE" }, &key, "0", "-1"]);
        assert!([TOKEN, SECRET, "access-1"].iter().all(|secret| !format!("{key}{stored:?}").contains(secret)));
    }
}

/// The keys and values are fixed: entries that a released version stored must go on being read.
#[tokio::test]
#[ignore = "needs redis-server"]
async fn entries_in_the_first_format_are_read_and_damaged_ones_ignored() {
    use sha2::Digest;
    let (redis, upstream) = (Redis::start().await, Upstream::acme().await);
    let prefix = format!("partnergraph:v1:{}", id(1));
    let key = |route: &str, path: &str| {
        format!(
            "{prefix}:static:reply:{route}:{}",
            hex::encode(sha2::Sha256::digest(format!("[\"{}\",[]]", &path[3..])))
        )
    };
    let now = jiff::Timestamp::now().as_millisecond().to_string();
    redis.ask::<()>(&["RPUSH", &key("customer", RECORD), &now, &customer(C, "Stored").to_string()]);
    redis.ask::<()>(&["RPUSH", &key("subscriptions", SUBSCRIPTIONS), &now, "{ damaged"]);
    redis.ask::<()>(&["SET", &format!("{prefix}:hold:orders"), &now, "PX", "99000"]);
    redis.ask::<()>(&["ZADD", &format!("{prefix}:calls:licenses"), &now, "any-name"]);
    let answer = redis
        .replica(&upstream, &["--upstream-rate", "1"])
        .await
        .ask(&on_customer("companyName subscriptions { quantity } orders { id } licenses { name }"))
        .await;
    let expected = json!({ "companyName": "Stored", "subscriptions": [{ "quantity": 1 }, { "quantity": 2 }], "orders": null, "licenses": null });
    answer.customer_is(expected, &["customer.licenses THROTTLED", "customer.orders THROTTLED"], 1);
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn together_they_stay_inside_one_quota_and_one_hold_back() {
    let (redis, upstream) = (Redis::start().await, Upstream::acme().await);
    let replicas = redis.pair(&upstream, &["--upstream-rate", "20", "--cache-ttl", "0s"]).await;
    let query = on_customer("id");
    let answers = join_all((0..60).map(|turn| replicas[turn % 2].ask(&query))).await;
    let throttled = answers.iter().filter(|answer| answer.errors() == ["customer THROTTLED"]).count();
    assert_eq!((upstream.take_paths().len(), throttled), (20, 40));

    upstream.on(SUBSCRIPTIONS, Reply::throttled("99"));
    for (replica, calls) in replicas.iter().zip([1, 0]) {
        replica.ask(&on_customer("subscriptions { id }")).await.customer_is(
            json!({ "subscriptions": null }),
            &["customer.subscriptions THROTTLED"],
            calls,
        );
    }
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn stale_data_and_its_removal_are_shared() {
    let (redis, upstream) = (Redis::start().await, Upstream::start().await);
    upstream.script(RECORD, [customer(C, "Acme").into(), Reply::empty(503)]);
    let ask = async || redis.replica(&upstream, &["--cache-ttl", "1ms"]).await.ask(&on_customer("id")).await;
    let first = redis.replica(&upstream, &["--cache-ttl", "1ms"]).await;
    first.ask(&on_customer("id")).await.customer_is(json!({ "id": C }), &[], 1);
    assert!(ask().await.has(json!({ "customer": { "id": C } }), &[]).usage()["staleSeconds"].is_number());
    upstream.script(RECORD, [refusal(403, 20002), Reply::throttled("99")]);
    ask().await.customer_is(Value::Null, &["customer UPSTREAM_FORBIDDEN"], 1);
    // This one still has a copy of its own.
    first.ask(&on_customer("id")).await.customer_is(Value::Null, &["customer THROTTLED"], 1);
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn killing_or_freezing_redis_under_load_fails_no_query_and_sharing_resumes() {
    let (mut redis, upstream) = (Redis::start().await, Upstream::start().await);
    upstream.handle(|_| Some(customer(C, "Any").into()));
    let replicas = redis
        .pair(&upstream, &["--upstream-rate", "100000", "--redis-timeout", "500ms", "--query-timeout", "5s"])
        .await;
    for (round, signal) in [(1, "STOP"), (2, "KILL")] {
        let ask = async |replica: &Service, n: usize, calls| {
            let customer = id(round * 10_000 + n);
            replica.ask(&on(&customer, "id")).await.customer_is(json!({ "id": customer }), &[], calls);
        };
        let load = join_all((0..8).map(async |caller| {
            for turn in 0..40 {
                ask(&replicas[caller % 2], caller * 100 + turn, 1).await;
                if (caller, turn) == (0, 10) {
                    redis.process.signal(signal);
                }
            }
        }));
        load.await;
        match signal {
            "STOP" => redis.process.signal("CONT"),
            _ => redis = Redis::on("--port", redis.port, &[]).await,
        }
        for replica in &replicas {
            eventually("sharing again", async || replica.process.log().matches(SHARING).count() > round).await;
            assert!(replica.process.log().matches("Redis is unavailable").count() >= round);
        }
        ask(&replicas[0], 999, 1).await;
        ask(&replicas[1], 999, 0).await;
    }
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn calls_made_while_redis_was_away_count_once_it_is_back() {
    let (port, upstream) = (free_port(), Upstream::acme().await);
    let flags = ["--upstream-rate", "4", "--cache-ttl", "0s"];
    let early = Service::caching(
        &upstream,
        &[&flags[..], &["--tenant-id", &id(1), "--redis-url", &format!("redis://127.0.0.1:{port}")]].concat(),
    )
    .await;
    let calls = async |service: &Service| service.ask(&on_customer("id")).await.calls();
    assert_eq!([calls(&early).await, calls(&early).await], [1, 1]);
    let redis = Redis::on("--port", port, &[]).await;
    early.process.logs(SHARING).await;
    let late = redis.replica(&upstream, &flags).await;
    assert_eq!([calls(&early).await, calls(&late).await, calls(&late).await], [1, 1, 0]);
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn redis_works_over_tls_with_a_password() {
    let (folder, upstream, identity) = (Folder::new(), Upstream::acme().await, &IDENTITIES[0]);
    let (certificate, key) =
        (folder.write("redis.crt", &identity.certificate), folder.write("redis.key", &identity.key));
    let flags = [
        "--port",
        "0",
        "--tls-cert-file",
        &certificate,
        "--tls-key-file",
        &key,
        "--tls-auth-clients",
        "no",
        "--requirepass",
        "pw",
    ];
    let redis = Redis::on("--tls-port", free_port(), &flags).await;
    for calls in [1, 0] {
        let mut command = Service::command_for(
            &upstream,
            &["--tenant-id", C, "--redis-url", &format!("rediss://:pw@localhost:{}", redis.port)],
        );
        Service::spawn(command.env("SSL_CERT_FILE", &certificate)).await.ask(&on_customer("id")).await.customer_is(
            json!({ "id": C }),
            &[],
            calls,
        );
    }
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_redis_that_cannot_do_our_work_shows_as_down_with_the_cause() {
    let (redis, upstream) = (Redis::start().await, Upstream::acme().await);
    let closed = free_port().to_string();
    redis.ask::<()>(&["REPLICAOF", "127.0.0.1", &closed]);
    let service = redis.replica(&upstream, &["--metrics-listen", "127.0.0.1:0"]).await;
    service.process.logs("read only").await;
    let shows = async |line: &str| eventually(line, async || service.metrics().await.contains(line)).await;
    for _ in 0..25 {
        assert_contains(&service.metrics().await, "redis_up 0");
        pause(50).await;
    }
    redis.ask::<()>(&["REPLICAOF", "NO", "ONE"]);
    shows("redis_up 1").await;
    redis.ask::<()>(&["CONFIG", "SET", "maxmemory", "1"]);
    shows("redis_up 0").await;
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_redis_that_refuses_keys_of_different_slots_shares_the_quota() {
    let (folder, upstream) = (Folder::new(), Upstream::acme().await);
    let cluster = ["--cluster-enabled", "yes", "--cluster-port", &free_port().to_string(), "--dir", &folder.path("")];
    let redis = Redis::on("--port", free_port(), &cluster).await;
    redis.ask::<()>(&["CLUSTER", "ADDSLOTSRANGE", "0", "16383"]);
    eventually("the cluster", async || redis.ask::<String>(&["CLUSTER", "INFO"]).contains("state:ok")).await;
    let mut calls = 0;
    for replica in redis.pair(&upstream, &["--upstream-rate", "3", "--cache-ttl", "0s"]).await {
        for _ in 0..3 {
            calls += replica.ask(&on_customer("companyName")).await.calls();
        }
        assert!(!replica.process.log().contains("unavailable"));
    }
    assert_eq!(calls, 3);
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_hold_back_survives_its_eviction() {
    let (redis, upstream) = (Redis::start().await, Upstream::acme().await);
    upstream.on(RECORD, Reply::throttled("600"));
    let ([first, second], query) = (redis.pair(&upstream, &[]).await, on_customer("companyName"));
    assert_eq!([first.ask(&query).await.calls(), second.ask(&query).await.calls()], [1, 0]);
    drop(first);
    redis.ask::<()>(&["FLUSHALL"]);
    assert_eq!(second.ask(&query).await.calls(), 0);
    eventually("the hold's return", async || !redis.ask::<Vec<String>>(&["KEYS", "*:hold:*"]).is_empty()).await;
    assert_eq!(redis.replica(&upstream, &[]).await.ask(&query).await.calls(), 0);
}

#[tokio::test]
async fn a_password_that_breaks_the_url_gets_a_hint_and_is_not_shown() {
    let upstream = Upstream::start().await;
    for url in ["redis://:hunter/2@127.0.0.1:1", "redis://127.0.0.1:1#hunter@127.0.0.1:1"] {
        let output = run(&mut Service::command_for(&upstream, &["--tenant-id", C, "--redis-url", url])).await;
        assert!(!output.fails_with(&["percent-encode"]).stderr.contains("hunter"));
    }
}
