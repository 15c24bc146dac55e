//! A real `redis-server`, and replicas on it.

use super::{Process, Service, Upstream, id};

pub struct Redis {
    pub process: Process,
    pub port: u16,
}

pub fn free_port() -> u16 {
    std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

impl Redis {
    pub async fn start() -> Self {
        Self::on("--port", free_port(), &[]).await
    }

    pub async fn on(port_flag: &str, port: u16, flags: &[&str]) -> Self {
        let mut command = std::process::Command::new("redis-server");
        let process = Process::start(
            command.args(["--bind", "127.0.0.1", "--save", "", port_flag, &port.to_string()]).args(flags),
        );
        process.printed("Ready to accept").await;
        Self { process, port }
    }

    pub fn url(&self) -> String {
        format!("redis://127.0.0.1:{}", self.port)
    }

    pub fn ask<T: redis::FromRedisValue>(&self, command: &[&str]) -> T {
        redis::cmd(command[0]).arg(&command[1..]).query(&mut redis::Client::open(self.url()).unwrap()).unwrap()
    }

    pub async fn replica(&self, upstream: &Upstream, flags: &[&str]) -> Service {
        Service::spawn(
            Service::command_for(upstream, flags)
                .args(["--redis-url", &self.url()])
                .env("PARTNERGRAPH_TENANT_ID", id(1)),
        )
        .await
    }

    pub async fn pair(&self, upstream: &Upstream, flags: &[&str]) -> [Service; 2] {
        [self.replica(upstream, flags).await, self.replica(upstream, flags).await]
    }
}
