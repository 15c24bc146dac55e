//! What Partner Center offers: endpoints, models, ids, times and lenient JSON. No I/O.

mod cloud;
mod collection;
pub mod endpoints;
mod error;
pub(super) mod error_body;
mod ids;
mod list;
pub mod models;
mod request;
mod route;
mod time;
pub(super) mod wire;
mod write;

pub use cloud::Cloud;
pub use collection::Location;
pub use error::{Error, ErrorKind};
pub use ids::{AnyId, Guid, ResourceId};
pub use list::{Entry, List, Page, Record};
pub use request::{Endpoint, Payload, Request, decode};
pub use route::{FailureScope, Family, Route};
pub use time::UtcTime;
pub use wire::{Field, OneOrMany, Received, Text, Word};
pub use write::{Reply, Write};
