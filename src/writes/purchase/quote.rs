//! The first step of buying: finds what is on sale, makes a cart and keeps it as a quote. Nothing is bought.

use std::time::Duration;

use futures_util::{StreamExt, stream};
use serde_json::{Value, json};
use uuid::Uuid;

use super::cart::{self, line_errors, lines_of, product_of};
use super::others::OtherPurchases;
use super::reseller::{self, Reseller};
use crate::access::Right;
use crate::database::quotes::NewQuote;
use crate::partner_center::models::{Cart, CartLine, SaleTerms, SkuId};
use crate::partner_center::{
    Error, ErrorKind, Field, Guid, Received, Reply, ResourceId, UtcTime, Word, decode, endpoints,
};
use crate::writes::change::{check_name, check_term};
use crate::writes::context::Context;
use crate::writes::outcome::NoticeCode::*;
use crate::writes::outcome::{Notice, Stop, WriteError};
use crate::writes::refusals;
use crate::writes::seats::{self, Bounds, check_bounds};

const LIFETIME: Duration = Duration::from_secs(30 * 60);

/// The reads of a write stand in no queue, so they are bounded here.
const LINES_AT_ONCE: usize = 4;

pub enum Product {
    /// With no availability, one is chosen.
    NewCommerce {
        sku: SkuId,
        availability: Option<ResourceId>,
    },
    LegacyAddon {
        offer: ResourceId,
        parent: Guid,
    },
}

pub struct Line {
    pub product: Product,
    pub quantity: i32,
    pub term_duration: Option<String>,
    pub billing_cycle: Option<String>,
    pub ends_on: Option<UtcTime>,
    pub friendly_name: Option<String>,
    pub attestation_accepted: Option<bool>,
    pub reseller_id: Option<String>,
}

#[derive(Clone)]
pub struct Quote {
    pub id: Guid,
    pub expires_at: UtcTime,
    pub lines: Vec<QuoteLine>,
    pub warnings: Vec<Notice>,
}

#[derive(Clone)]
pub struct QuoteLine {
    pub in_cart: CartLine,
    pub product_name: Option<String>,
    pub reseller: Option<ResourceId>,
}

/// A line that was found in the catalogue.
struct Resolved {
    for_cart: Value,
    bounds: Bounds,
    product_name: Option<String>,
    is_trial: bool,
    /// The one that the caller named, or else a parent's.
    reseller: Option<ResourceId>,
}

fn quote_line(in_cart: CartLine, resolved: Option<&Resolved>) -> QuoteLine {
    let mut participants = in_cart.participants.value().into_iter().flatten().filter_map(Field::value);
    let shown = participants.find(|it| it.key.value().is_some_and(|key| key.is("TransactionReseller")));
    let reseller = shown.and_then(|it| reseller::named_by(&it.value)).or_else(|| resolved?.reseller.clone());
    QuoteLine { product_name: resolved.and_then(|it| it.product_name.clone()), reseller, in_cart }
}

/// A quote, or why there is none.
#[derive(Clone)]
pub struct Quoted(pub Result<Quote, Vec<Notice>>);

impl From<Notice> for Quoted {
    fn from(notice: Notice) -> Self {
        Self(Err(vec![notice]))
    }
}

/// Roughly, to find the shortest commitment.
fn days_of(term: Option<&str>) -> u32 {
    let term = term.unwrap_or_default();
    let count: u32 = term.trim_matches(char::is_alphabetic).parse().unwrap_or(0);
    count.saturating_mul(if term.ends_with('Y') {
        365
    } else if term.ends_with('M') {
        30
    } else {
        1
    })
}

impl Line {
    fn check_input(&self, path: &str) -> Result<(), WriteError> {
        check_term(&format!("{path}.termDuration"), self.term_duration.as_deref())?;
        self.friendly_name.iter().try_for_each(|name| check_name(&format!("{path}.friendlyName"), name))?;
        match self.reseller_id.as_ref().is_none_or(|id| id.parse::<ResourceId>().is_ok()) {
            true => Ok(()),
            false => Err(WriteError::BadInput(format!("{path}.resellerId must be a reseller's partner id."))),
        }
    }

