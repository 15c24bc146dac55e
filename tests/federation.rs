//! The subgraph's own side of federation. Real gateways are in tests/interop.

use crate::support::*;

const ENTITIES: &str = "query($all: [_Any!]!) { _entities(representations: $all) {
    ... on Customer { companyName } ... on CustomerSubscription { quantity } } }";

fn held(customer: &str, number: usize) -> Value {
    json!({ "__typename": "CustomerSubscription", "customerId": customer, "id": id(number) })
}

fn owner(id: &str) -> Value {
    json!({ "__typename": "Customer", "id": id })
}

#[tokio::test]
async fn the_service_field_serves_what_the_command_prints() {
    let printed = run(&mut command(&["schema", "--federation"])).await.stdout;
    Service::sandbox(&[]).await.ask("{ _service { sdl } }").await.is(json!({ "_service": { "sdl": printed } }), &[], 0);
    for declared in [
        r#"type Customer @key(fields: "id")"#,
        r#"type CustomerSubscription @key(fields: "customerId id")"#,
        "type PageInfo @shareable",
        "federation/v2",
    ] {
        assert_contains(&printed, declared);
    }
}

#[tokio::test]
async fn entities_keep_their_order_and_cost_one_call_for_each_customer() {
    let upstream = Upstream::start().await;
    for n in 0..3 {
        upstream.on(subscriptions_of(&id(n)), collection((0..1000).filter(|number| number % 3 == n).map(subscription)));
    }
    let service = Service::start(&upstream, &[]).await;
    for count in [60, 1000] {
        let all = Value::from_iter((0..count).rev().map(|number| held(&id(number % 3), number)));
        let expected = Value::from_iter((0..count).rev().map(|number| json!({ "quantity": number })));
        service.ask_with(ENTITIES, json!({ "all": all })).await.is(json!({ "_entities": expected }), &[], 3);
        assert_eq!(upstream.take_paths(), [0, 1, 2].map(|n| subscriptions_of(&id(n))));
    }
}

#[tokio::test]
async fn a_bad_entity_is_null_with_an_error_at_its_index() {
    let (upstream, folder) = (Upstream::acme().await, Folder::new());
    let (unknown, refused, foreign) = (id(404), id(403), id(7));
    upstream.add_customer(&foreign, "Foreign", &[subscription(1)]);
    let of_refused = refused.clone();
    upstream.handle(move |call| call.path.contains(&of_refused).then(|| refusal(403, 20002)));
    let service =
        Service::start(&upstream, &["--api-keys-file", &folder.api_keys(&[("k", json!([C, unknown, refused]))])]).await;
    let all = json!([
        owner(&C.to_uppercase()), owner(&unknown), owner(&refused), owner(&foreign), owner("nonsense"), held(C, 404), held(&refused, 1),
        held(&foreign, 1), { "__typename": "CustomerSubscription", "id": id(1) }, { "__typename": "Ticket", "id": C }, 7, held(C, 2),
    ]);
    let mut expected = vec![Value::Null; 12];
    (expected[0], expected[11]) = (json!({ "companyName": "Acme" }), json!({ "quantity": 2 }));
    let errors = [
        "_entities.2 UPSTREAM_FORBIDDEN",
        "_entities.3 FORBIDDEN",
        "_entities.4 BAD_USER_INPUT",
        "_entities.6 UPSTREAM_FORBIDDEN",
        "_entities.7 FORBIDDEN",
        "_entities.8 BAD_USER_INPUT",
        "_entities.9 BAD_USER_INPUT",
        "_entities.10 BAD_USER_INPUT",
    ];
    let answer =
        Answer::of(service.post(json!({ "query": ENTITIES, "variables": { "all": all } })).bearer_auth("k")).await;
    answer.is(json!({ "_entities": expected }), &errors, 6);
    assert!(upstream.take_paths().iter().all(|path| !path.contains(&foreign)));
}

#[tokio::test]
async fn an_error_inside_an_entity_has_the_index_in_its_path() {
    let upstream = Upstream::acme().await;
    upstream.on(addons_of(2), refusal(400, 1));
    let representation =
        |n| format!("{{ __typename: \"CustomerSubscription\", customerId: \"{C}\", id: \"{}\" }}", id(n));
    let query = format!(
        "{{ e: _entities(representations: [{}, {}]) {{ __typename ... on CustomerSubscription {{ addons {{ quantity }} }} }} }}",
        representation(1),
        representation(2)
    );
    let entity = |addons: Value| json!({ "__typename": "CustomerSubscription", "addons": addons });
    let expected = json!({ "e": [entity(json!([{ "quantity": 2 }])), entity(Value::Null)] });
    Service::start(&upstream, &[]).await.ask(&query).await.is(expected, &["e.1.addons UPSTREAM_REJECTED"], 4);
}

#[tokio::test]
async fn the_limit_on_representations_holds_across_aliases() {
    let service = Service::start(&Upstream::acme().await, &[]).await;
    let many = |count| json!({ "all": vec![owner(C); count] });
    service.ask_with(ENTITIES, many(5000)).await.is(
        json!({ "_entities": vec![json!({ "companyName": "Acme" }); 5000] }),
        &[],
        1,
    );
    service.ask_with(ENTITIES, many(5001)).await.is_refused(200, "QUERY_TOO_COMPLEX", "--max-representations");
    let twice = "query($all: [_Any!]!) { a: _entities(representations: $all) { __typename } b: _entities(representations: $all) { __typename } }";
    service.ask_with(twice, many(2501)).await.is_refused(200, "QUERY_TOO_COMPLEX", "--max-representations");
}
