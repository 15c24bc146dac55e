//! The second step of buying: checks a quote's cart out. The cart is the idempotency key, so it is never replaced.

use std::time::Duration;

use super::cart::{is_as_quoted, is_ordered, line_errors, lines_of, product_of, seats_of};
use super::checkout::{may_have_worked, orders_of, read_checkout};
use crate::book::fields::FieldChange;
use crate::database::quotes::Quote;
use crate::database::writes::{NewRecord, Record};
use crate::partner_center::models::{Cart, CartLine};
use crate::partner_center::{
    Endpoint, Entry, Error, ErrorKind, Received, Reply, ResourceId, UtcTime, decode, endpoints,
};
use crate::writes::context::Context;
use crate::writes::kind::{Call, Kind, Prepared};
use crate::writes::outcome::{Notice, NoticeCode, Outcome, Report, Stop, WriteError};
use crate::writes::state::{Event, Resend};
use crate::writes::{refusals, seats};

/// Stored with its record.
pub const ACTION: &str = "purchaseConfirm";
/// Partner Center's clock and ours may differ by this much.
const CLOCK_SKEW_MILLIS: i64 = 5000;

/// How far this request has come with the cart.
#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Unchecked,
    /// It is as it was quoted. A retry does not read it again, since nobody else has its id.
    Checked,
    /// It is ordered, and checking it out again gives the first result.
    Ordered,
    /// Checking it out has told all that it will, so only the list of orders is left.
    Asked,
}

pub struct Buying {
    quote: Quote,
    cart_id: ResourceId,
    lines: Vec<CartLine>,
    stage: Stage,
    /// No order of this cart is older.
    since: i64,
}

impl Buying {
    pub async fn of_quote(context: &Context, quote_id: &str, caller_id: &str) -> Result<Option<Self>, WriteError> {
        let Some(quote) = context.writes.database.quote(quote_id, context.customer, caller_id).await? else {
            return Ok(None);
        };
        let cart_id = quote.cart_id.parse().map_err(|_| Error::invalid("the cart has no id"))?;
        Ok(Some(Self {
            cart_id,
            lines: lines_of(&decode(&quote.cart)?)?,
            stage: Stage::Unchecked,
            since: quote.at,
            quote,
        }))
    }

    pub async fn of_record(context: &Context, record: &Record) -> Result<Option<Self>, WriteError> {
        let buying = Self::of_quote(context, &record.arguments, &record.caller_id).await?;
        Ok(buying.map(|buying| Self { stage: Stage::Asked, since: record.at, ..buying }))
    }

    /// What the last confirm that was sent came to.
    pub async fn earlier_report(&self, context: &Context) -> Result<Option<Report>, WriteError> {
        let Some(record) = context.writes.database.write_of_quote(&self.quote.id).await? else { return Ok(None) };
        let report = Report::stored(&record);
        let lacks_orders = report.outcome == Outcome::Applied && report.orders.is_none();
        Ok(Some(if lacks_orders { self.ordered(context, record.at).await } else { report }))
    }

    fn cart(&self, context: &Context) -> Endpoint<Entry<Received<Cart>>> {
        endpoints::cart(context.customer, self.cart_id.clone())
    }

    /// For a cart that is known to be ordered.
    async fn ordered(&self, context: &Context, since: i64) -> Report {
        let listed = context.read_optional(endpoints::orders_as_received(context.customer)).await;
        let since = UtcTime::from_millis(since - CLOCK_SKEW_MILLIS);
        Report { orders: listed.and_then(|listed| orders_of(&self.lines, &listed, since)), ..Outcome::Applied.into() }
    }

