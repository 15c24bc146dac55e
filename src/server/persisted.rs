//! Automatic persisted queries: a client sends a hash, and the text only when we ask for it.
//!
//! Any caller can add to the store, so it saves bytes and is no allow-list.

use std::sync::Arc;

use axum::http::StatusCode;
use serde_json::{Map, Value};
use sha2::{Digest, Sha256};

use super::reply::Refusal;
use crate::graph::Code;

const STORE_BYTES: u64 = 16 << 20;
const ENTRY_OVERHEAD: usize = 256;

pub type Hash = [u8; 32];

pub struct PersistedQueries(moka::sync::Cache<Hash, Arc<str>>);

/// The hash in a request's extensions, checked against the text if both were sent.
pub fn hash(extensions: &Map<String, Value>, text: Option<&str>) -> Result<Option<Hash>, Refusal> {
    let Some(persisted) = extensions.get("persistedQuery").filter(|value| !value.is_null()) else { return Ok(None) };
    let mut hash = Hash::default();
    if persisted["version"] != 1
        || hex::decode_to_slice(persisted["sha256Hash"].as_str().unwrap_or_default(), &mut hash).is_err()
    {
        return Err(Refusal::bad_request("persistedQuery needs version 1 and a sha256Hash of 64 hex digits."));
    }
    if text.is_some_and(|text| Sha256::digest(text)[..] != hash) {
        return Err(Refusal::bad_request("sha256Hash is not the hash of this query."));
    }
    Ok(Some(hash))
}

impl PersistedQueries {
    pub fn new() -> Self {
        let weight = |_: &Hash, text: &Arc<str>| u32::try_from(text.len() + ENTRY_OVERHEAD).unwrap_or(u32::MAX);
        let store = moka::sync::Cache::builder().eviction_policy(moka::policy::EvictionPolicy::lru());
        Self(store.max_capacity(STORE_BYTES).weigher(weight).build())
    }

    pub fn get(&self, hash: &Hash) -> Result<Arc<str>, Refusal> {
        // Clients match on this exact message.
        let not_found = || Refusal::http(StatusCode::OK, Code::PersistedQueryNotFound, "PersistedQueryNotFound");
        self.0.get(hash).ok_or_else(not_found)
    }

    pub fn insert(&self, hash: Hash, text: &str) {
        self.0.insert(hash, text.into());
        self.0.run_pending_tasks();
    }
}
