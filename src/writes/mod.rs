//! Changes and purchases: the checks, one at a time, the outcome, and the history.
//!
//! Nothing is sent that is not recorded first, and nothing is sent again unless that is known to be safe.

mod change;
mod history;
mod outcome;
mod purchase;
mod recovery;
mod refusals;
mod service;
mod task;
mod turn;

use std::sync::Arc;

pub use change::patch::{Change, NextTerm};
pub use change::{ChangeRequest, Changed};
pub use history::PastWrite;
pub use outcome::{Notice, NoticeCode, Outcome, Report, WriteError};
pub use purchase::quote::{Line, Product, Quote, Quoted};
pub use service::{Settings, Writes};
pub use task::Task;

use crate::book::Book;
use crate::database::Database;
use crate::partner_center::Client;

pub fn start(client: Client, database: Arc<Database>, book: Option<Arc<Book>>, settings: Settings) -> Arc<Writes> {
    let writes = Arc::new(Writes { client, database, book, settings, running: Arc::default() });
    tokio::spawn(recovery::recover(writes.clone()));
    writes
}
