pub mod changes;
pub mod status;

use async_graphql::parser::types::Selection;

use crate::book::{Book, BookError, Filter, Found, Question, Total};
use crate::graph::types::common::page::{Page, connection, page_size};
use crate::graph::types::customer_subscription::CustomerSubscription;
use crate::graph::types::customer_subscription::filter::SubscriptionFilter;
use crate::graph::types::prelude::*;
use crate::loaders::{OwnedSubscription, StoredCustomer};
use crate::partner_center::Error;
use changes::SubscriptionChangeConnection;
use status::BookStatus;

/// What a question counts for among a query's reads of the database, since it can go over every row.
const QUESTION_COST: usize = 30;

/// The order of the book's subscriptions. Those that lack the value come last.
#[derive(async_graphql::Enum, Clone, Copy, PartialEq, Eq, Default)]
#[graphql(remote = "crate::book::Order")]
pub enum BookOrder {
    /// The earliest `commitmentEndDate` first.
    #[default]
    TermEnd,
    /// The most seats first.
    QuantityDesc,
    /// The newest first.
    CreatedDesc,
    /// By the customer's name, in any case.
    CustomerName,
}

/// What to add subscriptions up by.
#[derive(async_graphql::Enum, Clone, Copy, PartialEq, Eq)]
#[graphql(remote = "crate::book::Grouping")]
pub enum BookGrouping {
    /// The key is a legacy offer's id, or `product:sku`; the label is its name.
    Product,
    /// The key is a `status`, such as `ACTIVE`.
    Status,
    /// The key is an `endOfTerm`, such as `RENEW`.
    EndOfTerm,
    /// The key is the month of `commitmentEndDate`, such as `2027-03`.
    TermEndMonth,
    /// The key is the customer's id; the label is its name.
    Customer,
}

#[derive(Clone)]
pub struct SubscriptionBook(pub Arc<Book>);

impl SubscriptionBook {
    pub fn open(ctx: &Context<'_>) -> Result<Self> {
        let off = || {
            Fault::new(
                Code::BookUnavailable,
                "The book is switched off. The operator can start the service with --book.",
            )
        };
        engine::execution(ctx).services.book.clone().map(Self).ok_or_else(off)
    }

    pub async fn ask<T>(&self, ctx: &Context<'_>, question: impl Future<Output = Result<T, BookError>>) -> Result<T> {
        engine::execution(ctx).count_database_queries(QUESTION_COST)?;
        Ok(self.0.ask(loaders(ctx).caller(), loaders(ctx).session(), question).await?)
    }

    /// With an error for whatever the answer may lack.
    async fn ask_about<T>(
        &self,
        ctx: &Context<'_>,
        filter: &Filter,
        question: impl Future<Output = Result<T, BookError>>,
    ) -> Result<T> {
        let caller = loaders(ctx).caller();
        let all =
            async { Ok((self.0.incomplete(caller).await?, question.await?, self.0.left_out(caller, filter).await?)) };
        let (incomplete, answer, left_out) = self.ask(ctx, all).await?;
        if let Some(counts) = incomplete {
            let message = format!(
                "The book is still loading, and has tried {} of the {} customers found so far. This answer lacks the rest.",
                counts.tried, counts.customers
            );
            engine::report(ctx, Fault::new(Code::BookIncomplete, message));
        }
        if left_out > 0 {
            engine::report(ctx, Error::left_out(left_out as usize).into());
        }
        Ok(answer)
    }
}

/// Whether a field that links subscriptions is selected anywhere below.
fn follows_links(field: &engine::FieldNode) -> bool {
    field.selection_set.node.items.iter().any(|selection| {
        matches!(&selection.node, Selection::Field(inner)
            if matches!(inner.node.name.node.as_str(), "addons" | "parent" | "baseSubscriptions") || follows_links(&inner.node))
    })
}

impl FastPath for SubscriptionBook {}

/// The subscriptions of all the customers that you may see, as they were last read. Until each customer has been tried once, `subscriptions` and `totals` come with the error `BOOK_INCOMPLETE`.
#[Object(crate = "engine")]
impl SubscriptionBook {
    /// How complete and how fresh the book is.
    async fn status(&self, ctx: &Context<'_>) -> Result<Option<BookStatus>> {
        Ok(Some(BookStatus { status: self.ask(ctx, self.0.status(loaders(ctx).caller())).await?, book: self.clone() }))
    }

