//! A PostgreSQL URL and the `PG*` variables, read as psql reads them. No error or warning quotes a value.

use std::collections::HashMap;
use std::path::PathBuf;
use std::time::Duration;

use percent_encoding::percent_decode_str;

use crate::database::Error;

/// Each parameter that is honoured, with the variable that stands in for it.
const PARAMETERS: [(&str, &str); 17] = [
    ("host", "PGHOST"),
    ("hostaddr", "PGHOSTADDR"),
    ("port", "PGPORT"),
    ("user", "PGUSER"),
    ("password", "PGPASSWORD"),
    ("passfile", "PGPASSFILE"),
    ("dbname", "PGDATABASE"),
    ("application_name", "PGAPPNAME"),
    ("options", "PGOPTIONS"),
    ("connect_timeout", "PGCONNECT_TIMEOUT"),
    ("channel_binding", "PGCHANNELBINDING"),
    ("sslmode", "PGSSLMODE"),
    ("sslrootcert", "PGSSLROOTCERT"),
    ("sslcrl", "PGSSLCRL"),
    ("sslcert", "PGSSLCERT"),
    ("sslkey", "PGSSLKEY"),
    ("ssl_min_protocol_version", "PGSSLMINPROTOCOLVERSION"),
];

/// The variables of parameters that are refused, or that stand for another.
const OTHER_VARIABLES: [(&str, &str); 5] = [
    ("requiressl", "PGREQUIRESSL"),
    ("sslcrldir", "PGSSLCRLDIR"),
    ("require_auth", "PGREQUIREAUTH"),
    ("gssencmode", "PGGSSENCMODE"),
    ("service", "PGSERVICE"),
];

/// Spellings that earlier releases took.
const ALIASES: [(&str, &str); 5] = [
    ("ssl-mode", "sslmode"),
    ("ssl-root-cert", "sslrootcert"),
    ("ssl-ca", "sslrootcert"),
    ("ssl-cert", "sslcert"),
    ("ssl-key", "sslkey"),
];

/// These start with `ssl`, and going without them makes no connection less safe.
const HARMLESS: [&str; 5] = ["sslpassword", "sslcompression", "sslsni", "sslnegotiation", "ssl_max_protocol_version"];

fn malformed(what: &str) -> Error {
    Error::Unusable(format!("{what}. In a password, percent-encode / as %2F, ? as %3F, @ as %40 and % as %25"))
}

fn decoded(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into()
}

#[derive(Debug, PartialEq)]
pub struct Server {
    /// A name, an address or the folder of a socket.
    pub host: String,
    pub address: Option<std::net::IpAddr>,
    pub port: u16,
}

