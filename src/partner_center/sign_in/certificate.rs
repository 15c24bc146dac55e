//! Proves the app's identity with a certificate's key instead of a secret.

use std::path::Path;

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header};
use secrecy::SecretString;
use sha2::{Digest, Sha256};

use crate::text_file;

const TO_PEM: &str = "openssl pkcs12 -in app.pfx -out app.pem -nodes";

pub struct Certificate {
    key: EncodingKey,
    thumbprint: String,
}

impl Certificate {
    /// Reads a PEM file with an RSA key and its certificate, in any order and with any chain.
    pub fn read(path: &Path) -> Result<Self, String> {
        let bytes = text_file::read_bytes(path).map_err(|error| error.to_string())?;
        Self::parse(&bytes).map_err(|cause| format!("{} {cause}", path.display()))
    }

    fn parse(bytes: &[u8]) -> Result<Self, String> {
        let text = text_file::decode(bytes)
            .filter(|text| text.contains("-----BEGIN"))
            .ok_or_else(|| format!("is not PEM. If it is a PFX (PKCS#12) file, convert it: {TO_PEM}"))?;
        if text.contains("ENCRYPTED PRIVATE KEY") || text.contains("Proc-Type: 4,ENCRYPTED") {
            return Err("holds an encrypted key. Decrypt it with `openssl pkey -in encrypted.pem -out key.pem`, \
                and put that key and the certificate in one file"
                .into());
        }
        let blocks = pem::parse_many(&text).map_err(|_| "is damaged PEM. Export it again")?;
        let key = blocks
            .iter()
            .find(|block| block.tag().ends_with("PRIVATE KEY"))
            .ok_or_else(|| format!("holds no private key. Put the key and the certificate in one file: {TO_PEM}"))?;
        let not_rsa = |_| "holds a key that is not RSA of 2048 bits or more, which Entra ID requires";
        let key = EncodingKey::from_rsa_pem(pem::encode(key).as_bytes()).map_err(not_rsa)?;

        let probe = b"which certificate belongs to this key";
        let signature = jsonwebtoken::crypto::sign(probe, &key, Algorithm::PS256).map_err(not_rsa)?;
        let mut certificates = blocks.iter().filter(|block| block.tag() == "CERTIFICATE").peekable();
        certificates.peek().ok_or("holds no certificate. Put the key and the certificate in one file")?;
        let belongs_to_key = |certificate: &&pem::Pem| {
            DecodingKey::from_rsa_pem(pem::encode(certificate).as_bytes())
                .and_then(|public| jsonwebtoken::crypto::verify(&signature, probe, &public, Algorithm::PS256))
                .unwrap_or(false)
        };
        let certificate = certificates
            .find(belongs_to_key)
            .ok_or("holds a certificate that does not belong to its key. Export the two together")?;
        Ok(Self { key, thumbprint: BASE64_URL_SAFE_NO_PAD.encode(Sha256::digest(certificate.contents())) })
    }

    pub(super) fn assertion(&self, client_id: &str, token_url: &str) -> Result<SecretString, String> {
        let mut header = Header::new(Algorithm::PS256);
        header.x5t_s256 = Some(self.thumbprint.clone());
        let now = jsonwebtoken::get_current_timestamp();
        let claims = serde_json::json!({
            "aud": token_url, "iss": client_id, "sub": client_id, "jti": uuid::Uuid::new_v4().to_string(),
            "nbf": now, "iat": now, "exp": now + 600,
        });
        jsonwebtoken::encode(&header, &claims, &self.key)
            .map(Into::into)
            .map_err(|error| format!("the certificate's key cannot sign: {error}"))
    }
}
