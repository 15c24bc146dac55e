//! A settings file that is read again when it changes, however it is replaced.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use parking_lot::RwLock;

use crate::telemetry::metrics;
use crate::text_file;

const INTERVAL: Duration = Duration::from_secs(2);

pub struct Watched<T>(Arc<RwLock<Arc<T>>>);

/// By its text and not its time, which a rename or a link can leave as it was.
fn text_of(path: &Path) -> Result<String, String> {
    text_file::read(path).map_err(|cause| cause.to_string())
}

/// For a file that is too large to read every few seconds.
fn stamp_of(path: &Path) -> Option<impl Clone + PartialEq + Send + use<>> {
    let file = path.metadata().ok()?;
    // A rename or a copy that keeps the time of modification still changes these.
    #[cfg(unix)]
    let identity = {
        use std::os::unix::fs::MetadataExt;
        (file.ino(), file.ctime(), file.ctime_nsec())
    };
    #[cfg(not(unix))]
    let identity = file.created().ok();
    Some((file.len(), file.modified().ok(), identity))
}

impl<T: Send + Sync + 'static> Watched<T> {
    /// `kind` names the file in messages and metrics.
    pub fn open(
        kind: &'static str,
        path: PathBuf,
        parse: impl Fn(&str) -> anyhow::Result<T> + Send + 'static,
    ) -> anyhow::Result<Self> {
        Self::watch(kind, path, text_of, move |_, text| {
            parse(text.as_ref().map_err(|cause| anyhow::anyhow!("{cause}"))?)
        })
    }

    pub fn open_large(kind: &'static str, path: PathBuf, read: fn(&Path) -> anyhow::Result<T>) -> anyhow::Result<Self> {
        Self::watch(kind, path, stamp_of, move |path, _| read(path))
    }

    /// For what comes from no file.
    pub fn fixed(value: T) -> Self {
        Self(Arc::new(RwLock::new(Arc::new(value))))
    }

    fn watch<Seen: Clone + PartialEq + Send + 'static>(
        kind: &'static str,
        path: PathBuf,
        look: fn(&Path) -> Seen,
        read: impl Fn(&Path, &Seen) -> anyhow::Result<T> + Send + 'static,
    ) -> anyhow::Result<Self> {
        let (place, own_path) = (format!("in the {} {}", kind.replace('_', " "), path.display()), path.clone());
        let read = move |seen: &Seen| read(&own_path, seen).context(place.clone());
        let mut last = look(&path);
        let current = Arc::new(RwLock::new(Arc::new(read(&last)?)));
        let (watched, mut judged) = (Arc::downgrade(&current), last.clone());
        metrics().file_broken(kind, false);
        // A thread, since a file system can block for any time.
        std::thread::spawn(move || {
            loop {
                std::thread::sleep(INTERVAL);
                let (Some(current), seen) = (watched.upgrade(), look(&path)) else { return };
                // One look can catch a file that is half written.
                if seen == last && seen != judged {
                    let new = read(&seen).map(|new| *current.write() = Arc::new(new));
                    metrics().file_broken(kind, new.is_err());
                    match new {
                        Ok(()) => tracing::info!(file = %path.display(), "a changed file is in force"),
                        Err(cause) => tracing::warn!(
                            cause = format!("{cause:#}"),
                            "a changed file is broken, so the old one stays in force"
                        ),
                    }
                    judged = seen.clone();
                }
                last = seen;
            }
        });
        Ok(Self(current))
    }

    pub fn get(&self) -> Arc<T> {
        self.0.read().clone()
    }
}
