use crate::graph::{self, Namespace};

#[derive(clap::Args)]
pub struct Naming {
    /// A prefix for every type and root field: Csp gives CspCustomer and Query.cspCustomer
    #[arg(long, value_name = "PREFIX")]
    namespace: Option<Namespace>,
}

impl Naming {
    pub fn namespace(&self) -> Namespace {
        self.namespace.clone().unwrap_or_default()
    }
}

#[derive(clap::Args)]
pub struct Flags {
    /// Print it as a federation subgraph
    #[arg(long)]
    federation: bool,
    #[command(flatten)]
    naming: Naming,
}

pub fn run(flags: &Flags) -> anyhow::Result<()> {
    super::print(&graph::sdl(&flags.naming.namespace(), flags.federation))
}
