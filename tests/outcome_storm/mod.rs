//! Every kind of write and product under every fault, with clients that do what each answer advises. Each answer is
//! compared with what the upstream really holds. `STORM_WRITES` sets the length.

mod world;

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use parking_lot::Mutex;
use world::{CAPPED, KINDS, World};

use crate::support::*;

const CUSTOMERS: usize = 32;
const NOTICES: &str = "userErrors { code } warnings { code }";

/// What a person would see of a subscription.
fn seen(it: &Value) -> BTreeMap<&'static str, Value> {
    let action = &it["scheduledActions"][0];
    let next = [&action["instructions"], &it["scheduledNextTermInstructions"]].into_iter().find(|it| it.is_object());
    let ends = Some(&action["actionType"]).filter(|kind| *kind != "RenewToNewTerm");
    let [next, ends] = [next.map(|it| &it["quantity"]), ends].map(|it| it.cloned().unwrap_or_default());
    let plain = ["quantity", "friendlyName", "status", "autoRenewEnabled"].map(|name| (name, it[name].clone()));
    plain.into_iter().chain([("next", next), ("ends", ends)]).collect()
}

fn has(answer: &Value, list: &str, code: &str) -> bool {
    answer[list].as_array().is_some_and(|notices| notices.iter().any(|notice| notice["code"] == code))
}

struct Client<'a> {
    customer: String,
    world: &'a Mutex<World>,
    replicas: &'a [Service; 2],
    database: &'a Database,
    random: fastrand::Rng,
}

