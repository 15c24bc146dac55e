//! The refresh token and its file. The format is the token alone, on one line.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use parking_lot::Mutex;
use secrecy::{ExposeSecret, SecretString};

use super::secret::read_secret_file;

pub struct RefreshTokenFile {
    path: PathBuf,
    tokens: Mutex<Tokens>,
}

struct Tokens {
    newest: SecretString,
    /// What we last saw in the file. Anything else there was put in by a person, and wins.
    on_disk: SecretString,
}

impl RefreshTokenFile {
    pub fn open(path: PathBuf) -> Result<Self, String> {
        let token = read_secret_file(&path)?;
        Ok(Self { path, tokens: Mutex::new(Tokens { newest: token.clone(), on_disk: token }) })
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    pub(super) fn current(&self) -> SecretString {
        self.adopt_replacement();
        self.tokens.lock().newest.clone()
    }

    /// Returns once the token is on disk, or known not to be.
    pub(super) async fn rotate(&self, token: SecretString) {
        if self.adopt_replacement() {
            return;
        }
        let (path, to_write) = (self.path.clone(), token.clone());
        let written = tokio::task::spawn_blocking(move || write_atomically(&path, &to_write)).await;
        let mut tokens = self.tokens.lock();
        match written.unwrap_or_else(|interrupted| Err(io::Error::other(interrupted))) {
            Ok(()) => tokens.on_disk = token.clone(),
            Err(cause) => tracing::warn!(
                file = %self.path.display(), %cause,
                "the new refresh token cannot be saved and lives in memory only; \
                 make the file and its folder writable, or the token in it expires within 90 days"
            ),
        }
        tokens.newest = token;
    }

    fn adopt_replacement(&self) -> bool {
        let mut tokens = self.tokens.lock();
        match read_secret_file(&self.path) {
            Ok(found) if found.expose_secret() != tokens.on_disk.expose_secret() => {
                *tokens = Tokens { newest: found.clone(), on_disk: found };
                true
            }
            _ => false,
        }
    }
}

/// The file that a write replaces, and a new one beside it with mode 0600.
fn prepare(path: &Path) -> io::Result<(PathBuf, tempfile::NamedTempFile)> {
    // Through a link, so that the link stays one.
    let path = path.canonicalize().or_else(|_| std::path::absolute(path))?;
    if path.metadata().is_ok_and(|file| file.permissions().readonly() || file.is_dir()) {
        return Err(io::Error::other("it is read-only, or a folder"));
    }
    tempfile::NamedTempFile::new_in(path.parent().unwrap_or(&path)).map(|file| (path, file))
}

pub fn check_writable(path: &Path) -> io::Result<()> {
    prepare(path).map(drop)
}

pub fn write_atomically(path: &Path, token: &SecretString) -> io::Result<()> {
    let (path, mut file) = prepare(path)?;
    writeln!(file, "{}", token.expose_secret())?;
    file.as_file().sync_all()?;
    file.persist(&path)?;
    // Makes the rename survive a power cut, on systems that can sync a folder.
    std::fs::File::open(path.parent().unwrap_or(&path)).and_then(|folder| folder.sync_all()).ok();
    Ok(())
}
