//! The one way for a caller to get rows. Each is checked against the caller, whatever the SQL selected.

use super::limits::{Purpose, STATEMENT_TIMEOUT, within};
use super::row::{Row, Value};
use super::statement::{Rows, Statement, sql, values};
use super::{Database, Error};
use crate::access::{Caller, Scope};

/// If it sees only some customers.
const CONNECTIONS_FOR_ONE_CALLER: usize = 2;

/// A further condition: that `column` holds the id of a customer whom the caller sees.
pub(super) fn among(column: &'static str, caller: &Caller) -> Statement {
    let Scope::Only(ids) = &caller.scope else { return Statement::default() };
    let ids: Rows = ids.iter().map(|id| values![*id]).collect();
    sql!("AND").then(sql!(column)).then(sql!("IN (SELECT value ->> 0 FROM {rows})", &ids))
}

/// For a count or a sum, which says nothing of whose rows went into it. A limited caller gets one for each customer.
pub(super) fn if_limited(caller: &Caller, for_each_customer: &'static str, for_all: &'static str) -> Statement {
    sql!(if caller.is_limited() { for_each_customer } else { for_all })
}

impl Database {
    /// The first column of `statement` is the id of the row's customer, or null for a row about all of them.
    /// `T` is read from the columns behind it.
    pub(super) async fn ask<T: Row>(&self, caller: &Caller, statement: Statement) -> Result<Vec<T>, Error> {
        let turn =
            async { Ok::<_, Error>(self.question_turns.place(&caller.account, CONNECTIONS_FOR_ONE_CALLER).await) };
        let _turn = if caller.is_limited() { within(STATEMENT_TIMEOUT, turn).await? } else { None };
        let mut output = self.run(Purpose::Question, statement).await?;
        for row in &mut output.rows {
            let customer = if let Some(Value::Text(id)) = row.drain(..1).next() { id.parse().ok() } else { None };
            caller.may_see_row(customer).map_err(|_| Error::ForeignRow)?;
        }
        output.all()
    }
}
