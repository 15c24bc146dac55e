//! Changes and purchases: the checks, one at a time, the outcome, and the history.
//!
//! Nothing is sent that is not recorded first, and nothing is sent again unless that is known to be safe.

mod change;
mod context;
mod history;
mod kind;
mod outcome;
mod purchase;
mod record;
mod recovery;
mod refusals;
mod requests;
mod run;
mod seats;
mod state;
mod turn;
mod upgrade;

use std::sync::Arc;

pub use change::{Change, NextTerm, check_term};
pub use context::{Context, Settings, Writes};
pub use history::PastWrite;
pub use outcome::{Notice, NoticeCode, Outcome, Report, WriteError};
pub use purchase::{Line, Product, Quote, QuoteLine, Quoted};
pub use requests::{ChangeRequest, Changed};
pub use upgrade::Upgrade;

use crate::book::Book;
use crate::database::Database;
use crate::partner_center::Client;

pub fn start(client: Client, database: Arc<Database>, book: Option<Arc<Book>>, settings: Settings) -> Arc<Writes> {
    let writes = Arc::new(Writes { client, database, book, settings, running: Arc::default() });
    tokio::spawn(recovery::recover(writes.clone()));
    writes
}