    /// Only what was chosen is sent: Partner Center has refused defaults that it once took.
    fn for_cart(&self, index: usize, item: &str, term: Option<&str>, cycle: &str) -> Value {
        let parent = match &self.product {
            Product::LegacyAddon { parent, .. } => {
                Some(json!({ "ParentSubscriptionId": parent.to_string().to_uppercase() }))
            }
            Product::NewCommerce { .. } => None,
        };
        let mut line = json!({
            "id": index, "catalogItemId": item, "quantity": self.quantity, "termDuration": term, "billingCycle": cycle.to_lowercase(),
            "friendlyName": self.friendly_name, "attestationAccepted": self.attestation_accepted, "provisioningContext": parent,
            "customTermEndDate": self.ends_on.map(|day| day.to_string()),
        });
        line.as_object_mut().into_iter().for_each(|line| line.retain(|_, value| !value.is_null()));
        line
    }
}

impl Context {
    pub async fn quote(self, lines: Vec<Line>) -> Result<Quoted, WriteError> {
        self.caller.may_write(self.customer, Right::Purchase)?;
        if lines.is_empty() {
            return Err(WriteError::BadInput("lines must have at least one line.".into()));
        }
        for (index, line) in lines.iter().enumerate() {
            line.reseller_id.iter().try_for_each(|_| self.caller.may_name_a_reseller())?;
            line.check_input(&format!("lines.{index}"))?;
        }
        if !self.has_time_for(Duration::ZERO) {
            return Err(WriteError::TooLate);
        }
        let late = |_| {
            Error::new(
                ErrorKind::Timeout,
                "The query's time ran out before the cart was made. Nothing was bought; try again.",
            )
        };
        tokio::time::timeout_at(self.session.deadline, self.make_quote(&lines))
            .await
            .map_err(late)?
            .or_else(Stop::into_result)
    }

    async fn make_quote(&self, lines: &[Line]) -> Result<Quoted, Stop> {
        let seats = lines.iter().map(|line| i64::from(line.quantity.max(0))).sum();
        seats::check_added(self, seats).map_err(|notice| notice.at("lines"))?;
        seats::check_added_today(self, seats).await?;
        let (mut items, mut errors) = (Vec::new(), Vec::new());
        let resolving: Vec<_> = lines.iter().enumerate().map(|(index, line)| self.resolve(index, line)).collect();
        for resolved in stream::iter(resolving).buffered(LINES_AT_ONCE).collect::<Vec<_>>().await {
            match resolved {
                Ok(item) => items.push(item),
                Err(Stop::Refused(notice)) => errors.push(notice),
                Err(failed) => return Err(failed),
            }
        }
        if !errors.is_empty() {
            return Ok(Quoted(Err(errors)));
        }
        let mut warnings = self.name_resellers(&mut items).await?;
        let mut body = json!({ "lineItems": Vec::from_iter(items.iter().map(|item| &item.for_cart)) });
        if self.writes.settings.partner_attestation {
            body["partnerOnRecordAttestationAccepted"] = true.into();
        }
        let cart = self.create_cart(body.to_string()).await?;
        let errors = line_errors(&cart.value);
        if !errors.is_empty() {
            return Ok(Quoted(Err(errors)));
        }
        let (id, lines) = (Guid::random(), lines_of(&cart.value)?);
        let cart_id = cart.value.id.value().ok_or_else(|| Error::invalid("the cart has no id"))?.as_str();
        let new = NewQuote { id, caller_id: &self.caller.id, customer: self.customer, cart_id, cart: &cart.json };
        let others = OtherPurchases::beside(self, None).await?;
        for (index, line) in lines.iter().enumerate() {
            let mut warn = |code, message| warnings.push(Notice::new(code, message).at(&format!("lines.{index}")));
            if items.get(index).is_some_and(|item| item.is_trial) {
                warn(
                    TrialBecomesPaid,
                    "After 30 days this trial becomes a paid subscription for a year, unless you let it end.",
                );
            }
            if others.open.contains(&product_of(line)) {
                warn(
                    EarlierPurchaseOpen,
                    "An earlier purchase of this product may have worked. Check the orders before you buy it again.",
                );
            }
        }
        let lifetime = LIFETIME.min(cart::time_left(&cart.value));
        let expires_at = UtcTime::from_millis(self.writes.database.insert_quote(new, lifetime).await?);
        let lines = lines.into_iter().enumerate().map(|(index, line)| quote_line(line, items.get(index))).collect();
        Ok(Quoted(Ok(Quote { id, expires_at, lines, warnings })))
    }

