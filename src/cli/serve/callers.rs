//! Who may call, and what they may run.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{bail, ensure};

use super::flags::{Flags, Prices};
use crate::access::{Caller, Defaults, Right};
use crate::cli::environment::is_on;
use crate::graph::Graph;
use crate::server::TrustedDocuments;
use crate::server::callers::{ApiKeys, Callers, Oidc, OidcSettings};
use crate::watched::Watched;

pub fn callers(flags: &Flags) -> anyhow::Result<Callers> {
    let given = &flags.callers;
    let defaults = Defaults { rate: given.caller_rate as usize, hide_prices: given.customer_prices == Prices::Hide };
    let (oidc, api_keys) =
        (oidc(flags, defaults)?, given.api_keys_file.clone().map(|path| api_keys(path, defaults)).transpose()?);
    let has_limited_tokens = given.customer_sign_in || given.oidc_customers_claim.is_some();
    let has_limited_keys =
        api_keys.as_ref().is_some_and(|keys| keys.get().callers().any(|it| it.is_limited() && it.sees_prices));
    if !defaults.hide_prices && (has_limited_tokens || has_limited_keys) {
        tracing::warn!(
            "customers can call, and see the prices that the partner pays; --customer-prices hide keeps those back"
        );
    }
    let anonymous = Caller::anonymous(Right::ALL.into_iter().filter(|_| flags.sandbox.sandbox).collect(), defaults);
    Ok(Callers { header: given.auth_header.clone(), anonymous, api_keys, oidc, trusted_documents: None })
}

/// Later, a file with no keys revokes them all. At the start it is a mistake.
fn api_keys(path: PathBuf, defaults: Defaults) -> anyhow::Result<Watched<ApiKeys>> {
    let keys = Watched::open("key_file", path.clone(), move |text| ApiKeys::parse(text, defaults))?;
    ensure!(
        keys.get().callers().next().is_some(),
        "in the key file {}: there are no keys; add one with `partnergraph keygen`",
        path.display()
    );
    Ok(keys)
}

fn oidc(flags: &Flags, defaults: Defaults) -> anyhow::Result<Option<Oidc>> {
    let given = &flags.callers;
    Ok(match (&given.oidc_issuer, &given.oidc_audience) {
        (Some(issuer), Some(audience)) => Some(Oidc::new(OidcSettings {
            issuer: issuer.trim().into(),
            audience: audience.clone(),
            partner_tenant: flags.upstream.tenant()?.and_then(|tenant| tenant.parse().ok()),
            customers_claim: given.oidc_customers_claim.clone(),
            customer_sign_in: given.customer_sign_in,
            writes_claim: given.oidc_writes_claim.clone(),
            customer_writes: given.customer_writes.iter().copied().collect(),
            defaults,
        })?),
        (Some(_), None) => bail!("--oidc-issuer needs --oidc-audience, or tokens for any other app would be accepted"),
        (None, None)
            if given.oidc_customers_claim.is_none() && given.oidc_writes_claim.is_none() && !given.customer_sign_in =>
        {
            None
        }
        (None, _) => bail!("--oidc-audience, the claims and --customer-sign-in need --oidc-issuer"),
    })
}

pub fn trusted_documents(flags: &Flags, graph: &Arc<Graph>) -> anyhow::Result<Option<TrustedDocuments>> {
    let for_all =
        flags.callers.trusted_documents_for_all.as_deref().map_or(Ok(false), |value| is_on(value).ok_or(value));
    let (path, binds_everyone) = match (flags.callers.trusted_documents.clone(), for_all) {
        (None, Ok(false)) => return Ok(None),
        (None, Ok(true)) => {
            bail!("--trusted-documents-for-all needs a manifest: name it there, or with --trusted-documents")
        }
        (Some(path), Ok(binds_everyone)) => (path, binds_everyone),
        (Some(path), Err(other)) if path != *other => {
            bail!("--trusted-documents and --trusted-documents-for-all name two manifests; name one")
        }
        (_, Err(path)) => (path.into(), true),
    };
    TrustedDocuments::open(path, binds_everyone, graph.clone()).map(Some)
}
