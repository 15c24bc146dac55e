//! Imports point one way: between top-level modules, between the client's rooms, and between the files of a folder.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

/// Each module may use those of the later rows.
const LAYERS: &[&[&str]] = &[
    &["cli"],
    &["server", "sandbox"],
    &["graph"],
    &["loaders", "writes"],
    &["book", "catalog"],
    &["database"],
    &["access"],
    &["partner_center"],
    &["watched"],
    &["telemetry", "outbound", "per_caller", "text_file"],
];

/// What a module must not use although it is below.
const APART: [(&str, &[&str]); 3] = [
    ("sandbox", &["graph", "loaders", "writes", "book", "database", "access", "partner_center"]),
    ("loaders", &["database"]),
    ("partner_center", &["async_graphql", "apollo_compiler", "sqlx", "tokio_postgres"]),
];

const ROOMS: &[&[&str]] = &[&["client"], &["cache"], &["http"], &["quota", "sign_in"], &["redis"], &["api"]];

/// GraphQL types refer to each other by nature, so `graph` is not among these.
const WITHOUT_CIRCLES: [&str; 11] = [
    "partner_center/cache",
    "partner_center/http",
    "partner_center/quota",
    "partner_center/sign_in",
    "sandbox",
    "server",
    "server/callers",
    "access",
    "writes",
    "writes/change",
    "writes/purchase",
];

fn source(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("src").join(path)
}

/// The code of a file, or of all the files in a folder, without comments and unit tests.
fn code(path: &Path) -> String {
    if path.is_dir() {
        return modules(path).values().map(|inner| code(inner)).collect();
    }
    let text = std::fs::read_to_string(path).unwrap();
    let lines = text.lines().take_while(|line| *line != "#[cfg(test)]");
    lines.filter(|line| !line.trim_start().starts_with("//")).flat_map(|line| [line, "\n"]).collect()
}

fn modules(folder: &Path) -> BTreeMap<String, PathBuf> {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let paths = paths.filter(|path| path.is_dir() || path.extension().is_some_and(|extension| extension == "rs"));
    paths.map(|path| (path.file_stem().unwrap().to_str().unwrap().into(), path)).collect()
}

/// The name after each `prefix`, or the names in the braces after it.
fn names_after<'a>(code: &'a str, prefix: &str) -> BTreeSet<&'a str> {
    let name = |text: &'a str| text.trim_start().split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap();
    let list = |rest: &'a str| match rest.strip_prefix('{') {
        Some(list) => list.split('}').next().unwrap(),
        None => name(rest),
    };
    code.split(prefix).skip(1).flat_map(|rest| list(rest).split(',').map(name)).collect()
}

fn against_the_order(layers: &[&[&str]], folder: &Path, prefix: &str) -> Vec<String> {
    let row = |name: &str| layers.iter().position(|row| row.contains(&name));
    let mut found = Vec::new();
    for (name, path) in modules(folder).iter().filter(|(name, _)| !["main", "mod"].contains(&name.as_str())) {
        let (own, code) = (row(name).unwrap_or_else(|| panic!("{name} has no layer")), code(path));
        let upwards = names_after(&code, prefix)
            .into_iter()
            .filter(|used| used != name && row(used).is_some_and(|row| row <= own));
        found.extend(upwards.map(|used| format!("{name} uses {used}")));
    }
    found
}

#[test]
fn modules_and_rooms_use_only_those_below_them() {
    for (layers, folder, prefix) in [(LAYERS, "", "crate::"), (ROOMS, "partner_center", "crate::partner_center::")] {
        assert_eq!(against_the_order(layers, &source(folder), prefix), [""; 0]);
        let upside_down: Vec<_> = layers.iter().rev().copied().collect();
        assert!(!against_the_order(&upside_down, &source(folder), prefix).is_empty());
    }
    for (module, others) in APART {
        let code = code(&source(module));
        let is_used =
            |other: &&&str| code.contains(&format!("crate::{other}")) || code.contains(&format!("use {other}::"));
        assert_eq!(others.iter().find(is_used), None, "in {module}");
    }
}

/// The files of `folder` that are part of a circle, or lead into one.
fn in_circles(folder: &Path) -> Vec<String> {
    let files = modules(folder);
    let parent = code(&files["mod"]);
    let exports = |file: &str| names_after(&parent, &format!("use {file}::"));
    let home = |name: &str| {
        let file = files.keys().find(|file| *file == name || exports(file).contains(name));
        file.map_or("mod", String::as_str)
    };
    let mut uses = BTreeMap::from([("mod", files.keys().map(String::as_str).filter(|file| *file != "mod").collect())]);
    for (name, path) in files.iter().filter(|(name, _)| *name != "mod") {
        let code = code(&if path.is_dir() { path.join("mod.rs") } else { path.clone() });
        uses.insert(name, names_after(&code, "super::").into_iter().map(home).collect::<Vec<_>>());
    }
    while let Some(leaf) = uses.keys().copied().find(|name| uses[name].iter().all(|used| !uses.contains_key(used))) {
        uses.remove(leaf);
    }
    uses.into_keys().map(Into::into).collect()
}

#[test]
fn files_do_not_import_each_other_in_circles() {
    for folder in WITHOUT_CIRCLES {
        assert_eq!(in_circles(&source(folder)), [""; 0], "in {folder}");
    }
}

#[test]
fn a_circle_is_found() {
    let folder = tempfile::tempdir().unwrap();
    for (file, code) in [("mod", "mod a; mod b; mod c;"), ("a", "use super::b;"), ("b", "use super::a;"), ("c", "")] {
        std::fs::write(folder.path().join(format!("{file}.rs")), code).unwrap();
    }
    assert_eq!(in_circles(folder.path()), ["a", "b", "mod"]);
}