    /// A cart with no reseller declares a direct sale. Gives the warnings.
    async fn name_resellers(&self, items: &mut [Resolved]) -> Result<Vec<Notice>, Stop> {
        let mut warnings = Vec::new();
        let unnamed: Vec<_> = items.iter_mut().filter(|item| item.reseller.is_none()).collect();
        if !unnamed.is_empty() && self.caller.may_name_a_reseller().is_ok() {
            let optional = Context { session: self.optional_session(), ..self.clone() };
            if reseller::of_customer(&optional).await.is_ok_and(|found| found != Reseller::Nobody) {
                let message =
                    "This customer buys through a reseller, and this purchase names none. It would be a direct sale.";
                warnings.push(Notice::new(NoReseller, message));
            }
        } else if !unnamed.is_empty() {
            match reseller::of_customer(self).await? {
                Reseller::Nobody => {}
                Reseller::One(id) => unnamed.into_iter().for_each(|item| item.reseller = Some(id.clone())),
                Reseller::Unclear => {
                    let message =
                        "Your subscriptions were bought through different resellers. Ask your provider to buy this.";
                    return Err(Notice::new(NotPurchasable, message).into());
                }
            }
        }
        for item in items {
            if let Some(id) = &item.reseller {
                item.for_cart["participants"] = json!([{ "key": "transaction_reseller", "value": id.as_str() }]);
            }
        }
        Ok(warnings)
    }

    async fn create_cart(&self, body: String) -> Result<Received<Cart>, Stop> {
        let write = endpoints::create_cart(self.customer, body);
        let mut refusals = 0;
        loop {
            let refusal = match self.writes.client.ready(&write, &self.session).await?.send(Uuid::new_v4()).await {
                Reply::Done(body) => return Ok(decode(&body)?),
                Reply::Accepted => return Err(Error::invalid("it holds no cart").into()),
                Reply::Unknown(error) => return Err(error.into()),
                Reply::Refused(refusal) => refusal,
            };
            let pause = refusals::pause_after(&refusal, refusals).filter(|pause| self.has_time_for(*pause));
            tokio::time::sleep(pause.ok_or_else(|| refusals::of_error(&refusal))?).await;
            refusals += 1;
        }
    }

    async fn resolve(&self, index: usize, line: &Line) -> Result<Resolved, Stop> {
        let at = |field: &str| format!("lines.{index}.{field}");
        check_bounds(line.quantity, Bounds::default(), &at("quantity"))?;
        let mut resolved = match &line.product {
            Product::NewCommerce { sku, availability } => {
                self.resolve_sku(index, line, sku, availability.as_ref()).await?
            }
            Product::LegacyAddon { offer, parent } => self.resolve_addon(index, line, offer, *parent).await?,
        };
        check_bounds(line.quantity, resolved.bounds, &at("quantity"))?;
        if self.caller.may_name_a_reseller().is_ok() {
            resolved.reseller = line.reseller_id.as_ref().and_then(|id| id.parse().ok());
        }
        Ok(resolved)
    }

