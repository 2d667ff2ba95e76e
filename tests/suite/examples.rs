//! The example pipelines, and what the manual shows.

use std::path::Path;
use std::process::{Command, Stdio};

use crate::support::*;

fn in_project(name: &str) -> String {
    std::fs::read_to_string(Path::new(ROOT).join(name)).unwrap()
}

fn with_examples() -> Lab {
    let lab = Lab::new();
    lab.run_line("init .").ok();
    lab
}

#[test]
fn init_writes_every_example_and_overwrites_nothing() {
    let lab = with_examples();
    for folder in ["pipelines", "sample_data"] {
        let mut expected = files_below(&Path::new(ROOT).join(folder));
        expected.retain(|name| !name.starts_with('.'));
        assert_eq!(lab.files(folder), expected);
    }
    lab.write("sample_data/listed.csv", "mine");
    lab.run_line("init .").fails(&["listed.csv", "nothing was written"]);
}

#[test]
fn every_pipeline_tells_its_story_without_a_warning() {
    let lab = with_examples();
    let stories = [
        (
            "beneficial_owners",
            "beneficial_owner_chains",
            "Ada Sample > Placeholder Trust > Dummy Ports > Example Ferries",
        ),
        ("bods", "bods_owners", "Dummy Ports,Dan Sample,0.0,0.0,certain,controlled_stakes"),
        ("bridge", "streets", "Footbridge"),
        ("depressions", "lakes", "1,5.0,4,3.0,700.0"),
        ("entities", "entities", "shop-3,3"),
        ("nearest", "nearest", "1,Market,0.196"),
        ("organizations", "account_members", "acct-e,retail,1,acct-a,4"),
        ("ownership", "", ""),
        ("sanctions", "blocked", "Example Ferries,0.55"),
        ("scenarios", "levels", "storm with pump,canal,3.0"),
        ("share_bands", "verdicts", "Ada Sample,Dummy Ports,0.125,0.375,possible"),
    ];
    assert_eq!(stories.len(), lab.files("pipelines").iter().filter(|name| name.ends_with(".yaml")).count());
    for (pipeline, output, line) in stories {
        let shown = lab.run_line(&format!("run pipelines/{pipeline}.yaml --strict")).ok().stdout;
        assert_holds(&shown, &["|"]);
        if !output.is_empty() {
            assert_holds(&lab.read(&format!("out/{output}.csv")), &[line]);
        }
    }
    lab.run_line("run pipelines/depressions.yaml --var neighbours=4").ok();
    assert_holds(&lab.read("out/lakes.csv"), &["1,8.0,4,6.0,1900.0"]);
}

#[test]
fn the_schema_and_the_reference_are_current() {
    let lab = Lab::new();
    for (flag, file) in [("--schema", "pipelines/pipeline.schema.json"), ("--reference", "docs/functions.md")] {
        let printed = lab.run(&["functions", flag]).ok().stdout;
        assert!(printed == in_project(file), "run: arrowroot functions {flag} > {file}");
    }
}

/// A fenced block of a page, with the `text` block after it, which is what it prints.
struct Example<'a> {
    language: &'a str,
    code: &'a str,
    prints: Option<&'a str>,
}

fn examples_in(page: &str) -> Vec<Example<'_>> {
    let mut examples: Vec<Example> = Vec::new();
    for (language, text) in page.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n')) {
        match (language, examples.last_mut()) {
            ("text", Some(Example { prints: prints @ None, .. })) => *prints = Some(text),
            ("text", _) => panic!("no example prints this: {text}"),
            _ => examples.push(Example { language, code: text, prints: None }),
        }
    }
    examples
}

/// Runs a script in a real shell, up to its first failing command, and returns what it printed.
fn run_script(lab: &Lab, script: &str) -> String {
    let binaries = Path::new(env!("CARGO_BIN_EXE_arrowroot")).parent().unwrap();
    let mut shell = Command::new("/bin/sh");
    shell.args(["-ec", script]).current_dir(lab.path(".")).stdin(Stdio::null());
    shell.env_clear().env("HOME", lab.path(".")).env("PATH", format!("{}:/usr/bin:/bin", binaries.display()));
    let output = shell.output().unwrap();
    assert!(output.status.success(), "{script}{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// Whether a script builds the project, or needs a server or the network.
fn needs_more_than_the_examples(script: &str) -> bool {
    ["cargo ", "pip ", "benches/", "df://", "hive://", "s3://"].iter().any(|word| script.contains(word))
}

#[test]
fn the_readme_shows_exactly_what_its_first_command_prints() {
    let readme = in_project("README.md");
    let first = &examples_in(&readme)[0];
    let arguments = first.code.lines().next().unwrap().strip_prefix("cargo run --release -- ").unwrap();
    let lab = with_examples();
    assert_eq!(Some(&*run_script(&lab, &format!("arrowroot {arguments}"))), first.prints);
    assert_eq!(lab.files("out"), ["stakes.parquet"]);
}

/// Runs a page's examples in order, in a fresh examples folder, and returns the languages of those that ran.
fn follow(name: &str, lab: &Lab) -> Vec<String> {
    let mut languages = Vec::new();
    for Example { language, code, prints } in examples_in(&in_project(name)) {
        let printed = match language {
            "sh" if !needs_more_than_the_examples(code) => run_script(lab, code),
            "sql" => lab.run(&["sql", code]).ok().stdout,
            "yaml" => {
                lab.write("pipelines/example.yaml", code);
                lab.run_line("run pipelines/example.yaml").ok().stdout
            }
            _ => continue,
        };
        assert!(prints.is_none_or(|shown| shown == printed), "{name}: {code}prints this instead:\n{printed}");
        languages.push(language.to_string());
    }
    languages
}

#[test]
fn the_examples_in_the_manual_run_and_print_what_it_says() {
    let pages = files_below(&Path::new(ROOT).join("docs")).into_iter().filter(|name| name.ends_with(".md"));
    let pages = pages.map(|name| format!("docs/{name}")).chain(["README.md".to_string()]);
    let languages: Vec<String> = pages.flat_map(|name| follow(&name, &with_examples())).collect();
    for (language, at_least) in [("sh", 9), ("sql", 20), ("yaml", 3)] {
        let count = languages.iter().filter(|ran| *ran == language).count();
        assert!(count >= at_least, "only {count} examples in {language} ran");
    }
}

#[test]
fn the_first_page_ends_in_a_workbook_and_a_chart() {
    let lab = with_examples();
    follow("docs/start.md", &lab);
    assert_eq!(lab.sql("SELECT count(*) FROM 'owners.xlsx'"), [["5"]]);
    assert_holds(&lab.read("owners.html"), &["Who owns what", "Ada Sample  32%", "Cleo Sample  44%"]);
}
