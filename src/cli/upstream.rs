//! The flags that say which Partner Center to call, and as whom.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, anyhow, bail, ensure};
use url::Url;

use super::environment::{ACCESS_TOKEN, CLIENT_SECRET, Environment};
use super::values;
use crate::outbound;
use crate::partner_center::sign_in::{App, AppProof, Certificate, Credentials, RefreshTokenFile, Secret};
use crate::partner_center::{self, CacheSettings, Cloud, Guid};

#[derive(clap::Args)]
#[group(id = "upstream")]
#[command(next_help_heading = "Partner Center")]
pub struct Flags {
    #[arg(long, value_enum, ignore_case = true, default_value = "global", help = "Which of Microsoft's clouds")]
    cloud: Cloud,
    /// The API's base URL, without /v1 [default: the cloud's]
    #[arg(long, value_name = "URL")]
    api_url: Option<String>,
    /// Entra ID's base URL [default: the cloud's]
    #[arg(long, value_name = "URL")]
    authority_url: Option<String>,
    /// The partner's tenant: its id or a domain
    #[arg(long, value_name = "TENANT")]
    tenant_id: Option<String>,
    /// The app registration's application id
    #[arg(long, value_name = "ID")]
    client_id: Option<String>,
    /// A file with the app's secret; or set PARTNERGRAPH_CLIENT_SECRET
    #[arg(long, value_name = "FILE")]
    client_secret_file: Option<PathBuf>,
    /// A PEM file with the app's key and certificate, instead of a secret
    #[arg(long, value_name = "FILE")]
    certificate_file: Option<PathBuf>,
    /// A file with a refresh token, for App+User; it is rewritten as the token rotates
    #[arg(long, value_name = "FILE")]
    pub refresh_token_file: Option<PathBuf>,
    /// A file with a ready access token, instead of signing in; or set PARTNERGRAPH_ACCESS_TOKEN
    #[arg(long, value_name = "FILE")]
    access_token_file: Option<PathBuf>,
    /// Where a subscription's add-ons come from
    #[arg(long, value_enum, ignore_case = true, default_value = "auto")]
    pub addons: Addons,
    /// The most calls to Partner Center in any 60 s, for each kind of resource; 0 is no limit
    #[arg(long, default_value_t = 500, value_name = "CALLS")]
    upstream_rate: u32,
    /// The most calls to Partner Center at one time
    #[arg(long, default_value_t = 64, value_parser = values::count, value_name = "CALLS")]
    upstream_concurrency: u32,
    /// How long one call to Partner Center may take
    #[arg(long, default_value = "15s", value_parser = values::timeout, value_name = "DURATION")]
    upstream_timeout: Duration,
    /// The largest reply that is read
    #[arg(long, default_value = "64MiB", value_parser = values::size, value_name = "SIZE")]
    max_reply_size: usize,
    /// The most pages of one list
    #[arg(long, default_value_t = 1000, value_parser = values::count, value_name = "PAGES")]
    max_pages: u32,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Addons {
    /// Start with `endpoint`, and switch to `list` once that has proved to give the same answers
    Auto,
    /// One call for each subscription, to the documented endpoint
    Endpoint,
    /// No further call: group the customer's subscriptions by parent. Run `check --all` first
    List,
}

const NO_CREDENTIALS: &str = "no credentials are set. There are two ways on:
  try it on invented data:    partnergraph serve --sandbox
  or give it credentials:     --tenant-id and --client-id, with PARTNERGRAPH_CLIENT_SECRET or --certificate-file
                              (or a ready token in PARTNERGRAPH_ACCESS_TOKEN)";

impl Flags {
    pub fn client_settings(&self, api_url: Url, cache: CacheSettings) -> partner_center::Settings {
        partner_center::Settings {
            api_url,
            rate: self.upstream_rate as usize,
            concurrency: self.upstream_concurrency as usize,
            attempt_timeout: self.upstream_timeout,
            max_reply_bytes: self.max_reply_size,
            max_pages: self.max_pages as usize,
            cache,
        }
    }

    /// In one spelling, and safe in a URL's path or a Redis key.
    pub fn tenant(&self) -> anyhow::Result<Option<String>> {
        let Some(tenant) = self.tenant_id.as_deref().map(str::trim) else { return Ok(None) };
        if let Ok(id) = tenant.parse::<Guid>() {
            return Ok(Some(id.into()));
        }
        let is_label =
            |label: &str| !label.is_empty() && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-');
        ensure!(
            tenant.contains('.') && tenant.split('.').all(is_label),
            "--tenant-id must be the tenant's id (a GUID) or one of its domains"
        );
        Ok(Some(tenant.to_ascii_lowercase()))
    }

    pub fn api_url(&self) -> anyhow::Result<Url> {
        if self.cloud == Cloud::Germany {
            tracing::warn!("Microsoft closed the German cloud in 2021; its tenants are now in --cloud global");
        }
        let url = base_url("--api-url", self.api_url.as_deref().unwrap_or(self.cloud.api_url()))?;
        ensure!(!url.path().trim_end_matches('/').ends_with("/v1"), "--api-url is the base URL: leave out /v1");
        Ok(url)
    }

