//! Upgrading a subscription, or converting a trial. It cannot be undone, and a repeat would move seats twice.

mod history;

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use serde_json::json;
use serde_json::value::RawValue;

use super::change::{self, Terms};
use super::context::Context;
use super::kind::{Call, Kind, Prepared};
use super::outcome::NoticeCode::{Busy, Irreversible, NotPurchasable, QuantityOutOfRange, WrongState};
use super::outcome::{Notice, Stop};
use super::record::to_json;
use super::state::{Event, Resend};
use super::{refusals, seats};
use crate::book::fields::{self, FieldChange};
use crate::database::writes::{NewRecord, Record, UPGRADE};
use crate::partner_center::models::{Purchase, SkuId, Subscription, Transition, transition_type};
use crate::partner_center::{Entry, Error, Field, Guid, Reply, ResourceId, UtcTime, decode, endpoints};

const HOLD: Duration = Duration::from_secs(3600);
const HOLD_WHILE_UNDER_WAY: Duration = Duration::from_secs(24 * 3600);

/// Stored with its record, so the names are a format.
#[derive(Clone, Serialize, Deserialize)]
pub struct Upgrade {
    /// `product:sku`
    pub sku: String,
    pub quantity: i32,
    pub term_duration: Option<String>,
    pub billing_cycle: Option<String>,
    pub moves_licenses: bool,
}

/// What is recorded before the call.
#[derive(Serialize, Deserialize)]
struct Before {
    subscription: Box<RawValue>,
    /// Those in the history with the same target and quantity, which are not this one.
    earlier_transitions: Vec<String>,
}

pub struct Upgrading {
    id: Guid,
    upgrade: Upgrade,
    sku: SkuId,
    idempotency_digest: Option<String>,
    /// `None` until the history has been read.
    earlier_transitions: Option<Vec<String>>,
    is_under_way: bool,
}

impl Upgrading {
    pub fn new(id: Guid, upgrade: Upgrade, idempotency_digest: Option<String>) -> Option<Self> {
        let sku = SkuId::parse(&upgrade.sku)?;
        Some(Self { id, upgrade, sku, idempotency_digest, earlier_transitions: None, is_under_way: false })
    }

    pub fn of_record(record: &Record) -> Option<Self> {
        Self::new(record.subscription.as_ref()?.parse().ok()?, serde_json::from_str(&record.arguments).ok()?, None)
    }

    pub async fn subscription(context: &Context, id: Guid) -> Option<Arc<Entry<Subscription>>> {
        context.read_optional(endpoints::subscription(context.customer, id).uncached()).await
    }

    fn check_source(&self, now: &Subscription) -> Result<i32, Stop> {
        if !now.is_new_commerce() {
            return Err(
                Notice::new(WrongState, "A legacy subscription cannot be upgraded here. Ask your provider.").into()
            );
        } else if now.status.value().is_some_and(|status| !status.is("active")) {
            return Err(Notice::new(WrongState, "The subscription must be active to be upgraded.").into());
        }
        let seats = now.quantity.into_value().ok_or_else(|| Error::invalid("it has no readable quantity"))?;
        if now.is_trial() && self.upgrade.quantity < seats {
            let message =
                format!("Converting this trial now takes at least {seats} seats. Schedule fewer for its end.");
            return Err(Notice::new(QuantityOutOfRange, message).at("quantity").into());
        }
        Ok(seats)
    }

    /// The catalogue item that it may become.
    async fn check_target(&self, context: &Context) -> Result<ResourceId, Stop> {
        let targets = context.read(endpoints::transition_targets(context.customer, self.id, false).uncached()).await?;
        let listed = targets.entries.iter().map(|entry| &entry.record);
        let listed: Vec<_> = listed.filter(|it| it.sku().is_some_and(|own| own.is(&self.sku))).collect();
        let eligible = listed.iter().find(|it| it.is_eligible(self.upgrade.moves_licenses));
        if let Some(item) = eligible.and_then(|it| it.catalog_item_id.value()) {
            return Ok(item.clone());
        }
        let (field, message) = match listed.iter().any(|it| it.is_eligible(!self.upgrade.moves_licenses)) {
            true if self.upgrade.moves_licenses => (
                "moveLicenses",
                "The subscription can be upgraded to this product only without moving the users' licences.",
            ),
            true => (
                "moveLicenses",
                "The subscription can be upgraded to this product only together with the users' licences.",
            ),
            false => ("skuId", "The subscription cannot be upgraded to this product. Choose another."),
        };
        let said = refusals::notice(None, None, listed.first().and_then(|it| it.reasons().first().copied()));
        Err(Notice { code: NotPurchasable, message: message.into(), ..said }.at(field).into())
    }

    /// Gives those like this one. Without them, a later entry could not be told to be new.
    async fn check_history(&self, context: &Context) -> Result<Vec<String>, Stop> {
        let read = context.read(endpoints::transitions(context.customer, self.id)).await?;
        let entries = history::entries(&read.record)?;
        let recent = UtcTime::from_millis(UtcTime::now().millis() - HOLD_WHILE_UNDER_WAY.as_millis() as i64);
        if entries.iter().any(|it| history::result_of(it).is_none() && history::started_at(it) > Some(recent)) {
            return Err(Notice::new(
                Busy,
                "Another upgrade of this subscription is under way. Try again once that has ended.",
            )
            .into());
        }
        Ok(entries.into_iter().filter(|it| self.is_like(it)).map(history::identity).collect())
    }

