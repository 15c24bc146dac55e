//! The second step of buying: checks a quote's cart out. The cart is the idempotency key, so it is never replaced.

use std::sync::Arc;
use std::time::Duration;

use super::quote::{line_errors, lines_of, seats_of};
use crate::access::Right;
use crate::book::fields::FieldChange;
use crate::database::quotes::Quote;
use crate::database::writes::{NewRecord, Record};
use crate::partner_center::models::{Cart, CartLine, Checkout, Order, OrderError};
use crate::partner_center::{
    Error, ErrorKind, Field, Received, Reply, ResourceId, Session, UtcTime, decode, endpoints,
};
use crate::writes::outcome::{Notice, NoticeCode, Outcome, Report, Stop, WriteError};
use crate::writes::refusals;
use crate::writes::task::Task;
use crate::writes::turn::{Intent, Lock, Turn};

/// Partner Center's clock and ours may differ by this much.
const CLOCK_SKEW: Duration = Duration::from_secs(5);

struct Buying {
    task: Task,
    quote: Quote,
    cart_id: ResourceId,
    lines: Vec<CartLine>,
}

/// An order is in progress, or the cart is busy or submitted: what a checkout that worked can look like.
fn may_have_worked(code: Option<&str>) -> bool {
    matches!(code, Some("800060" | "800064" | "800065"))
}

/// The body of a refusal can be late or lost, and with it one of those codes.
fn has_lost_its_code(refusal: &Error) -> bool {
    matches!(refusal.status, Some(400 | 409)) && refusal.code.is_none() && refusal.description.is_none()
}

fn is_ordered(cart: &Cart) -> bool {
    cart.status.value().is_some_and(|status| status.is("Ordered"))
}

/// `product:sku`, or the offer. Its availability can differ between two quotes.
fn product_of(line: &CartLine) -> String {
    let item = line.catalog_item_id.value().map_or("", ResourceId::as_str);
    item.split(':').take(2).collect::<Vec<_>>().join(":").to_uppercase()
}

/// Whether the price and everything else that was shown still hold. The two replies can spell a word differently.
fn is_as_quoted(quoted: &CartLine, now: &CartLine) -> bool {
    let spelled_alike = |line: &CartLine| {
        let words = [&line.term_duration, &line.billing_cycle, &line.currency_code];
        words.map(|word| word.value().map(|word| word.as_str().replace('_', "").to_lowercase()))
    };
    let parent = |line: &CartLine| {
        line.provisioning_context.get(|context| &context.parent_subscription_id).into_value().copied()
    };
    let addons = |line: &CartLine| line.addon_items.value().map_or(0, Vec::len);
    (&quoted.catalog_item_id, quoted.quantity, &quoted.pricing) == (&now.catalog_item_id, now.quantity, &now.pricing)
        && (spelled_alike(quoted), parent(quoted), addons(quoted)) == (spelled_alike(now), parent(now), addons(now))
}

/// `None` if the reply does not say.
fn read_checkout(body: &str) -> Option<Report> {
    let Checkout { orders, order_errors } =
        decode(body).unwrap_or(Checkout { orders: Field::Absent, order_errors: Field::Absent });
    let has_unreadable = orders.value().map_or(orders == Field::Invalid, |all| all.contains(&Field::Invalid));
    let mut orders: Vec<_> = orders.into_value().into_iter().flatten().filter_map(Field::into_value).collect();
    // New commerce can answer with a bare order.
    orders.extend(
        decode::<Received<Order>>(body)
            .ok()
            .filter(|order| order.value.id.value().is_some() && order.value.line_items.value().is_some()),
    );
    let error = |it: &Field<OrderError>| {
        let it = it.value();
        refusals::of_part(it.and_then(|it| it.code.value()), it.and_then(|it| it.description.value()))
    };
    let mut errors: Vec<_> =
        order_errors.value().into_iter().flatten().filter(|it| **it != Field::Absent).map(error).collect();
    let has_status = |order: &Received<Order>, status| order.value.status.value().is_some_and(|own| own.is(status));
    let failed = orders.iter().filter(|order| has_status(order, "error")).count();
    if errors.is_empty() && (failed > 0 || orders.iter().any(|order| has_status(order, "partial_success"))) {
        errors.push(Notice::new(
            NoticeCode::Rejected,
            "Partner Center could not fulfil all that was ordered. See the orders.",
        ));
    }
    let outcome = match (orders.len() > failed, errors.is_empty()) {
        _ if has_unreadable
            || errors.iter().any(|error| may_have_worked(error.upstream_code.as_deref())) && orders.is_empty() =>
        {
            return None;
        }
        (true, true) => Outcome::Applied,
        (true, false) => Outcome::Partial,
        (false, false) => Outcome::Refused,
        (false, true) => return None,
    };
    let orders = (!orders.is_empty()).then(|| orders.into_iter().map(|order| order.json).collect());
    Some(Report { outcome, errors, warnings: Vec::new(), orders })
}