    /// Availabilities are reissued, so they are read afresh.
    async fn resolve_sku(
        &self,
        index: usize,
        line: &Line,
        id: &SkuId,
        availability: Option<&ResourceId>,
    ) -> Result<Resolved, Stop> {
        let not_on_sale =
            |field: &str, message| Notice::new(NotPurchasable, message).at(&format!("lines.{index}.{field}"));
        let mut on_sale = match self.read(endpoints::availabilities(self.customer, id).uncached()).await {
            Err(error) if error.kind == ErrorKind::NotFound => Vec::new(),
            found => found?.entries.clone(),
        };
        if let Some(named) = availability {
            on_sale
                .retain(|it| it.record.own_id().is_some_and(|own| own.as_str().eq_ignore_ascii_case(named.as_str())));
        }
        let Some(first) = on_sale.iter().map(|entry| &entry.record).find(|it| it.is_on_sale()) else {
            return Err(not_on_sale("skuId", "This product is not on sale to this customer. Check the id.").into());
        };
        let listed = match first.country() {
            Some(country) => self.read_optional(endpoints::sku(id, country)).await,
            None => None,
        };
        let sku = first.sku_or(listed.as_deref());

        let fits = |wanted: &Option<String>, offered: Option<&str>| {
            wanted.as_deref().is_none_or(|wanted| offered.is_some_and(|offered| Word::from(offered).is(wanted)))
        };
        let options = on_sale.iter().flat_map(|entry| entry.record.terms_on_sale(sku));
        let fitting = options.filter(|it| {
            fits(&line.term_duration, it.duration)
                && (it.billing_cycle.is_none() || fits(&line.billing_cycle, it.billing_cycle))
        });
        let chosen = fitting.min_by_key(|it| (!it.availability.is_commercial(), days_of(it.duration)));
        let Some(SaleTerms { item, duration, billing_cycle, .. }) = chosen else {
            let field = if line.term_duration.is_some() { "termDuration" } else { "billingCycle" };
            return Err(not_on_sale(field, "This term and billing cycle are not on sale. Choose others.").into());
        };
        let cycle = line
            .billing_cycle
            .as_deref()
            .or(billing_cycle)
            .map(|cycle| if cycle.eq_ignore_ascii_case("OneTime") { "one_time" } else { cycle });
        let cycle = cycle.ok_or_else(|| {
            not_on_sale("billingCycle", "Partner Center names no billing cycle for this product. Give one.")
        })?;
        let bounds = sku.map(|sku| (sku.minimum_quantity, sku.maximum_quantity)).unwrap_or_default();
        Ok(Resolved {
            for_cart: line.for_cart(index, item.as_str(), duration, cycle),
            bounds,
            product_name: sku.and_then(|sku| sku.title.value()).map(|title| title.as_str().into()),
            is_trial: sku.is_some_and(|sku| sku.is_trial == Field::Value(true)),
            reseller: None,
        })
    }

    async fn resolve_addon(
        &self,
        index: usize,
        line: &Line,
        offer: &ResourceId,
        parent: Guid,
    ) -> Result<Resolved, Stop> {
        let refuse = |code, message| Notice::new(code, message).at(&format!("lines.{index}.parentSubscriptionId"));
        let parent = match self.read(endpoints::subscription(self.customer, parent).uncached()).await {
            Err(error) if error.kind == ErrorKind::NotFound => {
                return Err(refuse(NotFound, "The customer has no such subscription.").into());
            }
            found => found?,
        };
        let parent = &parent.record;
        if parent.is_new_commerce() {
            return Err(refuse(WrongState, "A new-commerce add-on names no parent. Buy it on its own.").into());
        } else if parent.status.value().is_some_and(|status| !status.is("active")) {
            return Err(refuse(WrongState, "The parent is not active. Reactivate it first.").into());
        }
        let parents_cycle = parent.billing_cycle.value().filter(|cycle| !cycle.is("none") && !cycle.is("unknown"));
        let cycle = line.billing_cycle.as_deref().or(parents_cycle.map(|cycle| cycle.as_str())).unwrap_or("monthly");
        let item =
            if offer.as_str().parse::<Guid>().is_ok() { offer.as_str().to_uppercase() } else { offer.to_string() };
        let listed = match seats::country(self, parent.country()).await {
            Some(country) => self.read_optional(endpoints::offer(offer.clone(), country)).await,
            None => None,
        };
        let listed = listed.as_ref().map(|entry| &entry.record);
        Ok(Resolved {
            for_cart: line.for_cart(index, &item, line.term_duration.as_deref(), cycle),
            bounds: listed.map(|offer| (offer.minimum_quantity, offer.maximum_quantity)).unwrap_or_default(),
            product_name: listed.and_then(|offer| offer.name.value()).map(|name| name.as_str().into()),
            is_trial: false,
            reseller: reseller::named_by(&parent.partner_id),
        })
    }
}
