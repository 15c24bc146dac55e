//! `partnergraph login`, against the sandbox's authorization endpoint.

use std::io::Write;
use std::process::{Command, Stdio};

use crate::sandbox;
use crate::support::*;

fn signing_in(name: &str, sandbox: &str, file: &str) -> Command {
    let mut command = command(&[name, "--authority-url", sandbox, "--refresh-token-file", file]);
    command.args(["--tenant-id", "5a4db0c5-0000-4000-8000-000000000001"]).env("PARTNERGRAPH_API_URL", sandbox);
    command
        .env("PARTNERGRAPH_CLIENT_ID", "5a4db0c5-0000-4000-8000-000000000002")
        .env("PARTNERGRAPH_CLIENT_SECRET", "sandbox-secret");
    command
}

/// Where the authorization endpoint sends the browser, after `change` has been made to the printed URL.
async fn redirect_of(login: &Process, change: (&str, &str)) -> String {
    let url = format!("http://127.0.0.1{}", login.printed("  http://127.0.0.1").await).replace(change.0, change.1);
    let browser = reqwest::Client::builder().no_proxy().tls_certs_only([]).redirect(reqwest::redirect::Policy::none());
    browser.build().unwrap().get(url).send().await.unwrap().headers()["location"].to_str().unwrap().into()
}

async fn visit(address: &str) -> u16 {
    http().get(address).send().await.unwrap().status().as_u16()
}

#[tokio::test]
async fn the_token_that_it_saves_reads_licences() {
    let ((_sandbox, url), folder) = (sandbox::start(&[]).await, Folder::new());
    let file = folder.path("token");
    run(&mut signing_in("serve", &url, &file)).await.fails_with(&["partnergraph login"]);
    let login = Process::start(&mut signing_in("login", &url, &file));
    let redirect = redirect_of(&login, ("", "")).await;
    assert_eq!([visit(&redirect.replace("state=", "state=x")).await, visit(&redirect).await], [400, 200]);
    let output = login.output().await;
    assert_eq!((output.code, sandbox::stats(&url).await["calls"].as_u64()), (Some(0), Some(1)), "{output:?}");
    assert!(!format!("{output:?}").contains("sandbox-refresh-token"));
    #[cfg(unix)]
    assert_eq!(
        std::os::unix::fs::PermissionsExt::mode(&std::fs::metadata(&file).unwrap().permissions()) & 0o777,
        0o600
    );

    let service = Service::spawn(signing_in("serve", &url, &file).args(["--listen", "127.0.0.1:0"])).await;
    let licenses = json!({ "licenses": [{ "totalUnits": 116 }, { "totalUnits": 47 }, { "totalUnits": 73 }] });
    service.ask(&on(BRIGHTMOOR, "licenses { totalUnits }")).await.customer_is(licenses, &[], 1);
}

#[tokio::test]
async fn with_no_browser_the_address_is_pasted() {
    let ((_sandbox, url), folder) = (sandbox::start(&[]).await, Folder::new());
    let (file, (input, mut keyboard)) = (folder.write("token", "old"), std::io::pipe().unwrap());
    let login = Process::start_reading(&mut signing_in("login", &url, &file), Stdio::from(input));
    writeln!(keyboard, "http://localhost/?code=other\n \"{}\" \r", redirect_of(&login, ("", "")).await).unwrap();
    let output = login.output().await;
    assert_contains(&output.stderr, "Paste the whole of it");
    assert_eq!(output.code, Some(0));
    assert!(std::fs::read_to_string(file).unwrap().starts_with("sandbox-refresh-token."));
}

#[tokio::test]
async fn a_refusal_or_a_long_wait_names_its_cause_and_leaves_the_file() {
    let ((_sandbox, url), folder, refusing) = (sandbox::start(&[]).await, Folder::new(), Upstream::start().await);
    let file = folder.write("token", "old");
    refusing.on(CUSTOMERS, refusal(401, 900421));
    for (flags, change, cause) in [
        (&[][..], ("client_id=", "client_id=x"), "AADSTS700016"),
        (&[], ("code_challenge=", "code_challenge=x"), "AADSTS501481"),
        (&["--api-url", &refusing.url], ("", ""), "multi-factor"),
    ] {
        let login = Process::start(signing_in("login", &url, &file).args(flags));
        assert_eq!(visit(&redirect_of(&login, change).await).await, 200);
        login.output().await.fails_with(&[cause]);
    }
    run(signing_in("login", &url, &file).args(["--login-timeout", "100ms"]))
        .await
        .fails_with(&["nobody signed in within 100ms"]);
    assert_eq!(std::fs::read_to_string(&file).unwrap(), "old");
    run(&mut signing_in("login", &url, &folder.path("missing/token"))).await.fails_with(&["cannot write"]);
}

#[tokio::test]
async fn a_declined_consent_and_a_used_code_are_named() {
    let ((_sandbox, url), folder) = (sandbox::start(&[]).await, Folder::new());
    for (code, advice) in [("65004", "declined to consent"), ("54005", "has been used already")] {
        let login = Process::start(&mut signing_in("login", &url, &folder.path("token")));
        let refusal = format!("&error=access_denied&error_description=AADSTS{code}:+No.");
        visit(&(redirect_of(&login, ("", "")).await + &refusal)).await;
        assert!(!login.output().await.fails_with(&[advice]).stderr.contains("tenant"));
    }
}
