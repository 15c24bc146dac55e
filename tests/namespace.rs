//! `--namespace`. tests/interop composes it with a subgraph that has our own names.

use std::collections::BTreeSet;

use crate::support::*;

#[tokio::test]
async fn every_type_and_root_field_has_the_prefix_in_each_description_of_the_schema() {
    let service = Service::sandbox(&["--namespace", "Csp"]).await;
    let all = service.ask("{ __schema { types { name fields { name } } } }").await;
    let is_standard = |name: &str| name.starts_with('_') || ["Boolean", "Float", "ID", "Int", "String"].contains(&name);
    for ty in all.data()["__schema"]["types"].as_array().unwrap() {
        let names = ty["fields"].as_array().into_iter().flatten().map(|field| field["name"].as_str().unwrap());
        match ty["name"].as_str().unwrap() {
            "Query" | "Mutation" | "Subscription" => {
                names.for_each(|name| assert!(name.starts_with("csp") || is_standard(name), "{name}"))
            }
            name => assert!(name.starts_with("Csp") || is_standard(name), "{name}"),
        }
    }
    let print = async |flags: &[&str]| run(command(&["schema"]).args(flags)).await.stdout;
    let federated = print(&["--namespace", "Csp", "--federation"]).await;
    assert_eq!(service.ask("{ _service { sdl } }").await.data()["_service"]["sdl"], federated);
    assert_contains(&federated, "type CspCustomer @key(fields: \"id\")");
    // With the prefix taken out again, it is the usual schema.
    let plain = print(&["--namespace", "Csp"]).await;
    assert_contains(&plain, "`cspPurchaseConfirm`");
    let definitions =
        |sdl: &str| BTreeSet::from_iter(sdl.to_lowercase().replace("csp", "").split("\n\n").map(String::from));
    assert_eq!(definitions(&plain), definitions(&print(&[]).await));
    assert_contains(&print(&["--namespace", "CSP"]).await, "cspCustomers(");
    run(&mut command(&["schema", "--namespace", "my-own"])).await.fails_with(&["such as Csp"]);
}

#[tokio::test]
async fn documents_answers_and_errors_use_the_prefix() {
    let service = Service::sandbox(&["--namespace", "Csp", "--book=false"]).await;
    let query = format!(
        "query ($filter: CspSubscriptionFilter, $all: [_Any!]!) {{ __typename cspCustomer(id: \"{BRIGHTMOOR}\") {{ ...Held }}
         _entities(representations: $all) {{ __typename ... on CspCustomer {{ companyName }} }} }}
         fragment Held on CspCustomer {{ subscriptions(filter: $filter) {{ __typename customer {{ kind: __typename }} }} }}"
    );
    let all = ["CspCustomer", "Customer"].map(|name| json!({ "__typename": name, "id": BRIGHTMOOR }));
    let answer = service.ask_with(&query, json!({ "filter": { "isAddon": true }, "all": all })).await;
    let data = json!({
        "__typename": "Query",
        "cspCustomer": { "subscriptions": [{ "__typename": "CspCustomerSubscription", "customer": { "kind": "CspCustomer" } }] },
        "_entities": [{ "__typename": "CspCustomer", "companyName": "Brightmoor Dental" }, null],
    });
    assert_contains(
        answer.is(data, &["_entities.1 BAD_USER_INPUT"], 2).message(),
        "`CspCustomer` and `CspCustomerSubscription`",
    );
    service.ask_with(&query, json!({ "filter": { "endsAfter": 5 }, "all": [] })).await.is_refused(
        200,
        "BAD_USER_INPUT",
        "CspDateTime",
    );
    service.ask("{ cspCustomers { nodes { colour } } }").await.is_refused(
        200,
        "GRAPHQL_VALIDATION_FAILED",
        "CspCustomer",
    );
    service.ask("{ customers { nodes { id } } }").await.is_refused(200, "GRAPHQL_VALIDATION_FAILED", "customers");
    let off = service.ask("{ cspSubscriptionBook { __typename } }").await;
    off.is(json!({ "cspSubscriptionBook": null }), &["cspSubscriptionBook BOOK_UNAVAILABLE"], 0);
}

#[tokio::test]
async fn graphiqls_tabs_run_with_the_prefix() {
    let service = Service::sandbox(&["--namespace", "Csp"]).await;
    let page = service.get("/").send().await.unwrap().text().await.unwrap();
    assert_contains(&page, "{ cspCustomers {");
    let tabs: Vec<String> =
        serde_json::from_str(page.split("id=\"tabs\">").nth(1).unwrap().split("</script>").next().unwrap()).unwrap();
    assert_eq!(tabs.len(), 9);
    // tests/streams.rs has the subscription.
    for tab in tabs.into_iter().filter(|tab| !tab.contains("\nsubscription ")) {
        let answer = service.ask(&tab).await;
        assert!(
            answer.data().as_object().unwrap().iter().all(|(key, value)| key.starts_with("csp") && value.is_object()),
            "{}",
            answer.body
        );
    }
}
