//! `--addons auto`, and add-ons in new commerce.

use crate::support::*;

const FLAGS: [&str; 4] = ["--metrics-listen", "127.0.0.1:0", "--upstream-rate", "0"];
const QUERY: &str = "subscriptions { addons { quantity } }";

/// Ten legacy subscriptions with an add-on each, numbered from `100 * customer`.
fn pairs(customer: usize) -> Vec<Value> {
    (0..10).map(|n| 100 * customer + 2 * n).flat_map(|n| [subscription(n), addon(n + 1, n)]).collect()
}

fn answer_of(customer: usize) -> Value {
    let addons = |n| [json!({ "addons": [{ "quantity": n + 1 }] }), json!({ "addons": [] })];
    json!({ "subscriptions": (0..10).flat_map(|n| addons(100 * customer + 2 * n)).collect::<Vec<_>>() })
}

async fn partner() -> Upstream {
    let upstream = Upstream::start().await;
    (1..=4).for_each(|customer| upstream.add_customer(&id(customer), "Any", &pairs(customer)));
    upstream
}

async fn earn_trust(service: &Service) {
    for customer in 1..=3 {
        service.ask(&on(&id(customer), QUERY)).await.customer_is(answer_of(customer), &[], 21);
    }
}

#[tokio::test]
async fn the_list_answers_once_thirty_of_a_kind_from_three_customers_agree() {
    let upstream = partner().await;
    let service = Service::start(&upstream, &FLAGS).await;
    for _ in 0..4 {
        service.ask(&on(&id(1), QUERY)).await.customer_is(answer_of(1), &[], 21);
    }
    earn_trust(&service).await;
    service.ask(&on(&id(4), QUERY)).await.customer_is(answer_of(4), &[], 1);
    let metrics = service.metrics().await;
    assert_contains(&metrics, "addons_from_list{kind=\"legacy_with_addons\"} 1");
    assert_contains(&metrics, "addons_from_list{kind=\"new_commerce\"} 0");
    assert_eq!(service.process.log().matches("now answers for this kind").count(), 2);

    // Neither another kind, nor a list with a parent that cannot be read, is trusted.
    for odd in [json!({ "offerId": "P:1:A" }), json!({ "parentSubscriptionId": "?" })] {
        upstream.add_customer(C, "Acme", &[merged(subscription(1), odd)]);
        service.ask(&on_customer(QUERY)).await.customer_is(json!({ "subscriptions": [{ "addons": [] }] }), &[], 2);
    }
}

#[tokio::test]
async fn a_disagreement_counts_only_if_it_stands_when_read_again() {
    let upstream = partner().await;
    upstream.add_customer(C, "Acme", &[subscription(1), addon(2, 1), addon(3, 1)]);
    upstream.on(addons_of(1), collection([addon(3, 1), addon(2, 1)]));
    upstream.on(addons_of(3), refusal(400, 1));
    upstream.script(SUBSCRIPTIONS, [collection([subscription(1)]).into(), upstream.scripted(SUBSCRIPTIONS)]);
    let service = Service::start(&upstream, &FLAGS).await;
    assert_eq!(service.ask(&on_customer(QUERY)).await.calls(), 2);
    upstream.has_had(4).await;
    assert_eq!(service.ask(&on_customer(QUERY)).await.errors(), ["customer.subscriptions.2.addons UPSTREAM_REJECTED"]);
    earn_trust(&service).await;
    eventually("trust", async || service.ask(&on(&id(4), QUERY)).await.calls() == 1).await;
    assert_contains(&service.metrics().await, "addons_disagreements_total 0");
}

async fn stop_naming_parents(upstream: &Upstream, service: &Service) {
    upstream.on(subscriptions_of(&id(4)), collection((400..420).map(subscription)));
    eventually("a spot check", async || service.ask(&on(&id(4), QUERY)).await.calls() == 21).await;
    service.ask(&on(&id(4), QUERY)).await.customer_is(answer_of(4), &[], 21);
}

