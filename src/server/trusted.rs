//! Trusted documents: a manifest from a client's build, and the callers who may run nothing else.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, bail, ensure};
use serde_json::Value;
use sha2::{Digest, Sha256};

use super::params::Params;
use super::reply::Refusal;
use crate::access::Caller;
use crate::graph::{Code, Fault, Graph};
use crate::watched::Watched;

/// Each document under its id, and under its SHA-256, which is how a text or an automatic persisted query finds it.
struct Manifest(HashMap<String, Arc<str>>);

fn digest(text: &str) -> String {
    hex::encode(Sha256::digest(text))
}

/// The ids and texts in Apollo's format, or in the plain map of Relay and GraphQL Code Generator.
fn entries(manifest: &Value) -> anyhow::Result<Vec<(&str, &str)>> {
    let all: Option<_> = match (&manifest["operations"], manifest) {
        (Value::Array(operations), _) => {
            ensure!(
                manifest["version"] == 1 || manifest["version"].is_null(),
                "only version 1 of Apollo's format is known"
            );
            operations.iter().map(|it| it["id"].as_str().zip(it["body"].as_str())).collect()
        }
        (_, Value::Object(map)) => map.iter().map(|(id, text)| Some((id.as_str(), text.as_str()?))).collect(),
        _ => bail!("it must be a JSON object"),
    };
    all.context("it must map ids to documents, or be Apollo's list of operations, each with an id and a body")
}

impl Manifest {
    fn parse(text: &str, check: impl Fn(&str, &str)) -> anyhow::Result<Self> {
        ensure!(!text.contains(crate::text_file::STRAY_BYTE), "it has a byte that is not UTF-8; save it as UTF-8");
        let json = serde_json::from_str(text).context("it is not JSON")?;
        let mut documents = HashMap::new();
        for (id, text) in entries(&json)? {
            check(id, text);
            let text = Arc::<str>::from(text);
            for name in [id.trim_start_matches("sha256:").into(), digest(&text)] {
                ensure!(
                    documents.insert(name, text.clone()).is_none_or(|other| other == text),
                    "the id {id:.80} stands for two documents"
                );
            }
        }
        Ok(Self(documents))
    }

    fn get(&self, id: &str) -> Option<&Arc<str>> {
        self.0.get(id.trim_start_matches("sha256:"))
    }
}

pub struct TrustedDocuments {
    manifest: Watched<Manifest>,
    binds_everyone: bool,
}

impl TrustedDocuments {
    pub fn open(path: PathBuf, binds_everyone: bool, graph: Arc<Graph>) -> anyhow::Result<Self> {
        let check = move |id: &str, text: &str| {
            if let Some(fault) = graph.documents.first_fault(text) {
                let mut words =
                    text.split(|it: char| !it.is_alphanumeric() && it != '_').filter(|word| !word.is_empty());
                let name = words.find(|word| ["query", "mutation"].contains(word)).and_then(|_| words.next());
                tracing::warn!(id, name, fault, "a trusted document does not fit the schema");
            }
        };
        Ok(Self {
            manifest: Watched::open("manifest", path, move |text| Manifest::parse(text, &check))?,
            binds_everyone,
        })
    }

    /// The trusted text that a request names or holds. `None` leaves the request to a caller who may run any.
    pub(super) fn find(&self, params: &Params, caller: &Caller) -> Result<Option<Arc<str>>, Refusal> {
        let (manifest, is_bound) = (self.manifest.get(), self.binds_everyone || caller.is_limited());
        let persisted = params.extensions.get("persistedQuery").and_then(|it| it["sha256Hash"].as_str());
        let named = [params.document_id.as_deref(), persisted].into_iter().flatten().find_map(|id| manifest.get(id));
        let found = match params.query.as_deref() {
            None => named,
            Some(text) => {
                let is_same = |trusted: &&Arc<str>| ***trusted == *text;
                named.filter(is_same).or_else(|| is_bound.then(|| manifest.get(&digest(text)))?.filter(is_same))
            }
        };
        let unknown_id = params.query.is_none() && persisted.is_none() && params.document_id.is_some();
        if found.is_none() && (is_bound || unknown_id) {
            let message = "This document is not among the trusted ones. Send one from the manifest, by its id or exactly as it is there.";
            return Err(Refusal::document(vec![Fault::new(Code::DocumentNotTrusted, message).into()]));
        }
        Ok(found.cloned())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use serde_json::json;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded_properties())]

        #[test]
        fn both_formats_give_a_document_by_id_and_by_digest(id in "(sha256:)?[0-9a-f]{8,40}|operations|version", text in ".{0,30}", cut in 1..9_usize) {
            let apollo = json!({ "format": "apollo-persisted-query-manifest", "version": 1, "operations": [{ "id": id, "body": text }] });
            for file in [apollo, json!({ &id: text })].map(|it| it.to_string()) {
                let manifest = Manifest::parse(&file, |_, _| ()).unwrap();
                prop_assert_eq!([id.clone(), digest(&text)].map(|name| manifest.get(&name).map(|it| &**it)), [Some(&*text); 2]);
                prop_assert!(Manifest::parse(&String::from_utf8_lossy(&file.as_bytes()[..file.len() - cut]), |_, _| ()).is_err());
            }
        }
    }
}
