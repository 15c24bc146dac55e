//! Servers, roles and URLs that are set up unlike ours.

use crate::formats::restore;
use crate::support::*;

const GROW: &str = "SetQuantity quantity: 11";

on_postgres!(
    no_server_default_changes_a_result,
    a_role_needs_rights_on_rows_only,
    the_tables_stay_the_same_when_the_search_path_changes,
    a_dump_that_is_restored_over_new_tables_is_named,
    a_fault_that_will_last_stops_the_start,
);

/// The URL of another database on the same server.
fn named(url: &str, name: &str) -> String {
    format!("{}{name}", url.trim_end_matches("postgres"))
}

async fn start_fails(upstream: &Upstream, database: &Database, url: &str, hint: &str) -> String {
    run(&mut keeper_command(upstream, database, &["--database-url", url])).await.fails_with(&[hint]).stderr.clone()
}

async fn no_server_default_changes_a_result(mut database: Database) {
    database.execute("CREATE DATABASE odd TEMPLATE template0 LOCALE_PROVIDER icu ICU_LOCALE 'sv'").await;
    for setting in [
        "default_transaction_isolation = 'repeatable read'",
        "timezone = 'Pacific/Kiritimati'",
        "client_encoding = 'LATIN1'",
        "standard_conforming_strings = off",
        "lock_timeout = 1",
        "idle_in_transaction_session_timeout = 1",
        "statement_timeout = 200",
    ] {
        database.execute(&format!("ALTER DATABASE odd SET {setting}")).await;
    }
    database.url = named(&database.url, "odd");
    let upstream = Upstream::with_changeable_firms(4).await;
    upstream.holds(0, &Vec::from_iter((1..=8).map(|number| with_seats(number, 1))));
    let names = ["Zeta", "Łódź", "Ärzte", "bravo"];
    upstream.on(CUSTOMERS, collection((0..4).map(|number| customer(&firm(number), names[number]))));
    let service = Service::keeper(&upstream, &database, &["--max-added-seats", "10"]).await;

    let page = "subscriptions(orderBy: CUSTOMER_NAME, first: 4) { nodes { customer { companyName } } }";
    let sorted = ["Ärzte", "bravo", "Łódź", "Zeta"].map(|name| json!({ "customer": { "companyName": name } }));
    assert_eq!(service.book(page).await["subscriptions"]["nodes"], json!(sorted));

    let before = jiff::Timestamp::now().as_second();
    let grow = async |number| {
        let mutation = changing(GROW).replace(&id(1), &id(number));
        summary(&service.ask_as("own", &format!("mutation {{ it: {mutation} {{ outcome }} }}")).await)
    };
    let mut outcomes = join_all((1..=8).map(grow)).await;
    outcomes.sort();
    assert_eq!(outcomes, [&["APPLIED"][..], &["REFUSED"; 7]].concat());
    let at = service.book("changes { nodes { at } }").await["changes"]["nodes"][0]["at"].clone();
    let at = at.as_str().unwrap().parse::<jiff::Timestamp>().unwrap().as_second();
    assert!((before..=jiff::Timestamp::now().as_second()).contains(&at));
}

async fn a_role_needs_rights_on_rows_only(database: Database) {
    let upstream = Upstream::with_changeable_firms(1).await;
    database.execute("CREATE ROLE app LOGIN").await;
    let url = database.url.replace("test@", "app@");
    start_fails(&upstream, &database, &url, "takes a role that owns them").await;
    Service::writer(&upstream, &database, &[]).await;
    database.execute("GRANT SELECT, INSERT, UPDATE ON ALL TABLES IN SCHEMA public TO app").await;
    start_fails(&upstream, &database, &url, "needs SELECT, INSERT, UPDATE and DELETE on book, ").await;
    database.execute("GRANT DELETE ON ALL TABLES IN SCHEMA public TO app").await;
    let service = Service::keeper(&upstream, &database, &["--database-url", &url]).await;
    assert_eq!((service.change(GROW).await, service.feed().await), ("APPLIED".into(), vec!["CHANGED 1 11".into()]));
}

