//! The rules of `docs/architecture.md`, checked on the source.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// A module's path, such as `markov::csr`, and its code without comments and tests.
type Modules = BTreeMap<String, String>;

fn modules() -> Modules {
    fn walk(folder: &Path, prefix: &str, found: &mut Modules) {
        for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
            let name = path.file_stem().unwrap().to_str().unwrap();
            if ["tests", "testing", "internals", "main", "lib", "snapshots"].contains(&name) {
                continue;
            }
            if path.is_dir() {
                walk(&path, &format!("{prefix}{name}::"), found);
                continue;
            }
            let text = std::fs::read_to_string(&path).unwrap();
            let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
            let code = code.split("pub mod internals {").next().unwrap();
            let lines: Vec<&str> = code.lines().filter(|line| !line.trim_start().starts_with("//")).collect();
            let module = if name == "mod" { prefix.trim_end_matches("::").into() } else { format!("{prefix}{name}") };
            found.insert(module, lines.join("\n"));
        }
    }
    let mut found = Modules::new();
    walk(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), "", &mut found);
    assert!(found.len() > 100);
    found
}

/// The paths of a `use` tree such as `a::{self, b::{c, d}}`.
fn paths_of(tree: &str) -> Vec<String> {
    let (mut prefixes, mut paths) = (vec![String::new()], Vec::new());
    for part in tree.split_inclusive(['{', '}', ',']) {
        let word = part.trim_end_matches(['{', '}', ',']).split(" as ").next().unwrap().trim();
        let path = format!("{}{word}", prefixes.last().unwrap());
        if part.ends_with('{') {
            prefixes.push(path);
        } else if !word.is_empty() {
            paths.push(path.trim_end_matches("::self").to_owned());
        }
        if part.ends_with('}') {
            prefixes.pop();
        }
    }
    paths
}

/// What each imported name stands for, and the rest of the code.
fn imports(code: &str) -> (BTreeMap<String, String>, String) {
    let (mut imports, mut rest) = (BTreeMap::new(), String::new());
    for statement in code.split_inclusive(';') {
        match ["use ", "pub use ", "pub(crate) use "].iter().find_map(|start| statement.trim().strip_prefix(start)) {
            // A string may hold a model's own `use`.
            Some(tree) if tree.matches('{').count() != tree.matches('}').count() => {}
            Some(tree) => {
                let paths = paths_of(tree.trim_end_matches(';'));
                imports.extend(paths.into_iter().map(|path| (path.rsplit("::").next().unwrap().to_owned(), path)));
            }
            None if statement.contains("mod ") && statement.trim().lines().count() == 1 => {}
            None => rest += statement,
        }
    }
    (imports, rest)
}

/// The module that defines what a path names, through any re-exports.
fn home(modules: &Modules, from: &str, path: &str) -> Option<String> {
    let (first, rest) = path.split_once("::").unwrap_or((path, ""));
    let child = if from.is_empty() { first.to_owned() } else { format!("{from}::{first}") };
    let next = match first {
        "" => return Some(from.into()),
        "crate" => String::new(),
        "super" => from.rsplit_once("::").map_or("", |parts| parts.0).into(),
        _ if modules.contains_key(&child) => child,
        _ => {
            return match imports(modules.get(from)?).0.get(first).filter(|imported| *imported != first) {
                Some(imported) => home(modules, from, format!("{imported}::{rest}").trim_end_matches("::")),
                None => Some(from.into()),
            };
        }
    };
    home(modules, &next, rest)
}

fn uses(modules: &Modules) -> BTreeMap<String, BTreeSet<String>> {
    let used_by = |(module, code): (&String, &String)| {
        let (imported, rest) = imports(code);
        let words = rest.split(|letter: char| !(letter.is_alphanumeric() || "_:".contains(letter)));
        let paths: BTreeSet<&str> = words.map(|word| word.trim_matches(':')).collect();
        let paths = paths.into_iter().filter(|path| path.contains("::") || imported.contains_key(*path));
        let homes = paths.filter_map(|path| home(modules, module, path)).filter(|home| home != module);
        (module.clone(), homes.collect())
    };
    modules.iter().map(used_by).collect()
}

#[test]
fn a_module_uses_only_those_above_it_in_the_manual() {
    let manual = include_str!("../../docs/architecture.md");
    let rows = manual.lines().skip_while(|line| !line.starts_with("| Module")).take_while(|line| line.starts_with('|'));
    let order: Vec<&str> = rows.flat_map(|row| row.split('|').nth(1).unwrap().split('`').skip(1).step_by(2)).collect();
    let rank = |module: &str| {
        let top = module.split("::").next().unwrap();
        order.iter().position(|&name| name == top).unwrap_or_else(|| panic!("the manual lacks `{top}`"))
    };
    let uses = uses(&modules());
    assert!(uses["engines::router"].contains("transform::phases"));
    let edges = uses.iter().flat_map(|(user, used)| used.iter().map(move |used| (user, used)));
    assert_eq!(Vec::from_iter(edges.filter(|(user, used)| rank(used) > rank(user))), []);
}

#[test]
fn no_files_use_each_other() {
    let uses = uses(&modules());
    let reached_from = |start| {
        let (mut reached, mut pending) = (BTreeSet::<&String>::new(), vec![start]);
        while let Some(file) = pending.pop() {
            pending.extend(uses.get::<String>(file).into_iter().flatten().filter(|&used| reached.insert(used)));
        }
        reached
    };
    let edges = uses.iter().flat_map(|(user, used)| used.iter().map(move |used| (user, used)));
    assert_eq!(Vec::from_iter(edges.filter(|&(user, used)| reached_from(used).contains(user))), []);
}

#[test]
fn one_name_means_one_type() {
    let modules = modules();
    let mut homes: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
    for (module, code) in &modules {
        for line in code.lines().filter(|line| !line.starts_with(' ')) {
            let line = line.trim_start_matches("pub(super) ").trim_start_matches("pub ");
            let declared = ["struct ", "enum ", "trait ", "type "].iter().find_map(|word| line.strip_prefix(word));
            let name = declared.and_then(|rest| rest.split(|letter: char| !letter.is_alphanumeric()).next());
            name.into_iter().for_each(|name| homes.entry(name).or_default().push(module));
        }
    }
    assert_eq!(homes["Ctmc"], ["markov::ctmc"]);
    homes.retain(|_, homes| homes.len() > 1);
    assert!(homes.is_empty(), "{homes:?}");
}
