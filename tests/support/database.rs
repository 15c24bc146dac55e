//! An empty database: a SQLite file, or a real PostgreSQL of its own.

use std::process::Command;

use sqlx::{AnyConnection, AssertSqlSafe, Connection};

use super::{Folder, Process, free_port};

pub struct Database {
    pub url: String,
    pub server: Option<Process>,
    pub folder: Folder,
}

/// PostgreSQL refuses to run as root.
fn postgres_command(program: &str) -> Command {
    let mut command = Command::new(program);
    #[cfg(unix)]
    if Command::new("id").arg("-u").output().unwrap().stdout == b"0\n" {
        std::os::unix::process::CommandExt::uid(&mut command, 65534);
    }
    command.current_dir(std::env::temp_dir());
    command
}

impl Database {
    pub fn sqlite() -> Self {
        let folder = Folder::new();
        Self { url: format!("sqlite:{}", folder.path("data base.db")), server: None, folder }
    }

    pub async fn postgres() -> Self {
        let (folder, port) = (Folder::new(), free_port());
        assert!(Command::new("chmod").args(["777", &folder.path("")]).status().unwrap().success());
        let made = postgres_command("initdb")
            .args(["-N", "-A", "trust", "-U", "test", "-E", "UTF8", &folder.path("data")])
            .output();
        assert!(made.as_ref().is_ok_and(|made| made.status.success()), "initdb and postgres must be on PATH: {made:?}");
        let mut database = Self { url: format!("postgres://test@127.0.0.1:{port}/postgres"), server: None, folder };
        database.start(&[]).await;
        database
    }

    pub async fn start(&mut self, flags: &[&str]) {
        let port = url::Url::parse(&self.url).unwrap().port().unwrap().to_string();
        let mut command = postgres_command("postgres");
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
        String::from_utf8(Command::new("psql").args(["-qX", "-f", file, &self.url]).output().unwrap().stderr).unwrap()
    }

    pub async fn connect(&self) -> AnyConnection {
        sqlx::any::install_default_drivers();
        AnyConnection::connect(&self.url.replace(' ', "%20")).await.unwrap()
    }

    pub async fn execute(&self, sql: &str) {
        sqlx::raw_sql(AssertSqlSafe(sql)).execute(&mut self.connect().await).await.unwrap();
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

/// Declares a module with two tests that run `$test` with a [`Database`] of each engine.
macro_rules! on_both_engines {
    ($($test:ident),+ $(,)?) => {$(
        mod $test {
            #[tokio::test]
            async fn on_sqlite() {
                super::$test(super::Database::sqlite()).await;
            }

            #[tokio::test]
            #[ignore = "needs PostgreSQL"]
            async fn on_postgres() {
                super::$test(super::Database::postgres().await).await;
            }
        }
    )+};
}
pub(crate) use on_both_engines;
