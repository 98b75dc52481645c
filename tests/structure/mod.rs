//! The top modules of each crate use each other in one direction only.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// The code of a file or of all files in a folder, without comments and unit tests.
fn code(path: &Path) -> String {
    if path.is_dir() {
        return path.read_dir().unwrap().map(|entry| code(&entry.unwrap().path())).collect();
    }
    if path.extension().is_none_or(|extension| extension != "rs") || path.ends_with("tests.rs") {
        return String::new();
    }
    let text = std::fs::read_to_string(path).unwrap();
    let lines = text.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
    lines.filter(|line| !line.trim_start().starts_with("//")).flat_map(|line| [line, "\n"]).collect()
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric() && c != '_').filter(|word| !word.is_empty())
}

/// The names that follow `crate::`, alone or in braces.
fn imported(code: &str) -> BTreeSet<&str> {
    let names = |rest| match str::strip_prefix(rest, '{') {
        Some(list) => list.split(';').next().unwrap().split(',').filter_map(|item| words(item).next()).collect(),
        None => Vec::from_iter(words(rest).next()),
    };
    code.split("crate::").skip(1).flat_map(names).collect()
}

/// The modules of a crate that are on a circle, each with those that it uses.
fn circles(source: &Path) -> BTreeMap<String, BTreeSet<String>> {
    let mut modules = BTreeMap::<String, String>::new();
    for path in source.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        *modules.entry(path.file_stem().unwrap().to_str().unwrap().to_owned()).or_default() += &code(&path);
    }
    let root: String = ["lib", "main"].iter().filter_map(|name| modules.remove(*name)).collect();
    let mut homes: BTreeMap<&str, &str> = modules.keys().map(|name| (name.as_str(), name.as_str())).collect();
    for export in root.split("pub use ").skip(1) {
        let names: Vec<_> = words(export.split(';').next().unwrap()).collect();
        names.iter().for_each(|name| _ = homes.entry(name).or_insert(names[0]));
    }
    let used = |(name, code): (&String, &String)| {
        let others = imported(code).into_iter().filter_map(|item| homes.get(item)).filter(|home| *home != name);
        (name.clone(), others.map(ToString::to_string).collect())
    };
    let mut left: BTreeMap<_, BTreeSet<_>> = modules.iter().map(used).collect();
    loop {
        let before = left.clone();
        left.values_mut().for_each(|uses| uses.retain(|other| before.contains_key(other)));
        left.retain(|name, uses| !uses.is_empty() && before.values().any(|uses| uses.contains(name)));
        if left == before {
            return left;
        }
    }
}

#[test]
fn no_crate_has_a_circle_of_modules() {
    let found = [".", "cli", "endpoints", "host", "mock-endpoints", "planner"]
        .map(|name| (name, circles(&Path::new(env!("CARGO_MANIFEST_DIR")).join(name).join("src"))));
    assert!(found.iter().all(|(_, circle)| circle.is_empty()), "{found:?}");
}

#[test]
fn a_circle_through_an_export_is_found() {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in
        [("lib", "pub use a::Item;"), ("a", "use crate::b::Other;"), ("b", "use crate::{c, Item};"), ("c", "")]
    {
        std::fs::write(folder.path().join(name).with_extension("rs"), text).unwrap();
    }
    assert_eq!(Vec::from_iter(circles(folder.path()).into_keys()), ["a", "b"]);
}
