//! Every option and flag that a message or a help text names exists.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use arrowroot::Engine::Memory;

use crate::support::*;

/// The string literals of Rust source.
fn literals(mut source: &str) -> Vec<&str> {
    let mut found = Vec::new();
    while let Some(start) = source.find(['"', '/', '\'']) {
        let (before, rest) = source.split_at(start);
        let length = if rest.starts_with("//") {
            rest.find('\n').unwrap()
        } else if let Some(quote) = ["'\"'", "'\\\"'"].iter().find(|quote| rest.starts_with(**quote)) {
            quote.len()
        } else if let Some(text) = rest.strip_prefix('"') {
            let mut is_escaped = false;
            let closes = |next| {
                let was_escaped = is_escaped;
                is_escaped = next == '\\' && !was_escaped && !before.ends_with('r');
                next == '"' && !was_escaped
            };
            let end = if before.ends_with("r#") { text.find("\"#") } else { text.find(closes) }.unwrap();
            found.push(&text[..end]);
            end + 2
        } else {
            1
        };
        source = &rest[length..];
    }
    found
}

fn last_word(text: &str) -> &str {
    text.rsplit(|c: char| !c.is_ascii_alphanumeric() && c != '_').next().unwrap()
}

fn flags(text: &str) -> impl Iterator<Item = &str> {
    let words = text.split(|c: char| !c.is_ascii_alphanumeric() && c != '-');
    words.filter(|word| word.strip_prefix("--").is_some_and(|name| name.starts_with(char::is_alphabetic)))
}

/// The flags of a command and of all below it.
fn add_flags(lab: &Lab, command: &[&str], known: &mut BTreeSet<String>) {
    let help = lab.run(&[command, &["--help"]].concat()).ok().stdout;
    let declarations = help.lines().map(str::trim).filter(|line| line.starts_with('-'));
    known.extend(declarations.filter_map(|line| flags(line).next()).map(String::from));
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    for name in listed.filter_map(|line| line.strip_prefix("  ")?.split(' ').next()) {
        if !["", "help"].contains(&name) {
            add_flags(lab, &[command, &[name]].concat(), known);
        }
    }
}

/// The names of each function's arguments, as the error for an argument with no name lists them.
fn arguments(lab: &Lab) -> BTreeMap<String, Vec<String>> {
    let reference = lab.run(&["functions", "--reference"]).ok().stdout;
    let names_of = |function: &str| {
        let fault = try_query(Memory, &format!("SELECT * FROM {function}(1 = 1)")).err()?;
        let names = fault.help()?.split_once("the names are ")?.1;
        Some((function.to_string(), names.split(", ").map(String::from).collect()))
    };
    reference.lines().filter_map(|line| names_of(line.strip_prefix("## ")?.trim_matches('`'))).collect()
}

#[test]
fn messages_name_only_options_and_flags_that_exist() {
    let lab = Lab::new();
    // The first is cargo's, and the second is how a usage line speaks of any option.
    let (mut known_flags, any_option) = (BTreeSet::from(["--features".to_string()]), "name");
    add_flags(&lab, &[], &mut known_flags);
    let functions = arguments(&lab);
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let (mut checked, mut unknown) = (0, Vec::new());
    for file in files_below(&source).iter().filter(|file| file.ends_with(".rs")) {
        for text in literals(&std::fs::read_to_string(source.join(file)).unwrap()) {
            unknown
                .extend(flags(text).filter(|flag| !known_flags.contains(*flag)).map(|flag| format!("{file}: {flag}")));
            for (end, _) in text.match_indices(" => ") {
                let (name, before) = (last_word(&text[..end]), &text[..end]);
                let call = before.rsplit_once('(').filter(|(_, inside)| !inside.contains(')'));
                let takes = |names: &Vec<String>| names.iter().any(|known| known == name);
                let is_known = match call.and_then(|(call, _)| functions.get(last_word(call))) {
                    _ if name == any_option || before.strip_suffix(name).unwrap().ends_with('}') => true,
                    Some(names) => takes(names),
                    None => functions.values().any(takes),
                };
                checked += 1;
                unknown.extend((!is_known).then(|| format!("{file}: {name} =>")));
            }
        }
    }
    assert!(checked > 20, "{checked}");
    assert_eq!(unknown, [""; 0]);
}

#[test]
fn only_a_call_that_has_rounds_is_offered_them() {
    let lab = Lab::new();
    let edges = "(SELECT value AS src, value + 1 AS dst, 1 AS weight FROM range(2000000))";
    let refusal = |method: &str| {
        let sql = format!("SELECT * FROM flood({edges}, (SELECT 1 AS node, 0 AS ceiling), method => '{method}')");
        lab.run(&["sql", "--engine", "memory", "--memory-limit", "32MB", &sql]).fails(&["--memory-limit"]).stderr
    };
    assert_holds(&refusal("berge"), &["engine => 'auto'"]);
    assert!(!refusal("dijkstra").contains("engine"));
}
