//! The commands for backup and restore in docs/database.md, run as they are printed.

use std::cell::Cell;
use std::process::Command;

use crate::support::*;

/// Runs the block of shell that starts with this comment.
async fn run_as_printed(comment: &str, database: &Database) {
    let page = include_str!("../docs/database.md");
    let block = page.split("```sh\n").find(|block| block.starts_with(comment)).unwrap().split("```").next().unwrap();
    let mut shell = Command::new("sh");
    shell.args(["-c", block]).current_dir(database.folder.path("")).env("DATABASE_URL", &database.direct_url);
    let output = run(&mut shell).await;
    assert_eq!(output.code, Some(0), "{output:?}");
}

async fn end_of_feed(service: &Service) -> Value {
    let feed = service.book("changes(first: 500) { pageInfo { endCursor } }").await;
    feed["changes"]["pageInfo"]["endCursor"].clone()
}

async fn a_backup_made_during_writes_is_restored(database: Database, engine: &str, ending: &str) {
    const BEFORE: &str = "SetQuantity quantity: 11, idempotencyKey: \"before\"";
    const AFTER: &str = "SetQuantity quantity: 12, idempotencyKey: \"after\"";
    let upstream = Upstream::with_changeable_firms(2).await;
    let service = Service::keeper(&upstream, &database, &["--upstream-rate", "0"]).await;
    assert_eq!(service.change(BEFORE).await, "APPLIED");
    let (early_cursor, is_done) = (end_of_feed(&service).await, Cell::new(false));
    let writing = async {
        for turn in (0..400).take_while(|_| !is_done.get()) {
            assert_eq!(service.rename_firm(1, &format!("Name {turn}")).await, "APPLIED");
        }
        assert!(is_done.get(), "the backup does not end while the service writes");
    };
    let backup = async {
        run_as_printed(&format!("# Back up {engine}"), &database).await;
        is_done.set(true);
    };
    tokio::join!(writing, backup);
    assert_eq!([service.change(AFTER).await, service.change("SetQuantity quantity: 13").await], ["APPLIED"; 2]);
    let late_cursor = end_of_feed(&service).await;
    service.process.signal(ending);
    service.process.output().await;

    run_as_printed(&format!("# Restore {engine}"), &database).await;
    let (service, sent) = (Service::keeper(&upstream, &database, &[]).await, upstream.writes().len());
    assert_eq!(service.outcomes().await, ["APPLIED"]);
    // A key from before the backup gives its answer. One from after it is new, and its write is sent again.
    assert_eq!((service.change(BEFORE).await.as_str(), upstream.writes().len()), ("APPLIED", sent));
    assert_eq!((service.change(AFTER).await.as_str(), upstream.writes().len()), ("APPLIED", sent + 1));
    let errors_after = async |cursor: &Value| {
        service.ask_book_as("staff", &format!("changes(after: {cursor}) {{ nodes {{ at }} }}")).await.errors()
    };
    assert_eq!(errors_after(&early_cursor).await, [""; 0]);
    assert_eq!(errors_after(&late_cursor).await, ["it.changes BAD_USER_INPUT"]);
}

#[tokio::test]
#[ignore = "needs sqlite3"]
async fn sqlite_after_a_stop_and_after_a_crash() {
    for ending in ["TERM", "KILL"] {
        let mut database = Database::sqlite();
        database.url = format!("sqlite:{}", database.folder.path("partnergraph.db"));
        a_backup_made_during_writes_is_restored(database, "SQLite", ending).await;
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL and PgBouncer"]
async fn postgres() {
    a_backup_made_during_writes_is_restored(Database::behind_pgbouncer().await, "PostgreSQL", "TERM").await;
}

#[tokio::test]
async fn after_a_clean_stop_a_sqlite_file_is_whole_by_itself() {
    let (upstream, database, copy) = (Upstream::with_changeable_firms(1).await, Database::sqlite(), Database::sqlite());
    let service = Service::keeper(&upstream, &database, &[]).await;
    assert_eq!(service.rename_firm(0, "Kept").await, "APPLIED");
    service.process.signal("TERM");
    assert_eq!(service.process.output().await.code, Some(0));
    assert!(!std::fs::exists(database.folder.path("data base.db-wal")).unwrap());
    std::fs::copy(database.folder.path("data base.db"), copy.folder.path("data base.db")).unwrap();
    assert_eq!(Service::writer(&upstream, &copy, &[]).await.outcomes().await, ["APPLIED"]);
}
