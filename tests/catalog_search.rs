//! A country's catalogue: searching it, its add-ons, and what is said while it is not whole.

use crate::support::*;

const PRODUCTS: &str = "/v1/products?country=US&targetView=OnlineServices";
const ALL: &str = "catalog { totalCount nodes { productSkuId } }";

fn skus_of(product: &str) -> String {
    format!("/v1/products/{product}/skus?country=US")
}

/// Customer [`C`] is in the US, where a plan and its add-on are on sale.
pub async fn store() -> Upstream {
    let upstream = Upstream::holding(held(json!({}))).await;
    upstream.on(
        RECORD,
        merged(customer(C, "Acme"), json!({ "billingProfile": { "defaultAddress": { "country": "US" } } })),
    );
    let product = |(id, kind)| json!({ "id": id, "productType": { "id": kind } });
    upstream.on(
        PRODUCTS,
        collection(
            [("PLAN", "OnlineServicesNCE"), ("MORE", "OnlineServicesNCE"), ("OLD", "OnlineServices")].map(product),
        ),
    );
    upstream.on(
        skus_of("PLAN"),
        collection([
            json!({ "id": "0001", "title": "Business Plan" }),
            json!({ "id": "0002", "title": "business plan (Schools)" }),
        ]),
    );
    let extends = json!({ "isAddon": true, "prerequisiteSkus": ["PLAN/0001", "plan:0001", "odd"] });
    upstream.on(
        skus_of("MORE"),
        collection([json!({ "id": "0001", "title": "Archive for Business", "dynamicAttributes": extends })]),
    );
    upstream
}

fn found(ids: &[&str]) -> Value {
    json!({ "catalog": { "totalCount": ids.len(), "nodes": Value::from_iter(ids.iter().map(|id| json!({ "productSkuId": id }))) } })
}

#[tokio::test]
async fn it_is_read_once_and_then_searched_paged_and_inverted() {
    let upstream = store().await;
    let service = Service::start(&upstream, &[]).await;
    for (arguments, ids) in [
        ("first: 9", &["MORE:0001", "PLAN:0001", "PLAN:0002"][..]),
        ("search: \" PLAN  business\"", &["PLAN:0001", "PLAN:0002"]),
        ("search: \"business\", isAddon: true", &["MORE:0001"]),
        ("search: \"0001\"", &[]),
    ] {
        service.ask(&on_customer(&ALL.replace("catalog", &format!("catalog({arguments})")))).await.customer_is(
            found(ids),
            &[],
            1,
        );
    }
    let first = service.ask(&on_customer("catalog(first: 2) { pageInfo { endCursor } }")).await;
    let after = &first.data()["customer"]["catalog"]["pageInfo"]["endCursor"];
    let rest = service.ask(&on_customer(&format!("catalog(after: {after}) {{ nodes {{ productSkuId }} }}"))).await;
    rest.customer_is(json!({ "catalog": { "nodes": [{ "productSkuId": "PLAN:0002" }] } }), &[], 1);
    assert_eq!(
        service.ask(&on_customer("catalog(after: \"x\") { totalCount }")).await.errors(),
        ["customer.catalog BAD_USER_INPUT"]
    );

    let addons = on_customer(&format!(
        "subscription(id: \"{}\") {{ sku {{ addons {{ title }} prices {{ segment }} }} }}",
        id(1)
    ));
    let sku = json!({ "addons": [{ "title": "Archive for Business" }], "prices": null });
    service.ask(&addons).await.customer_is(json!({ "subscription": { "sku": sku } }), &[], 2);
    assert_eq!(upstream.count_of("/products?") + upstream.count_of("/skus?"), 3);
}

