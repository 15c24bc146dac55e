//! Which upstream calls a query makes, and which of them overlap.

use crate::support::*;

const MAIN: &str = "companyName subscriptions { friendlyName addons { friendlyName } }";

/// 25 bases, of which the first 12 have an add-on.
async fn thirty_seven() -> (Upstream, Value) {
    let held: Vec<_> = (1..=37).map(|n| if n <= 25 { subscription(n) } else { addon(n, n - 25) }).collect();
    let upstream = Upstream::start().await;
    upstream.add_customer(C, "Acme", &held);
    let shown = |n: usize| {
        let addons = Vec::from_iter((n <= 12).then(|| json!({ "friendlyName": format!("s{}", n + 25) })));
        json!({ "friendlyName": format!("s{n}"), "addons": addons })
    };
    (upstream, json!({ "companyName": "Acme", "subscriptions": (1..=37).map(shown).collect::<Vec<_>>() }))
}

fn by_id(numbers: &[usize]) -> String {
    numbers.iter().map(|n| format!("s{n}: subscription(id: \"{}\") {{ quantity }} ", id(*n))).collect()
}

#[tokio::test]
async fn thirty_seven_subscriptions_take_39_calls_in_two_round_trips() {
    let (upstream, expected) = thirty_seven().await;
    // No call is answered until all of its round have arrived, so any other plan times out.
    let scripts = upstream.clone();
    upstream.handle(move |call| {
        Some(scripts.scripted(&call.path).after_calls(if call.path.ends_with("addons") { 39 } else { 2 }))
    });
    Service::start(&upstream, &[]).await.ask(&on_customer(MAIN)).await.customer_is(expected, &[], 39);
    assert_eq!(upstream.calls().len(), 39);
}

#[tokio::test]
async fn addons_from_the_list_give_the_same_answer_in_two_calls() {
    let (upstream, expected) = thirty_seven().await;
    Service::start(&upstream, &["--addons", "list"]).await.ask(&on_customer(MAIN)).await.customer_is(expected, &[], 2);
    assert_eq!(upstream.take_paths(), [RECORD, SUBSCRIPTIONS]);
}

#[tokio::test]
async fn only_what_the_selection_needs_is_fetched() {
    let upstream = Upstream::start().await;
    upstream.add_customer(C, "Acme", &[merged(subscription(1), json!({ "hasPurchasableAddons": false })), addon(2, 1)]);
    let service = Service::start(&upstream, &[]).await;
    service.ask(&on_customer("id")).await.customer_is(json!({ "id": C }), &[], 1);
    assert_eq!(upstream.take_paths(), [RECORD]);
    let answer =
        service.ask(&on_customer("id subscriptions(filter: { isAddon: false }) { addons { quantity } }")).await;
    answer.customer_is(json!({ "id": C, "subscriptions": [{ "addons": [{ "quantity": 2 }] }] }), &[], 2);
    assert_eq!(upstream.take_paths(), [SUBSCRIPTIONS, &addons_of(1)]);
}

#[tokio::test]
async fn no_url_is_fetched_twice_through_aliases_fragments_and_cycles() {
    let upstream = Upstream::acme().await;
    let query = format!(
        r#"{{ a: customer(id: "{C}") {{ ...F }} b: customer(id: "{}") {{ ...F }} }}
        fragment F on Customer {{ domain subscriptions(filter: {{ isAddon: false }}) {{
            addons {{ parent {{ addons {{ customer {{ companyName {} }} }} }} }} }} }}"#,
        C.to_uppercase(),
        by_id(&[1, 2]),
    );
    let inner = json!({ "companyName": "Acme", "s1": { "quantity": 1 }, "s2": { "quantity": 2 } });
    let each = json!({ "domain": "acme.example", "subscriptions": [{ "addons": [{ "parent": { "addons": [{ "customer": inner }] } }] }] });
    Service::start(&upstream, &[]).await.ask(&query).await.is(json!({ "a": each, "b": each }), &[], 3);
    assert_eq!(upstream.take_paths(), [RECORD, SUBSCRIPTIONS, &addons_of(1)]);
}

