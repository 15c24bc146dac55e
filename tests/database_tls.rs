//! TLS to PostgreSQL: a URL connects exactly when psql does.

use std::process::Command;

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};

use crate::support::*;

fn authority(name: &str) -> CertifiedIssuer<'static, KeyPair> {
    let mut params = CertificateParams::new(["localhost".into()]).unwrap();
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    params.distinguished_name.push(DnType::CommonName, name);
    CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap()
}

/// A server that takes only TLS.
async fn serving(key: &str, certificate: &str) -> Database {
    let mut database = Database::postgres().await;
    database.stop().await;
    // The server insists on owning its key, so this takes the place of a file that it made.
    let key = database.folder.write("data/pg_ident.conf", key);
    let [certificate, empty] = [("server.pem", certificate), ("empty", "")].map(|it| database.folder.write(it.0, it.1));
    database.folder.write("data/pg_hba.conf", "hostssl all all 127.0.0.1/32 trust");
    let settings =
        [format!("--ssl_key_file={key}"), format!("--ssl_cert_file={certificate}"), format!("--ident_file={empty}")];
    database.start(&["-l", &settings[0], &settings[1], &settings[2]]).await;
    database
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_url_connects_exactly_when_psql_does() {
    let (upstream, ours, other) = (Upstream::start().await, authority("ours"), authority("other"));
    let key = KeyPair::generate().unwrap();
    let signed = CertificateParams::new(["localhost".into()]).unwrap().signed_by(&key, &ours).unwrap();
    // The second is self-signed, as `openssl req -x509` makes them.
    for (key, certificate) in [(key.serialize_pem(), signed.pem()), (ours.key().serialize_pem(), ours.pem())] {
        let database = serving(&key, &certificate).await;
        let [ours, other] = [("ours", &ours), ("other", &other)].map(|it| database.folder.write(it.0, it.1.pem()));
        for (host, query, connects) in [
            ("localhost", "sslmode=disable".into(), false),
            ("localhost", "sslmode=allow".into(), true),
            ("localhost", "sslmode=prefer".into(), true),
            ("localhost", "sslmode=require".into(), true),
            ("127.0.0.1", format!("sslmode=require&sslrootcert={ours}"), true),
            ("localhost", format!("sslmode=require&sslrootcert={other}"), false),
            ("127.0.0.1", format!("sslmode=verify-ca&sslrootcert={ours}"), true),
            ("localhost", format!("sslmode=verify-full&sslrootcert={ours}"), true),
            ("127.0.0.1", format!("sslmode=verify-full&sslrootcert={ours}"), false),
            ("localhost", format!("sslmode=verify-full&sslrootcert={other}"), false),
        ] {
            let url = format!("{}?{query}", database.url.replace("127.0.0.1", host));
            let psql = Command::new("psql").args(["-Xc", "SELECT 1", &url]).output().unwrap();
            assert_eq!(psql.status.success(), connects, "psql, with {url}");
            let mut command = writer_command(&upstream, &database, &["--database-url", &url]);
            // The system trusts the server's authority, which must not count where another is named.
            command.env("SSL_CERT_FILE", &ours);
            if connects {
                assert!(!Service::spawn(&mut command).await.process.log().contains("unavailable"), "{url}");
            } else {
                run(&mut command).await.fails_with(&["cannot be used"]);
            }
        }
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn replicas_migrate_together_and_trust_the_systems_authorities_if_none_is_named() {
    let upstream = Upstream::with_changeable_firms(1).await;
    let database = serving(&IDENTITIES[0].key, &IDENTITIES[0].certificate).await;
    let url = format!("{}?sslmode=verify-full", database.url.replace("127.0.0.1", "localhost"));
    let mut commands = [(); 3].map(|()| writer_command(&upstream, &database, &["--database-url", &url]));
    let trusted = database.folder.path("server.pem");
    let replicas = join_all(commands.iter_mut().map(|it| Service::spawn(it.env("SSL_CERT_FILE", &trusted)))).await;
    assert_eq!(replicas[2].change("SetQuantity quantity: 11").await, "APPLIED");
    assert_eq!(replicas[0].outcomes().await, ["APPLIED"]);
}
