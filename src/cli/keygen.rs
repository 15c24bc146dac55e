use std::collections::HashSet;
use std::path::PathBuf;

use anyhow::{Context, anyhow, ensure};

use super::environment::is_on;
use crate::access::{Defaults, Right, Scope};
use crate::server::callers::{ApiKeys, Grants, NewKey};
use crate::text_file;

#[derive(clap::Args)]
pub struct Flags {
    /// The caller's name in the log [default: portal, with a number if that is taken]
    #[arg(long)]
    name: Option<String>,
    /// A customer that the key may see; repeat it for more
    #[arg(long, value_name = "ID", value_delimiter = ',', default_value = "*")]
    customer: Vec<String>,
    /// A right to write; repeat it for more
    #[arg(long, value_enum, value_name = "RIGHT", value_delimiter = ',')]
    write: Vec<Right>,
    /// The key's calls to Partner Center in any 60 s, in place of --caller-rate; 0 is no cap
    #[arg(long, value_name = "CALLS")]
    rate: Option<u32>,
    /// Whether the key sees the partner's prices, in place of --customer-prices: true or false
    #[arg(long, num_args = 0..=1, default_missing_value = "true", value_parser = prices, value_name = "BOOL")]
    prices: Option<bool>,
    /// Add the entry to this key file, instead of printing it
    #[arg(long, value_name = "FILE")]
    append: Option<PathBuf>,
}

/// Also in the words of `--customer-prices`.
fn prices(text: &str) -> Result<bool, &'static str> {
    match text.to_ascii_lowercase().as_str() {
        "show" => Ok(true),
        "hide" => Ok(false),
        other => is_on(other).ok_or("write true or false"),
    }
}

/// The log and the history of writes tell callers apart by their names alone.
fn unused_name(flags: &Flags) -> anyhow::Result<String> {
    let mut taken = HashSet::new();
    if let Some(path) = flags.append.as_ref().filter(|path| path.exists()) {
        let keys = ApiKeys::parse(&text_file::read(path)?, Defaults::default());
        let keys = keys.with_context(|| format!("in the key file {}", path.display()))?;
        taken.extend(keys.callers().map(|caller| caller.name.to_string()));
    }
    let Some(name) = flags.name.as_deref().map(str::trim) else {
        let mut numbered = std::iter::once("portal".into()).chain((2..).map(|number| format!("portal-{number}")));
        return Ok(numbered.find(|name| !taken.contains(name)).unwrap_or_default());
    };
    ensure!(!name.is_empty(), "--name must not be empty");
    ensure!(!taken.contains(name), "the key file has a key named {name:?} already; choose another --name");
    Ok(name.into())
}

pub fn run(flags: &Flags) -> anyhow::Result<()> {
    let name = unused_name(flags)?;
    let scope = Scope::parse(flags.customer.iter().map(String::as_str))
        .map_err(|at| anyhow!("--customer {:?} is neither a customer id (a GUID) nor \"*\"", flags.customer[at]))?;
    let new = NewKey::generate(&name, &scope, Grants { rights: &flags.write, rate: flags.rate, prices: flags.prices })
        .map_err(|cause| anyhow!("the system gave no random bytes: {cause}"))?;
    let entry = format!("\n{}", new.entry);
    let place = match &flags.append {
        Some(path) => {
            text_file::append(path, &entry).with_context(|| format!("cannot add to {}", path.display()))?;
            format!("Its entry, named {name:?}, was added to {}", path.display())
        }
        None => "Entry for --api-keys-file:".into(),
    };
    // On standard error, so that `keygen >> keys.toml` stores the digest alone.
    eprintln!("Key (shown once; send it as \"Authorization: Bearer <key>\"):\n\n  {}\n\n{place}", new.key);
    if flags.append.is_some() { Ok(()) } else { super::print(&entry) }
}
