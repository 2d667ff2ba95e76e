//! `arrowroot run`.

use serde_json::Value;

use crate::support::*;

const PIPELINE: &str = "
vars: { threshold: 0.25, who: A }
sources:
  holdings: { path: h.txt, names: [owner, owned, share], skip: 1 }
steps:
  - name: mine
    sql_file: mine.sql
    write: out/mine.csv
  - name: ownership
    ownership: { holdings: holdings, min_share: '${threshold}' }
    checks: [{ unique: [owner, owned] }, { not_null: share }, { row_count: { min: 1 } }]
    write: out/stakes.parquet
  - name: clock
    sql: SELECT now() AS at
    write: out/clock.csv
";

fn lab() -> Lab {
    let lab = Lab::new();
    lab.write("job/p.yaml", PIPELINE);
    lab.write("job/mine.sql", "SELECT owned FROM ownership WHERE owner = $who AND share >= ${threshold} ORDER BY 1;");
    lab.write("job/h.txt", "a title\nA,B,0.5\nB,C,0.5\n");
    lab
}

/// Runs with success, and gives the statuses.
#[track_caller]
fn statuses(lab: &Lab, flags: &str) -> String {
    run_job(lab, flags).ok();
    last_statuses(lab)
}

fn run_job(lab: &Lab, flags: &str) -> Finished {
    lab.run_line(format!("run job/p.yaml --summary summary.json {flags}").trim())
}

/// `name:status` for each step of the last run.
fn last_statuses(lab: &Lab) -> String {
    let summary: Value = serde_json::from_str(&lab.read("summary.json")).unwrap();
    let status = |step: &Value| format!("{}:{}", step["name"].as_str().unwrap(), step["status"].as_str().unwrap());
    summary["steps"].as_array().unwrap().iter().map(status).collect::<Vec<_>>().join(" ")
}

#[test]
fn only_what_changed_runs_again() {
    let lab = lab();
    lab.run_line("run job/p.yaml --check").ok().says(&["ownership, mine, clock"]);
    assert_eq!(lab.files("job").len(), 3);
    assert_eq!(statuses(&lab, "--engine relational"), "ownership:ran mine:ran clock:ran");
    assert_holds(&lab.read("summary.json"), &["\"engine\": \"relational\"", "\"rows\": 3"]);
    assert_eq!(lab.read("job/out/mine.csv"), "owned\nB\nC\n");
    assert_eq!(statuses(&lab, ""), "ownership:skipped mine:skipped clock:ran");
    assert_eq!(statuses(&lab, "--var who=B"), "ownership:skipped mine:ran clock:ran");
    assert_eq!(lab.read("job/out/mine.csv"), "owned\nC\n");
    assert_eq!(statuses(&lab, "--var who=B --force --select mine"), "ownership:ran mine:ran");
    lab.write("job/out/mine.csv", "edited\n1\n");
    assert_eq!(statuses(&lab, "--var who=B --select mine"), "ownership:skipped mine:ran");
    lab.write("job/h.txt", "a title\nB,C,0.1\n");
    run_job(&lab, "--var who=B").fails(&["line 11", "row_count"]);
    assert_eq!(last_statuses(&lab), "ownership:failed mine:not_run clock:not_run");
    assert_eq!(lab.sql("SELECT count(*) FROM 'job/out/stakes.parquet'"), rows("3"));
}

#[test]
fn variables_are_values_and_never_text() {
    let mut lab = Lab::new();
    lab.set("CODE", "007");
    lab.write("p.yaml", "vars: {a: x, b: '${env:CODE}'}\nsteps: [{name: t, sql: 'SELECT $a AS a, $b AS b, $c + 1 AS c', write: '${b}.csv'}]");
    lab.run(&["run", "p.yaml", "--var", "a=' OR 1: {", "--var", "c=-2"]).ok();
    assert_eq!(lab.read("007.csv"), "a,b,c\n' OR 1: {,007,-1\n");
    assert_eq!(lab.run_line("run p.yaml --var c=1 --var aa=1").says(&["did you mean 'a'"]).code, Some(2));
}

#[test]
fn errors_point_at_the_line_and_suggest_the_nearest() {
    let lab = lab();
    for (from, to, words) in [
        ("write: out/mine", "wirte: out/mine", &["p.yaml, line 8", "did you mean 'write'"][..]),
        ("min_share", "min_shar", &["line 10", "did you mean 'min_share'"]),
        ("holdings: holdings", "holdings: holding", &["line 10", "did you mean 'holdings'"]),
        ("${threshold}", "${treshold}", &["line 10", "did you mean 'threshold'"]),
        ("not_null: share", "not_null: shares", &["line 11", "did you mean 'share'"]),
        ("holdings: holdings", "holdings: mine", &["cycle: mine -> ownership -> mine"]),
        ("now()", "'${who}'", &["line 14", "never spliced"]),
        ("now()", "nothing", &["line 14", "nothing"]),
        ("SELECT now() AS at", "DROP TABLE mine", &["line 14", "must be a query"]),
        ("name: clock", "name: Mine", &["line 13", "taken"]),
        ("out/clock.csv", "out/mine.csv", &["also writes"]),
        ("out/clock.csv", "mine.sql", &["line 15", "format"]),
        ("  - name: clock", "\t- name: clock", &["p.yaml, line 1", "tab"]),
    ] {
        lab.write("job/p.yaml", PIPELINE.replace(from, to));
        lab.run_line("run job/p.yaml --check").fails(words);
    }
}

