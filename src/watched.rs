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
fn look(path: &Path) -> Result<String, String> {
    text_file::read(path).map_err(|cause| cause.to_string())
}

impl<T: Send + Sync + 'static> Watched<T> {
    /// `kind` names the file in messages and metrics.
    pub fn open(
        kind: &'static str,
        path: PathBuf,
        parse: impl Fn(&str) -> anyhow::Result<T> + Send + 'static,
    ) -> anyhow::Result<Self> {
        let place = format!("in the {} {}", kind.replace('_', " "), path.display());
        let read = move |seen: &Result<String, String>| {
            parse(seen.as_ref().map_err(|cause| anyhow::anyhow!("{cause}"))?).context(place.clone())
        };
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
