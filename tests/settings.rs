//! Flags, the environment, files as people save them, and refusals at the start.

use crate::support::*;

#[tokio::test]
async fn with_no_settings_it_names_both_ways_on() {
    run(&mut command(&["serve"])).await.fails_with(&["serve --sandbox", "--tenant-id", "PARTNERGRAPH_CLIENT_SECRET"]);
}

#[tokio::test]
async fn it_refuses_to_listen_beyond_loopback_with_no_caller_authentication() {
    // An address reserved for documentation: no interface has it, so nothing is ever opened.
    let beyond = ["--sandbox", "--listen", "192.0.2.1:0"];
    run(&mut Service::command(&beyond)).await.fails_with(&["--allow-anonymous", "--api-keys-file"]);
    run(Service::command(&beyond).arg("--allow-anonymous")).await.fails_with(&["cannot listen on 192.0.2.1"]);
    let folder = Folder::new();
    run(Service::command(&beyond).args(["--api-keys-file", &folder.api_keys(&[("k", json!("*"))])]))
        .await
        .fails_with(&["cannot listen"]);
}

#[tokio::test]
async fn a_flag_wins_over_the_environment_and_that_over_the_file() {
    let folder = Folder::new();
    let file = folder.write(".env", "PARTNERGRAPH_SANDBOX=true\nPARTNERGRAPH_SANDBOX_CUSTOMERS=1\n");
    for (variable, flags, expected) in [("", &[][..], 1), ("2", &[], 2), ("2", &["--sandbox-customers", "3"], 3)] {
        let mut command = Service::command(flags);
        let service =
            Service::spawn(command.args(["--env-file", &file]).env("PARTNERGRAPH_SANDBOX_CUSTOMERS", variable)).await;
        assert_eq!(
            service.ask("{ customers { nodes { id } } }").await.data()["customers"]["nodes"].as_array().unwrap().len(),
            expected
        );
    }
}

#[tokio::test]
async fn token_key_and_env_files_read_alike_however_they_were_saved() {
    let (upstream, folder) = (Upstream::acme().await, Folder::new());
    let keys = std::fs::read_to_string(folder.api_keys(&[("key", json!("*"))])).unwrap();
    let env = format!(
        "# settings\nPARTNERGRAPH_ADDONS=List\nPARTNERGRAPH_API_URL={}\nPARTNERGRAPH_ACCESS_TOKEN_FILE='{}'",
        upstream.url,
        folder.path("token")
    );
    for way in 0..4 {
        let saved = |name: &str, text: &str| folder.write(name, &ways_of_saving(text)[way]);
        saved("token", TOKEN);
        let service = Service::spawn(&mut Service::command(&[
            "--env-file",
            &saved(".env", &env),
            "--api-keys-file",
            &saved("keys.toml", &keys),
        ]))
        .await;
        service.ask_as("key", &on_customer("id")).await.customer_is(json!({ "id": C }), &[], 1);
        assert_eq!(upstream.calls()[way].header("authorization"), format!("Bearer {TOKEN}"));
    }
}