#[tokio::test]
async fn a_spot_check_sends_every_kind_back_to_the_endpoint() {
    let upstream = partner().await;
    let service = Service::start(&upstream, &FLAGS).await;
    earn_trust(&service).await;
    stop_naming_parents(&upstream, &service).await;
    service.process.logs("disagrees with /addons").await;
    earn_trust(&service).await;
    earn_trust(&service).await;
    assert_contains(&service.metrics().await, "addons_disagreements_total 1");
}

#[tokio::test]
async fn spot_checks_spread_over_customers_within_a_fiftieth_of_the_quota() {
    let upstream = partner().await;
    let service = Service::caching(&upstream, &["--upstream-rate", "100"]).await;
    earn_trust(&service).await;
    upstream.take_paths();
    for (customer, checks) in [(1, 1), (2, 2), (3, 2)] {
        for _ in 0..60 {
            service.ask(&on(&id(customer), QUERY)).await.customer_is(answer_of(customer), &[], 0);
        }
        upstream.has_had(checks).await;
    }
    let checked: Vec<_> = upstream.take_paths().iter().map(|path| path.split('/').nth(3).unwrap().to_owned()).collect();
    assert_eq!(checked, [id(1), id(2)]);
}

#[tokio::test]
async fn agreeing_on_none_proves_nothing_until_the_list_has_named_a_parent() {
    for names_parents in [false, true] {
        let upstream = Upstream::acme().await;
        if !names_parents {
            upstream.on(SUBSCRIPTIONS, collection([subscription(1), subscription(2)]));
        }
        let service = Service::start(&upstream, &FLAGS).await;
        let without_addons = async |customer: usize| {
            upstream.add_customer(
                &id(customer),
                "Any",
                &Vec::from_iter((0..12).map(|n| subscription(100 * customer + n))),
            );
            service.ask(&on(&id(customer), QUERY)).await.calls()
        };
        for customer in 1..=4 {
            assert_eq!(without_addons(customer).await, 13);
        }
        let acme = json!({ "subscriptions": [{ "addons": [{ "quantity": 2 }] }, { "addons": [] }] });
        service.ask(&on_customer(QUERY)).await.customer_is(acme, &[], 3);
        assert_eq!(without_addons(5).await, if names_parents { 1 } else { 13 });
    }
}

/// Customer 4 has bought an add-on for each subscription, and its list does not show them yet.
async fn let_a_list_lag(upstream: &Upstream, service: &Service) {
    upstream.on(subscriptions_of(&id(4)), collection(pairs(4).into_iter().step_by(2)));
    eventually("a spot check", async || service.ask(&on(&id(4), QUERY)).await.calls() == 11).await;
}

