//! Black-box tests: the real binary, real sockets, and a scripted Partner Center on loopback.

#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

mod addons;
mod api_keys;
mod book_feed;
mod book_loading;
mod book_questions;
mod book_updates;
mod cache;
mod call_plan;
mod catalog;
mod changes;
mod check;
mod clouds;
mod customers;
mod documents;
mod fault_storm;
mod faults;
mod federation;
mod gateways;
mod http;
mod layers;
mod lifecycle;
mod limits;
mod odd_replies;
mod oidc;
mod orders;
mod partial_failure;
mod published_replies;
mod published_writes;
mod purchases;
mod quota;
mod reading;
mod releases;
mod replicas;
mod sandbox;
mod sandbox_writes;
mod schema;
mod settings;
mod sign_in;
mod subscriptions;
mod support;
mod telemetry;
mod terms;
mod write_records;
mod write_storm;
