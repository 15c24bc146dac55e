//! API keys, and what a scoped caller can reach.

use crate::support::*;

const CUSTOMER_IDS: &str = "query($after: String, $search: CustomerSearch) { customers(first: 2, after: $after, search: $search) { nodes { id } pageInfo { endCursor } } }";

#[tokio::test]
async fn keygen_makes_a_key_whose_entry_lets_it_in_and_nothing_else() {
    let made = run(&mut command(&["keygen", "--name", "a \"portal\"", "--customer", &C.to_uppercase()])).await;
    let key = made.stderr.split_whitespace().find(|word| word.starts_with("pg_")).unwrap();
    assert!(!made.stdout.contains(key));
    let folder = Folder::new();
    let service =
        Service::start(&Upstream::acme().await, &["--api-keys-file", &folder.write("keys.toml", &made.stdout)]).await;
    service.ask_as(key, &on_customer("id")).await.customer_is(json!({ "id": C }), &[], 1);
    service.ask_as(key, &on(&id(1), "id")).await.customer_is(Value::Null, &["customer FORBIDDEN"], 0);

    let digest = made.stdout.split('"').find(|part| part.len() == 64).unwrap();
    for authorization in ["", "Bearer", &format!("Bearer {key}x"), &format!("Bearer {digest}"), &format!("Basic {key}")]
    {
        let answer = Answer::of(service.request("{ __typename }").header("authorization", authorization)).await;
        assert!(
            answer.is_refused(401, "UNAUTHENTICATED", "").headers["www-authenticate"]
                .to_str()
                .unwrap()
                .starts_with("Bearer")
        );
    }
    assert_eq!([service.status_of("/").await, service.status_of("/healthz").await], [200, 200]);
}

/// The text is fixed: files that people have stored must go on opening.
#[tokio::test]
async fn a_key_file_in_the_first_format_opens() {
    let stored = "[[keys]]\nname = \"billing-portal\"\nsha256 = \"2bb80d537b1da3e38bd30361aa855686bde0eacd7162fef6a25fe97bf527a25b\"\ncustomers = \"*\"\n";
    let folder = Folder::new();
    let service = Service::sandbox(&["--api-keys-file", &folder.write("keys.toml", stored)]).await;
    service.ask_as("secret", "{ __typename }").await.is(json!({ "__typename": "Query" }), &[], 0);
}

#[tokio::test]
async fn a_faulty_key_file_is_explained_without_being_quoted() {
    let folder = Folder::new();
    let entry = |digest: &str, rest: &str| format!("[[keys]]\nname = \"a\"\nsha256 = \"{digest}\"\n{rest}\n");
    let digest = "ab".repeat(32);
    for (text, hint) in [
        (String::new(), "no keys"),
        ("\n\npg_hunter2".into(), "line 3"),
        (entry("pg_hunter2", "customers = \"*\""), "not the key"),
        (entry(&digest, ""), "customers must be"),
        (entry(&digest, "customer = \"*\""), "a field other than"),
        (entry(&digest, &format!("customers = [\"{C}\", \"pg_hunter2\"]")), "entry 2 of customers"),
        (entry(&digest, "customers = []").repeat(2), "key 2 has the same sha256"),
    ] {
        let output =
            run(&mut Service::command(&["--sandbox", "--api-keys-file", &folder.write("keys.toml", text)])).await;
        assert!(!output.fails_with(&[hint]).stderr.contains("hunter2"));
    }
}

#[tokio::test]
async fn a_forbidden_customer_makes_no_call_and_looks_the_same_cached_uncached_or_absent() {
    let (upstream, folder) = (Upstream::acme().await, Folder::new());
    let keys = folder.api_keys(&[("all", json!("*")), ("other", json!([id(1)]))]);
    let service = Service::caching(&upstream, &["--api-keys-file", &keys]).await;
    let selection = "companyName subscriptions { id } orders { id } licenses { name }";
    let cold = service.ask_as("other", &on_customer(selection)).await;
    cold.customer_is(Value::Null, &["customer FORBIDDEN"], 0);
    assert_eq!(service.ask_as("all", &on_customer(selection)).await.data()["customer"]["companyName"], "Acme");
    upstream.take_paths();
    for customer in [C, &id(404)] {
        assert_eq!(service.ask_as("other", &on(customer, selection)).await.body, cold.body);
    }
    assert_eq!(upstream.take_paths(), [""; 0]);
}