    /// `None` if the cart may be checked out.
    async fn check(&mut self, context: &Context) -> Result<Option<Event>, Stop> {
        let expired = || Notice::new(NoticeCode::QuoteExpired, "The quote has expired. Get a new one.").at("quoteId");
        let earlier = context.writes.database.write_of_quote(&self.quote.id).await?;
        // Another confirm of this quote may have ended while this one waited for its turn.
        if let Some(bought) = earlier.as_ref().map(Report::stored).filter(|it| it.outcome.has_changed_something()) {
            return Ok(Some(Event::Done(bought)));
        }
        let has_expired = self.quote.time_left <= 0 && earlier.as_ref().is_none_or(|it| it.settled_at.is_some());
        if has_expired && earlier.is_none() {
            return Err(expired().into());
        }
        let cart = match context.read(self.cart(context)).await {
            Err(error) if error.kind == ErrorKind::NotFound => return Err(expired().into()),
            cart => cart?,
        };
        let cart = &cart.record.value;
        if is_ordered(cart) {
            self.stage = Stage::Ordered;
            return Ok(Some(Event::Submitted));
        } else if has_expired {
            return Err(expired().into());
        }
        seats::check_added(context, seats_of(&self.lines))?;
        let errors = line_errors(cart);
        if !errors.is_empty() {
            return Ok(Some(Event::Stopped(Report { errors, ..Outcome::Refused.into() })));
        }
        let lines = lines_of(cart).unwrap_or_default();
        if lines.len() != self.lines.len()
            || !self.lines.iter().zip(&lines).all(|(quoted, now)| is_as_quoted(quoted, now))
        {
            let message = "The cart's lines or prices have changed. Get a new quote.";
            return Err(Notice::new(NoticeCode::Conflict, message).at("quoteId").into());
        }
        self.stage = Stage::Checked;
        Ok(None)
    }

    fn fields(&self) -> Vec<FieldChange> {
        let added = |name: &str, after: Option<String>| FieldChange { name: name.into(), before: None, after };
        let of_line = |line: &CartLine| {
            let (item, quantity) = (line.catalog_item_id.value(), line.quantity.value());
            [added("offerId", item.map(ToString::to_string)), added("quantity", quantity.map(ToString::to_string))]
        };
        self.lines.iter().flat_map(of_line).collect()
    }
}

impl Kind for Buying {
    const RESEND: Resend = Resend::Always;
    const WAITS_FOR_OTHERS: bool = false;

    fn new_record(&self, context: &Context) -> NewRecord {
        NewRecord {
            locks: self.lines.iter().map(|line| format!("item:{}:{}", context.customer, product_of(line))).collect(),
            quote: Some(self.quote.id.clone()),
            ..NewRecord::new(&context.caller, context.customer, ACTION, self.quote.id.clone())
        }
    }

    async fn prepare(&mut self, context: &Context) -> Result<Prepared, Stop> {
        if self.stage == Stage::Unchecked
            && let Some(event) = self.check(context).await?
        {
            return Ok(Prepared::Known(event));
        }
        let is_ordered = self.stage == Stage::Ordered;
        if is_ordered {
            self.stage = Stage::Asked;
        }
        Ok(Prepared::Call(Box::new(Call {
            write: endpoints::checkout(context.customer, &self.cart_id),
            session: if is_ordered { context.read_back_session() } else { context.session.clone() },
            before_json: Some(self.quote.cart.clone()),
            fields: self.fields(),
            added_seats: seats_of(&self.lines),
            warnings: Vec::new(),
        })))
    }

    async fn read_reply(&mut self, _: &Context, reply: Reply) -> Event {
        match reply {
            Reply::Done(body) => match read_checkout(&body) {
                Some(report) if report.outcome == Outcome::Refused => Event::Refused(report),
                Some(report) => Event::Done(report),
                None => Event::Unclear,
            },
            Reply::Refused(error) if may_have_worked(&error) => {
                self.stage = Stage::Asked;
                Event::Unclear
            }
            Reply::Refused(error) => Event::Refused(refusals::of_error(&error).into()),
            Reply::Accepted => Event::Accepted,
            Reply::Unknown(_) => Event::Unclear,
        }
    }

    async fn look(&mut self, context: &Context) -> Option<Event> {
        context.read_back(self.cart(context)).await.ok().filter(|cart| is_ordered(&cart.record.value))?;
        if self.stage == Stage::Asked {
            return Some(Event::Done(self.ordered(context, self.since).await));
        }
        self.stage = Stage::Ordered;
        Some(Event::Submitted)
    }

    /// A 409 may mean that an order is under way.
    fn pause_after(refusal: &Error, earlier_refusals: u32) -> Option<Duration> {
        refusals::pause_after(refusal, earlier_refusals).filter(|_| matches!(refusal.status, Some(401 | 429)))
    }
}
