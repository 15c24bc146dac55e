//! Flags and environment, turned into validated settings. One file for each command.

mod check;
mod check_catalog;
mod environment;
mod keygen;
mod login;
mod sandbox;
mod schema;
mod serve;
mod upstream;
mod values;

use std::io::Write;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Context;
use clap::{CommandFactory, Parser, Subcommand};
use environment::Environment;
use tokio::net::TcpListener;

/// A GraphQL service in front of the Microsoft Partner Center REST API.
#[derive(Parser)]
#[command(
    version,
    after_help = "Each flag can also be set as PARTNERGRAPH_<FLAG>, in the environment or in --env-file."
)]
struct Cli {
    /// A file of PARTNERGRAPH_* settings, one NAME=value on each line
    #[arg(long, global = true, value_name = "FILE")]
    env_file: Option<PathBuf>,

    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Serve GraphQL
    Serve(Box<serve::Flags>),
    /// Run the emulator of Partner Center alone
    Sandbox(sandbox::Flags),
    /// Check the settings with a few reads from Partner Center
    Check(Box<check::Flags>),
    /// Sign in as a user of the partner (App+User), and save the refresh token
    Login(Box<login::Flags>),
    /// Print the GraphQL schema
    Schema(schema::Flags),
    /// Make an API key and print its entry for --api-keys-file
    Keygen(keygen::Flags),
}

pub fn main() -> ExitCode {
    run().unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        ExitCode::FAILURE
    })
}

fn run() -> anyhow::Result<ExitCode> {
    let given = Cli::command().get_matches();
    let environment = Environment::read(given.get_one::<PathBuf>("env_file"), &Cli::command())?;
    let cli: Cli = environment.complete(&given)?;
    match cli.command {
        Command::Serve(flags) => serve::run(*flags, &environment)?,
        Command::Sandbox(flags) => sandbox::run(flags)?,
        Command::Check(flags) => return check::run(*flags, &environment),
        Command::Login(flags) => login::run(*flags, &environment)?,
        Command::Schema(flags) => schema::run(&flags)?,
        Command::Keygen(flags) => keygen::run(&flags)?,
    }
    Ok(ExitCode::SUCCESS)
}

fn block_on<T>(work: impl Future<Output = anyhow::Result<T>>) -> anyhow::Result<T> {
    // A query nests as deep as --max-depth allows, and a debug build's frames are large.
    let runtime = tokio::runtime::Builder::new_multi_thread().thread_stack_size(16 << 20).enable_all().build()?;
    let result = runtime.block_on(work);
    // A name look-up that hangs must not hold up the exit.
    runtime.shutdown_timeout(std::time::Duration::from_secs(1));
    result
}

async fn bind(address: SocketAddr, flag: &str) -> anyhow::Result<TcpListener> {
    TcpListener::bind(address).await.with_context(|| format!("cannot listen on {address}; choose another with {flag}"))
}

/// Like `print!`, but a reader that has gone, as with `| head`, is no error.
fn print(text: &str) -> anyhow::Result<()> {
    let mut out = std::io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => Err(error).context("cannot write the output"),
        _ => Ok(()),
    }
}

/// Resolves on SIGTERM or Ctrl-C. The handlers are in place when this returns.
fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    #[cfg(unix)]
    {
        use tokio::signal::unix::{SignalKind, signal};
        let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
        Ok(async move {
            tokio::select! {
                _ = terminate.recv() => {}
                _ = interrupt.recv() => {}
            }
        })
    }
    #[cfg(not(unix))]
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}