impl Task {
    pub async fn confirm(self, quote_id: String) -> Result<Report, WriteError> {
        self.caller.may_see(self.customer)?;
        self.run(async move |task| {
            let found = task.buying(&quote_id, &task.caller.id).await?;
            if let Some(buying) = &found
                && let Some(report) = buying.bought_before().await?
            {
                return Ok(report);
            }
            task.caller.may_write(task.customer, Right::Purchase)?;
            match found {
                Some(buying) => buying.carry_out().await,
                None => {
                    Ok(Notice::new(NoticeCode::NotFound, "You have no such quote for this customer. Get a new one.")
                        .at("quoteId")
                        .into())
                }
            }
        })
        .await
    }

    async fn buying(&self, quote_id: &str, caller_id: &str) -> Result<Option<Buying>, WriteError> {
        let Some(quote) = self.writes.database.quote(quote_id, self.customer, caller_id).await? else {
            return Ok(None);
        };
        let cart_id = quote.cart_id.parse().map_err(|_| Error::invalid("the cart has no id"))?;
        Ok(Some(Buying { task: self.clone(), cart_id, lines: lines_of(&decode(&quote.cart)?)?, quote }))
    }

    /// Whether the cart of an abandoned record was checked out.
    pub async fn find_purchase(&self, record: &Record) -> Option<Report> {
        let buying = self.buying(&record.arguments, &record.caller_id).await.ok()??;
        buying.look().await?;
        Some(buying.ordered(record.at).await)
    }
}

impl Buying {
    /// The final outcome that the quote has now, if it has one.
    async fn bought_before(&self) -> Result<Option<Report>, WriteError> {
        let Task { writes, customer, caller, .. } = &self.task;
        let quote = writes.database.quote(&self.quote.id, *customer, &caller.id).await?;
        let Some(id) = quote.and_then(|quote| quote.write_id) else { return Ok(None) };
        let Some(record) = writes.database.write_by_id(id).await? else { return Ok(None) };
        let report = Report::stored(&record);
        if report.outcome != Outcome::Refused {
            self.task.so_far(report.clone());
        }
        Ok(match (report.outcome, &report.orders) {
            (Outcome::Applied, None) => Some(self.ordered(record.at).await),
            (Outcome::Applied | Outcome::Partial, _) => Some(report),
            _ => None,
        })
    }

    async fn cart(&self, session: &Arc<Session>) -> Result<Cart, Error> {
        let read =
            self.task.writes.client.get(endpoints::cart(self.task.customer, self.cart_id.clone()), session).await?;
        Ok(read.record.value.clone())
    }

    async fn look(&self) -> Option<()> {
        self.cart(&self.task.read_back_session()).await.ok().filter(is_ordered).map(drop)
    }

    /// For a cart that is known to be ordered. Its orders are those in the list that can be no other's.
    async fn ordered(&self, since: i64) -> Report {
        let (task, since) = (&self.task, UtcTime::from_millis(since - CLOCK_SKEW.as_millis() as i64));
        let found = async {
            let listed = task
                .writes
                .client
                .get(endpoints::orders_as_received(task.customer), &task.optional_session())
                .await
                .ok()?;
            let recent = listed
                .entries
                .iter()
                .filter(|order| order.record.value.creation_date.value().is_some_and(|at| *at >= since));
            let mut orders = Vec::new();
            for line in &self.lines {
                let mut fitting = recent.clone().filter(|order| {
                    let mut ordered =
                        order.record.value.line_items.value().into_iter().flatten().filter_map(Field::value);
                    ordered.any(|it| {
                        it.quantity == line.quantity
                            && it.offer_id.value().and_then(|id| id.checked().ok()).as_ref()
                                == line.catalog_item_id.value()
                    })
                });
                let only = &fitting.next().filter(|_| fitting.next().is_none())?.record.json;
                if !orders.contains(only) {
                    orders.push(only.clone());
                }
            }
            Some(orders)
        };
        Report { orders: found.await, ..Outcome::Applied.into() }
    }