impl Client<'_> {
    /// Null stands for no reply.
    async fn send(&mut self, mutation: &str) -> Value {
        let request = self.replicas[self.random.usize(..2)].request(&format!("mutation {{ it: {mutation} }}"));
        let body = async { request.bearer_auth("staff").send().await.ok()?.bytes().await.ok() };
        body.await.map_or(Value::Null, |body| serde_json::from_slice::<Value>(&body).unwrap()["data"]["it"].clone())
    }

    async fn age(&self, change: &str, condition: &str) {
        self.database.execute(&format!("UPDATE {change} WHERE customer = '{}' AND {condition}", self.customer)).await;
    }

    /// Repeats it while the answer says to. After an open answer, the hold and the quote sometimes end first.
    async fn write(&mut self, mutation: &str, has_happened: impl Fn(&World) -> bool) -> Value {
        let mut looks_after_the_hold = None;
        for _ in 0..2000 {
            let answer = self.send(mutation).await;
            match answer["outcome"].as_str() {
                Some("REFUSED") => {
                    assert!(!has_happened(&self.world.lock()), "refused, and yet it happened: {mutation} {answer}");
                    if !has(&answer, "userErrors", "BUSY") {
                        return answer;
                    }
                }
                Some("UNKNOWN" | "PENDING") => match &mut looks_after_the_hold {
                    Some(0) => return answer,
                    Some(looks) => *looks -= 1,
                    None if self.random.u32(..3) == 0 => {
                        self.world.lock().let_a_day_pass();
                        self.age("writes SET sent_at = sent_at - 86400000", "settled_at IS NULL").await;
                        self.age("quotes SET expires_at = 0", "expires_at > 0").await;
                        looks_after_the_hold = Some(2);
                    }
                    None => {}
                },
                Some(_) => return answer,
                None => {}
            }
            pause(20).await;
        }
        panic!("never settled: {mutation}");
    }

    async fn change(&mut self, number: usize) -> Value {
        let target = id(self.random.usize(..KINDS.len()));
        let before = seen(&self.world.lock().subscriptions[&target]);
        let (seats, end) = (100 + number, |action: &str| format!("SetEndOfTerm(action: {action}"));
        const AT_TERM_END: &[&str] = &["autoRenewEnabled", "ends"];
        // The mutation, the value that it asks for, and the other fields that are its own to set.
        let (mutation, field, value, own): (_, _, _, &[&str]) = match self.random.u32(..8) {
            _ if before["status"] == "suspended" && self.random.bool() => {
                ("Reactivate(".into(), "status", json!("active"), &[])
            }
            0 | 1 => (format!("SetQuantity(quantity: {seats}"), "quantity", json!(seats), &[]),
            2 => (format!("Rename(friendlyName: \"{number}\""), "friendlyName", json!(number.to_string()), &[]),
            3 => (end("CANCEL"), "autoRenewEnabled", json!(false), AT_TERM_END),
            4 => (end("RENEW"), "autoRenewEnabled", json!(true), AT_TERM_END),
            5 => (end("EXTEND"), "ends", json!("RenewToExtendedServiceTerm"), AT_TERM_END),
            6 => (end(&format!("RENEW, nextTerm: {{ quantity: {seats} }}")), "next", json!(seats), AT_TERM_END),
            _ => ("Suspend(".into(), "status", json!("suspended"), &[]),
        };
        let names = format!("customerId: \"{}\", id: \"{target}\", idempotencyKey: \"{number}\"", self.customer);
        let mutation = format!("subscription{mutation} {names}) {{ outcome {NOTICES} }}");
        let answer = self.write(&mutation, |world| seen(&world.subscriptions[&target]) != before).await;

        self.world.lock().catch_up();
        let after = seen(&self.world.lock().subscriptions[&target]);
        let story = format!("{mutation}: {answer}, from {before:?} to {after:?}");
        match answer["outcome"].as_str().unwrap() {
            "APPLIED" => assert_eq!(after[field], value, "{story}"),
            "UNCHANGED" => assert!(after[field] == value && after == before, "{story}"),
            "REFUSED" => assert_eq!(after, before, "{story}"),
            outcome => assert_ne!(outcome, "PARTIAL", "{story}"),
        }
        for name in before.keys().filter(|name| before[*name] != after[*name] && **name != field && !own.contains(name))
        {
            let warning = if *name == "autoRenewEnabled" { "AUTO_RENEW_TURNED_OFF" } else { "SCHEDULED_CHANGE_LOST" };
            let is_announced = ["autoRenewEnabled", "next", "ends"].contains(name) && has(&answer, "warnings", warning);
            assert!(is_announced, "{name} changed unasked: {story}");
        }
        answer
    }

    async fn upgrade(&mut self, number: usize) -> Value {
        let earlier = self.world.lock().transitions.len();
        let names = format!("customerId: \"{}\", id: \"{}\", idempotencyKey: \"{number}\"", self.customer, id(0));
        let mutation = format!("subscriptionUpgrade({names}, skuId: \"BIG:1\", quantity: 1) {{ outcome {NOTICES} }}");
        let answer = self.write(&mutation, |world| world.transitions.len() > earlier).await;
        self.world.lock().catch_up();
        let made = self.world.lock().transitions.len() - earlier;
        assert!(made <= 1 && (made == 1 || answer["outcome"] != "APPLIED"), "{made} upgrades: {mutation} {answer}");
        answer
    }

    async fn buy(&mut self, number: usize) -> Value {
        let product = format!("P{}:1", self.random.u32(..3));
        let skus = [&[&*product][..], &[&*product], &[&*product, CAPPED], &[CAPPED]][self.random.usize(..4)].to_vec();
        let lines: String =
            skus.iter().map(|sku| format!("{{ skuId: \"{sku}\", quantity: 1, friendlyName: \"{number}\" }}")).collect();
        let quote = format!("purchaseQuote(customerId: \"{}\", lines: [{lines}]) {{ quote {{ id }} }}", self.customer);
        let name = number.to_string();
        let bought = |world: &World| -> Vec<Value> {
            let own = world.orders.iter().filter(|order| order["lineItems"][0]["friendlyName"] == name);
            own.map(|order| json!({ "id": order["id"] })).collect()
        };
        for _ in 0..2000 {
            let quote = self.send(&quote).await["quote"]["id"].clone();
            if quote.is_null() {
                continue;
            } else if self.random.u32(..10) == 0 {
                self.age("quotes SET expires_at = 0", "expires_at > 0").await;
            }
            let fields = "outcome userErrors { code } orders { id }";
            let confirm =
                format!("purchaseConfirm(customerId: \"{}\", quoteId: {quote}) {{ {fields} }}", self.customer);
            let answer = self.write(&confirm, |world| !bought(world).is_empty()).await;
            if has(&answer, "userErrors", "QUOTE_EXPIRED") {
                continue;
            }
            self.world.lock().catch_up();
            let (orders, story) = (bought(&self.world.lock()), format!("{skus:?} as {number}: {answer}"));
            assert!(orders.len() <= 1, "bought twice: {story}");
            match answer["outcome"].as_str().unwrap() {
                outcome @ ("APPLIED" | "PARTIAL") => {
                    assert_eq!(
                        (&answer["orders"], outcome == "PARTIAL"),
                        (&json!(orders), skus.contains(&CAPPED)),
                        "{story}"
                    );
                }
                "REFUSED" => assert!(orders.is_empty() && skus == [CAPPED], "{story}"),
                _ => {}
            }
            return answer;
        }
        panic!("no quote");
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs redis-server and PostgreSQL"]
async fn every_answer_keeps_its_promise() {
    let writes: usize = std::env::var("STORM_WRITES").map_or(600, |count| count.parse().unwrap());
    let (redis, database, upstream) = (Redis::start().await, Database::postgres().await, Upstream::start().await);
    let worlds: HashMap<_, _> = (0..CUSTOMERS).map(|it| (firm(it), Mutex::new(World::new(it as u64)))).collect();
    let worlds = Arc::new(worlds);
    let served = worlds.clone();
    upstream.handle(move |call| Some(served.get(call.path.split('/').nth(3)?)?.lock().answer(call)));
    let flags = ["--redis-url", &redis.url(), "--upstream-rate", "0", "--max-added-seats", "1000000"];
    let replicas =
        [Service::writer(&upstream, &database, &flags).await, Service::writer(&upstream, &database, &flags).await];

    let (done, outcomes) = (AtomicUsize::new(0), Mutex::new(BTreeMap::<String, usize>::new()));
    let work = async |seed: usize| {
        let (customer, random) = (firm(seed), fastrand::Rng::with_seed(1000 + seed as u64));
        let mut client =
            Client { world: &worlds[&customer], customer, replicas: &replicas, database: &database, random };
        for number in (seed..writes).step_by(CUSTOMERS) {
            if done.fetch_add(1, Relaxed) == writes / 2 {
                replicas[1].process.signal("KILL");
            }
            let answer = match client.random.u32(..10) {
                0 => client.upgrade(number).await,
                1..4 => client.buy(number).await,
                _ => client.change(number).await,
            };
            *outcomes.lock().entry(answer["outcome"].as_str().unwrap().into()).or_default() += 1;
        }
    };
    join_all((0..CUSTOMERS).map(work)).await;

    let faults: usize = worlds.values().map(|world| world.lock().faults).sum();
    let outcomes = outcomes.into_inner();
    println!("{writes} writes met {faults} faults, and ended as {outcomes:?}");
    assert!(
        faults > writes / 8 && outcomes["APPLIED"] > writes / 3 && outcomes.contains_key("PARTIAL"),
        "{outcomes:?}"
    );
}