    fn is_like(&self, entry: &Transition) -> bool {
        history::is_to(entry, &self.sku, self.upgrade.quantity)
    }

    fn event_of(&mut self, entry: &Transition) -> Event {
        self.is_under_way = true;
        history::result_of(entry).map_or(Event::Accepted, Event::Done)
    }
}

impl Kind for Upgrading {
    const RESEND: Resend = Resend::Never;
    const WAITS_FOR_OTHERS: bool = true;
    /// Microsoft's example takes 36 minutes.
    const LONGEST_WATCH: Duration = Duration::from_secs(5);

    fn new_record(&self, context: &Context) -> NewRecord {
        NewRecord {
            subscription: Some(self.id),
            locks: [change::lock_of(context.customer, self.id)].into(),
            idempotency_digest: self.idempotency_digest.clone(),
            ..NewRecord::new(&context.caller, context.customer, UPGRADE, to_json(&self.upgrade))
        }
    }

    fn resume(&mut self, record: &Record) {
        let before = record.before_json.as_deref().and_then(|json| serde_json::from_str::<Before>(json).ok());
        self.earlier_transitions = before.map(|before| before.earlier_transitions);
        self.is_under_way = record.outcome.as_deref() == Some("PENDING");
    }

    fn hold(&self) -> Duration {
        if self.is_under_way { HOLD_WHILE_UNDER_WAY } else { HOLD }
    }

    async fn prepare(&mut self, context: &Context) -> Result<Prepared, Stop> {
        let now = change::read_current(context, self.id, None).await?;
        let quantity = self.upgrade.quantity;
        seats::check_bounds(quantity, Default::default(), "quantity")?;
        seats::check_added(context, quantity.into()).map_err(|notice| notice.at("quantity"))?;
        let seats = self.check_source(&now.value)?;
        let item = self.check_target(context).await?;
        let bounds = seats::bounds(context, Some(Purchase::NewCommerce(self.sku.clone())), now.value.country()).await;
        seats::check_bounds(quantity, bounds, "quantity")?;
        let Upgrade { term_duration, billing_cycle, moves_licenses, .. } = self.upgrade.clone();
        let terms = change::NextTerm { term_duration, billing_cycle, ..Default::default() }.wanted(&now.value);
        change::check_billing(&terms, "billingCycle")?;
        let earlier_transitions = self.check_history(context).await?;

        let mut body = json!({
            "toCatalogItemId": item.as_str(), "quantity": quantity, "transitionType": transition_type(moves_licenses),
            "termDuration": terms.duration, "billingCycle": terms.billing_cycle,
        });
        body.as_object_mut().into_iter().for_each(|body| body.retain(|_, value| !value.is_null()));
        let mut warnings =
            vec![Notice::new(Irreversible, "An upgrade cannot be undone, and starts no new cancellation window.")];
        let has_actions = now.value.term_end_action() != Field::Absent;
        if !now.value.is_trial() && (has_actions || Terms::scheduled(&now.value).is_some()) {
            warnings.push(change::schedule_lost());
        }
        let changed = |name: &str, before, after: String| FieldChange { name: name.into(), before, after: Some(after) };
        let fields = vec![
            changed("offerId", fields::offer_id(&now.value).into_value(), item.to_string()),
            changed("quantity", Some(seats.to_string()), quantity.to_string()),
        ];
        let subscription = RawValue::from_string(now.json).map_err(|_| Error::invalid("it is not JSON"))?;
        self.earlier_transitions = Some(earlier_transitions.clone());
        Ok(Prepared::Call(Box::new(Call {
            write: endpoints::create_transition(context.customer, self.id, body.to_string()),
            session: context.session.clone(),
            before_json: Some(to_json(&Before { subscription, earlier_transitions })),
            fields,
            added_seats: quantity.into(),
            warnings,
        })))
    }

    /// A reply of success means only that the work began.
    async fn read_reply(&mut self, _: &Context, reply: Reply) -> Event {
        match reply {
            Reply::Done(body) if decode(&body).is_ok_and(|entry: Transition| self.is_like(&entry)) => Event::Accepted,
            Reply::Accepted => Event::Accepted,
            Reply::Refused(error) => Event::Refused(refusals::of_error(&error).into()),
            Reply::Done(_) | Reply::Unknown(_) => Event::Unclear,
        }
    }

    async fn look(&mut self, context: &Context) -> Option<Event> {
        let read = context.read_back(endpoints::transitions(context.customer, self.id)).await.ok()?;
        let matching = history::entries(&read.record).ok()?.into_iter().filter(|it| self.is_like(it)).collect();
        let entry = history::new_among(matching, self.earlier_transitions.as_ref()?)?;
        Some(self.event_of(entry))
    }
}