#[tokio::test]
async fn customers_lists_only_the_callers_own_whatever_cursor_it_brings() {
    let (upstream, folder) = (Upstream::start().await, Folder::new());
    upstream.on(CUSTOMERS, collection((1..=9).rev().map(|n| customer(&id(n), "Any"))));
    for (n, name) in [(2, "Acme"), (4, "Brill"), (6, "Acorn")] {
        upstream.add_customer(&id(n), name, &[]);
    }
    let few = json!([2, 4, 6, 404].map(id));
    let many = Value::from_iter([2, 4, 6].into_iter().chain(100..140).map(id));
    let keys = folder.api_keys(&[("all", json!("*")), ("few", few), ("many", many), ("none", json!([]))]);
    let service = Service::caching(&upstream, &["--api-keys-file", &keys]).await;
    let page = async |key: &str, variables: Value| {
        let answer =
            Answer::of(service.post(json!({ "query": CUSTOMER_IDS, "variables": variables })).bearer_auth(key)).await;
        let page = &answer.data()["customers"];
        (page["nodes"].clone(), page["pageInfo"]["endCursor"].clone())
    };
    let nodes = |numbers: &[usize]| Value::from_iter(numbers.iter().map(|n| json!({ "id": id(*n) })));
    let (everyone, borrowed) = page("all", json!({})).await;
    assert_eq!(everyone, nodes(&[9, 8]));
    for key in ["few", "many"] {
        let (first, after) = page(key, json!({})).await;
        assert_eq!((first, page(key, json!({ "after": after })).await.0), (nodes(&[2, 4]), nodes(&[6])));
        assert_eq!(page(key, json!({ "after": borrowed })).await.0, nodes(&[]));
    }
    assert_eq!(page("few", json!({ "search": { "companyNameStartsWith": "aC" } })).await.0, nodes(&[2, 6]));
    assert_eq!(page("none", json!({})).await.0, nodes(&[]));
}

#[tokio::test]
async fn append_adds_a_key_to_a_file_however_it_was_saved() {
    let folder = Folder::new();
    let first = std::fs::read_to_string(folder.api_keys(&[("first", json!("*"))])).unwrap();
    let in_latin_1 = [b"# caf\xE9\n", first.trim_end().as_bytes()].concat();
    for saved in ways_of_saving(&first).into_iter().chain([in_latin_1]) {
        let file = folder.write("keys.toml", saved);
        let made = run(&mut command(&["keygen", "--name", "Zoë", "--append", &file])).await;
        assert_eq!((made.code, made.stdout.as_str()), (Some(0), ""));
        let service = Service::sandbox(&["--api-keys-file", &file]).await;
        for key in ["first", made.stderr.split_whitespace().find(|word| word.starts_with("pg_")).unwrap()] {
            service.ask_as(key, "{ __typename }").await.is(json!({ "__typename": "Query" }), &[], 0);
        }
    }
}

