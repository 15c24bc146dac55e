//! `PARTNERGRAPH_*` variables. A flag wins over the environment, and the environment over `--env-file`.
//!
//! clap's own support is not used: it cannot read a file, and it shows values in `--help`.

use std::collections::HashMap;
use std::ffi::OsString;
use std::path::PathBuf;

use anyhow::{Context, bail, ensure};
use clap::parser::ValueSource;
use clap::{ArgMatches, Parser};
use secrecy::SecretString;

use crate::text_file;

const PREFIX: &str = "PARTNERGRAPH_";
pub const ACCESS_TOKEN: &str = "PARTNERGRAPH_ACCESS_TOKEN";
pub const CLIENT_SECRET: &str = "PARTNERGRAPH_CLIENT_SECRET";

pub struct Environment(HashMap<String, String>);

fn variable_for(flag: &str) -> String {
    format!("{PREFIX}{}", flag.to_ascii_uppercase().replace('-', "_"))
}

impl Environment {
    pub fn read(env_file: Option<&PathBuf>, commands: &clap::Command) -> anyhow::Result<Self> {
        let mut variables = HashMap::new();
        for (name, value) in std::env::vars_os() {
            let Some(name) = name.to_str().filter(|name| name.starts_with(PREFIX)) else { continue };
            let value = value.to_str().with_context(|| format!("{name} is not valid Unicode"))?.trim();
            // Templates and Compose files leave a variable empty to mean unset.
            if !value.is_empty() {
                variables.insert(name.to_owned(), value.to_owned());
            }
        }
        let Some(path) = env_file.cloned().or_else(|| variables.get(&variable_for("env-file")).map(Into::into)) else {
            return Ok(Self(variables));
        };
        let flags = commands.get_subcommands().flat_map(clap::Command::get_arguments).filter_map(clap::Arg::get_long);
        let known: Vec<_> = flags.map(variable_for).chain([ACCESS_TOKEN.into(), CLIENT_SECRET.into()]).collect();
        let place = || format!("in --env-file {}", path.display());
        // Reversed, so that the last of two lines for one name wins.
        for (name, value) in parse_env_file(&text_file::read(&path)?).with_context(place)?.into_iter().rev() {
            if !name.starts_with(PREFIX) {
                eprintln!("warning: {name} {} is ignored; only {PREFIX}* is read from there", place());
            } else if !known.contains(&name) {
                bail!("{name} {} is not a setting; see `partnergraph serve --help`", place());
            } else if !value.is_empty() {
                variables.entry(name).or_insert(value);
            }
        }
        Ok(Self(variables))
    }

    pub fn secret(&self, name: &str) -> Option<SecretString> {
        self.0.get(name).map(|secret| secret.as_str().into())
    }

    /// Parses the command line again, with a flag added for each variable whose flag was not `given`.
    pub fn complete<Cli: Parser>(&self, given: &ArgMatches) -> anyhow::Result<Cli> {
        let commands = Cli::command();
        let mut arguments: Vec<OsString> = std::env::args_os().collect();
        let (name, given) = given.subcommand().context("a command is needed")?;
        for flag in commands.find_subcommand(name).into_iter().flat_map(clap::Command::get_arguments) {
            let Some(long) = flag.get_long() else { continue };
            let variable = variable_for(long);
            let is_given = given.value_source(flag.get_id().as_str()) == Some(ValueSource::CommandLine);
            let Some(value) = self.0.get(&variable).filter(|_| !is_given) else { continue };
            if flag.get_action().takes_values() {
                arguments.push(format!("--{long}={value}").into());
            } else if is_on(value).with_context(|| format!("{variable} must be true or false"))? {
                arguments.push(format!("--{long}").into());
            }
            // Checked one at a time, so that the error names the variable.
            if let Err(error) = Cli::try_parse_from(&arguments) {
                let explained = error.to_string();
                bail!(
                    "{variable}: {}",
                    explained.split("\n\n").next().unwrap_or_default().trim_start_matches("error: ")
                );
            }
        }
        Ok(Cli::try_parse_from(arguments)?)
    }
}

pub fn is_on(value: &str) -> Option<bool> {
    match value.to_ascii_lowercase().as_str() {
        "true" | "1" | "yes" | "on" => Some(true),
        "false" | "0" | "no" | "off" => Some(false),
        _ => None,
    }
}

/// Values are literal. The dotenv crates expand `$` and `\`, which secrets and Windows paths contain,
/// and quote the line in their errors.
fn parse_env_file(text: &str) -> anyhow::Result<Vec<(String, String)>> {
    let lines = text.lines().map(str::trim).zip(1..).filter(|(line, _)| !line.is_empty() && !line.starts_with('#'));
    lines.map(|(line, number)| parse_line(line).with_context(|| format!("line {number}"))).collect()
}

fn parse_line(line: &str) -> anyhow::Result<(String, String)> {
    let line = ["export ", "$env:", "$Env:"].iter().find_map(|start| line.strip_prefix(start)).unwrap_or(line);
    let (name, value) = line.split_once('=').context("it is not NAME=value")?;
    let name = name.trim();
    ensure!(
        !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_'),
        "it is not NAME=value"
    );
    let value = match value.trim_start().chars().next() {
        Some(quote @ ('"' | '\'')) => {
            let (quoted, rest) = value.trim_start()[1..].split_once(quote).context("its quote is not closed")?;
            ensure!(rest.trim().is_empty() || rest.trim().starts_with('#'), "it has text after its closing quote");
            quoted
        }
        _ => value.split(" #").next().unwrap_or_default().split("\t#").next().unwrap_or_default().trim(),
    };
    if let Some(flaw) = text_file::flaw(value).filter(|_| name.starts_with(PREFIX)) {
        bail!("the value of {name} {flaw}");
    }
    ensure!(!value.starts_with(['“', '”', '„', '‘', '’']), "the value of {name} is in curly quotes; use straight ones");
    Ok((name.into(), value.into()))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded_properties())]

        #[test]
        fn a_value_is_kept_literally_in_every_style(name in "[A-Z_]{1,12}", value in r"[a-z~$\\=#./é]{1,20}") {
            for line in [
                format!("{name}={value}"),
                format!("  export {name}={value} # why"),
                format!("{name}='{value}'"),
                format!("$env:{name} = \"{value}\" # why"),
            ] {
                prop_assert_eq!(parse_env_file(&format!("# settings\n\n{line}\n")).unwrap(), [(name.clone(), value.clone())]);
            }
        }

        #[test]
        fn an_error_never_quotes_the_line(line in r#"[A-Z="' #é]{0,6}hunter2[="' ]{0,3}"#) {
            if let Err(error) = parse_env_file(&line) {
                let message = format!("{error:#}");
                prop_assert!(message.starts_with("line 1: ") && !message.contains("hunter2"));
            }
        }
    }
}
