//! What every layer of a call needs to know about it.

use futures_util::future::BoxFuture;

use super::session::Session;
use crate::partner_center::api::{Error, Request};
use crate::partner_center::quota::Waiters;

#[derive(Clone, Copy)]
pub struct CallContext<'a> {
    pub request: &'a Request,
    pub session: &'a Session,
    pub waiters: &'a Waiters,
    pub listener: Option<&'a dyn RefusalListener>,
}

/// Hears of a 401, 403 or 404 at once, since a retry may end in another failure, or never.
pub trait RefusalListener: Sync {
    fn refused<'a>(&'a self, request: &'a Request, refusal: &'a Error) -> BoxFuture<'a, ()>;
}
