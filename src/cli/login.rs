//! Signs a partner's user in through the browser, and keeps the refresh token.

use std::net::Ipv4Addr;
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, anyhow, bail};
use axum::Router;
use axum::http::{StatusCode, Uri};
use futures_util::FutureExt;
use secrecy::{ExposeSecret, SecretString};
use tokio::sync::mpsc::{Sender, channel};

use super::environment::Environment;
use super::{bind, print, upstream, values};
use crate::partner_center::sign_in::{
    Authorization, Credentials, Redirect, Secret, SignIn, check_writable, write_atomically,
};
use crate::partner_center::{CacheSettings, Client, ErrorKind, Session, endpoints};
use crate::server;

const PROOF_TIMEOUT: Duration = Duration::from_secs(60);

#[derive(clap::Args)]
pub struct Flags {
    /// The port of the redirect to http://localhost; 0 picks a free one
    #[arg(long, default_value_t = 0, value_name = "PORT")]
    redirect_port: u16,
    /// Only print the URL
    #[arg(long)]
    no_browser: bool,
    /// How long to wait for the sign-in
    #[arg(long, default_value = "5m", value_parser = values::timeout, value_name = "DURATION")]
    login_timeout: Duration,
    #[command(flatten)]
    upstream: upstream::Flags,
}

type Outcome = Result<SecretString, String>;

pub fn run(flags: Flags, environment: &Environment) -> anyhow::Result<()> {
    let file = flags
        .upstream
        .refresh_token_file
        .as_deref()
        .context("login needs --refresh-token-file, where it keeps the token")?;
    let unwritable = || format!("cannot write --refresh-token-file {}", file.display());
    check_writable(file).with_context(unwritable)?;
    let (app, api_url) = (flags.upstream.app(environment)?, flags.upstream.api_url()?);
    super::block_on(async {
        let listener = bind((Ipv4Addr::LOCALHOST, flags.redirect_port).into(), "--redirect-port").await?;
        let authorization = Authorization::new(app, format!("http://localhost:{}", listener.local_addr()?.port()));
        let authorization =
            Arc::new(authorization.map_err(|cause| anyhow!("the system gave no random bytes: {cause}"))?);
        let code = wait_for_code(&flags, listener, &authorization).await?;
        let (access_token, refresh_token) = authorization.redeem(code.expose_secret()).await?;

        let sign_in = SignIn::new(Credentials::Static(Secret::Value(access_token)));
        let client = Client::new(flags.upstream.client_settings(api_url, CacheSettings::default()), sign_in, None)?;
        let proof =
            client.get(endpoints::customers(None, None), &Arc::new(Session::new(PROOF_TIMEOUT, usize::MAX))).await;
        // A token that is known to be useless must not replace one that may work.
        if let Some(refusal) =
            proof.as_ref().err().filter(|error| matches!(error.kind, ErrorKind::Auth | ErrorKind::Forbidden))
        {
            bail!("{refusal} Nothing was saved");
        }
        write_atomically(file, &refresh_token).with_context(unwritable)?;
        proof.with_context(|| format!("the token is saved in {}, but could not be tried", file.display()))?;
        print(&format!(
            "Signed in, and Partner Center lists the customers. The refresh token is in {}\n",
            file.display()
        ))
    })
}

async fn wait_for_code(
    flags: &Flags,
    listener: tokio::net::TcpListener,
    authorization: &Arc<Authorization>,
) -> anyhow::Result<SecretString> {
    let (sender, mut outcomes) = channel(1);
    let (listening, told) = (authorization.clone(), sender.clone());
    let redirected = async move |uri: Uri| match hand_over(&listening, &uri.to_string(), &told) {
        true => (StatusCode::OK, "You can close this page. The terminal says how it went.\n"),
        false => (StatusCode::BAD_REQUEST, "This is not the sign-in that partnergraph login is waiting for.\n"),
    };
    let (stop, stopped) = tokio::sync::oneshot::channel::<()>();
    let routes = Router::new().fallback(redirected);
    let serving = tokio::spawn(server::serve(listener, routes, super::sandbox::CONNECTION_LIMITS, stopped.map(drop)));
    let pasting = authorization.clone();
    std::thread::spawn(move || {
        for line in std::io::stdin().lines().map_while(Result::ok).filter(|line| !line.trim().is_empty()) {
            if !hand_over(&pasting, &line, &sender) {
                eprintln!(
                    "That is not this sign-in's address: its state or code is missing or different. Paste the whole of it."
                );
            }
        }
    });

    let url = authorization.url()?;
    print(&format!(
        "Sign in as a user of the partner, with multi-factor authentication:\n\n  {url}\n\n\
         If the browser is on another machine, its last page will not load. Paste that page's address here.\n"
    ))?;
    if !flags.no_browser {
        open_browser(url.as_str());
    }
    let outcome = tokio::time::timeout(flags.login_timeout, outcomes.recv()).await.ok().flatten();
    // Lets the browser have its page before the process ends.
    drop(stop);
    tokio::time::timeout(Duration::from_secs(1), serving).await.ok();
    match outcome {
        Some(outcome) => outcome.map_err(|cause| anyhow!("the sign-in was refused: {cause}")),
        None => bail!("nobody signed in within {}", humantime::format_duration(flags.login_timeout)),
    }
}

/// False if the address is not the end of this sign-in.
fn hand_over(authorization: &Authorization, address: &str, outcomes: &Sender<Outcome>) -> bool {
    let outcome = match authorization.read(address) {
        Redirect::Code(code) => Ok(code),
        Redirect::Refused(cause) => Err(cause),
        Redirect::Foreign => return false,
    };
    outcomes.try_send(outcome).ok();
    true
}

/// If there is one. A browser in the terminal would take the input that is meant for us.
fn open_browser(url: &str) {
    let has_display = ["DISPLAY", "WAYLAND_DISPLAY"].iter().any(|name| std::env::var_os(name).is_some());
    let command: Vec<String> = match (std::env::var("BROWSER"), std::env::consts::OS) {
        (Ok(browser), _) if !browser.is_empty() => vec![browser],
        (_, "macos") => vec!["open".into()],
        (_, "windows") => vec!["rundll32".into(), "url.dll,FileProtocolHandler".into()],
        _ if has_display => vec!["xdg-open".into()],
        _ => return,
    };
    Command::new(&command[0])
        .args(&command[1..])
        .arg(url)
        .stdin(Stdio::null())
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .ok();
}