    /// The first setting that points at a real Partner Center.
    pub fn first_real_setting(&self, environment: &Environment) -> Option<&'static str> {
        first_set([
            ("--api-url", self.api_url.is_some()),
            ("--authority-url", self.authority_url.is_some()),
            ("--cloud", self.cloud != Cloud::Global),
            ("--access-token-file", self.access_token_file.is_some()),
            (ACCESS_TOKEN, environment.secret(ACCESS_TOKEN).is_some()),
        ])
        .or(self.first_sign_in_setting(environment))
    }

    fn first_sign_in_setting(&self, environment: &Environment) -> Option<&'static str> {
        first_set([
            ("--client-secret-file", self.client_secret_file.is_some()),
            (CLIENT_SECRET, environment.secret(CLIENT_SECRET).is_some()),
            ("--certificate-file", self.certificate_file.is_some()),
            ("--refresh-token-file", self.refresh_token_file.is_some()),
        ])
    }

    /// Reads every file once, so that a mistake stops the start instead of the first query.
    pub fn credentials(&self, environment: &Environment) -> anyhow::Result<Credentials> {
        let token = secret(environment, ACCESS_TOKEN, "--access-token-file", &self.access_token_file)?;
        match (token, self.first_sign_in_setting(environment)) {
            (Some(token), None) => return Ok(Credentials::Static(token)),
            (Some(_), Some(other)) => bail!("an access token and {other} are two ways to sign in; remove one"),
            (None, None) if self.client_id.is_some() => {
                bail!(
                    "--client-id has no secret or certificate. Set {CLIENT_SECRET}, --client-secret-file or --certificate-file"
                )
            }
            (None, None) => bail!(NO_CREDENTIALS),
            (None, Some(_)) => {}
        }
        let app = self.app(environment)?;
        let no_token = |cause| anyhow!("--refresh-token-file: {cause}. `partnergraph login` writes that file");
        Ok(match self.refresh_token_file.clone().map(RefreshTokenFile::open) {
            None => Credentials::AppOnly(app),
            Some(file) => Credentials::AppAndUser(app, file.map_err(no_token)?),
        })
    }

    pub fn app(&self, environment: &Environment) -> anyhow::Result<App> {
        let client_secret = secret(environment, CLIENT_SECRET, "--client-secret-file", &self.client_secret_file)?;
        let proof = match (client_secret, &self.certificate_file) {
            (Some(_), Some(_)) => bail!("a client secret and --certificate-file are two proofs of one app; remove one"),
            (Some(secret), None) => Some(AppProof::Secret(secret)),
            (None, Some(path)) => {
                Certificate::read(path).map_err(|cause| anyhow!("--certificate-file: {cause}"))?;
                Some(AppProof::Certificate(path.clone()))
            }
            (None, None) => None,
        };
        let tenant = self.tenant()?.context("signing in needs --tenant-id, the partner's tenant")?;
        let client_id = self.client_id.as_deref().context("signing in needs --client-id, the app's application id")?;
        let authority =
            base_url("--authority-url", self.authority_url.as_deref().unwrap_or(self.cloud.authority_url()))?;
        let token_url = format!("{}/{tenant}/oauth2/v2.0/token", authority.as_str().trim_end_matches('/')).parse()?;
        Ok(App {
            http: outbound::client(&authority)?,
            token_url,
            client_id: client_id.parse::<Guid>().map_or_else(|_| client_id.trim().into(), Into::into),
            scope: self.cloud.scope(),
            timeout: self.upstream_timeout,
            proof,
        })
    }
}

fn first_set<const N: usize>(settings: [(&'static str, bool); N]) -> Option<&'static str> {
    settings.into_iter().find_map(|(name, is_set)| is_set.then_some(name))
}

fn secret(
    environment: &Environment,
    variable: &str,
    flag: &str,
    file: &Option<PathBuf>,
) -> anyhow::Result<Option<Secret>> {
    let secret = match (environment.secret(variable), file) {
        (None, None) => return Ok(None),
        (Some(_), Some(_)) => bail!("{variable} and {flag} are both set; remove one"),
        (Some(value), None) => Secret::Value(value),
        (None, Some(path)) => Secret::File(path.clone()),
    };
    secret.read().map_err(|cause| anyhow!("{flag}: {cause}"))?;
    Ok(Some(secret))
}

/// Parsed here and not by clap, whose error would show a password in the URL.
fn base_url(flag: &str, text: &str) -> anyhow::Result<Url> {
    let url = outbound::secure_url(text).map_err(|cause| anyhow!("{flag}: {cause}"))?;
    ensure!(url.query().is_none() && url.fragment().is_none(), "{flag} is a base URL: leave out the ? or # part");
    Ok(url)
}
