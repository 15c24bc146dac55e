//! `sslmode` and its files, as psql reads them.

use std::path::Path;
use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{WebPkiServerVerifier, verify_server_name};
use rustls::crypto::{self, CryptoProvider};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::{CertificateError, ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme};
use tokio_postgres::config::SslMode;
use tokio_postgres_rustls::MakeRustlsConnect;

use super::settings::Settings;
use crate::database::Error;

pub struct Tls {
    /// The ways to connect, in the order in which they are tried.
    pub attempts: &'static [SslMode],
    pub connector: MakeRustlsConnect,
}

#[derive(Debug)]
struct Verifier {
    provider: Arc<CryptoProvider>,
    /// `None` if any certificate will do.
    chain: Option<Arc<WebPkiServerVerifier>>,
    authorities: Vec<CertificateDer<'static>>,
    checks_name: bool,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        own: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        use CertificateError::{NotValidForName, NotValidForNameContext, Other};
        let verified = self.chain.as_ref().map(|chain| chain.verify_server_cert(own, intermediates, name, ocsp, now));
        match verified {
            None | Some(Ok(_)) => {}
            // The name is checked last, so the chain holds.
            Some(Err(rustls::Error::InvalidCertificate(NotValidForName | NotValidForNameContext { .. }))) => {}
            // A self-signed certificate calls itself an authority, which the web's rules refuse and psql takes.
            Some(Err(rustls::Error::InvalidCertificate(Other(_)))) if self.authorities.contains(own) => {}
            Some(Err(cause)) => return Err(cause),
        }
        if self.checks_name {
            verify_server_name(&own.try_into()?, name)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        own: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls12_signature(message, own, signed, &self.provider.signature_verification_algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        own: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls13_signature(message, own, signed, &self.provider.signature_verification_algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.provider.signature_verification_algorithms.supported_schemes()
    }
}

/// What a parameter's file holds. The parameter can also be the PEM text itself.
fn pem<T: PemObject>(name: &str, file: &Path) -> Result<Vec<T>, Error> {
    let (shown, text) = match file.to_str().filter(|text| text.trim_start().starts_with("-----BEGIN")) {
        Some(text) => (name.to_owned(), Ok(text.into())),
        // A key that is quoted, or has a heading, would pass for a path.
        None if name == "sslkey" => (name.to_owned(), std::fs::read(file)),
        None => (format!("{name} ({})", file.display()), std::fs::read(file)),
    };
    let text = text.map_err(|cause| Error::Unusable(format!("cannot read {shown}: {cause}")))?;
    let all = T::pem_slice_iter(&text).collect::<Result<Vec<_>, _>>().ok().filter(|all| !all.is_empty());
    all.ok_or_else(|| Error::Unusable(format!("{shown} must be in PEM, and not encrypted")))
}

fn unusable(cause: impl std::fmt::Display) -> Error {
    Error::Unusable(format!("its TLS settings cannot be used: {cause}"))
}

fn verifier(settings: &Settings, mode: &str, provider: &Arc<CryptoProvider>) -> Result<Verifier, Error> {
    let named = settings.file("sslrootcert", ".postgresql/root.crt").filter(|named| named != Path::new("system"));
    // Anyone can get a certificate from a public authority, so only its name says anything.
    let checks_name = mode == "verify-full" || named.is_none();
    let authorities = match named {
        Some(named) => pem("sslrootcert", &named)?,
        None if mode.starts_with("verify") => rustls_native_certs::load_native_certs().certs,
        _ => return Ok(Verifier { provider: provider.clone(), chain: None, authorities: vec![], checks_name: false }),
    };
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(authorities.iter().cloned());
    let revoked = settings.file("sslcrl", ".postgresql/root.crl").map(|file| pem("sslcrl", &file)).transpose()?;
    let chain = WebPkiServerVerifier::builder_with_provider(roots.into(), provider.clone());
    let chain = chain.with_crls(revoked.unwrap_or_default()).build().map_err(unusable)?;
    Ok(Verifier { provider: provider.clone(), chain: Some(chain), authorities, checks_name })
}

impl Tls {
    pub fn new(settings: &Settings) -> Result<Self, Error> {
        let trusts_the_system = settings.get("sslrootcert") == Some("system");
        let mode = settings.get("sslmode").unwrap_or(if trusts_the_system { "verify-full" } else { "prefer" });
        let mode = mode.to_lowercase();
        let attempts: &[SslMode] = match mode.as_str() {
            "verify-full" => &[SslMode::Require],
            _ if trusts_the_system => return Err(unusable("sslrootcert=system needs sslmode=verify-full")),
            "require" | "verify-ca" => &[SslMode::Require],
            "prefer" => &[SslMode::Prefer, SslMode::Disable],
            "allow" => &[SslMode::Disable, SslMode::Prefer],
            "disable" => &[SslMode::Disable],
            _ => return Err(unusable("sslmode is not disable, allow, prefer, require, verify-ca or verify-full")),
        };
        let provider = Arc::new(crypto::aws_lc_rs::default_provider());
        let versions = match settings.get("ssl_min_protocol_version") {
            Some("TLSv1.3") => &[&rustls::version::TLS13],
            _ => rustls::DEFAULT_VERSIONS,
        };
        let config = ClientConfig::builder_with_provider(provider.clone()).with_protocol_versions(versions);
        let config = config.map_err(unusable)?;
        if mode == "disable" {
            let unused = config.with_root_certificates(RootCertStore::empty()).with_no_client_auth();
            return Ok(Self { attempts, connector: MakeRustlsConnect::new(unused) });
        }
        let config =
            config.dangerous().with_custom_certificate_verifier(Arc::new(verifier(settings, &mode, &provider)?));
        let config = match settings.file("sslcert", ".postgresql/postgresql.crt") {
            Some(own) => {
                let key = settings.file("sslkey", ".postgresql/postgresql.key");
                let key = pem::<PrivateKeyDer>("sslkey", &key.ok_or_else(|| unusable("sslcert needs sslkey"))?)?;
                config.with_client_auth_cert(pem("sslcert", &own)?, key[0].clone_key()).map_err(unusable)?
            }
            None => config.with_no_client_auth(),
        };
        Ok(Self { attempts, connector: MakeRustlsConnect::new(config) })
    }
}
