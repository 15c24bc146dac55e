//! Runs the binary.

use std::io::{BufRead, BufReader, Read};
use std::process::{Child, Command, Stdio};
use std::sync::Arc;

use parking_lot::Mutex;

use super::eventually;

/// With an empty environment, so that the developer's own settings play no part.
pub fn command(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_partnergraph"));
    command.env_clear().args(arguments);
    // Windows cannot open a socket without it.
    command.envs(std::env::var_os("SYSTEMROOT").map(|root| ("SYSTEMROOT", root)));
    command
}

/// Killed when dropped.
pub struct Process {
    child: Mutex<Child>,
    stdout: Arc<Mutex<String>>,
    stderr: Arc<Mutex<String>>,
}

#[derive(Debug)]
pub struct Output {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

fn capture(stream: impl Read + Send + 'static) -> Arc<Mutex<String>> {
    let text = Arc::<Mutex<String>>::default();
    let written = text.clone();
    std::thread::spawn(move || {
        for line in BufReader::new(stream).lines().map_while(Result::ok) {
            written.lock().push_str(&(line + "\n"));
        }
    });
    text
}

impl Process {
    pub fn start(command: &mut Command) -> Self {
        Self::start_reading(command, Stdio::null())
    }

    pub fn start_reading(command: &mut Command, input: Stdio) -> Self {
        let started = command.stdin(input).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
        let mut child = started.unwrap_or_else(|error| panic!("cannot run {:?}: {error}", command.get_program()));
        let (stdout, stderr) = (capture(child.stdout.take().unwrap()), capture(child.stderr.take().unwrap()));
        Self { child: Mutex::new(child), stdout, stderr }
    }

    pub fn id(&self) -> u32 {
        self.child.lock().id()
    }

    pub fn log(&self) -> String {
        self.stderr.lock().clone()
    }

    pub async fn logs(&self, text: &str) {
        eventually(&format!("{text:?} in the log"), async || self.stderr.lock().contains(text)).await;
    }

    /// The rest of the first line of standard output that has `label`.
    pub async fn printed(&self, label: &str) -> String {
        let find = || Some(self.stdout.lock().lines().find_map(|line| line.split_once(label))?.1.trim().to_owned());
        eventually(label, async || {
            assert!(self.child.lock().try_wait().unwrap().is_none(), "it exited:\n{}", self.log());
            find().is_some()
        })
        .await;
        find().unwrap()
    }

    pub fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }

    pub fn wait(&self) {
        self.child.lock().wait().unwrap();
    }

    pub async fn output(&self) -> Output {
        let is_read = |text: &Arc<Mutex<String>>| Arc::strong_count(text) == 1;
        let has_exited = || self.child.lock().try_wait().unwrap().is_some();
        eventually("the exit", async || has_exited() && is_read(&self.stdout) && is_read(&self.stderr)).await;
        Output {
            code: self.child.lock().wait().unwrap().code(),
            stdout: self.stdout.lock().clone(),
            stderr: self.log(),
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let child = self.child.get_mut();
        child.kill().ok();
        child.wait().ok();
    }
}

pub async fn run(command: &mut Command) -> Output {
    Process::start(command).output().await
}

impl Output {
    #[track_caller]
    pub fn fails_with(&self, hints: &[&str]) -> &Self {
        assert!(matches!(self.code, Some(1 | 2)), "{self:?}");
        for hint in hints {
            super::assert_contains(&self.stderr, hint);
        }
        self
    }
}
