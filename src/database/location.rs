//! What `--database-url` names.

use std::path::PathBuf;

use super::Error;
use super::postgres::Settings;

pub enum Location {
    /// Gone when the process ends.
    Memory,
    File(PathBuf),
    Postgres(Box<Settings>),
}

impl Location {
    /// No error quotes the URL, which can hold a password.
    pub fn parse(url: &str) -> Result<Self, Error> {
        let misshapen =
            || Error::Unusable("it must look like sqlite:partnergraph.db or postgres://user@host/name".into());
        match url.trim().split_once(':').ok_or_else(misshapen)? {
            ("postgres" | "postgresql", rest) => {
                let rest = rest.strip_prefix("//").ok_or_else(misshapen)?;
                Ok(Self::Postgres(Box::new(Settings::read(rest, |name| std::env::var(name).ok())?)))
            }
            ("sqlite", path) => {
                let path = path.strip_prefix("//").unwrap_or(path).trim_end_matches("?mode=rwc");
                if path.is_empty() || path == ":memory:" || path.contains('?') {
                    return Err(misshapen());
                }
                Ok(Self::File(path.into()))
            }
            _ => Err(misshapen()),
        }
    }
}
