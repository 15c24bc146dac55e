//! Opens the pools: PostgreSQL's, or those of a SQLite file that this process holds alone.

use std::fs::{File, OpenOptions};
use std::path::{Path, PathBuf};
use std::time::Duration;

use sqlx::any::AnyPoolOptions;
use sqlx::{AnyConnection, AnyPool, Connection};

use super::Error;
use super::statement::Engine;

const ACQUIRE_TIMEOUT: Duration = Duration::from_secs(5);

#[derive(Clone)]
pub enum Location {
    /// Gone when the process ends.
    Memory,
    File(PathBuf),
    Postgres(String),
}

impl Location {
    pub fn parse(url: &str) -> Option<Self> {
        match url.trim().split_once(':')? {
            ("postgres" | "postgresql", _) => Some(Self::Postgres(url.trim().into())),
            ("sqlite", path) => {
                let path = path.strip_prefix("//").unwrap_or(path).trim_end_matches("?mode=rwc");
                (!path.is_empty() && path != ":memory:" && !path.contains('?')).then(|| Self::File(path.into()))
            }
            _ => None,
        }
    }
}

pub(super) struct Pools {
    pub engine: Engine,
    pub reading: AnyPool,
    /// On SQLite it has one connection, so that writers queue here and not in the busy handler.
    pub writing: AnyPool,
    _file_lock: Option<File>,
    _keeps_memory: Option<tokio::sync::Mutex<AnyConnection>>,
}

fn pool(connections: u32) -> AnyPoolOptions {
    AnyPoolOptions::new().max_connections(connections).acquire_timeout(ACQUIRE_TIMEOUT)
}

fn sqlite_pool(connections: u32, url: &str) -> Result<AnyPool, sqlx::Error> {
    // A long log lets a load change an index page many times before that is written back.
    const SETTINGS: &str = "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA cache_size = -32000;
        PRAGMA wal_autocheckpoint = 16000";
    pool(connections)
        .test_before_acquire(false)
        .after_connect(|connection, _| Box::pin(async { sqlx::raw_sql(SETTINGS).execute(connection).await.map(drop) }))
        .connect_lazy(url)
}

/// SQLite gives its other files the same mode.
fn create_privately(path: &Path) -> Result<File, Error> {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    let opened = options.create(true).truncate(false).write(true).open(path);
    opened.map_err(|cause| Error::Unusable(format!("cannot open {}: {cause}", path.display())))
}

pub(super) async fn connect(location: &Location) -> Result<Pools, Error> {
    sqlx::any::install_default_drivers();
    let pools = |engine, reading, writing| Pools { engine, reading, writing, _file_lock: None, _keeps_memory: None };
    Ok(match location {
        Location::Postgres(url) => {
            let malformed = |_| Error::Unusable("the URL is malformed; percent-encode its password".into());
            pools(Engine::Postgres, pool(8).connect_lazy(url).map_err(malformed)?, pool(8).connect_lazy(url)?)
        }
        Location::Memory => {
            const URL: &str = "sqlite:file:partnergraph?mode=memory&cache=shared";
            let (keeper, pool) = (AnyConnection::connect(URL).await?, sqlite_pool(1, URL)?);
            Pools { _keeps_memory: Some(keeper.into()), ..pools(Engine::Sqlite, pool.clone(), pool) }
        }
        Location::File(path) => {
            create_privately(path)?;
            let path = path.canonicalize().map_err(|cause| Error::Unusable(cause.to_string()))?;
            let lock = create_privately(&path.with_added_extension("lock"))?;
            lock.try_lock().map_err(|_| {
                Error::Unusable(format!("another process holds {}; replicas need PostgreSQL", path.display()))
            })?;
            let encoded: String = url::form_urlencoded::byte_serialize(path.as_os_str().as_encoded_bytes()).collect();
            let url = format!("sqlite:{}", encoded.replace('+', "%20"));
            Pools { _file_lock: Some(lock), ..pools(Engine::Sqlite, sqlite_pool(4, &url)?, sqlite_pool(1, &url)?) }
        }
    })
}
