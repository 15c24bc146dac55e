//! A database that an earlier release made opens whole. Never replace the file: add one for a later format.

use crate::support::*;

/// The file is from the sandbox's first two customers, after a change of seats and a purchase.
#[tokio::test]
async fn a_database_in_the_first_format_opens_whole() {
    let (upstream, database) = (Upstream::start().await, Database::sqlite());
    database.folder.write("data base.db", include_bytes!("formats/database-2.sqlite"));
    // The feed is pruned by age, so the file is made as young as it once was.
    database.execute("UPDATE book_changes SET at = unixepoch() * 1000 WHERE kind <> ''").await;
    upstream.on(format!("/v1/customers/{BRIGHTMOOR}"), customer(BRIGHTMOOR, "Brightmoor"));
    let service = Service::keeper(&upstream, &database, &[]).await;

    let first =
        "subscriptions(orderBy: CUSTOMER_NAME, first: 1) { totalCount nodes { offerName customer { companyName } } }";
    let nodes = [json!({ "offerName": "Office 365 E3", "customer": { "companyName": "Alderwick Logistics" } })];
    assert_eq!(service.book(first).await, json!({ "subscriptions": { "totalCount": 41, "nodes": nodes } }));
    assert_eq!(service.feed().await, ["CHANGED 73 75", "ADDED 5"]);
    let history = service.ask_as("staff", &on(BRIGHTMOOR, "writeHistory { nodes { caller action outcome } }")).await;
    let write = |action| json!({ "caller": "portal", "action": action, "outcome": "APPLIED" });
    let nodes = ["purchaseConfirm", "subscriptionSetQuantity"].map(write);
    history.customer_is(json!({ "writeHistory": { "nodes": nodes } }), &[], 1);

    let confirm =
        format!("purchaseConfirm(customerId: \"{BRIGHTMOOR}\", quoteId: \"36f6ce4e-7d58-4e67-acf4-6e5b2d028ae9\")");
    let again = service
        .ask_as("staff", &format!("mutation {{ it: {confirm} {{ outcome orders {{ lineItems {{ quantity }} }} }} }}"))
        .await;
    again.is(json!({ "it": { "outcome": "APPLIED", "orders": [{ "lineItems": [{ "quantity": 5 }] }] } }), &[], 0);
}
