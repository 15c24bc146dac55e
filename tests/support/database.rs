//! An empty database: a SQLite file, or a real PostgreSQL of its own, with or without a real PgBouncer.

use std::process::Command;

use sqlx::{AnyConnection, AssertSqlSafe, Connection};

use super::{Folder, Process, free_port};

pub struct Database {
    /// For the service.
    pub url: String,
    /// Past any pooler, for the test itself.
    pub direct_url: String,
    pub server: Option<Process>,
    pub pooler: Option<Process>,
    pub folder: Folder,
}

/// PostgreSQL and PgBouncer refuse to run as root.
pub fn postgres_command(program: &str) -> Command {
    let mut command = Command::new(program);
    #[cfg(unix)]
    if Command::new("id").arg("-u").output().unwrap().stdout == b"0\n" {
        std::os::unix::process::CommandExt::uid(&mut command, 65534);
    }
    command.current_dir(std::env::temp_dir());
    command
}

pub fn postgres_url(port: u16) -> String {
    format!("postgres://test@127.0.0.1:{port}/postgres")
}

impl Database {
    fn at(url: String, folder: Folder) -> Self {
        Self { direct_url: url.clone(), url, server: None, pooler: None, folder }
    }

    pub fn sqlite() -> Self {
        let folder = Folder::new();
        Self::at(format!("sqlite:{}", folder.path("data base.db")), folder)
    }

    pub async fn postgres() -> Self {
        let folder = Folder::new();
        assert!(Command::new("chmod").args(["777", &folder.path("")]).status().unwrap().success());
        let made = postgres_command("initdb")
            .args(["-N", "-A", "trust", "-U", "test", "-E", "UTF8", &folder.path("data")])
            .output();
        assert!(made.as_ref().is_ok_and(|made| made.status.success()), "initdb and postgres must be on PATH: {made:?}");
        let mut database = Self::at(postgres_url(free_port()), folder);
        database.start(&[]).await;
        database
    }

    /// In transaction mode, with so few connections that every client shares them.
    pub async fn behind_pgbouncer() -> Self {
        let (mut database, port) = (Self::postgres().await, free_port());
        let users = database.folder.write("users", "\"test\" \"\"\n\"app\" \"\"\n");
        let settings = format!(
            "[databases]\n* = host=127.0.0.1 port={}\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\n\
             unix_socket_dir =\nauth_type = trust\nauth_file = {users}\npool_mode = transaction\n\
             default_pool_size = 3\nserver_round_robin = 1\nserver_login_retry = 1\n",
            database.port()
        );
        let mut command = postgres_command("pgbouncer");
        command.arg(database.folder.write("pgbouncer.ini", settings));
        database.pooler.insert(Process::start(&mut command)).logs("process up").await;
        database.url = postgres_url(port);
        database
    }

    /// The server's own.
    pub fn port(&self) -> u16 {
        url::Url::parse(&self.direct_url).unwrap().port().unwrap()
    }

    pub async fn start(&mut self, flags: &[&str]) {
        let (mut command, port) = (postgres_command("postgres"), self.port().to_string());
        command.args(["-D", &self.folder.path("data"), "-h", "127.0.0.1", "-p", &port, "-k", "", "-F"]).args(flags);
        self.server.insert(Process::start(&mut command)).logs("ready to accept").await;
    }

    pub async fn stop(&mut self) {
        let server = self.server.take().unwrap();
        server.signal("INT");
        server.output().await;
    }

    pub fn is_sqlite(&self) -> bool {
        self.url.starts_with("sqlite:")
    }

    /// Runs a file of SQL, such as a dump. Gives what psql complained of.
    pub fn psql(&self, file: &str) -> String {
        let output = Command::new("psql").args(["-qX", "-f", file, &self.direct_url]).output().unwrap();
        String::from_utf8(output.stderr).unwrap()
    }

    pub async fn connect(&self) -> AnyConnection {
        sqlx::any::install_default_drivers();
        AnyConnection::connect(&self.direct_url.replace(' ', "%20")).await.unwrap()
    }

    pub async fn execute(&self, sql: &str) {
        let mut connection = self.connect().await;
        sqlx::raw_sql(AssertSqlSafe(sql)).execute(&mut connection).await.unwrap();
        connection.close().await.unwrap();
    }

    pub async fn count(&self, from: &str) -> i64 {
        let sql = AssertSqlSafe(format!("SELECT COUNT(*) FROM {from}"));
        sqlx::query_scalar(sql).fetch_one(&mut self.connect().await).await.unwrap()
    }
}

impl Drop for Database {
    /// A kill would leave its children and its shared memory behind.
    fn drop(&mut self) {
        if let Some(server) = &self.server {
            server.signal("QUIT");
            server.wait();
        }
    }
}

/// Declares, for each `$test`, a module that runs it on PostgreSQL with and without a pooler.
macro_rules! on_postgres {
    ($($test:ident $({ $($more:tt)* })?),+ $(,)?) => {$(
        mod $test {
            $($($more)*)?

            #[tokio::test]
            #[ignore = "needs PostgreSQL"]
            async fn on_postgres() {
                super::$test(super::Database::postgres().await).await;
            }

            #[tokio::test]
            #[ignore = "needs PostgreSQL and PgBouncer"]
            async fn behind_pgbouncer() {
                super::$test(super::Database::behind_pgbouncer().await).await;
            }
        }
    )+};
}

/// The same, and on SQLite too.
macro_rules! on_both_engines {
    ($($test:ident),+ $(,)?) => {
        $crate::support::on_postgres!($($test {
            #[tokio::test]
            async fn on_sqlite() {
                super::$test(super::Database::sqlite()).await;
            }
        }),+);
    };
}
pub(crate) use {on_both_engines, on_postgres};
