//! The ways in which Entra ID spells one issuer, and one audience.

use url::Url;

use crate::partner_center::Guid;

/// Stands for the token's `tid` in the multi-tenant issuer.
pub const TENANT_PLACEHOLDER: &str = "{tenantid}";

/// Each host with the cloud that it serves. Version 1 tokens name the `sts` hosts.
const HOSTS: [(&str, &str); 7] = [
    ("login.microsoftonline.com", "public"),
    ("login.microsoftonline.us", "public"),
    ("login.windows.net", "public"),
    ("sts.windows.net", "public"),
    ("login.partner.microsoftonline.cn", "china"),
    ("login.chinacloudapi.cn", "china"),
    ("sts.chinacloudapi.cn", "china"),
];

fn cloud_of(host: &str) -> Option<&'static str> {
    HOSTS.iter().find(|(known, _)| known.eq_ignore_ascii_case(host)).map(|(_, cloud)| *cloud)
}

pub fn is_entra_host(setting: &str) -> bool {
    Url::parse(setting).is_ok_and(|url| url.host_str().and_then(cloud_of).is_some())
}

/// What version 1 and version 2 of an issuer have in common.
#[derive(PartialEq)]
pub struct Issuer<'a> {
    cloud: &'a str,
    /// `None` for any tenant.
    pub tenant: Option<Guid>,
}

impl<'a> Issuer<'a> {
    pub fn parse(text: &'a str) -> Option<Self> {
        let text = text.trim_end_matches('/');
        let (origin, tenant) = text.strip_suffix("/v2.0").unwrap_or(text).rsplit_once('/')?;
        let cloud = origin.strip_prefix("https://").and_then(cloud_of).unwrap_or(origin);
        Some(Self { cloud, tenant: if tenant == TENANT_PLACEHOLDER { None } else { Some(tenant.parse().ok()?) } })
    }

    /// Whether a token of `tenant` that names `claimed` is from this issuer.
    pub fn issued(&self, claimed: &Issuer<'_>, tenant: Guid) -> bool {
        self.cloud == claimed.cloud && claimed.tenant == Some(tenant) && self.tenant.is_none_or(|own| own == tenant)
    }
}

/// The authority, from any of the endpoints that the portal lists for it.
pub fn authority(base: &str) -> String {
    match base.split_once("/oauth2/") {
        Some((tenant, "v2.0/token" | "v2.0/authorize")) => format!("{tenant}/v2.0"),
        Some((tenant, "token" | "authorize")) => tenant.into(),
        _ => base.into(),
    }
}

/// A version 2 token names the API by its application id, and a version 1 token by that or by its URI.
pub fn audiences(setting: &str, partner: Option<Guid>) -> Vec<String> {
    let setting = setting.trim();
    let mut all = vec![setting.to_owned(), setting.trim_end_matches('/').into()];
    let parts: Vec<_> = setting.strip_prefix("api://").unwrap_or(setting).split('/').take(2).collect();
    let mut ids = parts.iter().map_while(|part| part.parse::<Guid>().ok());
    if let Some(application) = ids.find(|id| Some(*id) != partner) {
        all.extend([application.to_string(), format!("api://{application}")]);
        all.extend(partner.map(|partner| format!("api://{partner}/{application}")));
    }
    all
}
