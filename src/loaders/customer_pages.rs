//! Cuts the list of customers into the caller's pages.
//!
//! Upstream pages always have one size, so a position stays valid whatever `first` is and in any process.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::sync::Arc;

use futures_util::future::join_all;

use super::{LoadError, Loaded, Loaders, optional};
use crate::access::Scope;
use crate::partner_center::endpoints::{self, Search};
use crate::partner_center::models::Customer;
use crate::partner_center::{Entry, Error, ErrorKind, Guid, Location, Page};

/// Up to this many customers in a caller's scope are read by id, sparing a walk through everyone's.
const SMALL_SCOPE: usize = 25;

/// The place just after one customer.
#[derive(Clone, Debug, PartialEq)]
pub struct Position {
    pub customer: Guid,
    /// Marks the place too, in case `customer` leaves the list or moves within it.
    pub successor: Option<Guid>,
    /// How many customers lay before this place.
    pub offset: usize,
    /// A short cut: the offset at which an upstream page starts, and the token for that page.
    pub page: Option<(usize, Arc<str>)>,
}

pub struct ListedCustomer {
    pub position: Position,
    pub summary: Option<Arc<Entry<Customer>>>,
}

#[derive(Default)]
pub struct CustomerPage {
    pub customers: Vec<ListedCustomer>,
    pub has_next: bool,
    pub left_out: usize,
}

/// One upstream page, and how it was reached.
#[derive(Clone)]
struct Stop {
    page: Arc<Page<Customer>>,
    start: usize,
    link: Option<Location>,
}

impl Stop {
    fn end(&self) -> usize {
        self.start + self.page.list.entries.len()
    }

    /// Where each of the markers of `place` that is on this page says that it is now.
    fn offsets_of(&self, place: &Position) -> [Option<usize>; 2] {
        let offset = |customer: &Guid| self.page.list.position(customer).map(|at| self.start + at);
        [offset(&place.customer).map(|offset| offset + 1), place.successor.as_ref().and_then(offset)]
    }

    /// The offset of `place`, if all its markers are here and agree.
    fn sure_offset_of(&self, place: &Position) -> Option<usize> {
        let [after_customer, at_successor] = self.offsets_of(place);
        after_customer.filter(|_| place.successor.is_none() || after_customer == at_successor)
    }

    fn position_after(&self, at: usize) -> Position {
        let offset = self.start + at + 1;
        let next_token = self.page.next.as_ref().and_then(Location::continuation_token);
        let page = match next_token.filter(|_| offset == self.end()) {
            Some(token) => Some((offset, token.into())),
            None => self.link.as_ref().and_then(Location::continuation_token).map(|token| (self.start, token.into())),
        };
        let entries = &self.page.list.entries;
        Position { customer: entries[at].id, successor: entries.get(at + 1).map(|next| next.id), offset, page }
    }
}

struct Walk<'a> {
    loaders: &'a Loaders,
    search: Option<&'a Search>,
    followed: HashSet<Location>,
}

