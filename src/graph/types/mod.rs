//! The schema's types, in folders by subject. Their doc comments are the descriptions that clients read.

mod book;
mod caller;
mod catalog;
mod common;
mod customer;
mod customer_subscription;
mod mutation;
mod order;
mod prelude;
mod query;
mod subscription;
mod writes;

pub use common::scalars::parse_id;
pub use customer::lookup::CustomerLookup;
pub use customer_subscription::CustomerSubscription;
pub use mutation::Mutation;
pub use query::Query;
pub use subscription::Subscription;
