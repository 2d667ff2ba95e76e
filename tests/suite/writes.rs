//! Outputs are replaced whole, whatever happens meanwhile.

use std::process::Command;

use crate::support::*;

pub const ENDLESS: &str = "SELECT value FROM range(100000000000)";
pub const FAILS_LATE: &str = "SELECT 1 / (value - 1500000) AS value FROM range(2000000)";

pub fn count_at(lab: &Lab, location: &str) -> String {
    lab.sql(&format!("SELECT count(*) FROM '{location}'")).concat().concat()
}

#[test]
fn a_kill_or_a_failure_leaves_the_earlier_output() {
    for (location, files) in [("out/t.parquet", 1), ("out/t.csv", 1), ("out/t/", 2)] {
        let lab = Lab::new();
        lab.save("SELECT * FROM range(3)", location).ok();
        lab.save(FAILS_LATE, location).fails(&["Divide by zero"]);
        assert_eq!((count_at(&lab, location), lab.files("out").len()), ("3".to_string(), files));
        for is_killed in [false, true] {
            let mut child = lab.command(&["sql", ENDLESS, "-o", location]).spawn().unwrap();
            wait_until("the write begins", || {
                lab.files("out").iter().any(|name| name.contains("-tmp-") && !name.contains("_arrowroot"))
            });
            if is_killed {
                child.kill().unwrap()
            } else {
                interrupt(&child)
            }
            assert_eq!(child.wait().unwrap().code(), (!is_killed).then_some(130));
            // A killed run leaves its hidden file, and in a folder its mark.
            let left = if is_killed { files } else { 0 };
            assert_eq!((count_at(&lab, location), lab.files("out").len()), ("3".to_string(), files + left));
        }
        lab.save("SELECT * FROM range(5)", location).ok();
        assert_eq!((count_at(&lab, location), lab.files("out").len()), ("5".to_string(), files));
    }
}

#[test]
fn a_disk_that_fills_up_leaves_the_earlier_output() {
    let lab = Lab::new();
    for location in ["out/t.csv", "out/t/"] {
        lab.save("SELECT * FROM range(3)", location).ok();
        let files = lab.files("out");
        let script = "trap '' XFSZ; ulimit -f 64; exec \"$@\"";
        let arguments = ["-c", script, "sh", env!("CARGO_BIN_EXE_arrowroot"), "sql", ENDLESS, "-o", location];
        Finished::of(Command::new("sh").args(arguments).current_dir(lab.path(""))).fails(&["cannot write", "out/t"]);
        assert_eq!((count_at(&lab, location), lab.files("out")), ("3".to_string(), files));
    }
}

#[test]
fn only_our_own_files_are_deleted_and_never_an_input() {
    let lab = Lab::new();
    lab.write("out/notes.txt", "mine");
    lab.save("SELECT 1", "out/").fails(&["notes.txt", "did not write"]);
    assert_eq!(lab.files("out"), ["notes.txt"]);
    lab.write("data/in.csv", "a\n1\n");
    for (input, output) in [
        ("data/in.csv", "./data/../data/in.csv"),
        ("data/in.csv", "data/"),
        ("data", "data/more.csv"),
        ("data/*.csv", "data/more.csv"),
    ] {
        lab.save(&format!("SELECT * FROM '{input}'"), output).fails(&["own input"]);
    }
    assert_eq!(lab.files("data"), ["in.csv"]);
}

#[test]
fn a_folder_with_a_lost_part_is_not_read_as_whole() {
    let lab = Lab::new();
    lab.write("p.yaml", "steps: [{name: t, sql: 'SELECT value, value % 2 AS odd FROM range(4)', write: {path: out/, partition_by: odd}}]");
    lab.run_line("run p.yaml").ok();
    std::fs::remove_dir_all(lab.path("out/odd=1")).unwrap();
    lab.try_sql("SELECT * FROM 'out/'").fails(&["-00001.", "missing"]);
    lab.run_line("run p.yaml").ok();
    assert_eq!(count_at(&lab, "out/"), "4");
}

