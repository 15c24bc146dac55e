//! Questions across customers.

use std::collections::BTreeMap;

use super::subscriptions::{Filtered, NO_END};
use crate::access::Caller;
use crate::database::questions::{among, if_limited};
use crate::database::statement::{Statement, sql};
use crate::database::{Database, Error, row};
use crate::partner_center::UtcTime;

#[derive(Clone, Default)]
pub struct Filter {
    pub status: Option<Vec<&'static str>>,
    pub end_of_term: Option<Vec<&'static str>>,
    pub is_addon: Option<bool>,
    pub auto_renews: Option<bool>,
    pub is_trial: Option<bool>,
    pub ends_after: Option<UtcTime>,
    pub ends_before: Option<UtcTime>,
    /// In lower case.
    pub offer_id_start: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Order {
    TermEnd,
    QuantityDesc,
    CreatedDesc,
    CustomerName,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Grouping {
    Product,
    Status,
    EndOfTerm,
    TermEndMonth,
    Customer,
}

/// Where a row is in its order: by its key or its name, and then by its numbers.
pub struct Place {
    pub key: i64,
    pub name: String,
    pub customer: i64,
    pub number: i64,
}

row! {
    pub struct Found {
        pub key: i64,
        pub name: String,
        pub customer: i64,
        pub number: i64,
        pub json: String,
        pub customer_id: String,
        pub customer_json: String,
    }
}

row! {
    pub struct Total {
        pub key: Option<String>,
        pub label: Option<String>,
        pub subscriptions: i64,
        pub quantity: i64,
    }
}

fn one_of(column: &'static str, members: &[&'static str]) -> Statement {
    let listed = members.iter().fold(sql!(column).then(sql!("IN (''")), |list, member| list.then(sql!(", ?", *member)));
    listed.then(sql!(")"))
}

impl Filter {
    /// `starts_earlier` leaves the lower bound of the term's end to a cursor, which the index can then go straight to.
    fn conditions(&self, starts_earlier: bool) -> Vec<(Filtered, Statement)> {
        let flag = |test: &'static str, wanted: Option<bool>| wanted.map(|_| sql!(test, wanted));
        let ends = self.ends_after.or(self.ends_before).map(|_| {
            let after = self.ends_after.filter(|_| !starts_earlier).map(|it| sql!("AND term_end >= ?", it.ticks()));
            sql!("term_end < ?", self.ends_before.map_or(NO_END, UtcTime::ticks)).then(after.unwrap_or_default())
        });
        // Text is compared by its bytes, and no character is above this one.
        let offer = |start: &String| sql!("offer_id >= ? AND offer_id < ?", start, &format!("{start}{}", char::MAX));
        let all = [
            (Filtered::Status, self.status.as_ref().map(|members| one_of("status", members))),
            (Filtered::EndOfTerm, self.end_of_term.as_ref().map(|members| one_of("end_of_term", members))),
            (Filtered::IsAddon, flag("is_addon = ?", self.is_addon)),
            (Filtered::AutoRenews, flag("auto_renews = ?", self.auto_renews)),
            (Filtered::IsTrial, flag("is_trial = ?", self.is_trial)),
            (Filtered::TermEnd, ends),
            (Filtered::OfferId, self.offer_id_start.as_ref().map(offer)),
        ];
        all.into_iter().filter_map(|(column, test)| Some((column, test?))).collect()
    }
}

/// Every question starts its `WHERE` here, so that none can leave the caller's scope out.
fn matching(caller: &Caller, conditions: impl IntoIterator<Item = (Filtered, Statement)>) -> Statement {
    let scope = if caller.is_limited() {
        let own = sql!("WHERE s.customer IN (SELECT number FROM book_customers WHERE true");
        own.then(among("id", caller)).then(sql!(")"))
    } else {
        sql!("WHERE true")
    };
    conditions.into_iter().fold(scope, |all, (_, test)| all.then(sql!("AND")).then(test))
}

/// Starts a count or a sum.
fn select_customer(caller: &Caller) -> Statement {
    if_limited(caller, "SELECT (SELECT id FROM book_customers c WHERE c.number = s.customer),", "SELECT NULL,")
}

impl Order {
    fn key(self) -> &'static str {
        match self {
            Self::TermEnd => "s.term_end AS key, '' AS name",
            Self::QuantityDesc => "s.quantity AS key, '' AS name",
            Self::CreatedDesc => "s.created AS key, '' AS name",
            Self::CustomerName => "CAST(0 AS BIGINT) AS key, c.sort_name AS name",
        }
    }

    fn sorted(self) -> &'static str {
        match self {
            Self::TermEnd => "ORDER BY s.term_end, s.customer, s.number",
            Self::QuantityDesc => "ORDER BY s.quantity DESC, s.customer DESC, s.number DESC",
            Self::CreatedDesc => "ORDER BY s.created DESC, s.customer DESC, s.number DESC",
            Self::CustomerName => "ORDER BY c.sort_name, c.number, s.number",
        }
    }

    fn behind(self, place: &Place) -> Statement {
        let Place { key, ref name, customer, number } = *place;
        match self {
            Self::TermEnd => sql!("AND (s.term_end, s.customer, s.number) > (?, ?, ?)", key, customer, number),
            Self::QuantityDesc => sql!("AND (s.quantity, s.customer, s.number) < (?, ?, ?)", key, customer, number),
            Self::CreatedDesc => sql!("AND (s.created, s.customer, s.number) < (?, ?, ?)", key, customer, number),
            Self::CustomerName => sql!(
                "AND (c.sort_name, c.number) >= (?, ?) AND (c.number <> ? OR c.sort_name <> ? OR s.number > ?)",
                name,
                customer,
                customer,
                name,
                number
            ),
        }
    }
}

