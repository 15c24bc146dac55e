//! A thousand writes on two replicas, with a tenth of the replies lost or failed, and one replica killed.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use parking_lot::Mutex;

use crate::support::*;

const WRITES: usize = 1000;
const SUBSCRIPTIONS_HELD: usize = 20;

/// A Partner Center in which the last writer wins, and nothing guards against a second cart.
#[derive(Default)]
struct World {
    subscriptions: HashMap<String, Value>,
    /// Each value that a PATCH has set, and how many PATCHes changed more than their one field.
    applied: Vec<Value>,
    lost_updates: usize,
    carts: Vec<(Value, bool)>,
    faults: usize,
}

impl World {
    fn answer(&mut self, call: &Call) -> Value {
        let parts: Vec<_> = call.path.split('/').skip(4).collect();
        match (call.method.as_str(), &parts[..]) {
            ("GET", ["subscriptions", id]) => self.subscriptions[*id].clone(),
            ("PATCH", ["subscriptions", id]) => {
                let (new, old) = (call.json(), self.subscriptions.insert((*id).into(), call.json()).unwrap());
                let changed: Vec<_> =
                    ["quantity", "friendlyName"].into_iter().filter(|field| new[field] != old[field]).collect();
                self.lost_updates += usize::from(changed.len() != 1 || self.applied.contains(&new[changed[0]]));
                self.applied.extend(changed.iter().map(|field| new[field].clone()));
                new
            }
            ("GET", ["products", product, .., "availabilities"]) => collection([
                json!({ "catalogItemId": format!("{product}:1:A"), "terms": [{ "billingCycle": "monthly" }] }),
            ]),
            ("POST", ["carts"]) => {
                let id = self.carts.len();
                self.carts.push_mut((merged(call.json(), json!({ "id": id })), false)).0.clone()
            }
            (_, ["carts", id, rest @ ..]) => {
                let (cart, is_ordered) = &mut self.carts[id.parse::<usize>().unwrap()];
                *is_ordered |= !rest.is_empty();
                match rest {
                    [] => merged(cart.clone(), json!({ "status": if *is_ordered { "Ordered" } else { "Active" } })),
                    _ => json!({ "orders": [{ "id": format!("order{id}") }] }),
                }
            }
            _ => json!({ "id": C, "items": [] }),
        }
    }

    fn has_bought(&self, number: usize) -> usize {
        let name = number.to_string();
        self.carts
            .iter()
            .filter(|(cart, is_ordered)| *is_ordered && cart["lineItems"][0]["friendlyName"] == name)
            .count()
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs redis-server, PostgreSQL and PgBouncer"]
async fn nothing_is_bought_twice_or_lost_and_no_outcome_is_untrue() {
    let (redis, database, upstream) =
        (Redis::start().await, Database::behind_pgbouncer().await, Upstream::start().await);
    let subscriptions = (0..SUBSCRIPTIONS_HELD).map(|n| (id(n), held(json!({ "id": id(n), "links": null })))).collect();
    let world = Arc::new(Mutex::new(World { subscriptions, ..World::default() }));
    let (served, random) = (world.clone(), Mutex::new(fastrand::Rng::with_seed(2026)));
    upstream.handle(move |call| {
        let (mut world, fault) = (served.lock(), random.lock().u32(..40));
        world.faults += usize::from(fault < 4);
        Some(match fault {
            0 => Reply::empty(503),
            1 => (world.answer(call), Reply::reset()).1,
            2 => (world.answer(call), Reply::empty(500)).1,
            3 => Reply::json(world.answer(call)).cut_off(),
            _ => Reply::json(world.answer(call)).delayed(u64::from(fault % 5)),
        })
    });
    let flags = ["--redis-url", &redis.url(), "--upstream-rate", "0", "--max-added-seats", "5000"];
    let replicas =
        [Service::writer(&upstream, &database, &flags).await, Service::writer(&upstream, &database, &flags).await];

    // Like a careful client: it repeats a write until it has a settled outcome. `None` is no reply.
    let send = async |turn: usize, mutation: &str| {
        let response = replicas[turn % 2]
            .request(&format!("mutation {{ it: {mutation} }}"))
            .bearer_auth("staff")
            .send()
            .await
            .ok()?;
        serde_json::from_slice::<Value>(&response.bytes().await.ok()?).ok().map(|body| body["data"]["it"].clone())
    };
    let until = async |turn: usize, mutation: &str, is_done: fn(&Value) -> bool, untrue: &(dyn Fn() -> bool + Sync)| {
        let mut was_sent = false;
        for turn in turn..turn + 3000 {
            match send(turn, mutation).await {
                Some(it) if is_done(&it) => return it,
                Some(it) if it["outcome"] == "REFUSED" => {
                    assert_eq!(it["userErrors"][0]["code"], "BUSY", "{mutation}");
                    assert!(was_sent || !untrue(), "refused, and yet it happened: {mutation}");
                    pause(100).await;
                }
                _ => was_sent = true,
            }
        }
        panic!("never settled: {mutation}");
    };
    let is_applied = |it: &Value| it["outcome"] == "APPLIED";
    let (next, fields) = (AtomicUsize::new(0), "outcome userErrors { code }");
    let work = async |_| {
        while let number @ ..WRITES = next.fetch_add(1, Relaxed) {
            if number == WRITES / 3 {
                replicas[1].process.signal("KILL");
            }
            if number % 4 == 0 {
                let line = format!("{{ skuId: \"P{}:1\", quantity: 1, friendlyName: \"{number}\" }}", number % 7);
                let quote = format!("purchaseQuote(customerId: \"{C}\", lines: {line}) {{ quote {{ id }} }}");
                let quote = until(number / 4, &quote, |it| it["quote"].is_object(), &|| false).await;
                let confirm = format!(
                    "purchaseConfirm(customerId: \"{C}\", quoteId: {}) {{ {fields} orders {{ id }} }}",
                    quote["quote"]["id"]
                );
                let [a, b] = &join_all([0, 1].map(|turn| until(turn, &confirm, is_applied, &|| false))).await[..]
                else {
                    panic!()
                };
                assert!(a["orders"] == b["orders"] || a["orders"].is_null() || b["orders"].is_null());
                assert_eq!(world.lock().has_bought(number), 1);
            } else {
                let value = if number % 4 == 1 { json!(format!("name {number}")) } else { json!(100 + number) };
                let name = if value.is_string() { "Rename friendlyName" } else { "SetQuantity quantity" };
                let mutation = changing(&format!("{name}: {value}, idempotencyKey: \"{number}\""))
                    .replace(&id(1), &id(number / 4 % SUBSCRIPTIONS_HELD));
                let has_happened = || world.lock().applied.contains(&value);
                until(number, &format!("{mutation} {{ {fields} }}"), is_applied, &has_happened).await;
                assert!(has_happened(), "applied, and yet it did not happen: {mutation}");
            }
        }
    };
    join_all((0..16).map(work)).await;

    eventually("every record to settle", async || database.count("write_locks").await == 0).await;
    assert_eq!(database.count("writes WHERE outcome = 'APPLIED'").await, WRITES as i64);
    let world = world.lock();
    let bought = world.carts.iter().filter(|(_, is_ordered)| *is_ordered).count();
    assert_eq!((world.lost_updates, world.applied.len(), bought), (0, WRITES - WRITES / 4, WRITES / 4));
    assert!(world.faults > upstream.calls().len() / 12);
}
