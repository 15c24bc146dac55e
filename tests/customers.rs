//! The list of customers: paging, cursors and search.

use crate::support::*;

const PAGE: &str = "query($first: Int, $after: String, $search: CustomerSearch) {
    customers(first: $first, after: $after, search: $search) { nodes { id } pageInfo { hasNextPage endCursor } } }";
const NEXT: &str = "/v1/customers?size=500&seekOperation=Next";

fn ids(answer: &Answer) -> Vec<String> {
    assert_eq!(answer.errors(), [""; 0]);
    answer.data()["customers"]["nodes"]
        .as_array()
        .unwrap()
        .iter()
        .map(|node| node["id"].as_str().unwrap().into())
        .collect()
}

fn cursor(answer: &Answer) -> Value {
    answer.data()["customers"]["pageInfo"]["endCursor"].clone()
}

fn page(numbers: impl IntoIterator<Item = usize>) -> Value {
    collection(numbers.into_iter().map(|number| customer(&id(number), "Any")))
}

/// Three pages under one URL, told apart only by their token.
fn serve_pages(upstream: &Upstream, pages: [Vec<usize>; 3], tokens: [&'static str; 2]) {
    upstream.on(CUSTOMERS, with_next(page(pages[0].clone()), &NEXT[3..], tokens[0]));
    upstream.handle(move |call| match call.header("ms-continuationtoken") {
        "" => None,
        token if token == tokens[0] => Some(with_next(page(pages[1].clone()), &NEXT[3..], tokens[1]).into()),
        token if token == tokens[1] => Some(page(pages[2].clone()).into()),
        _ => Some(refusal(400, 800002)),
    });
}

#[tokio::test]
async fn ten_thousand_customers_come_once_each_whatever_the_page_size_and_the_process() {
    let flags = ["--sandbox", "--sandbox-customers", "10000"];
    let replicas =
        [Service::spawn(&mut Service::command(&flags)).await, Service::spawn(&mut Service::command(&flags)).await];
    let (mut seen, mut after, mut calls) = (Vec::new(), Value::Null, 0);
    for (turn, first) in [500, 1, 499, 333, 25, 500, 167].into_iter().cycle().enumerate().take(100) {
        let answer = replicas[turn % 2].ask_with(PAGE, json!({ "first": first, "after": after })).await;
        seen.extend(ids(&answer));
        (after, calls) = (cursor(&answer), calls + answer.calls());
        if answer.data()["customers"]["pageInfo"]["hasNextPage"] == false {
            break;
        }
    }
    assert_eq!((seen.len(), seen.iter().collect::<std::collections::HashSet<_>>().len()), (10_000, 10_000));
    assert!(calls <= 60, "{calls} calls for 20 upstream pages in two processes");
}

#[tokio::test]
async fn the_connection_has_edges_nodes_and_25_by_default() {
    let upstream = Upstream::start().await;
    upstream.on(CUSTOMERS, page(1..=26));
    let service = Service::start(&upstream, &[]).await;
    assert_eq!(ids(&service.ask(PAGE).await), (1..=25).map(id).collect::<Vec<_>>());

    let edges = service.ask("{ customers(first: 26) { edges { cursor } } }").await;
    let cursor = |at: usize| edges.data()["customers"]["edges"][at]["cursor"].clone();
    let query = "query($after: String) { customers(after: $after) { edges { cursor node { id } } pageInfo { hasPreviousPage hasNextPage startCursor endCursor } } }";
    let page_info =
        json!({ "hasPreviousPage": true, "hasNextPage": false, "startCursor": cursor(25), "endCursor": cursor(25) });
    let expected = json!({ "customers": { "edges": [{ "cursor": cursor(25), "node": { "id": id(26) } }], "pageInfo": page_info } });
    service.ask_with(query, json!({ "after": cursor(24) })).await.is(expected, &[], 1);
}

#[tokio::test]
async fn pages_that_share_a_url_are_not_mixed_up_by_the_cache() {
    let upstream = Upstream::start().await;
    serve_pages(&upstream, [(1..=500).collect(), vec![501], vec![502]], ["abc", "def"]);
    let service = Service::caching(&upstream, &[]).await;
    for calls in [(1, 2), (0, 0)] {
        let first = service.ask_with(PAGE, json!({ "first": 500 })).await;
        let second = service.ask_with(PAGE, json!({ "after": cursor(&first) })).await;
        assert_eq!([ids(&first), ids(&second)].concat(), (1..=502).map(id).collect::<Vec<_>>());
        assert_eq!((first.calls(), second.calls()), calls);
    }
}

#[tokio::test]
async fn a_cursor_survives_an_expired_token_and_a_changed_list() {
    let upstream = Upstream::start().await;
    serve_pages(&upstream, [vec![1, 2], vec![3, 4], vec![5]], ["old-1", "old-2"]);
    let service = Service::start(&upstream, &[]).await;
    let after_three = json!({ "after": cursor(&service.ask_with(PAGE, json!({ "first": 3 })).await) });
    for (pages, rest) in [
        ([vec![1, 2], vec![3, 4], vec![5]], vec![4, 5]),
        ([vec![8, 9], vec![1, 2], vec![3, 4, 5]], vec![4, 5]),
        ([vec![4], vec![5], vec![6]], vec![4, 5, 6]),
        ([vec![1, 2], vec![3], vec![5]], vec![5]),
        ([vec![1, 2, 3], vec![5, 6, 4], vec![]], vec![5, 6, 4]),
        ([vec![1, 2, 4], vec![5, 6, 3], vec![]], vec![4, 5, 6, 3]),
        ([vec![1], vec![2, 4, 5, 3], vec![]], vec![4, 5, 3]),
    ] {
        serve_pages(&upstream, pages, ["new-1", "new-2"]);
        assert_eq!(ids(&service.ask_with(PAGE, after_three.clone()).await), Vec::from_iter(rest.into_iter().map(id)));
    }
    serve_pages(&upstream, [vec![1, 2], vec![5], vec![6]], ["new-1", "new-2"]);
    service.ask_with(PAGE, after_three).await.is(json!({ "customers": null }), &["customers BAD_USER_INPUT"], 4);
}

#[tokio::test]
async fn bad_paging_arguments_make_no_call() {
    let upstream = Upstream::start().await;
    upstream.on(CUSTOMERS, page(1..=2));
    let service = Service::start(&upstream, &[]).await;
    let unfiltered = cursor(&service.ask_with(PAGE, json!({ "first": 1 })).await);
    for variables in [
        json!({ "first": 0 }),
        json!({ "first": 501 }),
        json!({ "after": "" }),
        json!({ "after": "aHR0cDovLzEyNy4wLjAuMToxLw" }),
        json!({ "after": unfiltered, "search": { "domainStartsWith": "a" } }),
        json!({ "search": { "domainStartsWith": "a", "companyNameStartsWith": "a" } }),
    ] {
        service.ask_with(PAGE, variables).await.is(json!({ "customers": null }), &["customers BAD_USER_INPUT"], 0);
    }
}

#[tokio::test]
async fn search_text_stays_text() {
    let upstream = Upstream::start().await;
    upstream.handle(|_| Some(page([1]).into()));
    let service = Service::start(&upstream, &[]).await;
    let text = "a\",\"Field\":\"x&size=1#\r\nB: c+é %41";
    for (input, field) in [("companyNameStartsWith", "CompanyName"), ("domainStartsWith", "Domain")] {
        assert_eq!(ids(&service.ask_with(PAGE, json!({ "search": { input: text } })).await), [id(1)]);
        let url = url::Url::parse(&format!("{}{}", upstream.url, upstream.take_paths()[0])).unwrap();
        let [(_, size), (name, filter)] = &url.query_pairs().collect::<Vec<_>>()[..] else { panic!("{url}") };
        assert_eq!((url.path(), &**size, &**name), ("/v1/customers", "500", "filter"));
        assert_eq!(
            serde_json::from_str::<Value>(filter).unwrap(),
            json!({ "Field": field, "Value": text, "Operator": "starts_with" })
        );
    }
}

#[tokio::test]
async fn a_search_pages_beyond_500_matches() {
    let service = Service::sandbox(&["--sandbox-customers", "14000"]).await;
    let search = json!({ "companyNameStartsWith": "MÖWEN" });
    let first = service.ask_with(PAGE, json!({ "first": 500, "search": search })).await;
    let second = service.ask_with(PAGE, json!({ "first": 500, "search": search, "after": cursor(&first) })).await;
    assert_eq!((ids(&first).len(), ids(&second).len(), second.calls()), (500, 109, 1));
}

#[tokio::test]
async fn details_cost_one_call_by_id_and_only_when_selected() {
    let upstream = Upstream::start().await;
    upstream.on(CUSTOMERS, collection([merged(customer(C, "Acme"), json!({ "relationshipToPartner": "reseller" }))]));
    let address = json!({ "city": "Leeds" });
    upstream.on(
        RECORD,
        json!({
            "id": C, "allowDelegatedAccess": true, "commerceId": "X1", "companyProfile": { "address": address },
            "billingProfile": { "email": "a@acme.example", "defaultAddress": address },
        }),
    );
    let service = Service::caching(&upstream, &[]).await;
    let listed = json!({ "companyName": "Acme", "domain": "acme.example", "relationshipToPartner": "RESELLER" });
    service.ask("{ customers { nodes { companyName domain relationshipToPartner } } }").await.is(
        json!({ "customers": { "nodes": [listed] } }),
        &[],
        1,
    );

    let details = json!({ "allowDelegatedAccess": true, "commerceId": "X1", "address": address, "billingProfile": { "email": "a@acme.example", "defaultAddress": address } });
    let query = "{ customers { nodes { allowDelegatedAccess commerceId address { city } billingProfile { email defaultAddress { city } } } } }";
    service.ask(query).await.is(json!({ "customers": { "nodes": [details] } }), &[], 1);
    assert_eq!(upstream.take_paths(), [RECORD, CUSTOMERS]);
}

#[tokio::test]
async fn endless_pages_of_customers_are_an_error() {
    let upstream = Upstream::start().await;
    upstream
        .handle(|call| Some(with_next(page([]), NEXT, &format!("{}x", call.header("ms-continuationtoken"))).into()));
    let service = Service::start(&upstream, &["--max-pages", "5"]).await;
    service.ask(PAGE).await.is(json!({ "customers": null }), &["customers UPSTREAM_INVALID"], 5);
    upstream.handle(|_| Some(with_next(page([1]), NEXT, "same").into()));
    service.ask(PAGE).await.is(json!({ "customers": null }), &["customers UPSTREAM_INVALID"], 2);
}
