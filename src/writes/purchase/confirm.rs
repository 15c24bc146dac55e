//! The second step of buying: checks a quote's cart out. The cart is the idempotency key, so it is never replaced.

use std::time::Duration;

use super::cart::{ACTION, is_as_quoted, is_ordered, line_errors, lines_of, product_of, seats_of};
use super::checkout::{orders_of, read_checkout, read_refusal, result_of};
use super::others::OtherPurchases;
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

/// Partner Center's clock and ours may differ by this much.
const CLOCK_SKEW_MILLIS: i64 = 5000;

pub struct Buying {
    quote: Quote,
    cart_id: ResourceId,
    lines: Vec<CartLine>,
    /// The cart is as it was quoted. A retry does not read it again, since nobody else has its id.
    is_checked: bool,
    /// The cart is known to be checked out, so checking it out again gives the first result.
    is_submitted: bool,
    /// An earlier confirm may have worked, so the age of the quote stops nothing.
    is_resumed: bool,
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
            is_checked: false,
            is_submitted: false,
            is_resumed: false,
            since: quote.at,
            quote,
        }))
    }

    pub async fn of_record(context: &Context, record: &Record) -> Result<Option<Self>, WriteError> {
        Self::of_quote(context, &record.arguments, &record.caller_id).await
    }

    /// What the last confirm that was sent came to.
    pub async fn earlier_report(&self, context: &Context) -> Result<Option<Report>, WriteError> {
        let Some(record) = context.writes.database.write_of_quote(&self.quote.id).await? else { return Ok(None) };
        let report = Report::stored(&record);
        // Earlier releases took an ordered cart for a purchase.
        if report.outcome == Outcome::Applied && report.orders.is_none() {
            return Ok(Some(self.result_from_orders(context, record.at).await.unwrap_or(report)));
        }
        Ok(Some(report))
    }

    fn cart(&self, context: &Context) -> Endpoint<Entry<Received<Cart>>> {
        endpoints::cart(context.customer, self.cart_id.clone())
    }

    /// For a cart that is known to be submitted.
    async fn result_from_orders(&self, context: &Context, since: i64) -> Option<Report> {
        let listed = context.read_back(endpoints::orders_as_received(context.customer)).await.ok()?;
        let others = OtherPurchases::beside(context, Some(&self.quote.id)).await.ok()?;
        let orders = orders_of(&self.lines, &listed, UtcTime::from_millis(since - CLOCK_SKEW_MILLIS), &others)?;
        Some(result_of(orders, &[], &self.lines))
    }

    /// `None` if the cart may be checked out.
    async fn check(&mut self, context: &Context) -> Result<Option<Event>, Stop> {
        let expired = || Notice::new(NoticeCode::QuoteExpired, "The quote has expired. Get a new one.").at("quoteId");
        let earlier = context.writes.database.write_of_quote(&self.quote.id).await?.map(|it| Report::stored(&it));
        let has_expired = self.quote.time_left <= 0 && !self.is_resumed;
        if has_expired && earlier.is_none() {
            return Err(expired().into());
        }
        let cart = match context.read(self.cart(context)).await {
            Err(error) if error.kind == ErrorKind::NotFound => return Err(expired().into()),
            cart => cart?,
        };
        let cart = &cart.record.value;
        if is_ordered(cart) {
            // A checkout's own errors outweigh its cart's status.
            let has_own_errors =
                |it: &Report| it.errors.iter().any(|it| it.upstream_code.is_some() && it.upstream_status.is_none());
            self.is_submitted = true;
            return Ok(Some(earlier.filter(has_own_errors).map_or(Event::Submitted, Event::Stopped)));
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
        self.is_checked = true;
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

    fn resume(&mut self, record: &Record) {
        self.is_submitted = Report::stored(record).is_submitted;
        self.is_resumed = true;
        self.since = record.at;
    }

    async fn prepare(&mut self, context: &Context) -> Result<Prepared, Stop> {
        if !self.is_checked
            && !self.is_submitted
            && let Some(event) = self.check(context).await?
        {
            return Ok(Prepared::Known(event));
        }
        Ok(Prepared::Call(Box::new(Call {
            write: endpoints::checkout(context.customer, &self.cart_id),
            session: if self.is_submitted { context.read_back_session() } else { context.session.clone() },
            before_json: Some(self.quote.cart.clone()),
            fields: self.fields(),
            added_seats: seats_of(&self.lines),
            warnings: Vec::new(),
        })))
    }

    async fn read_reply(&mut self, _: &Context, reply: Reply) -> Event {
        let event = match reply {
            Reply::Done(body) => read_checkout(&body, &self.lines, self.is_submitted),
            Reply::Refused(error) => read_refusal(&error),
            Reply::Accepted => Event::Accepted,
            Reply::Unknown(_) => Event::Unclear,
        };
        self.is_submitted |= matches!(event, Event::Submitted);
        event
    }

    /// The cart's status comes first, so that the checkout is asked before the weaker list of orders.
    async fn look(&mut self, context: &Context) -> Option<Event> {
        if self.is_submitted {
            return self.result_from_orders(context, self.since).await.map(Event::Done);
        }
        self.is_submitted = is_ordered(&context.read_back(self.cart(context)).await.ok()?.record.value);
        self.is_submitted.then_some(Event::Submitted)
    }

    /// A 409 may mean that an order is under way.
    fn pause_after(refusal: &Error, earlier_refusals: u32) -> Option<Duration> {
        refusals::pause_after(refusal, earlier_refusals).filter(|_| matches!(refusal.status, Some(401 | 429)))
    }
}