#[tokio::test]
async fn three_subscriptions_by_id_take_the_list_and_a_missing_one_is_asked_for_alone() {
    let (upstream, _) = thirty_seven().await;
    let alone = |number| format!("{SUBSCRIPTIONS}/{}", id(number));
    upstream.on(alone(50), subscription(50));
    let service = Service::start(&upstream, &[]).await;
    let found =
        |numbers: &[usize]| Value::from_iter(numbers.iter().map(|n| (format!("s{n}"), json!({ "quantity": n }))));
    for (numbers, paths) in [
        (&[1, 2][..], vec![alone(1), alone(2)]),
        (&[1, 2, 3], vec![SUBSCRIPTIONS.into()]),
        (&[1, 2, 50], vec![SUBSCRIPTIONS.into(), alone(50)]),
    ] {
        service.ask(&on_customer(&by_id(numbers))).await.customer_is(found(numbers), &[], paths.len());
        assert_eq!(upstream.take_paths(), paths);
    }
}

#[tokio::test]
async fn lists_answer_later_reads_by_id() {
    let upstream = Upstream::acme().await;
    upstream.on(CUSTOMERS, collection([customer(C, "Acme")]));
    let service = Service::start(&upstream, &[]).await;
    let answer = service.ask(&on_customer(&format!("{} subscriptions {{ quantity }}", by_id(&[2])))).await;
    answer.customer_is(
        json!({ "s2": { "quantity": 2 }, "subscriptions": [{ "quantity": 1 }, { "quantity": 2 }] }),
        &[],
        1,
    );

    let through_addons = format!("subscription(id: \"{}\") {{ addons {{ customer {{ {} }} }} }}", id(1), by_id(&[2]));
    let expected = json!({ "subscription": { "addons": [{ "customer": { "s2": { "quantity": 2 } } }] } });
    service.ask(&on_customer(&through_addons)).await.customer_is(expected, &[], 2);

    let named = json!({ "customer": { "companyName": "Acme" } });
    let answer = service.ask("{ customers { nodes { subscriptions { customer { companyName } } } } }").await;
    answer.is(json!({ "customers": { "nodes": [{ "subscriptions": [named, named] }] } }), &[], 2);
}

#[tokio::test]
async fn a_slow_customer_holds_up_no_other() {
    let upstream = Upstream::acme().await;
    // It answers only after the other customer's add-ons have been asked for.
    upstream.on(subscriptions_of(&id(7)), Reply::json(collection([])).after_calls(4));
    let query = format!(
        r#"{{ slow: customer(id: "{}") {{ ...F }} quick: customer(id: "{C}") {{ ...F }} }} fragment F on Customer {{ subscriptions {{ addons {{ quantity }} }} }}"#,
        id(7)
    );
    let expected = json!({ "slow": { "subscriptions": [] }, "quick": { "subscriptions": [{ "addons": [{ "quantity": 2 }] }, { "addons": [] }] } });
    Service::start(&upstream, &[]).await.ask(&query).await.is(expected, &[], 4);
}

#[tokio::test]
async fn next_links_are_followed_with_their_headers_in_every_form() {
    let upstream = Upstream::start().await;
    let page = |number| collection([subscription(number)]);
    upstream.on(SUBSCRIPTIONS, with_next(page(1), "/more?page=2", "two"));
    upstream.on("/v1/more?page=2", with_next(collection([]), "/v1/more?page=3", "three"));
    upstream.on("/v1/more?page=3", with_next(page(3), &format!("{}/v1/more?page=4", upstream.url), "four"));
    upstream.on("/v1/more?page=4", merged(page(4), json!({ "continuationToken": "five" })));
    upstream.on(format!("{SUBSCRIPTIONS}?seekOperation=Next"), merged(page(5), json!({ "continuationToken": "" })));
    let answer = Service::start(&upstream, &[]).await.ask(&on_customer("subscriptions { quantity }")).await;
    answer.customer_is(json!({ "subscriptions": ([1, 3, 4, 5].map(|n| json!({ "quantity": n }))) }), &[], 5);
    let tokens: Vec<_> = upstream.calls().iter().map(|call| call.header("ms-continuationtoken").to_owned()).collect();
    assert_eq!(tokens, ["", "two", "three", "four", "five"]);
}
