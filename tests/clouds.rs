//! Where calls go: clouds, proxies and root certificates.

use crate::sign_in::{SECRET, entra};
use crate::support::*;

/// The proxy is ours and forwards nothing, so no call leaves this machine.
#[tokio::test]
async fn each_cloud_has_its_own_api_authority_and_scope_and_is_reached_through_the_proxy() {
    const GLOBAL: &str = "api.partnercenter.microsoft.com";
    let (roots, folder) = (&IDENTITIES[0].certificate, Folder::new());
    for (cloud, authority, api) in [
        ("global", "login.microsoftonline.com", GLOBAL),
        ("us-gov", "login.microsoftonline.us", GLOBAL),
        ("china", "login.partner.microsoftonline.cn", "partner.partnercenterapi.microsoftonline.cn"),
        ("germany", "login.microsoftonline.de", GLOBAL),
    ] {
        let (proxy, entra) = (Upstream::start().await, entra(json!(3599)).await);
        proxy.handle(|_| Some(Reply::empty(403)));
        let start = async |flags: &[&str]| {
            let mut command = Service::command(&[
                "--cloud",
                cloud,
                "--tenant-id",
                C,
                "--client-id",
                "app",
                "--query-timeout",
                "150ms",
            ]);
            command.args(flags).env("PARTNERGRAPH_CLIENT_SECRET", SECRET);
            Service::spawn(
                command.env("HTTPS_PROXY", &proxy.url).env("SSL_CERT_FILE", folder.write("roots.pem", roots)),
            )
            .await
        };
        let service = start(&[]).await;
        proxy.has_had(1).await;
        assert_eq!(proxy.calls()[0].path, format!("{authority}:443"));
        assert_eq!(service.process.log().contains("closed the German cloud in 2021"), cloud == "germany");
        drop(service);

        let service = start(&["--authority-url", &entra.url]).await;
        eventually("a call to the API", async || {
            service.ask(&on_customer("id")).await;
            proxy.take_paths().contains(&format!("{api}:443"))
        })
        .await;
        assert_eq!(entra.calls()[0].form()["scope"], format!("https://{api}/.default"));
    }
}

#[tokio::test]
async fn the_systems_root_certificates_decide_whom_to_trust_and_no_proxy_is_honoured() {
    let ([own, other], folder, proxy) = (&*IDENTITIES, Folder::new(), Upstream::start().await);
    let upstream = Upstream::with_tls(own).await;
    upstream.on(RECORD, customer(C, "Acme"));
    let ask = async |root: &Identity| {
        let mut command = Service::command_for(&upstream, &[]);
        command
            .env("SSL_CERT_FILE", folder.write("roots.pem", &root.certificate))
            .env("HTTPS_PROXY", &proxy.url)
            .env("NO_PROXY", "localhost");
        Service::spawn(&mut command).await.ask(&on_customer("id")).await
    };
    ask(own).await.customer_is(json!({ "id": C }), &[], 1);
    assert_contains(
        ask(other).await.customer_is(Value::Null, &["customer UPSTREAM_UNAVAILABLE"], 4).message(),
        "certificate",
    );
    assert_eq!((upstream.calls().len(), proxy.calls().len()), (1, 0));
}