/// It has no `Debug`, since it holds the password.
#[derive(Clone)]
pub struct Settings(HashMap<&'static str, String>);

impl Settings {
    /// `url` is what follows `postgres://`.
    pub fn read(url: &str, variable: impl Fn(&str) -> Option<String>) -> Result<Self, Error> {
        let mut settings = Self(PARAMETERS.iter().filter_map(|(name, from)| Some((*name, variable(from)?))).collect());
        for (name, from) in OTHER_VARIABLES {
            variable(from)
                .filter(|it| !it.is_empty())
                .map_or(Ok(()), |it| settings.take_parameter(name, &it, false))?;
        }
        let rest = settings.take_user(url);
        let (place, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (hosts, name) = place.split_once('/').unwrap_or((place, ""));
        if name.contains('@') {
            return Err(malformed("the URL has an @ in the name of the database"));
        }
        settings.take_hosts(hosts);
        settings.set_unless_empty("dbname", decoded(name));
        for pair in query.split('&').filter(|pair| !pair.is_empty()) {
            let (name, value) = pair.split_once('=').ok_or_else(|| malformed("a parameter of the URL has no ="))?;
            settings.take_parameter(&decoded(name), value, query.contains('@'))?;
        }
        settings.servers()?;
        Ok(settings)
    }

    fn set_unless_empty(&mut self, name: &'static str, value: String) {
        if !value.trim_matches(',').is_empty() {
            self.0.insert(name, value);
        }
    }

    /// Gives what follows the user and the password. As in psql, a password can hold a `?` or a `#`.
    fn take_user<'a>(&mut self, url: &'a str) -> &'a str {
        let Some(first) = url.find(['@', '/']).filter(|at| url[*at..].starts_with('@')) else { return url };
        let hosts_end = url[first..].find(['/', '?']).map_or(url.len(), |end| first + end);
        let last = url[..hosts_end].rfind('@').unwrap_or(first);
        let (user, password) = url[..last].split_once(':').unwrap_or((&url[..last], ""));
        self.set_unless_empty("user", decoded(user));
        if !password.is_empty() {
            self.0.insert("password", decoded(password));
        }
        &url[last + 1..]
    }

    fn take_hosts(&mut self, hosts: &str) {
        let split = |server: &str| match server.rsplit_once(':').filter(|_| !server.ends_with(']')) {
            Some((host, port)) => (decoded(host.trim_matches(['[', ']'])), port.to_owned()),
            None => (decoded(server.trim_matches(['[', ']'])), String::new()),
        };
        let (hosts, ports): (Vec<_>, Vec<_>) = hosts.split(',').map(split).unzip();
        self.set_unless_empty("host", hosts.join(","));
        self.set_unless_empty("port", ports.join(","));
    }

    fn take_parameter(&mut self, name: &str, value: &str, may_be_a_password: bool) -> Result<(), Error> {
        let name = ALIASES.iter().find(|(alias, _)| *alias == name).map_or(name, |(_, usual)| usual);
        let setting = name.strip_prefix("options[").and_then(|rest| rest.strip_suffix(']'));
        if name == "options" || setting.is_some() {
            let value = decoded(&value.replace('+', " "));
            let more = setting.map_or(value.clone(), |name| format!("-c {name}={}", value.replace(' ', "\\ ")));
            self.0.entry("options").or_default().extend([" ", &more]);
        } else if let Some((known, _)) = PARAMETERS.iter().find(|(known, _)| *known == name) {
            self.0.insert(known, decoded(value));
        } else if matches!((name, value), ("ssl", "true") | ("requiressl", "1")) {
            self.0.entry("sslmode").or_insert("require".into());
        } else if name != "target_session_attrs" && !HARMLESS.contains(&name) {
            let shown = if may_be_a_password { "one of its parameters" } else { name };
            let is_a_safeguard =
                name.starts_with("ssl") || name == "require_auth" || name == "requirepeer" || value == "require";
            if is_a_safeguard || name == "service" {
                return Err(Error::Unusable(format!("it has {shown}, which is misspelt or not supported")));
            }
            tracing::warn!("--database-url has {shown}, which has no effect");
        }
        Ok(())
    }

    pub(super) fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str).filter(|value| !value.is_empty())
    }

    pub(super) fn user(&self) -> String {
        self.get("user").map_or_else(|| whoami::username().unwrap_or_default(), Into::into)
    }

    pub(super) fn database(&self) -> String {
        self.get("dbname").map_or_else(|| self.user(), Into::into)
    }

    pub(super) fn connect_timeout(&self) -> Option<Duration> {
        self.get("connect_timeout")?.parse().ok().filter(|seconds| *seconds > 0).map(Duration::from_secs)
    }

    /// The file that a parameter names, or else the one that psql would find in the home folder.
    pub(super) fn file(&self, name: &str, usual: &str) -> Option<PathBuf> {
        self.get(name).map(Into::into).or_else(|| Some(std::env::home_dir()?.join(usual)).filter(|path| path.exists()))
    }

    pub(super) fn servers(&self) -> Result<Vec<Server>, Error> {
        let list = |name| Vec::from_iter(self.get(name).unwrap_or_default().split(','));
        let (hosts, addresses, ports) = (list("host"), list("hostaddr"), list("port"));
        let server = |at: usize| {
            let entry = |list: &[&str], at: usize| list.get(at).filter(|it| !it.is_empty()).map(ToString::to_string);
            let port = entry(&ports, if ports.len() == 1 { 0 } else { at }).map_or(Ok(5432), |port| port.parse());
            let port = port.map_err(|_| malformed("the URL's port is not a number"))?;
            let address = entry(&addresses, at).map(|address| address.parse()).transpose();
            let address = address.map_err(|_| Error::Unusable("hostaddr is not an IP address".into()))?;
            let host = entry(&hosts, at).or_else(|| entry(&addresses, at)).unwrap_or_else(|| local_host(port));
            Ok(Server { host, address, port })
        };
        (0..hosts.len().max(addresses.len())).map(server).collect()
    }

    /// An `options` with no dash, such as `endpoint=ep-1`, tells a provider's proxy where to connect.
    pub(super) fn options_for_a_proxy(&self) -> Option<&str> {
        self.get("options").map(str::trim).filter(|options| !options.starts_with('-'))
    }

    /// The settings in `options`, such as `-c search_path=portal`.
    pub(super) fn options(&self) -> Result<Vec<(String, String)>, Error> {
        let options = self.get("options").filter(|_| self.options_for_a_proxy().is_none());
        // No parameter can hold a zero, so one stands for an escaped space while the words are split.
        let text = options.unwrap_or_default().replace("\\ ", "\0");
        let setting = |word: &str| {
            let (name, value) = word.strip_prefix("--").or(word.strip_prefix("-c")).unwrap_or(word).split_once('=')?;
            Some((name.replace('-', "_").to_lowercase(), value.replace('\0', " ")))
        };
        let all = text.split_whitespace().filter(|word| *word != "-c").map(setting).collect::<Option<_>>();
        all.ok_or_else(|| Error::Unusable("options must look like -c name=value".into()))
    }
}

