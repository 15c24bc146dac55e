//! The copy of every customer's subscriptions: keeping it current, and questions to it.
//!
//! One replica, the worker, reads Partner Center. Every replica answers, and adds what it learns anyway.

mod audit;
mod copies;
mod cursor;
mod customers;
mod edit;
mod failure;
mod feed;
pub mod fields;
mod listener;
mod lists;
mod progress;
mod questions;
mod reader;
mod schedule;
mod service;
mod standing;
mod status;
mod tail;
mod verdicts;
mod worker;

use std::sync::Arc;

pub use copies::{CustomerCopy, Held};
pub use edit::ChangeKind;
pub use failure::is_denial;
pub use feed::Change;
pub use questions::{Found, Question};
pub use schedule::Settings;
pub use service::{Book, BookError};
pub use standing::Lack;
pub use status::{Failure, Source, Status};
pub use tail::{Position, Tail};

use crate::database::Database;
pub use crate::database::book::{Filter, Grouping, Order, Total};
use crate::partner_center::Client;

pub fn start(client: Client, database: Arc<Database>, settings: Settings) -> Arc<Book> {
    let book = Arc::new(Book::new(client, database, settings));
    listener::listen(&book);
    book.tasks.lock().spawn(book.clone().work());
    book.tasks.lock().spawn(book.clone().report());
    book.tasks.lock().spawn(book.clone().keep_tail());
    book
}