#[test]
fn yaml_past_a_limit_is_refused() {
    let lab = Lab::new();
    let laughs: String =
        (1..12).map(|level| format!("  a{level}: &a{level} [{}]\n", format!("*a{},", level - 1).repeat(9))).collect();
    for (text, word) in [
        (format!("vars:\n  a0: &a0 [1]\n{laughs}steps: []"), "limit"),
        (format!("steps: {}", "[".repeat(100) + &"]".repeat(100)), "limit"),
        ("#".repeat(5 << 20), "4 MiB"),
    ] {
        lab.write("p.yaml", text);
        lab.run_line("run p.yaml").fails(&[word]);
    }
}

#[test]
fn a_failed_check_shows_offenders_and_writes_nothing() {
    let lab = Lab::new();
    lab.write("p.yaml", "steps:\n- name: t\n  sql: SELECT value % 41 + 700 AS k FROM range(42)\n  checks:\n  - unique: k\n  - none: SELECT * FROM t WHERE k = 713\n  write: t.csv");
    lab.run_line("run p.yaml").fails(&["line 5", "| 700 | 2", "| 713 |"]);
    assert_eq!(lab.files(""), ["p.yaml"]);
}

#[test]
fn a_step_used_twice_is_computed_once() {
    let lab = Lab::new();
    lab.write("p.yaml", "steps: [{name: r, sql: SELECT random() AS x}, {name: t, sql: 'SELECT count(*) AS n FROM r a JOIN r b USING (x)', write: t.csv}]");
    lab.run_line("run p.yaml").ok();
    assert_eq!(lab.read("t.csv"), "n\n1\n");
}

#[test]
fn iterate_runs_to_each_kind_of_end() {
    let lab = Lab::new();
    let run = |next: &str, until: &str| {
        lab.write("p.yaml", format!("steps:\n- name: t\n  iterate:\n    start: SELECT 1 AS N\n    next: {next}\n    until: {until}\n    max_rounds: 9\n  write: t.csv"));
        lab.run_line("run p.yaml")
    };
    for (next, until, expected) in [
        ("SELECT n FROM t UNION SELECT n + 1 FROM t WHERE n < 3", "unchanged", "1;2;3"),
        ("SELECT least(n + 0.5, 3) FROM t", "unchanged", "3.0"),
        ("SELECT n * 2 FROM t WHERE n < 4", "empty", "1;2;4"),
        ("SELECT n * 3 FROM t;", "SELECT n > 20 FROM t", "27"),
    ] {
        run(next, until).ok();
        assert_rows(lab.sql("SELECT * FROM 't.csv'"), rows(expected), next);
    }
    run("SELECT n + 1 FROM t", "unchanged").fails(&["line 5", "9 rounds", "max_rounds"]);
    run("SELECT n FROM t", "SELECT 1").fails(&["one boolean"]);
}

#[test]
fn a_number_keeps_its_spelling_in_a_location() {
    let lab = Lab::new();
    let step = "{ name: a, sql: SELECT 2 * $month AS twice, write: 'out/${copy}.csv' }";
    lab.write("p.yaml", format!("# größer\nvars: {{ month: 2024.10, copy: '${{month}}' }}\nsteps: [{step}]"));
    for flags in ["", " --var month=2025.10", " --var month=.5"] {
        lab.run_line(&format!("run p.yaml{flags}")).ok();
    }
    assert_eq!(lab.read("out/2024.10.csv"), "twice\n4048.2\n");
    assert_eq!(lab.read("out/2025.10.csv"), "twice\n4050.2\n");
    assert_eq!(lab.read("out/.5.csv"), "twice\n1.0\n");
}

#[test]
fn a_skipped_step_shows_what_it_wrote() {
    let lab = Lab::new();
    lab.write(
        "p.yaml",
        "steps: [{ name: a, sql: \"SELECT value || '.10' AS id FROM range(2)\", write: a.csv, show: 5 }]",
    );
    let first = lab.run_line("run p.yaml").ok().stdout;
    assert_holds(&first, &["1.10"]);
    assert_eq!(lab.run_line("run p.yaml").ok().says(&["skipped"]).stdout, first);
}

#[test]
fn messages_show_variables_as_they_are_written() {
    let lab = Lab::new();
    let run = |step: &str| {
        lab.write("p.yaml", format!("vars: {{ least: 0 }}\nsteps: [{{ name: a, {step} }}]"));
        lab.run_line("run p.yaml")
    };
    run("sql: SELECT 1 AS n, checks: [{ none: 'SELECT n FROM a WHERE n > ${least}' }]").fails(&["n > ${least}"]);
    run("sql: 'SELECT 1 AS \"${least}\"'").fails(&["inside quotes"]);
}