#[tokio::test]
async fn an_odd_byte_in_a_value_is_named_with_its_line() {
    let folder = Folder::new();
    let keys = std::fs::read_to_string(folder.api_keys(&[("first", json!("*"))])).unwrap();
    let in_name: Vec<u8> = keys.bytes().map(|byte| if byte == b'-' { 0xE9 } else { byte }).collect();
    let appended: Vec<u8> = keys.bytes().chain(keys.encode_utf16().flat_map(u16::to_le_bytes)).collect();
    for (flag, contents, hint) in [
        ("--api-keys-file", &in_name[..], "line 2 has a byte that is not UTF-8"),
        ("--api-keys-file", &appended, "from line 5"),
        (
            "--env-file",
            b"# caf\xE9\nPARTNERGRAPH_CLIENT_ID=caf\xE9",
            "line 2: the value of PARTNERGRAPH_CLIENT_ID has a byte",
        ),
        ("--env-file", "PARTNERGRAPH_CLIENT_ID=“app”".as_bytes(), "curly quotes"),
        ("--access-token-file", b"\ntok\xE9n", "line 2 of"),
        ("--access-token-file", "token\u{200b}".as_bytes(), "invisible"),
    ] {
        let mut command = Service::command(&[flag, &folder.write("file", contents)]);
        run(command.args((flag != "--access-token-file").then_some("--sandbox"))).await.fails_with(&[hint]);
    }
    let commented = folder.write("file", b"# caf\xE9\r\nPARTNERGRAPH_SANDBOX_CUSTOMERS=1 # th\xE9\r\n\x1A");
    let answer = Service::sandbox(&["--env-file", &commented]).await.ask("{ customers { nodes { id } } }").await;
    answer.is(json!({ "customers": { "nodes": [{ "id": ALDERWICK }] } }), &[], 1);
}

#[tokio::test]
#[cfg(unix)]
async fn a_changed_file_comes_into_force_and_a_broken_one_does_not() {
    let (folder, elsewhere) = (Folder::new(), Folder::new());
    let file = folder.api_keys(&[("first", json!("*"))]);
    let service = Service::sandbox(&["--api-keys-file", &file, "--metrics-listen", "127.0.0.1:0"]).await;
    let statuses = async || {
        join_all(["first", "second", ""].map(async |key| service.ask_as(key, "{ __typename }").await.status)).await
    };

    folder.write("keys.toml", "[[keys]]\nname = \"half");
    service.process.logs("the old one stays in force").await;
    assert_contains(&service.metrics().await, "file_broken{file=\"key_file\"} 1");
    assert_eq!(statuses().await, [200, 401, 401]);

    std::os::unix::fs::symlink(elsewhere.api_keys(&[("second", json!("*"))]), folder.path("link")).unwrap();
    std::fs::rename(folder.path("link"), &file).unwrap();
    eventually("the new key", async || statuses().await == [401, 200, 401]).await;
    assert_contains(&service.metrics().await, "file_broken{file=\"key_file\"} 0");

    std::fs::rename(elsewhere.write("new", "# nobody"), elsewhere.path("keys.toml")).unwrap();
    eventually("no key", async || statuses().await == [401; 3]).await;
}

#[tokio::test]
async fn the_key_can_be_in_another_header_than_the_one_that_a_platform_overwrites() {
    let folder = Folder::new();
    let flags = ["--api-keys-file", &folder.api_keys(&[("all", json!("*"))]), "--auth-header", "X-Portal-Key"];
    let service = Service::start(&Upstream::start().await, &flags).await;
    for value in ["Bearer all", "all"] {
        let request = service.request("{ __typename }").bearer_auth("the platform's").header("x-portal-key", value);
        Answer::of(request).await.is(json!({ "__typename": "Query" }), &[], 0);
    }
    service.ask_as("all", "{ __typename }").await.is_refused(401, "UNAUTHENTICATED", "x-portal-key: Bearer");
}

#[tokio::test]
async fn keygen_writes_a_rate_and_prices_and_no_name_twice() {
    let folder = Folder::new();
    let file = folder.path("keys.toml");
    let keygen = async |flags: &[&str]| run(command(&["keygen", "--append", &file]).args(flags)).await;
    assert_eq!(keygen(&["--rate", "7", "--prices", "false"]).await.code, Some(0));
    assert_contains(&keygen(&[]).await.stderr, "\"portal-2\"");
    keygen(&["--name", "portal"]).await.fails_with(&["named \"portal\" already"]);
    let text = std::fs::read_to_string(&file).unwrap();
    assert_eq!((text.matches("[[keys]]").count(), text.matches("rate = 7\nprices = false\n").count()), (2, 1));

    folder.write("keys.toml", text.replace("prices", "prizes"));
    keygen(&[]).await.fails_with(&["key 1: line 7 has \"prizes\""]);
}
