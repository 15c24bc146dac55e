use std::path::PathBuf;

use anyhow::{Context, anyhow, ensure};

use crate::access::{Right, Scope};
use crate::server::callers::NewKey;
use crate::text_file;

#[derive(clap::Args)]
pub struct Flags {
    /// The caller's name in the log
    #[arg(long, default_value = "portal")]
    name: String,
    /// A customer that the key may see; repeat it for more
    #[arg(long, value_name = "ID", value_delimiter = ',', default_value = "*")]
    customer: Vec<String>,
    /// A right to write; repeat it for more
    #[arg(long, value_enum, value_name = "RIGHT", value_delimiter = ',')]
    write: Vec<Right>,
    /// Add the entry to this key file, instead of printing it
    #[arg(long, value_name = "FILE")]
    append: Option<PathBuf>,
}

pub fn run(flags: &Flags) -> anyhow::Result<()> {
    ensure!(!flags.name.trim().is_empty(), "--name must not be empty");
    let scope = Scope::parse(flags.customer.iter().map(String::as_str))
        .map_err(|at| anyhow!("--customer {:?} is neither a customer id (a GUID) nor \"*\"", flags.customer[at]))?;
    let new = NewKey::generate(&flags.name, &scope, &flags.write)
        .map_err(|cause| anyhow!("the system gave no random bytes: {cause}"))?;
    let entry = format!("\n{}", new.entry);
    let place = match &flags.append {
        Some(path) => {
            if path.exists() {
                text_file::read(path)?;
            }
            text_file::append(path, &entry).with_context(|| format!("cannot add to {}", path.display()))?;
            format!("Its entry was added to {}", path.display())
        }
        None => "Entry for --api-keys-file:".into(),
    };
    // On standard error, so that `keygen >> keys.toml` stores the digest alone.
    eprintln!("Key (shown once; send it as \"Authorization: Bearer <key>\"):\n\n  {}\n\n{place}", new.key);
    if flags.append.is_some() { Ok(()) } else { super::print(&entry) }
}
