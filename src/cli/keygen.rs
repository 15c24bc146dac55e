use anyhow::{anyhow, ensure};

use crate::access::Scope;
use crate::server::callers::NewKey;

#[derive(clap::Args)]
pub struct Flags {
    /// The caller's name in the log
    #[arg(long, default_value = "portal")]
    name: String,
    /// A customer that the key may see; repeat it for more
    #[arg(long, value_name = "ID", value_delimiter = ',', default_value = "*")]
    customer: Vec<String>,
}

pub fn run(flags: &Flags) -> anyhow::Result<()> {
    ensure!(!flags.name.trim().is_empty(), "--name must not be empty");
    let scope = Scope::parse(flags.customer.iter().map(String::as_str))
        .map_err(|at| anyhow!("--customer {:?} is neither a customer id (a GUID) nor \"*\"", flags.customer[at]))?;
    let new =
        NewKey::generate(&flags.name, &scope).map_err(|cause| anyhow!("the system gave no random bytes: {cause}"))?;
    // On standard error, so that `keygen >> keys.toml` stores the digest alone.
    eprintln!(
        "Key (shown once; send it as \"Authorization: Bearer <key>\"):\n\n  {}\n\nEntry for --api-keys-file:",
        new.key
    );
    super::print(&format!("\n{}", new.entry))
}
