//! The closed set of error codes, and the one way from a failure to a GraphQL error.

use std::sync::Arc;

use async_graphql::{ErrorExtensionValues, PathSegment, Pos, ServerError};

use crate::book::BookError;
use crate::catalog::CatalogError;
use crate::loaders::LoadError;
use crate::partner_center::{self, ErrorKind};
use crate::writes::WriteError;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Code {
    BadUserInput,
    ParseFailed,
    ValidationFailed,
    /// A subscription that cannot be streamed. Callers see a failed validation; HTTP treats a GET of one apart.
    NotAQuery,
    BadRequest,
    PersistedQueryNotFound,
    DocumentNotTrusted,
    Unauthenticated,
    Forbidden,
    QueryTooComplex,
    Throttled,
    UpstreamAuth,
    UpstreamForbidden,
    UpstreamTimeout,
    UpstreamUnavailable,
    UpstreamRejected,
    UpstreamInvalid,
    WritesUnavailable,
    BookIncomplete,
    BookUnavailable,
    CatalogLoading,
    Internal,
}

impl Code {
    pub fn name(self) -> &'static str {
        match self {
            Self::BadUserInput => "BAD_USER_INPUT",
            Self::ParseFailed => "GRAPHQL_PARSE_FAILED",
            Self::ValidationFailed | Self::NotAQuery => "GRAPHQL_VALIDATION_FAILED",
            Self::BadRequest => "BAD_REQUEST",
            Self::PersistedQueryNotFound => "PERSISTED_QUERY_NOT_FOUND",
            Self::DocumentNotTrusted => "DOCUMENT_NOT_TRUSTED",
            Self::Unauthenticated => "UNAUTHENTICATED",
            Self::Forbidden => "FORBIDDEN",
            Self::QueryTooComplex => "QUERY_TOO_COMPLEX",
            Self::Throttled => "THROTTLED",
            Self::UpstreamAuth => "UPSTREAM_AUTH",
            Self::UpstreamForbidden => "UPSTREAM_FORBIDDEN",
            Self::UpstreamTimeout => "UPSTREAM_TIMEOUT",
            Self::UpstreamUnavailable => "UPSTREAM_UNAVAILABLE",
            Self::UpstreamRejected => "UPSTREAM_REJECTED",
            Self::UpstreamInvalid => "UPSTREAM_INVALID",
            Self::WritesUnavailable => "WRITES_UNAVAILABLE",
            Self::BookIncomplete => "BOOK_INCOMPLETE",
            Self::BookUnavailable => "BOOK_UNAVAILABLE",
            Self::CatalogLoading => "CATALOG_LOADING",
            Self::Internal => "INTERNAL",
        }
    }

    pub fn of(error: &ServerError) -> Self {
        error.source::<Fault>().map_or(Self::Internal, |fault| fault.code)
    }
}

/// A failure with its code. It has no `Display`, so that `?` cannot publish it without one.
#[derive(Clone, Debug)]
pub struct Fault {
    code: Code,
    message: String,
    upstream: Option<partner_center::Error>,
}

impl Fault {
    pub fn new(code: Code, message: impl Into<String>) -> Self {
        Self { code, message: message.into(), upstream: None }
    }

    pub(super) fn bad_input(message: impl Into<String>) -> Self {
        Self::new(Code::BadUserInput, message)
    }

    pub(super) fn at(self, position: Pos) -> ServerError {
        ServerError { locations: vec![position], ..self.into() }
    }

    /// Gives a code to an error that the library raised. Its message can quote a whole argument.
    pub(super) fn coded(code: Code, error: ServerError) -> ServerError {
        let message: String = error.message.chars().take(500).collect();
        ServerError { locations: error.locations, path: error.path, ..Self::new(code, message).into() }
    }
}

impl From<ErrorKind> for Code {
    fn from(kind: ErrorKind) -> Self {
        match kind {
            ErrorKind::Throttled => Code::Throttled,
            ErrorKind::Auth => Code::UpstreamAuth,
            ErrorKind::Forbidden => Code::UpstreamForbidden,
            ErrorKind::Timeout => Code::UpstreamTimeout,
            ErrorKind::Unavailable => Code::UpstreamUnavailable,
            ErrorKind::NotFound | ErrorKind::Rejected => Code::UpstreamRejected,
            ErrorKind::Invalid => Code::UpstreamInvalid,
            ErrorKind::CallLimit => Code::QueryTooComplex,
            ErrorKind::Internal => Code::Internal,
        }
    }
}