fn local_host(port: u16) -> String {
    let has_socket = |folder: &&str| std::path::Path::new(folder).join(format!(".s.PGSQL.{port}")).exists();
    ["/var/run/postgresql", "/private/tmp", "/tmp"].into_iter().find(has_socket).unwrap_or("localhost").into()
}

#[cfg(test)]
mod tests {
    use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
    use proptest::prelude::*;

    use super::*;

    fn read(url: &str) -> Result<Settings, Error> {
        Settings::read(url, |name| (name == "PGPORT").then(|| "6432".into()))
    }

    #[test]
    fn a_url_names_what_it_names_to_psql() {
        for (url, user, password, servers) in [
            ("u:p?a#ss@db/n", "u", Some("p?a#ss"), vec![("db", 6432)]),
            ("u@x:p@ss@db:1/n", "u@x", Some("p@ss"), vec![("db", 1)]),
            (
                "a:1,[::1]:2,[::2]/n?user=u@x&password=a+b",
                "u@x",
                Some("a+b"),
                vec![("a", 1), ("::1", 2), ("::2", 5432)],
            ),
            ("u@%2Frun%2Fpg/n", "u", None, vec![("/run/pg", 6432)]),
            ("u@a/other?host=b,c&port=7&dbname=n", "u", None, vec![("b", 7), ("c", 7)]),
        ] {
            let read = read(url).unwrap();
            assert_eq!((&*read.user(), read.get("password"), &*read.database()), (user, password, "n"), "{url}");
            let servers = servers.into_iter().map(|(host, port)| Server { host: host.into(), address: None, port });
            assert_eq!(read.servers().unwrap(), Vec::from_iter(servers), "{url}");
        }
        let options = read("db?options=-c%20a%3D1+--b-c%3Dx%5C%20y&options[d]=2").unwrap().options().unwrap();
        assert_eq!(read("db?options=endpoint%3Dep-1").unwrap().options_for_a_proxy(), Some("endpoint=ep-1"));
        assert_eq!(options, [("a", "1"), ("b_c", "x y"), ("d", "2")].map(|(name, value)| (name.into(), value.into())));
    }

    #[test]
    fn a_safeguard_that_is_misspelt_or_not_supported_is_refused() {
        for query in ["sslmod=require", "gssencmode=require", "require_auth=scram-sha-256", "service=x", "sslmode"] {
            assert!(read(&format!("db/n?{query}")).is_err(), "{query}");
        }
        assert!(Settings::read("db/n", |name| (name == "PGSERVICE").then(|| "prod".into())).is_err());
    }

    proptest! {
        #![proptest_config(crate::seeded_properties())]

        #[test]
        fn an_encoded_password_is_read_whole(password in ".+") {
            let read = read(&format!("u:{}@db/n", utf8_percent_encode(&password, NON_ALPHANUMERIC))).unwrap();
            prop_assert_eq!(read.get("password"), Some(&*password));
        }

        #[test]
        fn no_error_quotes_a_password_however_it_is_misread(around in "[/?@#:=&,%1]{0,3}(ssl)?", end in "[/?@#:=&]{0,2}") {
            if let Err(error) = read(&format!("u:{around}hunter{end}@db/n")) {
                prop_assert!(!error.to_string().contains("hunter"), "{}", error);
            }
        }
    }
}
