//! One query's view of Partner Center: each URL read once, by-id reads batched into lists, and
//! access to a customer checked before anything else.

pub mod addons;
mod book_reads;
mod by_id;
mod catalog;
mod customer_pages;
mod customers;
mod presence;
mod reads;
mod subscriptions;

use std::collections::HashMap;
use std::sync::Arc;

use addons::Prerequisites;
pub use addons::{AddonsSource, AutoAddons};
pub use book_reads::BookReads;
use book_reads::Copies;
use by_id::ById;
pub use customer_pages::{CustomerPage, ListedCustomer, Position};
use parking_lot::Mutex;
pub use presence::Presence;
use reads::Reads;
pub use subscriptions::{OwnedSubscription, StoredCustomer, Subscriptions};

use crate::access::{Caller, Denial};
use crate::partner_center::models::{Customer, Order, Subscription};
use crate::partner_center::{self, Client, ErrorKind, Guid, Page, Session};

#[derive(Clone, Debug, thiserror::Error)]
pub enum LoadError {
    #[error(transparent)]
    Forbidden(#[from] Denial),
    /// A guess could skip customers without a word.
    #[error("The customers around this cursor have left the list. Start again without it.")]
    PlaceLost,
    #[error(transparent)]
    Upstream(#[from] partner_center::Error),
}

pub type Loaded<T> = Result<T, LoadError>;

type Once<T> = Arc<tokio::sync::OnceCell<Loaded<Arc<T>>>>;

/// Turns a 404 into `None`.
fn optional<T>(result: Loaded<T>) -> Loaded<Option<T>> {
    match result {
        Err(LoadError::Upstream(error)) if error.kind == ErrorKind::NotFound => Ok(None),
        result => result.map(Some),
    }
}

/// Built for each request, and never shared between callers.
pub struct Loaders {
    reads: Arc<Reads>,
    addons_source: AddonsSource,
    /// `None` where every read is live.
    copies: Option<Copies>,
    subscriptions: ById<Subscription>,
    orders: ById<Order>,
    /// The pages of customers read so far, which spare a by-id call for a name or domain.
    customer_pages: Mutex<Vec<Arc<Page<Customer>>>>,
    /// By customer, and whether they are of its stored list.
    prerequisites: Mutex<HashMap<(Guid, bool), Once<Prerequisites>>>,
}

impl Loaders {
    pub fn new(client: Client, session: Arc<Session>, caller: Arc<Caller>, addons_source: AddonsSource) -> Self {
        Self {
            reads: Arc::new(Reads::new(client, session, caller)),
            addons_source,
            copies: None,
            subscriptions: ById::default(),
            orders: ById::default(),
            customer_pages: Mutex::default(),
            prerequisites: Mutex::default(),
        }
    }

    pub fn reading_the_book(self, settings: Option<BookReads>) -> Self {
        Self { copies: settings.map(Copies::new), ..self }
    }

    /// For the same query, with nothing remembered.
    pub fn renewed(&self) -> Self {
        Self::new(
            self.reads.client().clone(),
            self.session().clone(),
            self.caller().clone(),
            self.addons_source.clone(),
        )
        .reading_the_book(self.copies.as_ref().map(|copies| copies.settings.clone()))
    }

    pub fn caller(&self) -> &Arc<Caller> {
        &self.reads.caller
    }

    pub fn session(&self) -> &Arc<Session> {
        self.reads.session()
    }
}
