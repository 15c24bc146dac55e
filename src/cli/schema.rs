use crate::graph;

#[derive(clap::Args)]
pub struct Flags {
    /// Print it as a federation subgraph
    #[arg(long)]
    federation: bool,
}

pub fn run(flags: &Flags) -> anyhow::Result<()> {
    super::print(&if flags.federation { graph::federation_sdl() } else { graph::sdl() })
}
