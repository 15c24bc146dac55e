//! partnergraph: a GraphQL service in front of the Microsoft Partner Center REST API.
//!
//! docs/architecture.md gives the layers. The crate is a binary only, so it has no public Rust API to keep.

// The compiler walks the futures of nested GraphQL types to prove them `Send`.
#![recursion_limit = "512"]

mod access;
mod book;
mod catalog;
mod cli;
mod database;
mod graph;
mod loaders;
mod outbound;
mod partner_center;
mod per_caller;
mod sandbox;
mod server;
mod telemetry;
mod text_file;
mod watched;
mod writes;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    cli::main()
}

/// Property tests run the same cases every time.
#[cfg(test)]
fn seeded_properties() -> proptest::test_runner::Config {
    proptest::test_runner::Config {
        rng_seed: proptest::test_runner::RngSeed::Fixed(2026),
        failure_persistence: None,
        ..Default::default()
    }
}
