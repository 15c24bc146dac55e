//! A call that changes something, as a plain value, and what can be known of it afterwards.

use super::{Error, Location, Route};

pub struct Write {
    pub method: &'static str,
    pub route: Route,
    pub location: Location,
    /// JSON, or nothing.
    pub body: String,
}

pub enum Reply {
    /// A status of success, with its body.
    Done(String),
    /// 202: the change is yet to show.
    Accepted,
    /// A 4xx, or a connection that never opened. Nothing happened.
    Refused(Error),
    /// A timeout, reset, redirect or 5xx. The change may have happened, or may still.
    Unknown(Error),
}
