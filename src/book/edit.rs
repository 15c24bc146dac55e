//! Changes to the book's subscriptions, gathered so that a transaction makes them, and feeds them, in a few statements.

use super::fields;
use crate::database::Error;
use crate::database::book::{BookTransaction, Columns, Customer, NewChange, Record};
use crate::partner_center::models::{Purchase, Subscription};
use crate::partner_center::{Field, Guid, Received, decode};
use crate::telemetry::metrics;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ChangeKind {
    Added,
    Changed,
    Removed,
}

impl ChangeKind {
    /// It is stored, so none may change.
    fn name(self) -> &'static str {
        match self {
            Self::Added => "ADDED",
            Self::Changed => "CHANGED",
            Self::Removed => "REMOVED",
        }
    }

    pub(super) fn stored(name: &str) -> Option<Self> {
        [Self::Added, Self::Changed, Self::Removed].into_iter().find(|kind| kind.name() == name)
    }
}

fn columns(it: &Subscription) -> Columns {
    let product = it.purchase().into_value().map(|purchase| match purchase {
        Purchase::Legacy(offer) => offer.to_string(),
        Purchase::NewCommerce(id) => id.to_string(),
    });
    Columns {
        status: fields::status(it),
        is_addon: it.parent_subscription_id.map(|_| true).or_else(|| Field::Value(false)),
        auto_renews: it.auto_renew_enabled,
        term_end: it.commitment_end_date,
        is_trial: it.is_trial,
        end_of_term: fields::end_of_term(it),
        offer_id: fields::offer_id(it).map(|id| id.to_ascii_lowercase()),
        quantity: it.quantity.into_value(),
        created: it.creation_date.into_value(),
        product,
        product_name: it.offer_name.value().map(ToString::to_string),
    }
}

#[derive(Default)]
pub struct Edit {
    deleted: Vec<(i64, i64)>,
    inserted: Vec<(Record, Columns)>,
    changes: Vec<NewChange>,
}

impl Edit {
    fn feed(
        &mut self,
        kind: ChangeKind,
        customer: &Customer,
        id: &str,
        before: Option<&str>,
        after: Option<&Subscription>,
    ) {
        let fields = fields::changes(before.and_then(|json| decode(json).ok()).as_ref(), after);
        if kind != ChangeKind::Changed || !fields.is_empty() {
            let (customer, fields) = (customer.id.clone(), serde_json::to_string(&fields).unwrap_or_default());
            self.changes.push(NewChange { kind: kind.name(), customer, subscription: id.into(), fields });
        }
    }

    fn insert(&mut self, customer: &Customer, number: i64, id: String, new: &Received<Subscription>) {
        self.inserted
            .push((Record { customer: customer.number, number, id, json: new.json.clone() }, columns(&new.value)));
    }

    pub fn add(&mut self, customer: &Customer, number: i64, id: Guid, new: &Received<Subscription>, is_a_change: bool) {
        if is_a_change {
            self.feed(ChangeKind::Added, customer, &id.to_string(), None, Some(&new.value));
        }
        self.insert(customer, number, id.into(), new);
    }

    pub fn replace(&mut self, customer: &Customer, old: &Record, new: &Received<Subscription>) {
        if old.json != new.json {
            self.feed(ChangeKind::Changed, customer, &old.id, Some(&old.json), Some(&new.value));
            self.deleted.push((old.customer, old.number));
            self.insert(customer, old.number, old.id.clone(), new);
        }
    }

    pub fn remove(&mut self, customer: &Customer, old: &Record) {
        self.feed(ChangeKind::Removed, customer, &old.id, Some(&old.json), None);
        self.deleted.push((old.customer, old.number));
    }

    pub fn change_count(&self) -> usize {
        self.changes.len()
    }

    pub async fn apply(self, transaction: &mut BookTransaction) -> Result<(), Error> {
        if !self.deleted.is_empty() {
            transaction.delete_subscriptions(&self.deleted).await?;
        }
        // In pieces, so that no statement is long however large a customer is.
        for piece in self.inserted.chunks(1000) {
            transaction.insert_subscriptions(piece).await?;
        }
        for piece in self.changes.chunks(1000) {
            transaction.append_changes(piece).await?;
        }
        metrics().book.changes.inc_by(self.changes.len() as u64);
        Ok(())
    }
}
