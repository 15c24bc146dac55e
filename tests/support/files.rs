//! Temporary files, certificates, and the ways in which people save text.

use std::sync::LazyLock;

use sha2::{Digest, Sha256};

pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> String {
        self.0.path().join(name).to_str().unwrap().into()
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> String {
        std::fs::write(self.path(name), contents).unwrap();
        self.path(name)
    }

    /// A key file that names each key `<key>-name`. More lines of an entry can follow its customers.
    pub fn api_keys(&self, keys: &[(&str, impl std::fmt::Display)]) -> String {
        let entry = |(key, customers): &(&str, _)| {
            format!(
                "[[keys]]\nname = \"{key}-name\"\nsha256 = \"{}\"\ncustomers = {customers}\n",
                hex::encode(Sha256::digest(key))
            )
        };
        self.write("keys.toml", keys.iter().map(entry).collect::<String>())
    }
}

/// As Notepad and the versions of PowerShell would save it.
pub fn ways_of_saving(text: &str) -> [Vec<u8>; 4] {
    let windows = format!("\u{feff}{}\r\n", text.trim_end().replace('\n', "\r\n"));
    [
        format!("{text}\n").into(),
        windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        windows.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        windows.into(),
    ]
}

/// An RSA key and its self-signed certificate for `localhost`, in PEM.
pub struct Identity {
    pub key: String,
    pub certificate: String,
}

pub static IDENTITIES: LazyLock<[Identity; 2]> = LazyLock::new(|| {
    [(); 2].map(|()| {
        let key = rcgen::KeyPair::generate_for(&rcgen::PKCS_RSA_SHA256).unwrap();
        let certificate = rcgen::CertificateParams::new(["localhost".into()]).unwrap().self_signed(&key).unwrap();
        Identity { key: key.serialize_pem(), certificate: certificate.pem() }
    })
});

impl Identity {
    pub fn pem(&self) -> String {
        format!("{}{}", self.key, self.certificate)
    }
}