#[tokio::test]
async fn a_short_list_never_passes_for_a_whole_one() {
    let upstream = store().await;
    let (products, more) = (upstream.scripted(PRODUCTS), upstream.scripted(&skus_of("MORE")));
    upstream.on(PRODUCTS, products.after_calls(3));
    upstream.script(skus_of("MORE"), [refusal(400, 1), more]);
    let service = Service::start(&upstream, &["--catalog-countries", "us", "--query-timeout", "1s"]).await;
    upstream.has_had(1).await;
    let loading = service.ask(&on_customer(ALL)).await;
    loading.customer_is(json!({ "catalog": null }), &["customer.catalog CATALOG_LOADING"], 1);
    assert!(loading.body["errors"][0]["extensions"]["retryAfter"].is_u64());
    service.ask(&on_customer(ALL)).await.customer_is(
        found(&["PLAN:0001", "PLAN:0002"]),
        &["customer.catalog UPSTREAM_INVALID"],
        1,
    );
    eventually("the rest", async || service.ask(&on_customer(ALL)).await.errors().is_empty()).await;
    assert_eq!(
        [upstream.count_of("/products?"), upstream.count_of("PLAN/skus?"), upstream.count_of("MORE/skus?")],
        [1, 1, 2]
    );

    upstream.on(PRODUCTS, refusal(403, 400036));
    let refused = Service::start(&upstream, &[]).await.ask(&on_customer(ALL)).await;
    refused.customer_is(json!({ "catalog": null }), &["customer.catalog UPSTREAM_FORBIDDEN"], 1);
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn replicas_share_its_reads() {
    let (upstream, redis) = (store().await, Redis::start().await);
    for _ in 0..2 {
        let flags = [
            "--redis-url",
            &redis.url(),
            "--tenant-id",
            C,
            "--cache-ttl",
            "1s",
            "--catalog-ttl",
            "1s",
            "--stale-if-error",
            "1s",
        ];
        let answer = Service::start(&upstream, &flags).await.ask(&on_customer("catalog { totalCount }")).await;
        answer.has(json!({ "customer": { "catalog": { "totalCount": 3 } } }), &[]);
        pause(1100).await;
    }
    assert_eq!(upstream.count_of("/products"), 3);
}

#[tokio::test]
async fn a_term_can_end_on_a_day_that_partner_center_allows() {
    let (upstream, database) = (crate::purchases::shop().await, Database::sqlite());
    upstream.applies(|reply| reply);
    let days = [
        json!({ "allowedCustomTermEndDate": "2027-11-30T00:00:00" }),
        json!({ "allowedCustomTermEndDate": "2027-05-14T00:00:00", "cotermSubscriptionIds": [id(1)] }),
    ];
    upstream.on(
        format!("{SUBSCRIPTIONS}/customTermEndDates?term_duration=P1Y&term_start_date=2027-01-01"),
        collection(days),
    );
    let service = Service::writer(&upstream, &database, &[]).await;
    let options = json!([{ "endsOn": "2027-11-30", "subscriptionIds": [] }, { "endsOn": "2027-05-14", "subscriptionIds": [id(1)] }]);
    let query = |arguments| on_customer(&format!("termEndOptions({arguments}) {{ endsOn subscriptionIds }}"));
    service.ask_as("own", &query("termDuration: \"P1Y\", startsOn: \"2027-01-01\"")).await.customer_is(
        json!({ "termEndOptions": options }),
        &[],
        1,
    );
    assert_eq!(
        service.ask_as("own", &query("termDuration: \"P1Y&x\"")).await.errors(),
        ["customer.termEndOptions BAD_USER_INPUT"]
    );

    crate::purchases::quote_as(&service, "staff", "{ skuId: \"PLAN:0001\", quantity: 3, endsOn: \"2027-05-14\" }")
        .await;
    assert_eq!(service.change("SetEndOfTerm action: RENEW, nextTerm: { endsOn: \"2027-05-14\" }").await, "APPLIED");
    let [cart, patch] = [0, 1].map(|call| upstream.writes()[call].json());
    let sent =
        [&cart["lineItems"][0], &patch["scheduledActions"][0]["instructions"]].map(|it| &it["customTermEndDate"]);
    assert_eq!(sent, ["2027-05-14T00:00:00Z"; 2]);
    upstream.on(HELD, held(json!({ "commitmentEndDate": "2027-05-14T00:00:00Z" })));
    let day = on_customer(&format!("subscription(id: \"{}\") {{ commitmentEndDay }}", id(1)));
    service
        .ask_as("own", &day)
        .await
        .has(json!({ "customer": { "subscription": { "commitmentEndDay": "2027-05-14" } } }), &[]);
}

#[tokio::test]
async fn a_caller_learns_what_it_may_do() {
    let (upstream, database) = (Upstream::start().await, Database::sqlite());
    let query = "{ it: partnerCaller { name seesAllCustomers seesPrices writeRights hasBook } }";
    let caller = |name: Value, all: bool, rights: &[&str]| json!({ "it": { "name": name, "seesAllCustomers": all, "seesPrices": all, "writeRights": rights, "hasBook": false } });
    let service = Service::writer(&upstream, &database, &["--customer-prices", "hide"]).await;
    service.ask_as("manager", query).await.is(caller("manager-name".into(), true, &["MANAGE"]), &[], 0);
    service.ask_as("own", query).await.is(
        caller("own-name".into(), false, &["MANAGE", "LIFECYCLE", "PURCHASE"]),
        &[],
        0,
    );
    Service::start(&upstream, &[]).await.ask(query).await.is(caller(Value::Null, true, &[]), &[], 0);
}

#[tokio::test]
async fn the_sandbox_has_a_catalogue_with_prices() {
    let service = Service::sandbox(&[]).await;
    let answer = service.ask(include_str!("../examples/queries/addons-on-sale.graphql")).await;
    assert_eq!(answer.errors(), [""; 0]);
    assert_contains(
        &answer.data().to_string(),
        r#""title":"Microsoft 365 Copilot","prices":[{"termDuration":"P1M","billingCycle":"MONTHLY","retail":{"amount":"37.5""#,
    );
    assert_eq!(
        service.ask(&on(ALDERWICK, "catalog { totalCount }")).await.data()["customer"]["catalog"]["totalCount"],
        235
    );
}

#[tokio::test]
#[ignore = "needs PARTNER_CENTER_CATALOG_EXAMPLES"]
async fn the_published_products_and_skus_are_understood() {
    let upstream = store().await;
    upstream.on(PRODUCTS, crate::upgrades::example("products-by-customer-nce"));
    upstream.on(skus_of("CFQ7TTC0LH18"), crate::upgrades::example("skus-by-customer-nce"));
    // The examples count more than they list.
    let answer = Service::start(&upstream, &[]).await.ask(&on_customer(ALL)).await;
    answer.customer_is(found(&["CFQ7TTC0LH18:0001"]), &["customer.catalog UPSTREAM_INVALID"], 1);
}

#[tokio::test]
async fn check_tries_the_catalogue_upgrades_and_term_ends() {
    let (_sandbox, url) = crate::sandbox::start(&[]).await;
    let mut check = command(&["check", "--api-url", &url, "--sample", "1"]);
    let report = run(check.env("PARTNERGRAPH_ACCESS_TOKEN", "sandbox-token")).await.stdout;
    for line in [
        "ok    read the catalogue: 235 new-commerce products in US; in a sample, 5 prerequisites have a form that is understood, and 0",
        "ok    read upgrades: 1 targets and 0 earlier upgrades",
        "ok    read term ends: ",
    ] {
        assert_contains(&report, line);
    }
}
