//! The GraphiQL page. It holds bearer tokens, so it runs only pinned scripts and talks only to us.

use std::path::Path;

use axum::Router;
use axum::body::Bytes;
use axum::http::header;
use axum::routing::get;

use crate::graph::Namespace;

const CDN: &str = "https://cdn.jsdelivr.net/npm";
const SCRIPT: &str = "text/javascript; charset=utf-8";
const STYLE: &str = "text/css; charset=utf-8";

struct Asset {
    package: &'static str,
    version: &'static str,
    file: &'static str,
    integrity: &'static str,
}

const ASSETS: [Asset; 4] = [
    Asset {
        package: "react",
        version: "18.3.1",
        file: "umd/react.production.min.js",
        integrity: "sha384-DGyLxAyjq0f9SPpVevD6IgztCFlnMF6oW/XQGmfe+IsZ8TqEiDrcHkMLKI6fiB/Z",
    },
    Asset {
        package: "react-dom",
        version: "18.3.1",
        file: "umd/react-dom.production.min.js",
        integrity: "sha384-gTGxhz21lVGYNMcdJOyq01Edg0jhn/c22nsx0kyqP0TxaV5WVdsSH1fSDUf5YJj1",
    },
    Asset {
        package: "graphiql",
        version: "4.1.2",
        file: "dist/index.umd.js",
        integrity: "sha384-9XdHu7ajgGJziD4J1zNBKQ842Q/+zZfDv+ib1eMhZWBH6hPAs806x+Jbcf0yNO6B",
    },
    Asset {
        package: "graphiql",
        version: "4.1.2",
        file: "dist/style.css",
        integrity: "sha384-1el1QShFBnnXTx9x/Cprg82hZWKt0ry29OAYIXt05swbi0KcZDFoj0CWguMpopJr",
    },
];

const TABS: [&str; 9] = [
    include_str!("../../../examples/queries/subscriptions.graphql"),
    include_str!("../../../examples/queries/renewals.graphql"),
    include_str!("../../../examples/queries/unused-seats.graphql"),
    include_str!("../../../examples/queries/addons-to-sell.graphql"),
    include_str!("../../../examples/queries/change-seats.graphql"),
    include_str!("../../../examples/queries/quote-addon.graphql"),
    include_str!("../../../examples/queries/confirm-purchase.graphql"),
    include_str!("../../../examples/queries/addons-on-sale.graphql"),
    include_str!("../../../examples/queries/live-changes.graphql"),
];

pub struct Graphiql(Router);

impl Asset {
    fn is_style(&self) -> bool {
        self.file.ends_with(".css")
    }

    fn path(&self) -> String {
        format!("{}@{}/{}", self.package, self.version, self.file)
    }

    /// `folder` is where npm ran, or the `node_modules` in it.
    fn read(&self, folder: &Path) -> std::io::Result<Vec<u8>> {
        let read = |modules: &Path| std::fs::read(modules.join(self.package).join(self.file));
        read(&folder.join("node_modules")).or_else(|_| read(folder))
    }
}

fn install_command(folder: &str) -> String {
    let mut packages: Vec<_> = ASSETS.iter().map(|asset| format!("{}@{}", asset.package, asset.version)).collect();
    packages.dedup();
    format!("npm install --prefix {folder} {}", packages.join(" "))
}

/// A tab names none of our types, and its root fields are the lines that are indented once.
fn in_namespace(tab: &str, namespace: &Namespace) -> String {
    let line = |line: &str| match line.strip_prefix("  ").filter(|rest| rest.starts_with(char::is_lowercase)) {
        Some(field) => format!("  {}\n", namespace.of_root_field(field)),
        None => format!("{line}\n"),
    };
    tab.lines().map(line).collect()
}

impl Graphiql {
    /// Loads from the CDN, or from `folder` if one is given.
    pub fn new(folder: Option<&Path>, namespace: &Namespace, auth_header: &header::HeaderName) -> Self {
        let mut routes = Router::new();
        let mut tags = String::new();
        let mut sources = String::from("'self'");
        for asset in &ASSETS {
            // Relative, so that the page also works under a proxy's path prefix.
            let url = format!("{}/{}", if folder.is_some() { "graphiql" } else { CDN }, asset.path());
            let checked = format!(r#"integrity="{}" crossorigin="anonymous""#, asset.integrity);
            tags += &match asset.is_style() {
                true => format!("<link rel=\"stylesheet\" href=\"{url}\" {checked}>\n"),
                false => format!("<script defer src=\"{url}\" {checked}></script>\n"),
            };
            match folder.map(|folder| (folder, asset.read(folder))) {
                None => sources += &format!(" {url}"),
                Some((_, Ok(bytes))) => {
                    let media_type = if asset.is_style() { STYLE } else { SCRIPT };
                    let headers =
                        [(header::CONTENT_TYPE, media_type), (header::CACHE_CONTROL, "private, max-age=86400")];
                    routes = routes.route(&format!("/{url}"), get((headers, Bytes::from(bytes))));
                }
                Some((folder, Err(cause))) => {
                    let fix = install_command(&folder.display().to_string());
                    tracing::warn!(%cause, fix, "--graphiql-assets lacks {}, so GraphiQL will not load", asset.path());
                }
            }
        }
        let policy = format!(
            "default-src 'none'; script-src {sources}; style-src 'unsafe-inline' {sources}; connect-src 'self'; \
             img-src data:; font-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
        );
        let page = include_str!("page.html")
            .replace("{{assets}}", &tags)
            .replace("{{customers}}", &namespace.of_root_field("customers"))
            .replace("{{auth_header}}", &auth_header.as_str().replace('&', "&amp;"))
            .replace("{{install}}", &install_command("graphiql-assets"))
            .replace(
                "{{tabs}}",
                &serde_json::json!(TABS.map(|tab| in_namespace(tab, namespace))).to_string().replace('<', "\\u003c"),
            );
        let headers = [
            (header::CONTENT_TYPE, "text/html; charset=utf-8".into()),
            (header::CONTENT_SECURITY_POLICY, policy),
            (header::REFERRER_POLICY, "no-referrer".into()),
        ];
        let script = ([(header::CONTENT_TYPE, SCRIPT)], include_str!("start.js"));
        Self(routes.route("/", get((headers, Bytes::from(page)))).route("/graphiql/start.js", get(script)))
    }

    pub(super) fn routes(self) -> Router {
        self.0
    }
}