impl Walk<'_> {
    async fn read(&mut self, link: Option<Location>, start: usize) -> Loaded<Stop> {
        let max_pages = self.loaders.reads.max_pages();
        match &link {
            None => self.followed.clear(),
            Some(link) if !self.followed.insert(link.clone()) => return Err(Error::paging_in_circles().into()),
            Some(_) if self.followed.len() >= max_pages => return Err(Error::too_many_pages(max_pages).into()),
            Some(_) => {}
        }
        let page = self.loaders.reads.read(endpoints::customers(self.search, link.clone())).await?;
        if link.is_some() && page.next == link {
            return Err(Error::paging_in_circles().into());
        }
        let mut pages = self.loaders.customer_pages.lock();
        if !pages.iter().any(|known| Arc::ptr_eq(known, &page)) {
            pages.push(page.clone());
        }
        Ok(Stop { page, start, link })
    }

    async fn next(&mut self, stop: &Stop) -> Loaded<Option<Stop>> {
        let Some(link) = stop.page.next.clone() else { return Ok(None) };
        match self.read(Some(link), stop.end()).await {
            Err(LoadError::Upstream(error)) if error.is_past_the_end() => {
                Box::pin(self.after_refused_token(stop)).await
            }
            next => next.map(Some),
        }
    }

    /// The list ends where a token is refused that has only just arrived. One from the cache may have expired.
    async fn after_refused_token(&self, stop: &Stop) -> Loaded<Option<Stop>> {
        let reads = &self.loaders.reads;
        if !reads.has_used_the_cache() {
            return Ok(None);
        }
        let afresh = async |link| reads.read(endpoints::customers(self.search, link).uncached()).await;
        let Some(link) = afresh(stop.link.clone()).await?.next.clone() else { return Ok(None) };
        match afresh(Some(link.clone())).await {
            Err(LoadError::Upstream(error)) if error.is_past_the_end() => Ok(None),
            page => Ok(Some(Stop { page: page?, start: stop.end(), link: Some(link) })),
        }
    }

    /// The page to go on from, and the offset of the first customer to give.
    async fn resume(&mut self, after: &Position) -> Loaded<(Stop, usize)> {
        if let Some((start, token)) = &after.page {
            match self.read(Some(endpoints::customers_page(self.search, token)), *start).await {
                Ok(stop) if let Some(offset) = stop.sure_offset_of(after) => return Ok((stop, offset)),
                Ok(stop) if after.offset == *start => return Ok((stop, *start)),
                Ok(_) => {}
                // How long a token lasts is not documented.
                Err(LoadError::Upstream(error)) if matches!(error.kind, ErrorKind::Rejected | ErrorKind::NotFound) => {}
                Err(error) => return Err(error),
            }
        }
        let mut candidates = Vec::new();
        let mut next = Some(self.read(None, 0).await?);
        while let Some(stop) = next {
            if let Some(offset) = stop.sure_offset_of(after) {
                return Ok((stop, offset));
            }
            candidates.extend(stop.offsets_of(after).into_iter().flatten().map(|offset| (stop.clone(), offset)));
            next = self.next(&stop).await?;
        }
        // The markers have parted, or one has left. The one that moved least counts.
        self.followed.clear();
        candidates.into_iter().min_by_key(|(_, offset)| offset.abs_diff(after.offset)).ok_or(LoadError::PlaceLost)
    }

    async fn take(&mut self, first: usize, after: Option<&Position>) -> Loaded<CustomerPage> {
        let (mut stop, offset) = match after {
            Some(after) => self.resume(after).await?,
            None => (self.read(None, 0).await?, 0),
        };
        let mut taken = CustomerPage::default();
        let mut seen = HashSet::new();
        loop {
            let list = &stop.page.list;
            if offset <= stop.start {
                taken.left_out += list.left_out;
            }
            for (at, entry) in list.entries.iter().enumerate().skip(offset.saturating_sub(stop.start)) {
                if list.position(&entry.id) != Some(at) || !seen.insert(entry.id) {
                    continue;
                }
                if taken.customers.len() == first {
                    return Ok(CustomerPage { has_next: true, ..taken });
                }
                taken
                    .customers
                    .push(ListedCustomer { position: stop.position_after(at), summary: Some(entry.clone()) });
            }
            if taken.customers.len() == first {
                return Ok(CustomerPage { has_next: stop.page.next.is_some(), ..taken });
            }
            match self.next(&stop).await? {
                Some(next) => stop = next,
                None => return Ok(taken),
            }
        }
    }
}

type Summaries = BTreeMap<Guid, Option<Arc<Entry<Customer>>>>;

impl Loaders {
    pub async fn customers(
        &self,
        search: Option<&Search>,
        first: usize,
        after: Option<&Position>,
    ) -> Loaded<CustomerPage> {
        let mut walk = Walk { loaders: self, search, followed: HashSet::new() };
        let Scope::Only(scope) = &self.reads.caller.scope else { return walk.take(first, after).await };
        // In order of id, so that a position tells nothing about customers outside the scope.
        let own: Summaries = if scope.len() <= SMALL_SCOPE {
            self.each_by_id(scope, search).await?
        } else {
            let everyone = walk.take(usize::MAX, None).await?.customers.into_iter();
            everyone
                .map(|listed| (listed.position.customer, listed.summary))
                .filter(|(id, _)| scope.contains(id))
                .collect()
        };
        let mut rest = own.into_iter().filter(|(id, _)| after.is_none_or(|after| *id > after.customer));
        let listed = |(customer, summary)| ListedCustomer {
            position: Position { customer, successor: None, offset: 0, page: None },
            summary,
        };
        let customers = rest.by_ref().take(first).map(listed).collect();
        Ok(CustomerPage { customers, has_next: rest.next().is_some(), left_out: 0 })
    }

    async fn each_by_id(&self, ids: &BTreeSet<Guid>, search: Option<&Search>) -> Loaded<Summaries> {
        let records = join_all(ids.iter().map(|&id| self.customer(id))).await;
        let mut found = Summaries::new();
        for (&id, record) in ids.iter().zip(records) {
            match (optional(record), search) {
                (Ok(Some(entry)), _) if search.is_none_or(|search| search.matches(&entry.record)) => {
                    found.insert(id, Some(entry));
                }
                (Ok(_), _) => {}
                // It stays in the list, where its fields report the failure.
                (Err(_), None) => drop(found.insert(id, None)),
                (Err(LoadError::Upstream(error)), Some(_)) if error.kind == ErrorKind::Forbidden => {}
                (Err(error), Some(_)) => return Err(error),
            }
        }
        Ok(found)
    }
}
