//! A progress bar on a terminal, which steps aside for each line of the log.

use std::io::{IsTerminal, Write, stderr};

use indicatif::{ProgressBar, ProgressStyle};
use parking_lot::Mutex;

static BAR: Mutex<Option<ProgressBar>> = Mutex::new(None);

pub fn has_a_terminal() -> bool {
    stderr().is_terminal()
}

pub fn show(done: u64, all: u64, message: String) {
    let mut bar = BAR.lock();
    let bar = bar.get_or_insert_with(|| {
        let style =
            ProgressStyle::with_template("{bar:24} {wide_msg}").unwrap_or_else(|_| ProgressStyle::default_bar());
        ProgressBar::new(all).with_style(style)
    });
    bar.set_length(all);
    bar.set_position(done);
    bar.set_message(message);
}

pub fn clear() {
    BAR.lock().take().inspect(|bar| bar.finish_and_clear());
}

/// Standard error, for the log.
pub(super) struct AboveTheBar;

impl Write for AboveTheBar {
    fn write(&mut self, line: &[u8]) -> std::io::Result<usize> {
        let (bar, write) = (BAR.lock().clone(), || stderr().write_all(line).map(|()| line.len()));
        bar.map_or_else(write, |bar| bar.suspend(write))
    }

    fn flush(&mut self) -> std::io::Result<()> {
        stderr().flush()
    }
}
