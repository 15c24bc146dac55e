use async_graphql::InputObject;

use super::Customer;
use super::cursor;
use crate::graph::types::common::page::{PageInfo, page_size};
use crate::graph::types::prelude::*;
use crate::loaders::{CustomerPage, ListedCustomer};
use crate::partner_center::Error;
use crate::partner_center::endpoints::Search;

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
        let first = page_size(first)?;
        let search = search.map(CustomerSearch::validated).transpose()?.flatten();
        let after = after.map(|after| cursor::decode(after, search.as_ref())).transpose()?;
        let page = loaders(ctx).customers(search.as_ref(), first, after.as_ref()).await?;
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
    fn page_info(&self) -> PageInfo {
        let ends = [self.page.customers.first(), self.page.customers.last()];
        let [start_cursor, end_cursor] = ends.map(|listed| listed.map(|listed| self.cursor(listed)));
        PageInfo { has_previous: self.has_previous, has_next: self.page.has_next, start_cursor, end_cursor }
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
