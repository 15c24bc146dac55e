//! The key file: digests of keys, each with its customers.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use anyhow::{Context, anyhow, bail, ensure};
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use serde::Deserialize;
use sha2::{Digest, Sha256};
use toml::{Spanned, Value};

use crate::access::{Caller, Defaults, Right, Rights, Scope};
use crate::text_file;

/// Keys are long and random, so a plain digest protects them and looking one up leaks nothing.
pub struct ApiKeys(HashMap<[u8; 32], Arc<Caller>>);

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct KeyFile {
    #[serde(default)]
    keys: Vec<Spanned<BTreeMap<Spanned<String>, Value>>>,
}

const FIELDS: [&str; 6] = ["name", "sha256", "customers", "writes", "rate", "prices"];

/// Why a field cannot be one of ours. A stray byte is harmless only in a comment.
fn fault_of(name: &str, value: &Value) -> Option<String> {
    let texts = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice).iter().filter_map(Value::as_str);
    if texts.chain([name]).any(|text| text.contains(text_file::STRAY_BYTE)) {
        return Some("has a byte that is not UTF-8; save the file as UTF-8".into());
    }
    // Anything longer could be a key.
    let shown = if name.len() <= 16 { format!("{name:?}, which is a field") } else { "a field".into() };
    (!FIELDS.contains(&name)).then(|| format!("has {shown} other than {}", FIELDS.join(", ")))
}

impl ApiKeys {
    /// No error quotes a value, in case a key itself was pasted into the file.
    pub fn parse(text: &str, defaults: Defaults) -> anyhow::Result<Self> {
        let line = |offset: usize| text.bytes().take(offset).filter(|&byte| byte == b'\n').count() + 1;
        let file: KeyFile = toml::from_str(text).map_err(|error| {
            let line = line(error.span().map_or(0, |span| span.start));
            anyhow!(
                "line {line} is not valid here; the file holds [[keys]] tables, as `partnergraph keygen` prints them"
            )
        })?;
        let mut keys = HashMap::new();
        for (number, entry) in (1..).zip(file.keys) {
            let (start, mut fields) = (entry.span().start, toml::Table::new());
            for (name, value) in entry.into_inner() {
                if let Some(fault) = fault_of(name.get_ref(), &value) {
                    bail!("key {number}: line {} {fault}", line(name.span().start));
                }
                fields.insert(name.into_inner(), value);
            }
            let place = || format!("key {number}, from line {}", line(start));
            let (digest, caller) = read_entry(&fields, defaults).with_context(place)?;
            ensure!(keys.insert(digest, caller.into()).is_none(), "key {number} has the same sha256 as an earlier one");
        }
        Ok(Self(keys))
    }

    pub fn callers(&self) -> impl Iterator<Item = &Arc<Caller>> {
        self.0.values()
    }

    pub(super) fn find(&self, key: &str) -> Option<&Arc<Caller>> {
        self.0.get(&<[u8; 32]>::from(Sha256::digest(key)))
    }
}

fn read_entry(entry: &toml::Table, defaults: Defaults) -> anyhow::Result<([u8; 32], Caller)> {
    let text = |field: &str| entry.get(field).and_then(Value::as_str).map(str::trim).filter(|text| !text.is_empty());
    let name = text("name").context("it needs a name")?;
    let mut digest = [0; 32];
    hex::decode_to_slice(text("sha256").unwrap_or_default(), &mut digest)
        .map_err(|_| anyhow!("sha256 must be the key's digest, as 64 hex digits, and not the key"))?;
    let scope = match entry.get("customers") {
        Some(Value::String(customer)) => Scope::parse([customer.as_str()]),
        Some(Value::Array(customers)) => Scope::parse(customers.iter().map(|id| id.as_str().unwrap_or_default())),
        _ => bail!("customers must be \"*\" or a list of customer ids"),
    };
    let scope =
        scope.map_err(|at| anyhow!("entry {} of customers is neither \"*\" nor a customer id (a GUID)", at + 1))?;
    let rights = match entry.get("writes") {
        None => Some(Rights::default()),
        Some(Value::Array(rights)) => rights.iter().map(|right| Right::parse(right.as_str()?)).collect(),
        Some(one) => one.as_str().and_then(Right::parse).map(|right| Rights::from_iter([right])),
    };
    let rights = rights.context("writes must be a list of \"manage\", \"lifecycle\" and \"purchase\"")?;
    let id = format!("key:{}", hex::encode(&Sha256::digest(digest)[..16]));
    let mut caller = Caller::new(id, name.into(), scope, rights, defaults);
    if let Some(rate) = entry.get("rate") {
        let rate = rate.as_integer().and_then(|rate| u32::try_from(rate).ok());
        caller.rate = rate.context("rate must be a number of calls in a minute, or 0 for no cap")? as usize;
    }
    if let Some(prices) = entry.get("prices") {
        caller.sees_prices = prices.as_bool().context("prices must be true or false, with no quotes")?;
    }
    Ok((digest, caller))
}

pub struct NewKey {
    pub key: String,
    /// What goes into the key file.
    pub entry: String,
}

/// What an entry may say beyond its name and its customers.
#[derive(Default)]
pub struct Grants<'a> {
    pub rights: &'a [Right],
    pub rate: Option<u32>,
    pub prices: Option<bool>,
}

impl NewKey {
    pub fn generate(name: &str, scope: &Scope, grants: Grants<'_>) -> Result<Self, getrandom::Error> {
        let Grants { rights, rate, prices } = grants;
        let mut random = [0; 32];
        getrandom::fill(&mut random)?;
        let key = format!("pg_{}", BASE64_URL_SAFE_NO_PAD.encode(random));
        let customers = match scope {
            Scope::Everyone => Value::from("*"),
            Scope::Only(customers) => customers.iter().map(ToString::to_string).collect::<Vec<_>>().into(),
        };
        let (name, digest) = (Value::from(name), hex::encode(Sha256::digest(&key)));
        let mut entry = format!("[[keys]]\nname = {name}\nsha256 = \"{digest}\"\ncustomers = {customers}\n");
        // Left out when empty, since earlier releases refuse the field.
        if !rights.is_empty() {
            entry +=
                &format!("writes = {}\n", Value::from(rights.iter().map(|right| right.name()).collect::<Vec<_>>()));
        }
        entry.extend(rate.map(|rate| format!("rate = {rate}\n")));
        entry.extend(prices.map(|prices| format!("prices = {prices}\n")));
        Ok(Self { entry, key })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded_properties())]

        #[test]
        fn a_generated_entry_reads_back_under_any_name(name in "[!-~](.|\n){0,20}[!-~]") {
            let new = NewKey::generate(&name, &Scope::only([]), Grants::default()).unwrap();
            let keys = ApiKeys::parse(&new.entry, Defaults::default()).unwrap();
            prop_assert_eq!(&*keys.find(&new.key).unwrap().name, name);
            prop_assert!(keys.find(&new.key[1..]).is_none());
        }
    }
}