    /// Subscriptions, a page at a time. Their own fields, their customer's id, name and domain, and their links to each other come from the book.
    async fn subscriptions(
        &self,
        ctx: &Context<'_>,
        #[graphql(desc = "Keeps only the subscriptions that match.")] filter: Option<SubscriptionFilter>,
        #[graphql(desc = "Their order.", default_with = "Some(BookOrder::TermEnd)")] order_by: Option<BookOrder>,
        #[graphql(desc = "The size of the page, from 1 to 500. The default is 25.")] first: Option<i32>,
        #[graphql(desc = "A cursor from an earlier page in the same order.")] after: Option<String>,
    ) -> Result<Option<CustomerSubscriptionConnection>> {
        let (filter, size, after) = (SubscriptionFilter::for_book(filter)?, page_size(first)?, after.as_deref());
        let (order, with_lists) = (order_by.unwrap_or_default().into(), follows_links(&ctx.item.node));
        let question = Question { filter: &filter, order, after, limit: size + 1, with_lists };
        let found = self.ask_about(ctx, &filter, self.0.subscriptions(loaders(ctx).caller(), question)).await?;
        let edges = found.into_iter().map(|Found { cursor, customer, summary, subscription, list }| {
            (
                cursor,
                CustomerSubscription(OwnedSubscription::stored(
                    customer,
                    subscription,
                    StoredCustomer { summary, list },
                )),
            )
        });
        Ok(Some(CustomerSubscriptionConnection {
            page: Page::new(edges.collect(), size, after.is_some()),
            book: self.clone(),
            filter,
        }))
    }

    /// Subscriptions and seats, added up. Months come in their order, other groups from the largest, and empty ones not at all.
    async fn totals(
        &self,
        ctx: &Context<'_>,
        #[graphql(desc = "What to add them up by.")] by: BookGrouping,
        #[graphql(desc = "Counts only the subscriptions that match.")] filter: Option<SubscriptionFilter>,
    ) -> Result<Option<Items<BookTotal>>> {
        let filter = SubscriptionFilter::for_book(filter)?;
        let totals = self.ask_about(ctx, &filter, self.0.totals(loaders(ctx).caller(), &filter, by.into())).await?;
        Ok(Some(totals.into_iter().map(BookTotal).collect()))
    }

    /// What was added, changed or removed in the last 90 days, oldest first. Keep `endCursor` to poll: an empty page has one too.
    async fn changes(
        &self,
        ctx: &Context<'_>,
        #[graphql(desc = "The size of the page, from 1 to 500. The default is 25.")] first: Option<i32>,
        #[graphql(desc = "A cursor from an earlier page.")] after: Option<String>,
        #[graphql(desc = "Keeps only this customer's changes.")] customer_id: Option<ID>,
    ) -> Result<Option<SubscriptionChangeConnection>> {
        let customer = customer_id.map(|id| parse_id("customerId", &id)).transpose()?;
        SubscriptionChangeConnection::load(ctx, self, customer, page_size(first)?, after.as_deref()).await.map(Some)
    }

    /// The end of the feed. Take it before you read the subscriptions, and follow the changes from it.
    async fn latest_cursor(&self, ctx: &Context<'_>) -> Result<Option<String>> {
        self.ask(ctx, self.0.latest_cursor(loaders(ctx).caller())).await.map(Some)
    }
}

pub struct CustomerSubscriptionConnection {
    page: Page<CustomerSubscription>,
    book: SubscriptionBook,
    filter: Filter,
}

connection! {
    /// One page of the book's subscriptions.
    CustomerSubscriptionConnection, CustomerSubscriptionEdge, CustomerSubscription;

    /// How many match, on all pages.
    async fn total_count(&self, ctx: &Context<'_>) -> Result<Option<i32>> {
        Ok(Some(int(ctx, self.book.ask(ctx, self.book.0.count(loaders(ctx).caller(), &self.filter)).await?)))
    }
}

/// A sum that is too large for an `Int` is given as the largest, with an error.
pub fn int(ctx: &Context<'_>, number: i64) -> i32 {
    number.try_into().unwrap_or_else(|_| {
        engine::report(
            ctx,
            Fault::new(Code::QueryTooComplex, format!("It is {number}, which is more than an Int holds.")),
        );
        number.clamp(i32::MIN.into(), i32::MAX.into()) as i32
    })
}

pub struct BookTotal(Total);

impl FastPath for BookTotal {}

/// One group of subscriptions.
#[Object(crate = "engine")]
impl BookTotal {
    /// What its subscriptions have in common. Null for those that lack the value.
    fn key(&self) -> Option<&str> {
        self.0.key.as_deref()
    }

    /// A name for people.
    fn label(&self) -> Option<&str> {
        self.0.label.as_deref().or(self.0.key.as_deref())
    }

    /// How many subscriptions.
    async fn subscriptions(&self, ctx: &Context<'_>) -> i32 {
        int(ctx, self.0.subscriptions)
    }

    /// The sum of their `quantity`.
    async fn quantity(&self, ctx: &Context<'_>) -> i32 {
        int(ctx, self.0.quantity)
    }
}
