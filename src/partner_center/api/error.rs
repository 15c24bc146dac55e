//! Why a read failed. Messages are written for callers and hold no secret.

use std::sync::Arc;
use std::time::Duration;

use uuid::Uuid;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    Throttled,
    Auth,
    Forbidden,
    NotFound,
    Timeout,
    Unavailable,
    Rejected,
    Invalid,
    /// The query has made all the calls that it may.
    CallLimit,
    Internal,
}

impl ErrorKind {
    /// The same read may succeed later, so it is worth a retry or an answer from stale data.
    pub fn is_transient(self) -> bool {
        matches!(self, Self::Throttled | Self::Timeout | Self::Unavailable)
    }
}

/// Cheap to clone, since every field that waited for a read gets its error.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{}", .0.message)]
pub struct Error(Arc<Details>);

#[derive(Clone, Debug)]
pub struct Details {
    pub kind: ErrorKind,
    pub message: String,
    pub status: Option<u16>,
    pub code: Option<String>,
    pub correlation_id: Option<Uuid>,
    pub retry_after: Option<Duration>,
    /// Partner Center's own words.
    pub description: Option<String>,
    /// The connection never opened.
    pub was_not_sent: bool,
    /// It is about one caller's share of the quota, so another caller may still make the same call.
    pub is_callers_own: bool,
}

impl Error {
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        let message = message.into();
        Self(Arc::new(Details {
            kind,
            message,
            status: None,
            code: None,
            correlation_id: None,
            retry_after: None,
            description: None,
            was_not_sent: false,
            is_callers_own: false,
        }))
    }

    pub fn invalid(what: impl std::fmt::Display) -> Self {
        let message = format!("Partner Center's reply cannot be used: {what}. Report it to the operator if it lasts.");
        Self::new(ErrorKind::Invalid, message)
    }

    pub fn left_out(count: usize) -> Self {
        let message = format!(
            "Partner Center sent {count} item(s) with no usable id or value. They are left out; the rest of the list is whole."
        );
        Self::new(ErrorKind::Invalid, message)
    }

    pub fn paging_in_circles() -> Self {
        Self::invalid("its pages lead in a circle")
    }

    pub fn too_many_pages(limit: usize) -> Self {
        Self::invalid(format_args!("the list has more than {limit} pages (--max-pages)"))
    }

    pub fn with(mut self, change: impl FnOnce(&mut Details)) -> Self {
        change(Arc::make_mut(&mut self.0));
        self
    }

    /// Partner Center says that the customer itself does not exist.
    pub fn is_unknown_customer(&self) -> bool {
        self.kind == ErrorKind::NotFound && self.code.as_deref() == Some("60003")
    }

    /// Partner Center says that the partner has no relationship with the customer.
    pub fn is_former_customer(&self) -> bool {
        self.kind == ErrorKind::Forbidden && self.code.as_deref() == Some("20002")
    }

    pub fn refuses_prices(&self) -> bool {
        self.kind == ErrorKind::Forbidden && self.code.as_deref() == Some("800043")
    }

    /// For a read that is known to have met [`Self::refuses_prices`] a moment ago.
    pub fn prices_refused() -> Self {
        Self::new(ErrorKind::Forbidden, "Partner Center refuses prices to this partner's credentials. Leave them out.")
            .with(|details| (details.status, details.code) = (Some(403), Some("800043".into())))
    }

    /// How Partner Center can answer the token that follows a list's last page.
    pub fn is_past_the_end(&self) -> bool {
        self.status == Some(400) && self.code.as_deref() == Some("2000")
    }

    pub fn retry_after_seconds(&self) -> Option<u64> {
        self.retry_after.map(|wait| wait.as_secs_f64().ceil() as u64)
    }
}

impl std::ops::Deref for Error {
    type Target = Details;

    fn deref(&self) -> &Details {
        &self.0
    }
}
