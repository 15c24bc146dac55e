//! A read as a plain value: what to ask for, and how to decode the answer.

use std::any::Any;
use std::borrow::Cow;
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;
use std::sync::Arc;

use super::collection::read_page;
use super::error_body::refuse_error_body;
use super::route::{FailureScope, Family, Route};
use super::wire::{Wire, read_document};
use super::{Entry, Error, Guid, List, Location, Page, Record};

/// A decoded reply, shared between queries. [`Endpoint`] remembers its type.
#[derive(Clone)]
pub struct Payload(Arc<dyn Any + Send + Sync>);

/// A read whose reply is a `T`.
pub struct Endpoint<T> {
    request: Request,
    /// The same read for a partner that is refused prices.
    pub without_prices: Option<Request>,
    reply: PhantomData<fn() -> T>,
}

/// A read with its reply type erased. Two are equal when they ask for the same page.
#[derive(Clone)]
pub struct Request(Arc<Parts>);

#[derive(Clone)]
pub struct Parts {
    pub route: Route,
    /// Whose data this is; `None` for the catalogue and the list of customers.
    pub customer: Option<Guid>,
    pub start: Location,
    pub decoder: Arc<dyn Fn() -> Box<dyn Decoder> + Send + Sync>,
}

impl Request {
    /// Names the reply in Redis. The headers hold the continuation token.
    pub fn identity(&self) -> String {
        serde_json::json!([self.start.uri, self.start.headers]).to_string()
    }

    /// The reply that these pages make up, and the bytes that its records take beside their text.
    pub fn decode_pages<'a>(&self, pages: impl Iterator<Item = Cow<'a, str>>) -> Option<(Payload, usize)> {
        let (mut decoder, mut next) = ((self.decoder)(), None);
        for page in pages {
            next = decoder.feed(&page).ok()?;
        }
        decoder.finish().ok().filter(|_| next.is_none())
    }

    pub fn failure_scope(&self) -> FailureScope {
        self.route.failure_scope
    }

    pub fn is_catalog(&self) -> bool {
        self.route.family == Family::Catalog
    }
}

impl std::ops::Deref for Request {
    type Target = Parts;

    fn deref(&self) -> &Parts {
        &self.0
    }
}

impl PartialEq for Request {
    fn eq(&self, other: &Self) -> bool {
        // The route keeps a link that points at another endpoint from taking that one's place.
        let route = |request: &Self| (request.route.name, request.route.policy.cached);
        self.start == other.start && route(self) == route(other)
    }
}

impl Eq for Request {}

impl Hash for Request {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.start.hash(state);
    }
}

impl std::fmt::Debug for Request {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.route.name)
    }
}

impl<T: Send + Sync + 'static> Endpoint<T> {
    fn new<D: Decoder + 'static>(
        route: Route,
        customer: Option<Guid>,
        start: Location,
        decoder: impl Fn() -> D + Send + Sync + 'static,
    ) -> Self {
        let decoder = Arc::new(move || Box::new(decoder()) as Box<dyn Decoder>);
        Self {
            request: Request(Arc::new(Parts { route, customer, start, decoder })),
            without_prices: None,
            reply: PhantomData,
        }
    }

    pub(super) fn or_without_prices(self, plain: Self) -> Self {
        Self { without_prices: Some(plain.request), ..self }
    }

    /// The same read, answered by no cache and by no other query's call.
    pub fn uncached(mut self) -> Self {
        let policy = &mut Arc::make_mut(&mut self.request.0).route.policy;
        (policy.cached, policy.shared) = (false, false);
        self
    }

    pub fn request(&self) -> &Request {
        &self.request
    }

    pub fn typed(payload: Payload) -> Result<Arc<T>, Error> {
        payload.0.downcast().map_err(|_| Error::new(super::ErrorKind::Internal, "Two endpoints share a name."))
    }
}

pub(super) fn at(path: String) -> Location {
    Location { uri: path, headers: Vec::new() }
}

impl Route {
    /// One record. `id` stands in when the reply carries none that is usable.
    pub fn one<T: Record>(self, customer: Option<Guid>, path: String, id: T::Id) -> Endpoint<Entry<T>> {
        Endpoint::new(self, customer, at(path), move || One::<T> { id: id.clone(), entry: None })
    }

    /// A collection, read to its last page.
    pub fn all<T: Record>(self, customer: Option<Guid>, path: String) -> Endpoint<List<T>> {
        Endpoint::new(self, customer, at(path.clone()), move || All::<T> { path: path.clone(), list: List::default() })
    }

    /// One page of the collection that starts at `path`.
    pub fn page<T: Record>(self, path: String, page: Option<Location>) -> Endpoint<Page<T>> {
        let start = page.unwrap_or_else(|| at(path.clone()));
        Endpoint::new(self, None, start, move || OnePage::<T> {
            path: path.clone(),
            page: Page { list: List::default(), next: None },
        })
    }
}

/// One object, from a body that came with a status of success.
pub fn decode<T: Wire + PartialEq>(text: &str) -> Result<T, Error> {
    refuse_error_body(text)?;
    let record: T = read_document(text)?;
    if record == read_document("{}")? {
        return Err(Error::invalid("it has none of the expected fields"));
    }
    Ok(record)
}

/// Turns the bodies of one read into its reply.
pub trait Decoder: Send {
    /// Takes one body, and says which page it needs next.
    fn feed(&mut self, text: &str) -> Result<Option<Location>, Error>;

    /// The reply, and the bytes that its records take beside their text.
    fn finish(self: Box<Self>) -> Result<(Payload, usize), Error>;
}

struct One<T: Record> {
    id: T::Id,
    entry: Option<Entry<T>>,
}

impl<T: Record> Decoder for One<T> {
    fn feed(&mut self, text: &str) -> Result<Option<Location>, Error> {
        let record: T = decode(text)?;
        self.entry = Some(Entry { id: record.id().unwrap_or_else(|| self.id.clone()), record });
        Ok(None)
    }

    fn finish(self: Box<Self>) -> Result<(Payload, usize), Error> {
        let entry = self.entry.ok_or_else(|| Error::invalid("it is empty"))?;
        Ok((Payload(Arc::new(entry)), size_of::<Entry<T>>()))
    }
}

struct All<T: Record> {
    path: String,
    list: List<T>,
}

impl<T: Record> Decoder for All<T> {
    fn feed(&mut self, text: &str) -> Result<Option<Location>, Error> {
        read_page(&mut self.list, text, &self.path)
    }

    fn finish(self: Box<Self>) -> Result<(Payload, usize), Error> {
        let bytes = self.list.entries.len() * size_of::<Entry<T>>();
        Ok((Payload(Arc::new(self.list)), bytes))
    }
}

struct OnePage<T: Record> {
    path: String,
    page: Page<T>,
}

impl<T: Record> Decoder for OnePage<T> {
    fn feed(&mut self, text: &str) -> Result<Option<Location>, Error> {
        self.page.next = read_page(&mut self.page.list, text, &self.path)?;
        Ok(None)
    }

    fn finish(self: Box<Self>) -> Result<(Payload, usize), Error> {
        let bytes = self.page.list.entries.len() * size_of::<Entry<T>>();
        Ok((Payload(Arc::new(self.page)), bytes))
    }
}
