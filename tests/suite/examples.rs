//! The example pipelines, and what the manual shows.

use std::path::Path;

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
        ("bridge", "streets", "Footbridge"),
        ("depressions", "lakes", "1000001,5.0,4,3.0,7.0"),
        ("organizations", "account_members", "acct-e,retail,1,acct-a,4"),
        ("ownership", "", ""),
        ("sanctions", "blocked", "Example Ferries,0.55"),
        ("scenarios", "levels", "storm with pump,canal,3.0"),
        ("share_bands", "verdicts", "Ada Sample,Dummy Ports,0.125,0.375,possibly"),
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
    assert_holds(&lab.read("out/lakes.csv"), &["1000001,8.0,4,6.0,19.0"]);
}

#[test]
fn the_schema_and_the_reference_are_current() {
    let lab = Lab::new();
    for (flag, file) in [("--schema", "pipelines/pipeline.schema.json"), ("--reference", "docs/functions.md")] {
        let printed = lab.run(&["functions", flag]).ok().stdout;
        assert!(printed == in_project(file), "run: arrowroot functions {flag} > {file}");
    }
}

/// Each fenced block's language and text.
fn blocks(page: &str) -> Vec<(&str, &str)> {
    page.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n')).collect()
}

/// A `text` block straight after an example is what it prints.
#[test]
fn the_examples_in_the_manual_run_and_print_what_it_says() {
    let lab = with_examples();
    let pages = files_below(&Path::new(ROOT).join("docs")).into_iter().filter(|name| name.ends_with(".md"));
    let mut examples = 0;
    for name in pages.map(|name| format!("docs/{name}")).chain(["README.md".to_string()]) {
        let page = in_project(&name);
        let blocks = blocks(&page);
        for (index, &(language, text)) in blocks.iter().enumerate() {
            let finished = match (language, text.split_once("arrowroot sql \"")) {
                ("sql", _) => lab.run(&["sql", text]),
                ("sh", Some((_, rest))) if rest.contains("sample_data") => {
                    lab.run(&["sql", rest.split('"').next().unwrap()])
                }
                ("yaml", _) => {
                    lab.write("pipelines/example.yaml", text);
                    lab.run_line("run pipelines/example.yaml")
                }
                _ => continue,
            };
            assert_eq!(finished.code, Some(0), "{name}: {text}{}", finished.stderr);
            if let Some(("text", printed)) = blocks.get(index + 1) {
                assert_eq!(finished.stdout, *printed, "{name}: {text}");
            }
            examples += 1;
        }
    }
    assert!(examples > 25, "only {examples} examples were found");
}
