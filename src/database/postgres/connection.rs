//! One connection to whichever of the URL's servers takes writes.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use deadpool::managed::{Manager, Metrics, RecycleError, RecycleResult};
use futures_util::TryStreamExt;
use tokio_postgres::config::{ChannelBinding, SslMode};
use tokio_postgres::types::{ToSql, Type};
use tokio_postgres::{Client, Config, SimpleQueryMessage};

use super::passfile;
use super::settings::{Server, Settings};
use super::tls::Tls;
use crate::database::Error;
use crate::database::limits::{ACQUIRE_TIMEOUT, within};
use crate::database::row::{Output, Value};
use crate::database::statement::{Engine, Parameter, Statement};

/// Firewalls drop idle connections without a word.
const LONGEST_IDLE: Duration = Duration::from_secs(60);

/// Its socket closes when it is dropped, whatever is under way.
pub struct Connection {
    client: Client,
    socket: tokio::task::AbortHandle,
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.socket.abort();
    }
}

fn values_of(row: &tokio_postgres::Row) -> Result<Vec<Value>, tokio_postgres::Error> {
    let value = |(at, column): (usize, &tokio_postgres::Column)| match *column.type_() {
        Type::INT8 => row.try_get::<_, Option<i64>>(at).map(|it| it.map(Value::Integer)),
        Type::INT4 => row.try_get::<_, Option<i32>>(at).map(|it| it.map(|it| Value::Integer(it.into()))),
        _ => row.try_get::<_, Option<String>>(at).map(|it| it.map(Value::Text)),
    };
    row.columns().iter().enumerate().map(|column| Ok(value(column)?.unwrap_or(Value::Null))).collect()
}

impl Connection {
    /// The text and its values travel together under no name, so a pooler cannot pair them with another's.
    pub async fn run(&self, statement: Statement) -> Result<Output, Error> {
        let (text, values) = statement.spelled_for(Engine::Postgres);
        let typed = values.iter().map(|value| match value {
            Parameter::Integer(number) => (number as &(dyn ToSql + Sync), Type::INT8),
            Parameter::Text(text) => (text as &(dyn ToSql + Sync), Type::TEXT),
        });
        let typed: Vec<_> = typed.collect();
        let mut stream = std::pin::pin!(self.client.query_typed_raw(&text, typed).await?);
        let mut rows = Vec::new();
        while let Some(row) = stream.try_next().await? {
            rows.push(values_of(&row)?);
        }
        Ok(Output { rows, changed: stream.rows_affected().unwrap_or(0) })
    }

    /// Runs statements that have no values. It fails if the last is `SHOW transaction_read_only`, and that is on.
    pub async fn run_script(&self, script: &str) -> Result<(), Error> {
        let is_read_only = |message: &SimpleQueryMessage| match message {
            SimpleQueryMessage::Row(row) => matches!(row.try_get("transaction_read_only"), Ok(Some("on"))),
            _ => false,
        };
        if self.client.simple_query(script).await?.iter().any(is_read_only) { Err(Error::ReadOnly) } else { Ok(()) }
    }
}

pub struct Connector {
    servers: Vec<Config>,
    /// The one to try first: the last that worked, or the one behind the last that did not.
    next: AtomicUsize,
    timeout: Duration,
    settings: Settings,
}

fn config(settings: &Settings, server: &Server) -> Result<Config, Error> {
    let (mut config, user, database) = (Config::new(), settings.user(), settings.database());
    config.host(&server.host).port(server.port).user(&user).dbname(&database);
    config.application_name(settings.get("application_name").unwrap_or("partnergraph"));
    config.channel_binding(match settings.get("channel_binding") {
        None | Some("prefer") => ChannelBinding::Prefer,
        Some("require") => ChannelBinding::Require,
        Some("disable") => ChannelBinding::Disable,
        Some(_) => return Err(Error::Unusable("channel_binding is not require, prefer or disable".into())),
    });
    if let Some(routing) = settings.options_for_a_proxy() {
        config.options(routing);
    }
    if let Some(address) = server.address {
        config.hostaddr(address);
    }
    let host = if server.host.starts_with('/') { "localhost" } else { &server.host };
    let wanted = [host, &server.port.to_string(), &database, &user];
    let stored = || passfile::password(&settings.file("passfile", ".pgpass")?, wanted);
    if let Some(password) = settings.get("password").map(String::from).or_else(stored) {
        config.password(password);
    }
    Ok(config)
}

impl Connector {
    pub fn new(settings: &Settings) -> Result<Self, Error> {
        Tls::new(settings)?;
        Ok(Self {
            servers: settings.servers()?.iter().map(|server| config(settings, server)).collect::<Result<_, _>>()?,
            next: AtomicUsize::new(0),
            timeout: settings.connect_timeout().unwrap_or(ACQUIRE_TIMEOUT).min(ACQUIRE_TIMEOUT),
            settings: settings.clone(),
        })
    }

    async fn connect(&self, server: &Config) -> Result<Connection, Error> {
        let is_a_socket = !matches!(server.get_hosts(), [tokio_postgres::config::Host::Tcp(_)]);
        // Its files are read for each connection, since certificates are renewed.
        let (tls, mut first_failure) = (Tls::new(&self.settings)?, None);
        for mode in if is_a_socket { &[SslMode::Disable] } else { tls.attempts } {
            match server.clone().ssl_mode(*mode).connect(tls.connector.clone()).await.map_err(Error::from) {
                Ok((client, socket)) => return Ok(Connection { client, socket: tokio::spawn(socket).abort_handle() }),
                Err(refusal @ Error::Unusable(_)) => _ = first_failure.get_or_insert(refusal),
                Err(outage) => return Err(outage),
            }
        }
        Err(first_failure.unwrap_or(Error::Timeout))
    }

    async fn connect_to_primary(&self, server: &Config) -> Result<Connection, Error> {
        let connection = self.connect(server).await?;
        connection.run_script("SHOW transaction_read_only").await.map(|()| connection)
    }
}

impl Manager for Connector {
    type Type = Connection;
    type Error = Error;

    async fn create(&self) -> Result<Connection, Error> {
        let (first, mut failure) = (self.next.load(Relaxed), Error::Timeout);
        for at in (first..first + self.servers.len()).map(|at| at % self.servers.len()) {
            // Noted beforehand, since a server that is silent can take all the time that there is.
            self.next.store(at + 1, Relaxed);
            match within(self.timeout, self.connect_to_primary(&self.servers[at])).await {
                Ok(connection) => {
                    self.next.store(at, Relaxed);
                    return Ok(connection);
                }
                Err(cause) => failure = cause,
            }
        }
        Err(failure)
    }

    async fn recycle(&self, connection: &mut Connection, metrics: &Metrics) -> RecycleResult<Error> {
        if connection.client.is_closed() || metrics.last_used() > LONGEST_IDLE {
            return Err(RecycleError::message("it is closed, or may be"));
        }
        Ok(())
    }
}
