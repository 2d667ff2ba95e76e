//! `--memory-limit` and the work folder.

use std::process::Stdio;

use crate::support::*;

/// One query for each algorithm, with a result of one row, on about so many input rows.
pub fn workloads(size: usize) -> [String; 4] {
    let edges = format!(
        "(SELECT value % {nodes} AS src, value * value % {nodes} + value % 3 AS dst, value * 31 % 97 AS weight FROM range({size}))",
        nodes = size / 5 + 1
    );
    // The kernel of connected_components holds only the nodes, so it takes many to fill the memory.
    let nodes = format!("(SELECT value AS node FROM range({}))", 2 * size);
    let holdings = format!(
        "(SELECT CASE WHEN value < 3000 THEN value - value % 4 + (value + 1) % 3 ELSE value - value % 4 END AS owner, \
         value AS owned, 0.5 AS share FROM range({size}))"
    );
    [
        format!("SELECT count(*), sum(share * depth) FROM ownership({holdings})"),
        format!("SELECT count(*), sum(component) FROM connected_components({edges}, {nodes})"),
        format!("SELECT count(level), sum(level) FROM flood({edges}, (SELECT 1 AS node, 5 AS ceiling))"),
        format!("SELECT count(*), sum(node * passes) FROM random_walk({edges}, turns => 3, memory => 1, seed => 1)"),
    ]
}

#[test]
fn auto_falls_back_on_rounds_with_the_same_rows() {
    let lab = Lab::new();
    for sql in workloads(300_000) {
        lab.write("p.yaml", format!("steps: [{{ name: job, sql: \"{sql}\", write: job.csv }}]"));
        lab.run_line("run p.yaml --threads 2 --memory-limit 20MB --work-dir work --summary summary.json").ok();
        assert_eq!(rows(&lab.read("job.csv")).split_off(1), lab.sql(&sql), "{sql}");
        assert_eq!(lab.files("work"), [""; 0]);
        assert_holds(&lab.read("summary.json"), &["\"engine\": \"relational\""]);
    }
}

#[test]
fn rounds_hand_components_to_the_kernel_once_the_rest_fits() {
    let lab = Lab::new();
    // A shuffled chain takes many rounds to contract. The lone nodes keep the kernel from taking the whole.
    let sql = "SELECT count(*), count(*) FILTER (WHERE component = 0), count(*) FILTER (WHERE component = node) \
        FROM connected_components(\
            (SELECT value * 7919 % 20011 AS src, (value + 1) * 7919 % 20011 AS dst FROM range(20010)), \
            (SELECT value AS node FROM range(1000000)))";
    let run = |sql: &str, engine| {
        lab.run(&["sql", sql, "--engine", engine, "--memory-limit=48MB", "--threads=2", "--format=csv"]).ok().stdout
    };
    let [handed_over, to_the_end] = ["auto", "relational"].map(|engine| {
        let plan = run(&format!("EXPLAIN ANALYZE {sql}"), engine);
        assert_holds(&plan, &["engine=relational"]);
        rounds_in(&plan)
    });
    assert!(0 < handed_over && handed_over < to_the_end, "{handed_over} rounds against {to_the_end}");
    assert_eq!(rows(&run(sql, "auto")).split_off(1), rows("1000000,20011,979990"));
}

#[test]
fn a_kernel_that_does_not_fit_says_so() {
    let lab = Lab::new();
    for sql in workloads(300_000) {
        lab.run(&["sql", &sql, "--engine=memory", "--memory-limit=1MB"]).fails(&["memory", "--memory-limit"]);
    }
}

#[test]
fn ctrl_c_leaves_no_checkpoint() {
    let lab = Lab::new();
    let sql = &workloads(3_000_000_000)[1];
    let mut command = lab.command(&["sql", sql, "--engine=relational", "--memory-limit=20MB", "--work-dir=work"]);
    let mut child = command.stderr(Stdio::null()).spawn().unwrap();
    wait_until("a checkpoint is begun", || !lab.files("work").is_empty());
    interrupt(&child);
    assert_eq!(child.wait().unwrap().code(), Some(130));
    assert_eq!(lab.path("work").read_dir().unwrap().count(), 0);
}

#[test]
fn tables_that_are_shuffled_and_sorted_in_ranges_give_the_kernels_rows() {
    let lab = Lab::new();
    // Few weights, so that the ranges must also be cut among ties; and many organizations, for several ranges of roots.
    let edges =
        "(SELECT value * 7919 % 100003 AS src, value * 31 % 99991 AS dst, value % 3 AS weight FROM range(140000))";
    let nodes = "(SELECT 'n' || value AS node, 1 AS label FROM range(140000))";
    let previous = "(SELECT 'n' || (value * 9) AS node, 1 AS label, value + 5 AS organization FROM range(15000))";
    for sql in [
        format!("SELECT count(*), sum(id * parent % 1009), sum(size) FROM dendrogram({edges})"),
        format!(
            "SELECT count(DISTINCT organization), sum(organization * substr(node, 2)::BIGINT % 1009) \
             FROM organizations((SELECT 'n1' AS src, 'n2' AS dst), {nodes}, previous => {previous})"
        ),
    ] {
        let flags = ["--engine=relational", "--memory-limit=32MB", "--threads=2", "--format=csv"];
        assert_eq!(lab.run(&[&["sql", &sql], &flags[..]].concat()).ok().stdout, lab.try_sql(&sql).ok().stdout, "{sql}");
    }
}