async fn the_tables_stay_the_same_when_the_search_path_changes(database: Database) {
    let upstream = Upstream::with_changeable_firms(1).await;
    let running = Service::writer(&upstream, &database, &[]).await;
    assert_eq!(running.change(GROW).await, "APPLIED");
    for change in ["CREATE SCHEMA test", "ALTER ROLE test SET search_path = test"] {
        database.execute(change).await;
        for service in [&running, &Service::writer(&upstream, &database, &[]).await] {
            assert_eq!(service.outcomes().await, ["APPLIED"]);
        }
    }
    // A URL that names a schema gets tables of its own there.
    database.execute("CREATE SCHEMA \"se?cond\"; ALTER ROLE test SET search_path = nowhere").await;
    let second = format!("{}?options=-csearch_path%3D%22se?cond%22", database.url);
    assert_eq!(Service::writer(&upstream, &database, &["--database-url", &second]).await.outcomes().await, [""; 0]);
    start_fails(&upstream, &database, &database.direct_url, "the schemas public and se?cond each have tables").await;
}

async fn a_dump_that_is_restored_over_new_tables_is_named(database: Database) {
    const NAMED: &str = "restore into an empty database";
    drop(restore(&database, &[]).await);
    let dump = database.folder.path("dump.sql");
    assert!(postgres_command("pg_dump").args(["-f", &dump, &database.direct_url]).status().unwrap().success());
    database.execute("DROP SCHEMA public CASCADE; CREATE SCHEMA public").await;
    let upstream = Upstream::with_changeable_firms(1).await;
    let early = Service::keeper(&upstream, &database, &[]).await;
    assert_contains(&database.psql(&dump), "already exists");
    early.process.logs(NAMED).await;
    assert_eq!(early.ask_book_as("own", "totals(by: STATUS) { key }").await.errors(), ["it.totals BOOK_UNAVAILABLE"]);
    assert_eq!(early.change(GROW).await, "it WRITES_UNAVAILABLE");
    start_fails(&upstream, &database, &database.url, NAMED).await;
}

async fn a_fault_that_will_last_stops_the_start(database: Database) {
    let upstream = Upstream::start().await;
    database.execute("CREATE DATABASE western TEMPLATE template0 ENCODING 'WIN1252' LOCALE 'C'").await;
    for (url, hint) in [
        (named(&database.url, "western"), "its encoding is WIN1252"),
        (named(&database.direct_url, "missing"), "\"missing\" does not exist"),
        (database.url.replace("test@", "nobody@"), if database.pooler.is_some() { "authentication" } else { "nobody" }),
        (format!("{}?sslmode=verify-full&sslrootcert=missing.pem", database.url), "sslrootcert (missing.pem)"),
        (format!("{}?sslmode=require", database.url), "does not support TLS"),
        (format!("{}?sslmod=require", database.url), "sslmod, which is misspelt"),
    ] {
        start_fails(&upstream, &database, &url, hint).await;
    }
}

#[tokio::test]
async fn a_sqlite_file_that_is_no_database_stops_the_start_and_is_left_alone() {
    let (upstream, database) = (Upstream::start().await, Database::sqlite());
    let file = database.folder.write("data base.db", "notes, and not to be lost");
    run(&mut keeper_command(&upstream, &database, &["--allow-writes=false"])).await.fails_with(&["not a database"]);
    assert_eq!(std::fs::read_to_string(file).unwrap(), "notes, and not to be lost");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_password_is_found_where_psql_finds_it_and_never_logged() {
    let (upstream, mut database) = (Upstream::with_firms(1).await, Database::postgres().await);
    database.execute("ALTER ROLE test PASSWORD 'hun?ter#2'").await;
    database.stop().await;
    database.folder.write("data/pg_hba.conf", "host all all 127.0.0.1/32 scram-sha-256");
    database.start(&[]).await;
    let with = |password: &str| database.url.replace("test@", &format!("test:{password}@"));
    let passfile = database.folder.write("pgpass", "127.0.0.1:*:postgres:test:hun?ter#2\n");
    assert!(std::process::Command::new("chmod").args(["600", &passfile]).status().unwrap().success());
    let mut logs = Vec::new();
    for (url, variable) in [
        (with("hun?ter#2") + "?sslpassword=hunter&pgbouncer=hunter", ("PGAPPNAME", "portal")),
        (database.url.clone(), ("PGPASSWORD", "hun?ter#2")),
        (database.url.clone(), ("PGPASSFILE", &passfile)),
    ] {
        let mut command = writer_command(&upstream, &database, &["--database-url", &url]);
        let service = Service::spawn(command.env(variable.0, variable.1)).await;
        assert_eq!(service.outcomes().await, [""; 0]);
        logs.push(service.process.log());
    }
    logs.push(start_fails(&upstream, &database, &with("hun?ter"), "password authentication failed").await);
    logs.push(start_fails(&upstream, &database, &with("1/hunter"), "percent-encode").await);
    logs.push(start_fails(&upstream, &database, &database.url, "password missing").await);
    assert_eq!(logs.iter().find(|log| log.contains("hun")), None);
}
