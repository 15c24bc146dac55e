use crate::graph::{self, Namespace};

#[derive(clap::Args)]
pub struct Naming {
    /// A prefix for every type and root field: Csp gives CspCustomer and Query.cspCustomer
    #[arg(long, value_name = "PREFIX")]
    namespace: Option<Namespace>,
    /// Put the Subscription root in the federated schema. It breaks a supergraph that has an entity of that name
    #[arg(long)]
    pub federate_subscriptions: bool,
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
    let has_subscriptions = !flags.federation || flags.naming.federate_subscriptions;
    let options =
        graph::SchemaOptions { namespace: flags.naming.namespace(), is_federated: flags.federation, has_subscriptions };
    super::print(&graph::sdl(options))
}
