//! 1,000 queries while a fifth of upstream calls fail.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use futures_util::{StreamExt, stream};
use parking_lot::Mutex;

use crate::support::*;

/// Collects the places where `answer` has a null in place of the truth, and panics on any other difference.
fn nulls(answer: &Value, truth: &Value, path: String, found: &mut BTreeSet<String>) {
    match (answer, truth) {
        (Value::Null, _) => drop(found.insert(path)),
        (Value::Object(fields), Value::Object(true_fields)) => {
            assert!(fields.keys().eq(true_fields.keys()), "at {path}");
            fields.iter().for_each(|(key, value)| nulls(value, &truth[key], format!("{path}.{key}"), found));
        }
        (Value::Array(items), Value::Array(true_items)) => {
            assert_eq!(items.len(), true_items.len(), "at {path}");
            items.iter().enumerate().for_each(|(at, item)| nulls(item, &truth[at], format!("{path}.{at}"), found));
        }
        _ => assert_eq!(answer, truth, "at {path}"),
    }
}

#[tokio::test]
async fn every_answer_is_right_or_has_a_coded_null_at_exactly_that_place() {
    let upstream = Upstream::start().await;
    for n in 0..10 {
        upstream.add_customer(&id(n), &format!("Firm{n}"), &[subscription(10 * n + 1), addon(10 * n + 2, 10 * n + 1)]);
    }
    let truth = |n: usize| {
        let addon = json!({ "quantity": 10 * n + 2 });
        json!({ "companyName": format!("Firm{n}"), "subscriptions": [{ "quantity": 10 * n + 1, "addons": [addon] }, merged(addon.clone(), json!({ "addons": [] }))] })
    };
    let (scripts, random, faults) =
        (upstream.clone(), Mutex::new(fastrand::Rng::with_seed(2026)), Arc::new(AtomicUsize::new(0)));
    let counted = faults.clone();
    upstream.handle(move |call| {
        let fault = match random.lock().u32(..60) {
            0 => Reply::empty(408),
            1 => refusal(500, 1),
            2 => Reply::bytes("<html>Bad gateway</html>").status(502),
            3 => Reply::reset(),
            4 => scripts.scripted(&call.path).cut_off(),
            5 => Reply::never(),
            6 => Reply::throttled("0"),
            7 => refusal(403, 20002),
            8 => refusal(400, 3000),
            9 => Reply::empty(401),
            10 => Reply::bytes("<html>Sign in</html>"),
            11 => Reply::empty(302).header("Location", "//localhost:1/"),
            _ => return None,
        };
        counted.fetch_add(1, Relaxed);
        Some(fault)
    });
    let service =
        Service::start(&upstream, &["--upstream-rate", "0", "--upstream-timeout", "1s", "--query-timeout", "20s"])
            .await;
    let ask = async |n: usize| {
        (n, service.ask(&on(&id(n), "companyName subscriptions { quantity addons { quantity } }")).await)
    };
    let answers: Vec<_> = stream::iter(0..1000).map(|turn| ask(turn % 10)).buffer_unordered(50).collect().await;

    let mut whole = 0;
    for (n, answer) in &answers {
        let mut found = BTreeSet::new();
        nulls(&answer.data()["customer"], &truth(*n), "customer".into(), &mut found);
        let errors = answer.errors();
        let (places, codes): (Vec<_>, Vec<_>) = errors.iter().map(|error| error.split_once(' ').unwrap()).unzip();
        assert_eq!(places, Vec::from_iter(&found));
        assert!(codes.iter().all(|code| code.starts_with("UPSTREAM_") || *code == "THROTTLED"), "{codes:?}");
        whole += usize::from(found.is_empty());
    }
    let (calls, faults) = (upstream.calls().len(), faults.load(Relaxed));
    println!("{faults} of {calls} calls failed; {whole} answers were whole");
    assert!((calls / 6..calls / 4).contains(&faults) && (500..1000).contains(&whole));
}
