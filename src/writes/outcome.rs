//! What became of a write, and what its caller is told.

use serde::{Deserialize, Serialize};

use crate::access::Denial;
use crate::{database, partner_center};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    Applied,
    Unchanged,
    WouldApply,
    Pending,
    Partial,
    Refused,
    Unknown,
}

impl Outcome {
    /// It is stored, so none may change.
    pub fn name(self) -> &'static str {
        match self {
            Self::Applied => "APPLIED",
            Self::Unchanged => "UNCHANGED",
            Self::WouldApply => "WOULD_APPLY",
            Self::Pending => "PENDING",
            Self::Partial => "PARTIAL",
            Self::Refused => "REFUSED",
            Self::Unknown => "UNKNOWN",
        }
    }

    /// A record with no outcome is of a call that may have left.
    pub fn stored(name: Option<&str>) -> Self {
        let known = [Self::Applied, Self::Unchanged, Self::Pending, Self::Partial, Self::Refused];
        known.into_iter().find(|outcome| Some(outcome.name()) == name).unwrap_or(Self::Unknown)
    }

    pub fn has_changed_something(self) -> bool {
        matches!(self, Self::Applied | Self::Partial)
    }

    /// The change may still arrive.
    pub fn is_open(self) -> bool {
        matches!(self, Self::Pending | Self::Unknown)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub enum NoticeCode {
    NotFound,
    Conflict,
    QuantityOutOfRange,
    WindowClosed,
    WrongState,
    Busy,
    NotPurchasable,
    AttestationNeeded,
    AgreementNeeded,
    QuoteExpired,
    NotApplied,
    Rejected,
    ScheduledChangeLost,
    AutoRenewTurnedOff,
    BillingContinues,
    AddonsSuspended,
    ExtendedTermCostsMore,
    Irreversible,
    TrialBecomesPaid,
    NoReseller,
    EarlierPurchaseOpen,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Notice {
    pub code: NoticeCode,
    pub message: String,
    pub field: Option<Vec<String>>,
    pub upstream_code: Option<String>,
    /// Partner Center's own words, which can hold anything, prices too.
    pub upstream_description: Option<String>,
    /// Of the reply, unless that was one of success.
    pub upstream_status: Option<u16>,
    pub correlation_id: Option<Box<str>>,
}

impl Notice {
    pub fn new(code: NoticeCode, message: impl Into<String>) -> Self {
        Self {
            code,
            message: message.into(),
            field: None,
            upstream_code: None,
            upstream_description: None,
            upstream_status: None,
            correlation_id: None,
        }
    }

    /// Whether it says to try the same again: Partner Center was busy, or was not reached.
    pub fn invites_a_repeat(&self) -> bool {
        let was_not_reached =
            self.code == NoticeCode::Rejected && self.upstream_status.is_none() && self.upstream_code.is_none();
        self.code == NoticeCode::Busy || matches!(self.upstream_status, Some(401 | 429)) || was_not_reached
    }

    /// `path` is an argument, and what lies within it after dots.
    pub fn at(self, path: &str) -> Self {
        Self { field: Some(path.split('.').map(Into::into).collect()), ..self }
    }
}

/// An outcome with what goes with it. All but the outcome is stored as JSON, to be given again.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Report {
    #[serde(skip, default = "unknown")]
    pub outcome: Outcome,
    pub errors: Vec<Notice>,
    pub warnings: Vec<Notice>,
    /// Of a purchase, each as it was received.
    pub orders: Option<Vec<String>>,
    /// Of an open purchase: its cart is known to be checked out, so asking again can buy nothing new.
    #[serde(default)]
    pub is_submitted: bool,
}

fn unknown() -> Outcome {
    Outcome::Unknown
}

impl From<Outcome> for Report {
    fn from(outcome: Outcome) -> Self {
        Self { outcome, errors: Vec::new(), warnings: Vec::new(), orders: None, is_submitted: false }
    }
}

impl From<Notice> for Report {
    fn from(error: Notice) -> Self {
        Self { errors: vec![error], ..Outcome::Refused.into() }
    }
}

impl Report {
    pub fn stored(record: &database::writes::Record) -> Self {
        let rest = record.result.as_deref().and_then(|json| serde_json::from_str(json).ok());
        Self { outcome: Outcome::stored(record.outcome.as_deref()), ..rest.unwrap_or_else(|| unknown().into()) }
    }
}

/// Why there is no outcome. Nothing was sent.
#[derive(Debug, thiserror::Error)]
pub enum WriteError {
    #[error(transparent)]
    Forbidden(#[from] Denial),
    #[error("{0}")]
    BadInput(String),
    #[error("The query's time ran out before this mutation was sent (--query-timeout). Nothing was sent; try again.")]
    TooLate,
    #[error("The database that records writes is unavailable. Nothing was sent; try again later.")]
    Unavailable,
    #[error("The service has withheld this answer, which failed a check of its own. Tell the operator.")]
    Internal,
    #[error(transparent)]
    Upstream(#[from] partner_center::Error),
}

impl From<database::Error> for WriteError {
    fn from(cause: database::Error) -> Self {
        if cause == database::Error::ForeignRow {
            return Self::Internal;
        }
        tracing::error!(%cause, "the database failed");
        Self::Unavailable
    }
}

/// What ends a write before it is sent.
pub enum Stop {
    Refused(Notice),
    Failed(WriteError),
}

impl From<Notice> for Stop {
    fn from(notice: Notice) -> Self {
        Self::Refused(notice)
    }
}

impl<E: Into<WriteError>> From<E> for Stop {
    fn from(error: E) -> Self {
        Self::Failed(error.into())
    }
}

impl Stop {
    pub fn into_result<T: From<Notice>>(self) -> Result<T, WriteError> {
        match self {
            Self::Refused(notice) => Ok(notice.into()),
            Self::Failed(error) => Err(error),
        }
    }
}