#[test]
fn no_way_round_writes_over_an_input() {
    const INPUT: &str = "n\n1\n";
    let lab = Lab::new();
    lab.write("in.csv", INPUT);
    lab.save("CREATE TABLE t AS SELECT * FROM 'in.csv'; SELECT count(*) FROM t", "in.csv").fails(&["own input"]);
    lab.try_sql("EXPLAIN ANALYZE COPY (SELECT 1) TO 'in.csv'").fails(&["COPY"]);
    let pipeline = |steps: &str| lab.write("p.yaml", format!("sources: {{ s: in.csv }}\nsteps: [{steps}]"));
    pipeline("{ name: a, sql: SELECT 2 AS n, write: in.csv }, { name: b, sql: FROM s }");
    lab.run_line("run p.yaml --select a").fails(&["own input"]);
    pipeline("{ name: a, sql: FROM s, write: a.json }");
    lab.run_line("run p.yaml --summary a.json").fails(&["a step also writes"]);
    lab.run_line("run p.yaml --summary summary.json --report report.html").ok();
    pipeline("{ name: a, sql: SELECT typo FROM s }");
    lab.run_line("run p.yaml --summary in.csv").fails(&["typo"]);
    assert_eq!(lab.read("in.csv"), INPUT);
    lab.run_line("run p.yaml --summary summary.json --report report.html").fails(&["typo"]);
    assert_holds(&lab.read("summary.json"), &["typo"]);
    assert_holds(&lab.read("report.html"), &["typo"]);
}

#[test]
fn a_folder_of_any_version_opens_and_is_replaced_whole() {
    for fixture in ["output-folder-1", "output-folder-2"] {
        let lab = Lab::new();
        lab.copy(&format!("tests/formats/{fixture}"), "out");
        assert_rows(lab.sql("SELECT n, land FROM 'out'"), rows("1,Česko; 2,a/b"), fixture);
        assert_rows(lab.sql("SELECT n FROM 'out/*/*.parquet'"), rows("1; 2"), fixture);
        lab.save(FAILS_LATE, "out/").fails(&["Divide by zero"]);
        assert_eq!(count_at(&lab, "out/"), "2");
        lab.save("SELECT 3 AS n", "out/").ok();
        assert_eq!((lab.sql("SELECT * FROM 'out'"), lab.files("out").len()), (rows("3"), 2));
    }
}

#[test]
fn a_folder_from_a_newer_release_is_neither_read_nor_replaced() {
    let lab = Lab::new();
    lab.save("SELECT 1 AS n", "out/").ok();
    lab.write("out/_arrowroot-v3-anything", "");
    lab.try_sql("SELECT * FROM 'out'").fails(&["newer arrowroot"]);
    lab.save("SELECT 2 AS n", "out/").fails(&["newer arrowroot"]);
}

#[test]
fn partition_folders_have_the_names_that_hive_gives_them() {
    let (lab, long) = (Lab::new(), "Общество с ограниченной ответственностью Пример");
    lab.write("in.csv", format!("k,n\nČesko,1\n{long},2\na=b/c 5%,3\n,4\n"));
    lab.write("p.yaml", "steps: [{name: t, sql: FROM 'in.csv', write: {path: out/, partition_by: k}}]");
    lab.run_line("run p.yaml").ok();
    let folders: Vec<String> =
        lab.files("out").iter().filter_map(|path| Some(path.split_once('/')?.0.into())).collect();
    assert_eq!(folders, ["k=__HIVE_DEFAULT_PARTITION__", "k=a%3Db%2Fc 5%25", "k=Česko", &format!("k={long}")]);
    assert_eq!(lab.sql("SELECT k, n FROM 'out' ORDER BY n"), lab.sql("FROM 'in.csv'"));
}
