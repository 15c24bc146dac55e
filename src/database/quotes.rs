//! Quotes: a cart that one caller may confirm for one customer.

use std::time::Duration;

use super::statement::sql;
use super::{Database, Error, row};
use crate::partner_center::Guid;

row! {
    pub struct Quote {
        pub id: String,
        pub at: i64,
        pub time_left: i64,
        pub cart_id: String,
        pub cart: String,
    }
}

pub struct NewQuote<'a> {
    pub id: Guid,
    pub caller_id: &'a str,
    pub customer: Guid,
    pub cart_id: &'a str,
    pub cart: &'a str,
}

impl Database {
    /// Gives the moment at which it expires.
    pub async fn insert_quote(&self, new: NewQuote<'_>, lifetime: Duration) -> Result<i64, Error> {
        let mut transaction = self.begin().await?;
        let insert = "INSERT INTO quotes VALUES (?, {now}, {now} + ?, ?, ?, ?, ?, NULL) RETURNING expires_at";
        let insert = sql!(insert, new.id, lifetime, new.caller_id, new.customer, new.cart_id, new.cart);
        let expires_at = transaction.one(insert).await?;
        transaction.commit().await.map(|()| expires_at)
    }

    pub async fn quote(&self, id: &str, customer: Guid, caller_id: &str) -> Result<Option<Quote>, Error> {
        let find = "SELECT id, at, expires_at - {now}, cart_id, cart FROM quotes
            WHERE id = ? AND customer = ? AND caller_id = ?";
        self.first(sql!(find, id, customer, caller_id)).await
    }
}