#[tokio::test]
async fn settings_that_are_wrong_or_contradict_each_other_name_the_cause() {
    const APP: &str = "--tenant-id contoso.example --client-id app";
    let folder = Folder::new();
    let [own, other] = &*IDENTITIES;
    for (name, contents) in [
        ("secret", b"hunter2".to_vec()),
        ("empty", b"\r\n".to_vec()),
        ("pfx", vec![0x30, 0x82, 0x09, 0xA1, 0x02, 0x01, 0x03]),
        ("encrypted", own.pem().replace("PRIVATE KEY", "ENCRYPTED PRIVATE KEY").into()),
        ("keyless", own.certificate.clone().into()),
        ("bare", own.key.clone().into()),
        ("mismatched", format!("{}{}", own.key, other.certificate).into()),
        ("typo.env", b"PARTNERGRAPH_CLIENT_SECERT=hunter2".to_vec()),
        ("broken.env", b"\nhunter2".to_vec()),
        ("bad.env", b"PARTNERGRAPH_CACHE_TTL=soon".to_vec()),
    ] {
        folder.write(name, contents);
    }
    for (flags, hint) in [
        ("--access-token-file @secret --client-secret-file @secret", "two ways to sign in"),
        ("APP --client-secret-file @secret --certificate-file @pfx", "remove one"),
        ("--client-secret-file @secret", "needs --tenant-id"),
        ("--client-secret-file @secret --tenant-id a.example", "needs --client-id"),
        ("--client-secret-file @secret --tenant-id ../x --client-id app", "--tenant-id must be"),
        ("APP --client-secret-file @empty", "is empty"),
        ("APP --client-secret-file @absent", "cannot read"),
        ("APP --certificate-file @pfx", "openssl pkcs12"),
        ("APP --certificate-file @encrypted", "encrypted key"),
        ("APP --certificate-file @keyless", "no private key"),
        ("APP --certificate-file @bare", "no certificate"),
        ("APP --certificate-file @mismatched", "does not belong to its key"),
        ("--access-token-file @secret --api-url http://partner.example", "only to loopback"),
        ("--access-token-file @secret --api-url https://partner.example/v1/", "leave out /v1"),
        ("--access-token-file @secret --api-url https://me:hunter2@partner.example", "user name or password"),
        ("--access-token-file @secret --redis-url redis://127.0.0.1", "needs --tenant-id"),
        ("--access-token-file @secret --tenant-id a.example --redis-url :hunter2@cache", "--redis-url must look like"),
        ("--sandbox --access-token-file @secret", "--access-token-file is for another source"),
        ("--sandbox --oidc-issuer https://id.example", "needs --oidc-audience"),
        ("--sandbox --customer-sign-in", "need --oidc-issuer"),
        ("--sandbox --oidc-issuer https://id.example --oidc-audience api", "need --tenant-id"),
        ("--sandbox --cors-origin *", "no path or wildcard"),
        ("--sandbox --query-timeout 0s", "more than zero"),
        ("--sandbox --client-secret=hunter2", "--client-secret-file"),
        ("--env-file @typo.env", "PARTNERGRAPH_CLIENT_SECERT"),
        ("--env-file @broken.env", "line 2"),
        ("--env-file @bad.env", "PARTNERGRAPH_CACHE_TTL: invalid value 'soon'"),
    ] {
        let flags = flags.replace("APP", APP);
        let flags = flags.split(' ').map(|flag| flag.strip_prefix('@').map_or(flag.into(), |name| folder.path(name)));
        let output = run(Service::command(&[]).args(flags)).await;
        assert!(!output.fails_with(&[hint]).stderr.contains("hunter2"), "{output:?}");
    }
}

#[tokio::test]
async fn help_shows_no_value_from_the_environment() {
    let variables =
        ["CLIENT_SECRET", "ACCESS_TOKEN", "REDIS_URL"].map(|name| (format!("PARTNERGRAPH_{name}"), "hunter2"));
    let help = run(command(&["serve", "--help"]).envs(variables)).await;
    assert_contains(&help.stdout, "--redis-url");
    assert!(!format!("{help:?}").contains("hunter2"));
}

#[tokio::test]
async fn the_start_says_who_may_call_and_what_is_on_or_which_secret_is_missing() {
    let (upstream, database) = (Upstream::start().await, Database::sqlite());
    for (service, lines) in [
        (
            Service::start(&upstream, &[]).await,
            ["anyone who can reach it, with no sign-in", "off (--allow-writes)", "off (--book)"],
        ),
        (Service::writer(&upstream, &database, &["--book"]).await, ["must send an API key", "on", "on"]),
    ] {
        assert_eq!(join_all(["Callers:", "Writes:", "Book:"].map(|label| service.process.printed(label))).await, lines);
    }
    let output = run(&mut Service::command(&["--tenant-id", C, "--client-id", C])).await;
    output.fails_with(&["--client-id has no secret or certificate. Set PARTNERGRAPH_CLIENT_SECRET"]);
}