    async fn carry_out(&self) -> Result<Report, WriteError> {
        let task = &self.task;
        let items = self.lines.iter().map(|line| format!("item:{}:{}", task.customer, product_of(line)));
        let new = NewRecord {
            caller_id: task.caller.id.clone(),
            caller_name: task.caller.name.to_string(),
            customer: task.customer,
            subscription: None,
            action: "purchaseConfirm",
            arguments: self.quote.id.clone(),
            locks: items.collect(),
            idempotency_digest: None,
        };
        let mut lock = match task.take_turn(&new, false, |record| task.settle_by_reading(record)).await? {
            Turn::Ours(lock) => lock,
            Turn::Recorded(record) => return Ok(Report::stored(&record)),
            // A quote whose checkout is still open must not be called refused.
            Turn::Refused(notice) => {
                return Ok(self
                    .bought_before()
                    .await?
                    .or_else(|| task.report_so_far())
                    .unwrap_or_else(|| notice.into()));
            }
        };
        // Another confirm of this quote may have ended while this one waited.
        if lock.earlier.is_none() {
            match self.bought_before().await {
                Ok(None) => {}
                ended => {
                    lock.release(task, None, None, None).await;
                    return ended.map(|report| report.unwrap_or_else(|| Outcome::Unknown.into()));
                }
            }
        }
        let result = match (self.check_out(&mut lock).await, &lock.earlier) {
            // The earlier checkout may still go through, whatever became of this one.
            (Err(_) | Ok(Report { outcome: Outcome::Refused, .. }), Some(earlier)) => Ok(earlier.clone()),
            (result, _) => result.or_else(Stop::into_result),
        };
        lock.release(task, result.as_ref().ok(), None, None).await;
        result
    }

    async fn check_out(&self, lock: &mut Lock) -> Result<Report, Stop> {
        let expired = || Notice::new(NoticeCode::QuoteExpired, "The quote has expired. Get a new one.").at("quoteId");
        let has_expired = self.quote.time_left <= 0 && lock.earlier.is_none();
        if has_expired && self.quote.write_id.is_none() {
            return Err(expired().into());
        }
        let cart = match self.cart(&self.task.session).await {
            Err(error) if error.kind == ErrorKind::NotFound => return Err(expired().into()),
            cart => cart?,
        };
        if is_ordered(&cart) {
            return Ok(self.fetch_orders(lock).await);
        } else if has_expired {
            return Err(expired().into());
        }
        self.task.check_added_seats(seats_of(&self.lines))?;
        if let errors @ [_, ..] = &line_errors(&cart)[..] {
            return Ok(Report { errors: errors.to_vec(), ..Outcome::Refused.into() });
        }
        let lines = lines_of(&cart).unwrap_or_default();
        if lines.len() != self.lines.len()
            || !self.lines.iter().zip(&lines).all(|(quoted, now)| is_as_quoted(quoted, now))
        {
            return Err(Notice::new(NoticeCode::Conflict, "The cart's lines or prices have changed. Get a new quote.")
                .at("quoteId")
                .into());
        }

        let (mut reply, mut count) = (self.send(lock, &self.task.session).await?, 0);
        while let Reply::Refused(error) = &reply
            && matches!(error.status, Some(401 | 429))
            && let Some(pause) = refusals::pause_after(error, count).filter(|pause| self.task.has_time_for(*pause))
        {
            tokio::time::sleep(pause).await;
            let Ok(next) = self.send(lock, &self.task.session).await else { break };
            (reply, count) = (next, count + 1);
        }
        let (open, may_ask_again) = match reply {
            Reply::Done(body) if let Some(report) = read_checkout(&body) => return Ok(report),
            Reply::Refused(error) if !may_have_worked(error.code.as_deref()) && !has_lost_its_code(&error) => {
                return Ok(refusals::of_error(&error).into());
            }
            Reply::Refused(_) => (Outcome::Unknown, false),
            Reply::Accepted => (Outcome::Pending, true),
            Reply::Done(_) | Reply::Unknown(_) => (Outcome::Unknown, true),
        };
        self.task.so_far(open);
        Ok(match self.task.watch(open, || self.look()).await {
            Some(()) if may_ask_again => self.fetch_orders(lock).await,
            Some(()) => self.ordered(self.quote.at).await,
            None => open.into(),
        })
    }

    /// Checking out an ordered cart again gives the first result, which is the surest way to its orders.
    async fn fetch_orders(&self, lock: &mut Lock) -> Report {
        let applied = Report::from(Outcome::Applied);
        self.task.so_far(applied.clone());
        lock.earlier = Some(applied);
        match self.send(lock, &self.task.read_back_session()).await {
            Ok(Reply::Done(body))
                if let Some(report) = read_checkout(&body).filter(|it| it.outcome != Outcome::Refused) =>
            {
                report
            }
            _ => self.ordered(self.quote.at).await,
        }
    }

    async fn send(&self, lock: &mut Lock, session: &Session) -> Result<Reply, Stop> {
        let write = endpoints::checkout(self.task.customer, &self.cart_id);
        let added = |name: &str, after: Option<String>| FieldChange { name: name.into(), before: None, after };
        let fields = self.lines.iter().flat_map(|line| {
            let (item, quantity) = (line.catalog_item_id.value(), line.quantity.value());
            [added("offerId", item.map(ToString::to_string)), added("quantity", quantity.map(ToString::to_string))]
        });
        let (fields, added_seats) = (fields.collect(), seats_of(&self.lines));
        let intent = Intent {
            before_json: Some(&self.quote.cart),
            fields,
            added_seats,
            quote: Some(&self.quote.id),
            warnings: &[],
        };
        lock.send(&self.task, self.task.writes.client.ready(&write, session).await?, intent).await
    }
}
