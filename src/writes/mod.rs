//! Changes and purchases: the checks, one at a time, the outcome, and the history.
//!
//! Nothing is sent that is not recorded first, and nothing is sent again unless that is known to be safe.

mod change;
mod checks;
mod confirm;
mod history;
mod lock;
mod outcome;
mod quote;
mod recovery;
mod refusals;
mod service;
mod subscription;
mod task;

use std::sync::Arc;

pub use change::{Change, NextTerm};
pub use history::PastWrite;
pub use outcome::{Notice, NoticeCode, Outcome, Report, WriteError};
pub use quote::{Line, Product, Quote, Quoted};
pub use service::{Settings, Writes};
pub use subscription::{ChangeRequest, Changed};
pub use task::Task;

use crate::book::Book;
use crate::database::Database;
use crate::partner_center::Client;

pub fn start(client: Client, database: Arc<Database>, book: Option<Arc<Book>>, settings: Settings) -> Arc<Writes> {
    let writes = Arc::new(Writes { client, database, book, settings, running: Arc::default() });
    tokio::spawn(recovery::recover(writes.clone()));
    writes
}
