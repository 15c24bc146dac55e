//! `partnergraph check`.

use crate::sandbox;
use crate::support::*;

async fn check(upstream: &Upstream, flags: &[&str]) -> (Option<i32>, String) {
    let output =
        run(command(&["check", "--api-url", &upstream.url]).args(flags).env("PARTNERGRAPH_ACCESS_TOKEN", TOKEN)).await;
    (output.code, output.stdout)
}

async fn acme_listed() -> Upstream {
    let upstream = Upstream::acme().await;
    upstream.on(CUSTOMERS, collection([customer(C, "Acme")]));
    upstream
}

#[tokio::test]
async fn it_prints_a_checklist_and_what_the_list_would_save() {
    let expected = "\
ok    sign in: a ready access token
ok    list customers: 1
ok    read subscriptions: 2 from 1 of 1 customers
ok    compare add-ons: --addons list gives the same 1 add-ons and saves 2 of 3 calls
ok    --addons auto: saw no disagreement, and too few subscriptions to trust the list yet
note  read the catalogue: Partner Center's reply cannot be used: the customer names no country. Report it to the operator if it lasts.
ok    read upgrades: not tried, since this customer has no new-commerce licence
ok    read term ends: 0 days for a term of a year
";
    let upstream = acme_listed().await;
    upstream.on(format!("{SUBSCRIPTIONS}/customTermEndDates?*"), collection([]));
    assert_eq!(check(&upstream, &[]).await, (Some(0), expected.into()));
}

#[tokio::test]
async fn a_difference_is_named_and_fails_only_if_the_list_is_in_use() {
    let upstream = acme_listed().await;
    upstream.on(addons_of(1), collection([addon(2, 1), addon(3, 1)]));
    let (code, report) = check(&upstream, &[]).await;
    assert_eq!((code, check(&upstream, &["--addons", "list"]).await.0), (Some(0), Some(1)));
    assert_contains(&report, "--addons auto: would stay on /addons");
    assert_contains(&report, "--addons list gives other answers for 1 subscriptions");
    assert_contains(&report, &format!("subscription {}: 2 from /addons, 1 from the list", id(1)));

    upstream.on(addons_of(1), collection([merged(addon(2, 1), json!({ "quantity": 9 }))]));
    assert_contains(&check(&upstream, &[]).await.1, "differ in their ids or fields");
    upstream.on(addons_of(1), collection([subscription(2)]));
    assert_contains(&check(&upstream, &[]).await.1, "gives the same 1 add-ons");
}

#[tokio::test]
async fn it_says_when_there_was_no_addon_to_compare() {
    let upstream = acme_listed().await;
    upstream.add_customer(C, "Acme", &[subscription(1)]);
    let (code, report) = check(&upstream, &[]).await;
    assert_eq!(code, Some(0));
    assert_contains(&report, "note  compare add-ons: saw no add-on to compare");
}

#[tokio::test]
async fn each_failing_step_gives_a_non_zero_exit() {
    for (path, step) in
        [(CUSTOMERS, "list customers"), (SUBSCRIPTIONS, "read subscriptions"), (&addons_of(1), "compare add-ons")]
    {
        let upstream = acme_listed().await;
        upstream.on(path, refusal(403, 900308));
        let (code, report) = check(&upstream, &[]).await;
        assert_eq!(code, Some(1));
        assert_contains(&report, &format!("FAIL  {step}"));
    }
    let (_sandbox, url) = sandbox::start(&[]).await;
    let flags = ["check", "--api-url", &url, "--authority-url", &url, "--tenant-id", C, "--client-id", "app"];
    let output = run(command(&flags).env("PARTNERGRAPH_CLIENT_SECRET", "any")).await;
    assert_eq!(output.code, Some(1));
    assert_contains(
        &output.stdout,
        "FAIL  sign in: Entra ID refused this service's credentials (AADSTS90002). The tenant is unknown.",
    );
}

#[tokio::test]
async fn a_sample_is_five_customers_and_all_is_everyone() {
    let (_sandbox, url) = sandbox::start(&["--customers", "12"]).await;
    for (flags, read) in [(&[][..], "from 4 of 5 customers"), (&["--all"], "from 11 of 12 customers")] {
        let output =
            run(command(&["check", "--api-url", &url]).args(flags).env("PARTNERGRAPH_ACCESS_TOKEN", "sandbox-token"))
                .await;
        assert_eq!(output.code, Some(0));
        assert_contains(&output.stdout, read);
        assert_contains(&output.stdout, "--addons list gives the same");
        assert_eq!(output.stdout.contains("would answer from the list for legacy_without_addons"), !flags.is_empty());
    }
}