#[tokio::test]
async fn a_list_that_lags_sends_only_its_customer_to_the_endpoint_until_fresh_reads_agree() {
    let upstream = partner().await;
    let service = Service::start(&upstream, &FLAGS).await;
    earn_trust(&service).await;
    let_a_list_lag(&upstream, &service).await;
    service.ask(&on(&id(1), QUERY)).await.customer_is(answer_of(1), &[], 1);

    // A second read that fails resolves nothing.
    let lagging = upstream.scripted(&subscriptions_of(&id(4)));
    upstream.on(subscriptions_of(&id(4)), Reply::empty(400));
    upstream.has_had(upstream.calls().len() + 20).await;
    upstream.on(subscriptions_of(&id(4)), lagging);
    assert_eq!(service.ask(&on(&id(4), QUERY)).await.calls(), 11);

    upstream.add_customer(&id(4), "Any", &pairs(4));
    eventually("the list", async || service.ask(&on(&id(4), QUERY)).await.calls() == 1).await;
    assert_contains(&service.metrics().await, "addons_disagreements_total 0");
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn replicas_share_a_doubt_and_its_end() {
    let (redis, upstream) = (Redis::start().await, partner().await);
    let [first, second] = redis.pair(&upstream, &["--cache-ttl", "0s", "--upstream-rate", "0"]).await;
    earn_trust(&first).await;
    eventually("shared trust", async || second.process.log().matches("now answers for").count() == 2).await;
    let_a_list_lag(&upstream, &first).await;
    // Too few answers for a spot check of its own.
    pause(2500).await;
    assert_eq!(second.ask(&on(&id(4), QUERY)).await.calls(), 11);
    upstream.add_customer(&id(4), "Any", &pairs(4));
    eventually("the list", async || second.ask(&on(&id(4), QUERY)).await.calls() == 1).await;
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn replicas_share_trust_and_distrust() {
    let (redis, upstream) = (Redis::start().await, partner().await);
    let [first, second] = redis.pair(&upstream, &["--cache-ttl", "0s", "--upstream-rate", "0"]).await;
    earn_trust(&first).await;
    eventually("shared trust", async || second.process.log().matches("now answers for").count() == 2).await;
    second.ask(&on(&id(4), QUERY)).await.customer_is(answer_of(4), &[], 1);
    stop_naming_parents(&upstream, &second).await;
    first.process.logs("another replica found").await;
    first.ask(&on(&id(4), QUERY)).await.customer_is(answer_of(4), &[], 21);
}

fn sku_path(product: &str) -> String {
    format!("/v1/products/{product}/skus/0001?country=US")
}

async fn new_commerce() -> Upstream {
    let held = |number, product: &str, status: &str| {
        let links = json!({ "product": { "uri": "/products/any?country=US" } });
        merged(
            subscription(number),
            json!({ "offerId": format!("{product}:0001:A"), "status": status, "links": links }),
        )
    };
    let upstream = Upstream::start().await;
    let all = [
        held(1, "BASE", "active"),
        held(2, "PLUS", "suspended"),
        held(3, "ADDON", "active"),
        held(4, "ADDON", "expired"),
        held(5, "BASE", "deleted"),
        subscription(6),
        addon(7, 6),
    ];
    upstream.add_customer(C, "Acme", &all);
    upstream.add_customer(&id(1), "Other", &all);
    upstream.on(sku_path("BASE"), json!({ "title": "Base" }));
    upstream.on(sku_path("ADDON"), json!({ "dynamicAttributes": { "prerequisiteSkus": ["base/0001", "PLUS:0001"] } }));
    upstream
}

const BOTH_WAYS: &str =
    "subscriptions { addons(includeNewCommerce: true) { quantity } baseSubscriptions { quantity } }";

#[tokio::test]
async fn prerequisites_link_live_subscriptions_with_one_read_for_each_sku() {
    let service = Service::caching(&new_commerce().await, &["--addons", "list"]).await;
    let numbers = |numbers: &[usize]| Value::from_iter(numbers.iter().map(|number| json!({ "quantity": number })));
    let links: [(&[usize], &[usize]); 7] =
        [(&[3], &[]), (&[3], &[]), (&[], &[1, 2]), (&[], &[]), (&[], &[]), (&[7], &[]), (&[], &[6])];
    let links = links.map(|(addons, bases)| json!({ "addons": numbers(addons), "baseSubscriptions": numbers(bases) }));
    service.ask(&on_customer(BOTH_WAYS)).await.customer_is(json!({ "subscriptions": links }), &[], 4);
    // Only the SKU that the catalogue lacks is asked for again.
    service.ask(&on(&id(1), BOTH_WAYS)).await.customer_is(json!({ "subscriptions": links }), &[], 2);
}

#[tokio::test]
async fn a_failed_sku_is_an_error_and_never_a_shorter_list() {
    let upstream = new_commerce().await;
    upstream.on(sku_path("ADDON"), refusal(403, 1));
    let answer = Service::start(&upstream, &["--addons", "list"]).await.ask(&on_customer(BOTH_WAYS)).await;
    let failed = ["0.addons", "1.addons", "2.addons", "2.baseSubscriptions"];
    assert_eq!(answer.errors(), failed.map(|path| format!("customer.subscriptions.{path} UPSTREAM_FORBIDDEN")));
    assert_eq!(answer.data()["customer"]["subscriptions"][5]["addons"], json!([{ "quantity": 7 }]));
}
