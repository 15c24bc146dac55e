//! A secret, given as a value or in a file.

use std::path::{Path, PathBuf};

use secrecy::{ExposeSecret, SecretString};

use crate::partner_center::api::{Error, ErrorKind};
use crate::text_file;

pub enum Secret {
    Value(SecretString),
    File(PathBuf),
}

impl Secret {
    pub fn read(&self) -> Result<SecretString, String> {
        match self {
            Self::Value(secret) => Ok(secret.expose_secret().trim().into()),
            Self::File(path) => read_secret_file(path),
        }
    }

    pub(super) fn path(&self) -> Option<&Path> {
        match self {
            Self::Value(_) => None,
            Self::File(path) => Some(path),
        }
    }
}

pub(super) fn read_secret_file(path: &Path) -> Result<SecretString, String> {
    let text = SecretString::from(text_file::read(path).map_err(|error| error.to_string())?);
    match text.expose_secret().trim() {
        "" => Err(format!("{} is empty; put the secret in it", path.display())),
        secret if secret.contains('\n') => {
            Err(format!("{} has several lines; it must hold the secret alone, on one line", path.display()))
        }
        secret if let Some(flaw) = text_file::flaw(secret) => {
            let line = 1 + text.expose_secret().lines().take_while(|line| line.trim().is_empty()).count();
            Err(format!("line {line} of {} {flaw}", path.display()))
        }
        secret => Ok(secret.into()),
    }
}

/// Callers are told that a file is at fault; only the log says which.
pub(super) fn unusable_file(cause: String) -> Error {
    tracing::error!(cause, "a credential file cannot be used");
    Error::new(ErrorKind::Auth, "A credential file of this service cannot be used. Its log tells the operator why.")
}
