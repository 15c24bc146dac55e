use async_graphql::InputObject;

use super::cursor;
use super::customer::Customer;
use super::prelude::*;
use crate::loaders::{CustomerPage, ListedCustomer};
use crate::partner_center::Error;
use crate::partner_center::endpoints::Search;

const DEFAULT_PAGE_SIZE: i32 = 25;
const MAX_PAGE_SIZE: i32 = 500;
const MAX_SEARCH_CHARACTERS: usize = 256;

/// Narrows the list of customers. Give at most one field; case is ignored, and empty text matches everyone.
#[derive(InputObject)]
pub struct CustomerSearch {
    /// The start of the company's name.
    company_name_starts_with: Option<String>,
    /// The start of the tenant's domain.
    domain_starts_with: Option<String>,
}

impl CustomerSearch {
    fn validated(self) -> Result<Option<Search>> {
        let (text, search): (_, fn(String) -> Search) = match (self.company_name_starts_with, self.domain_starts_with) {
            (None, None) => return Ok(None),
            (Some(text), None) => (text, Search::CompanyName),
            (None, Some(text)) => (text, Search::Domain),
            (Some(_), Some(_)) => {
                return Err(Fault::bad_input("Search by companyNameStartsWith or by domainStartsWith, not both."));
            }
        };
        if text.chars().count() > MAX_SEARCH_CHARACTERS {
            return Err(Fault::bad_input(format!("Search text can be up to {MAX_SEARCH_CHARACTERS} characters.")));
        }
        Ok((!text.is_empty()).then(|| search(text)))
    }
}

pub struct CustomerConnection {
    page: CustomerPage,
    search: Option<Search>,
    has_previous: bool,
}

impl CustomerConnection {
    pub async fn load(
        ctx: &Context<'_>,
        first: Option<i32>,
        after: Option<&str>,
        search: Option<CustomerSearch>,
    ) -> Result<Self> {
        let first = first.unwrap_or(DEFAULT_PAGE_SIZE);
        if !(1..=MAX_PAGE_SIZE).contains(&first) {
            return Err(Fault::bad_input(format!("first must be from 1 to {MAX_PAGE_SIZE}.")));
        }
        let search = search.map(CustomerSearch::validated).transpose()?.flatten();
        let after = after.map(|after| cursor::decode(after, search.as_ref())).transpose()?;
        let page = loaders(ctx).customers(search.as_ref(), first as usize, after.as_ref()).await?;
        if page.left_out > 0 {
            engine::report(ctx, Error::left_out(page.left_out).into());
        }
        Ok(Self { page, search, has_previous: after.is_some() })
    }

    fn cursor(&self, listed: &ListedCustomer) -> String {
        cursor::encode(&listed.position, self.search.as_ref())
    }
}

fn customer(listed: &ListedCustomer) -> Customer {
    Customer::listed(listed.position.customer, listed.summary.clone())
}

impl FastPath for CustomerConnection {}

/// One page of customers.
#[Object(crate = "engine")]
impl CustomerConnection {
    /// The customers, each with its cursor.
    fn edges(&self) -> Items<CustomerEdge<'_>> {
        self.page.customers.iter().map(|listed| CustomerEdge { connection: self, listed }).collect()
    }

    /// The customers.
    fn nodes(&self) -> Items<Customer> {
        self.page.customers.iter().map(customer).collect()
    }

    /// How to get the next page.
    fn page_info(&self) -> PageInfo<'_> {
        PageInfo(self)
    }
}

pub struct CustomerEdge<'a> {
    connection: &'a CustomerConnection,
    listed: &'a ListedCustomer,
}

impl FastPath for CustomerEdge<'_> {}

/// A customer and its place in the list.
#[Object(crate = "engine")]
impl CustomerEdge<'_> {
    /// Pass it as `after` to go on behind this customer.
    fn cursor(&self) -> String {
        self.connection.cursor(self.listed)
    }

    /// The customer.
    fn node(&self) -> Customer {
        customer(self.listed)
    }
}

pub struct PageInfo<'a>(&'a CustomerConnection);

impl FastPath for PageInfo<'_> {}

/// Where a page is in its list.
#[Object(crate = "engine", shareable)]
impl PageInfo<'_> {
    /// Whether this page was asked for with `after`.
    fn has_previous_page(&self) -> bool {
        self.0.has_previous
    }

    /// Whether another page follows.
    fn has_next_page(&self) -> bool {
        self.0.page.has_next
    }

    /// The cursor of the first item.
    fn start_cursor(&self) -> Option<String> {
        self.0.page.customers.first().map(|listed| self.0.cursor(listed))
    }

    /// The cursor of the last item. Pass it as `after` for the next page.
    fn end_cursor(&self) -> Option<String> {
        self.0.page.customers.last().map(|listed| self.0.cursor(listed))
    }
}
