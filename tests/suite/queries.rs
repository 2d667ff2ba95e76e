//! CTEs that are computed once, and the limits on what a short text can grow into.

use arrowroot::{Session, Settings};

use crate::support::*;

#[test]
fn a_shared_cte_is_computed_anew_in_each_execution() {
    block_on(async {
        let session = Session::new(Settings::default()).unwrap();
        let query =
            session.sql("WITH v AS (SELECT uuid() AS id) SELECT id FROM v UNION SELECT id FROM v").await.unwrap();
        let (first, second) = (session.collect(&query).await.unwrap(), session.collect(&query).await.unwrap());
        assert_eq!(first.iter().map(|batch| batch.num_rows()).sum::<usize>(), 1);
        assert_ne!(first, second);
    });
}

#[test]
fn a_shared_cte_spills_and_leaves_no_file() {
    let lab = Lab::new();
    let sql = "WITH v AS (SELECT value AS k, CAST(random() * 1e9 AS BIGINT) AS r FROM range(2000000))
               SELECT (SELECT sum(r) FROM v) = (SELECT sum(r) FROM v WHERE k >= 0) AS same, count(*) AS n FROM v";
    let run = lab.run(&["sql", "--memory-limit", "24MB", "--work-dir", "work", "--format", "csv", sql]).ok();
    assert_holds(&run.stdout, &["true,2000000"]);
    assert_eq!(lab.files("work"), [""; 0]);
}

#[test]
fn explain_runs_nothing_and_shows_what_is_shared() {
    let lab = Lab::new();
    let explain = |cte: &str| {
        let sql = format!("EXPLAIN WITH v AS ({cte}) SELECT * FROM v UNION ALL SELECT * FROM v");
        lab.run(&["sql", "--format", "csv", &sql]).ok().stdout
    };
    let endless =
        explain("SELECT * FROM connected_components((SELECT value AS src, 1 AS dst FROM range(1000000000000)))");
    assert_eq!((endless.matches("OnceExec").count(), endless.matches("FunctionExec").count()), (2, 1));
    assert!(!explain("SELECT value % 2, sum(value) FROM range(9) GROUP BY 1").contains("OnceExec"));
}

#[test]
fn a_step_that_reads_through_a_shared_cte_runs_again_when_its_file_changes() {
    let lab = Lab::new();
    let sql =
        "WITH c AS (SELECT * FROM connected_components('e.csv')) SELECT count(*) AS n FROM c JOIN c d USING (node)";
    lab.write("p.yaml", format!("steps:\n  - name: sizes\n    sql: {sql}\n    write: n.csv\n"));
    for (edges, nodes) in [("1,2\n", "2"), ("1,2\n3,4\n", "4")] {
        lab.write("e.csv", format!("src,dst\n{edges}"));
        lab.run(&["run", "p.yaml"]).ok();
        assert_holds(&lab.read("n.csv"), &[nodes]);
    }
    lab.write("p.yaml", format!("steps:\n  - name: sizes\n    sql: {sql}\n    write: e.csv\n"));
    lab.run(&["run", "p.yaml"]).fails(&["e.csv"]);
}

#[test]
fn ctes_and_views_that_double_are_refused() {
    let lab = Lab::new();
    let twice = |last: usize| format!("SELECT * FROM t{last} UNION ALL SELECT * FROM t{last}");
    let ctes: String = (0..32).map(|last| format!(", t{} AS ({})", last + 1, twice(last))).collect();
    lab.try_sql(&format!("WITH t0 AS (SELECT 1 AS x){ctes} SELECT count(*) FROM t32")).fails(&["limit of 25000"]);
    let views: String = (0..32).map(|last| format!("CREATE VIEW t{} AS {};", last + 1, twice(last))).collect();
    lab.try_sql(&format!("CREATE VIEW t0 AS SELECT 1 AS x; {views} SELECT count(*) FROM t32"))
        .fails(&["limit of 25000"]);
}

#[test]
fn variables_that_double_cannot_be_used_without_end() {
    let lab = Lab::new();
    let doubling: String = (0..16).map(|last| format!("  v{}: ${{v{last}}}${{v{last}}}\n", last + 1)).collect();
    let refuse = |more: String, sql: String, limit| {
        lab.write(
            "p.yaml",
            format!("vars:\n  v0: abcdefgh\n{doubling}{more}steps:\n  - name: a\n    sql: SELECT {sql}\n"),
        );
        lab.run(&["run", "p.yaml"]).fails(&[limit]);
    };
    refuse(format!("  all: [{}]\n", ["'${v16}'"; 5000].join(", ")), "1".into(), "64 MiB");
    refuse(String::new(), format!("concat({})", ["$v16"; 5000].join(", ")), "16 MiB");
}