impl Database {
    pub async fn find_subscriptions(
        &self,
        caller: &Caller,
        filter: &Filter,
        order: Order,
        after: Option<&Place>,
        limit: i64,
    ) -> Result<Vec<Found>, Error> {
        let starts_earlier = order == Order::TermEnd
            && after.zip(filter.ends_after).is_some_and(|(place, start)| start.ticks() <= place.key);
        let from = match order {
            Order::CustomerName => {
                ", s.customer, s.number FROM book_customers c JOIN book_subscriptions s ON s.customer = c.number"
            }
            _ => ", s.customer, s.number FROM book_subscriptions s",
        };
        let page = sql!("SELECT")
            .then(sql!(order.key()))
            .then(sql!(from))
            .then(matching(caller, filter.conditions(starts_earlier)))
            .then(after.map(|place| order.behind(place)).unwrap_or_default())
            .then(sql!(order.sorted()))
            .then(sql!("LIMIT ?", limit));
        let joined = ") AS page JOIN book_records r ON r.customer = page.customer AND r.number = page.number
            JOIN book_customers c ON c.number = page.customer";
        let select = "SELECT c.id, page.key, page.name, page.customer, page.number, r.json, c.id, c.json FROM (";
        let mut found: Vec<Found> = self.ask(caller, sql!(select).then(page).then(sql!(joined))).await?;
        // Here, so that the database does not sort the records' text.
        found.sort_by(|a, b| (a.key, &a.name, a.customer, a.number).cmp(&(b.key, &b.name, b.customer, b.number)));
        if matches!(order, Order::QuantityDesc | Order::CreatedDesc) {
            found.reverse();
        }
        Ok(found)
    }

    pub async fn is_customer_of(&self, caller: &Caller, number: i64) -> Result<bool, Error> {
        let find = sql!("SELECT id, number FROM book_customers WHERE number = ?", number).then(among("id", caller));
        Ok(!self.ask::<i64>(caller, find).await?.is_empty())
    }

    async fn count(&self, caller: &Caller, matching: Statement) -> Result<i64, Error> {
        let count = select_customer(caller).then(sql!("COUNT(*) FROM book_subscriptions s")).then(matching);
        Ok(self.ask::<i64>(caller, count.then(if_limited(caller, "GROUP BY s.customer", ""))).await?.iter().sum())
    }

    pub async fn count_subscriptions(&self, caller: &Caller, filter: &Filter) -> Result<i64, Error> {
        self.count(caller, matching(caller, filter.conditions(false))).await
    }

    /// Those that fail no condition, and have an unreadable value where one is to be tested.
    pub async fn count_undecided(&self, caller: &Caller, filter: &Filter) -> Result<i64, Error> {
        let conditions = filter.conditions(false);
        let tested: i64 = conditions.iter().map(|(column, _)| column.bit()).sum();
        if tested == 0 {
            return Ok(0);
        }
        let or_unreadable = |(column, test): (Filtered, _)| {
            (column, sql!("((unreadable & ?) <> 0 OR", column.bit()).then(test).then(sql!(")")))
        };
        let undecided = sql!("AND unreadable <> 0 AND (unreadable & ?) <> 0", tested);
        self.count(caller, matching(caller, conditions.into_iter().map(or_unreadable)).then(undecided)).await
    }

    pub async fn totals(&self, caller: &Caller, filter: &Filter, by: Grouping) -> Result<Vec<Total>, Error> {
        let [shown, grouped] = match by {
            Grouping::Product => ["product, MIN(product_name)", "product"],
            Grouping::Status => ["status, status", "status"],
            Grouping::EndOfTerm => ["end_of_term, end_of_term", "end_of_term"],
            Grouping::TermEndMonth => ["term_end_month, term_end_month", "term_end_month"],
            Grouping::Customer => [
                "(SELECT id FROM book_customers c WHERE c.number = s.customer),
                 (SELECT name FROM book_customers c WHERE c.number = s.customer)",
                "s.customer",
            ],
        };
        let sums = sql!(", COUNT(*), CAST(SUM(quantity) AS BIGINT) FROM book_subscriptions s");
        let rows =
            select_customer(caller).then(sql!(shown)).then(sums).then(matching(caller, filter.conditions(false)));
        let rows = rows.then(if_limited(caller, "GROUP BY s.customer,", "GROUP BY")).then(sql!(grouped));
        let mut totals = BTreeMap::new();
        for part in self.ask::<Total>(caller, rows).await? {
            let empty = Total { key: part.key.clone(), label: None, subscriptions: 0, quantity: 0 };
            let total = totals.entry(part.key).or_insert(empty);
            total.label = total.label.take().into_iter().chain(part.label).min();
            total.subscriptions += part.subscriptions;
            total.quantity += part.quantity;
        }
        Ok(totals.into_values().collect())
    }
}