impl From<partner_center::Error> for Fault {
    fn from(error: partner_center::Error) -> Self {
        Self { code: error.kind.into(), message: error.message.clone(), upstream: Some(error) }
    }
}

impl From<BookError> for Fault {
    fn from(error: BookError) -> Self {
        match error {
            BookError::Unavailable => Self::new(Code::BookUnavailable, error.to_string()),
            BookError::Internal => Self::new(Code::Internal, error.to_string()),
            BookError::BadCursor(message) => Self::bad_input(message),
        }
    }
}

impl From<CatalogError> for Fault {
    fn from(error: CatalogError) -> Self {
        match error {
            CatalogError::Upstream(error) => error.into(),
            CatalogError::Loading => {
                let wait = partner_center::Error::new(
                    ErrorKind::Throttled,
                    "This country's catalogue is still loading. Try again shortly.",
                );
                Self {
                    code: Code::CatalogLoading,
                    ..wait.with(|it| it.retry_after = Some(std::time::Duration::from_secs(10))).into()
                }
            }
        }
    }
}

impl From<LoadError> for Fault {
    fn from(error: LoadError) -> Self {
        match error {
            LoadError::Forbidden(_) => Self::new(Code::Forbidden, error.to_string()),
            LoadError::PlaceLost => Self::bad_input(error.to_string()),
            LoadError::Upstream(error) => error.into(),
        }
    }
}

impl From<WriteError> for Fault {
    fn from(error: WriteError) -> Self {
        let code = match error {
            WriteError::Forbidden(_) => Code::Forbidden,
            WriteError::BadInput(_) => Code::BadUserInput,
            WriteError::TooLate => Code::Throttled,
            WriteError::Unavailable => Code::WritesUnavailable,
            WriteError::Internal => Code::Internal,
            WriteError::Upstream(error) => return error.into(),
        };
        Self::new(code, error.to_string())
    }
}

impl From<Fault> for async_graphql::Error {
    fn from(mut fault: Fault) -> Self {
        let mut extensions = ErrorExtensionValues::default();
        extensions.set("code", fault.code.name());
        if let Some(upstream) = &fault.upstream {
            let known = [
                ("upstreamStatus", upstream.status.map(Into::into)),
                ("upstreamCode", upstream.code.as_deref().map(Into::into)),
                ("correlationId", upstream.correlation_id.map(|id| id.to_string().into())),
                ("retryAfter", upstream.retry_after_seconds().map(async_graphql::Value::from)),
            ];
            for (name, value) in known {
                if let Some(value) = value {
                    extensions.set(name, value);
                }
            }
        }
        Self {
            message: std::mem::take(&mut fault.message),
            source: Some(Arc::new(fault)),
            extensions: Some(extensions),
        }
    }
}

impl From<Fault> for ServerError {
    fn from(fault: Fault) -> Self {
        let async_graphql::Error { message, source, extensions } = fault.into();
        Self { message, source, extensions, locations: Vec::new(), path: Vec::new() }
    }
}

/// Partner Center's own words in this error, which can hold anything.
pub(super) fn quoted_in(error: &ServerError) -> Option<&str> {
    error.source::<Fault>()?.upstream.as_ref()?.description.as_deref()
}

/// Makes sure that every error has a code, and orders them by path instead of by arrival.
pub(super) fn tidy(errors: &mut [ServerError]) {
    for error in errors.iter_mut().filter(|error| error.source::<Fault>().is_none()) {
        *error = Fault::coded(Code::Internal, error.clone());
    }
    fn sort_key(error: &ServerError) -> impl Iterator<Item = (&str, usize)> {
        error.path.iter().map(|segment| match segment {
            PathSegment::Field(name) => (name.as_str(), 0),
            PathSegment::Index(index) => ("", *index),
        })
    }
    errors.sort_by(|a, b| sort_key(a).cmp(sort_key(b)));
}
