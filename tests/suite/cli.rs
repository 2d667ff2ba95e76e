//! The command: formats, exit codes, pipes and signals.

use std::io::Read;
use std::process::Stdio;

use crate::support::*;

#[test]
fn results_print_as_table_csv_or_json() {
    let lab = Lab::new();
    let sql = "SELECT 0.1 + 0.2 AS x, NULL AS n, '' AS e, 'a,\"b' AS t, [1, 2] AS l";
    assert_eq!(lab.try_sql(sql).ok().stdout, "x,n,e,t,l\n0.30000000000000004,,\"\",\"a,\"\"b\",\"[1, 2]\"\n");
    assert_eq!(
        lab.run(&["sql", "SELECT 1 AS a, NULL AS b", "--format", "json"]).ok().stdout,
        "[{\"a\":1,\"b\":null}]\n"
    );
    let table = lab.run(&["sql", "SELECT 0.1 + 0.2 AS x, chr(27) AS t"]).ok();
    assert_holds(&table.stdout, &["| 0.3 | \\u{1b} |"]);
    assert_eq!(table.stderr, "");
    assert_eq!(lab.try_sql("FROM range(1)").ok().stdout, "value\n0\n");
    assert_eq!(lab.try_sql("SELECT 1 AS a WHERE false").ok().stdout, "a\n");
}

#[test]
fn statements_come_from_a_file_or_stdin_and_share_tables() {
    let lab = Lab::new();
    lab.write("h.csv", "Owner,OWNED,share\nA,B,0.5\n");
    lab.write("q.sql", "\u{feff}-- two statements\nCREATE VIEW v AS SELECT owner, h.owned, share FROM h; SELECT owned FROM ownership(v);");
    assert_eq!(lab.run_line("sql -f q.sql --table H=h.csv --format csv").ok().stdout, "owned\nB\n");
    lab.write("r.sql", "SELECT 1 AS a; SELECT 2 AS b");
    let piped =
        Finished::of(lab.command(&["sql", "--format", "csv"]).stdin(std::fs::File::open(lab.path("r.sql")).unwrap()));
    assert_eq!(piped.ok().stdout, "a\n1\nb\n2\n");
}

#[test]
fn a_wrong_call_exits_with_two_and_a_failed_run_with_one() {
    let lab = Lab::new();
    for line in [
        "sql --nonsense",
        "sql --threads 0",
        "sql --memory-limit lots",
        "sql -o result.doc",
        "functions ownrship",
        "run",
    ] {
        assert_eq!(lab.run_line(line).code, Some(2), "{line}");
    }
    lab.try_sql("SELECT * FROM 'absent.csv'").fails(&["absent.csv", "no such file"]);
    lab.try_sql("SELECT * FROM ownrship('x.csv')").fails(&["did you mean 'ownership'"]);
    lab.try_sql("CREATE TABLE stakes AS SELECT 1; SELECT * FROM stake").fails(&["did you mean 'stakes'"]);
    lab.try_sql("COPY (SELECT 1) TO 'x.csv'").fails(&["-o"]);
    assert_holds(&lab.run_line("functions ownership").ok().stdout, &["min_share", "depth"]);
    assert_holds(&lab.run_line("completions bash").ok().stdout, &["--memory-limit"]);
}

#[test]
fn sql_past_a_limit_is_refused() {
    let lab = Lab::new();
    for (sql, limit) in [
        (format!("SELECT {}1{}", "(".repeat(5000), ")".repeat(5000)), "levels of nesting"),
        (format!("SELECT 1{}", " + 1".repeat(200_000)), "operators in a chain"),
        (format!("SELECT 1{}", " UNION ALL SELECT 1".repeat(20_000)), "set operations"),
    ] {
        lab.write("deep.sql", sql);
        lab.run_line("sql -f deep.sql").fails(&[limit]);
    }
    assert_eq!(lab.sql(&format!("SELECT 1{}", " + 1".repeat(400))), rows("401"));
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let lab = Lab::new();
    for format in ["csv", "json", "table"] {
        let mut command = lab.command(&["sql", "SELECT * FROM range(100000000000)", "--format", format]);
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
        let output = child.wait_with_output().unwrap();
        assert_eq!((output.status.code(), String::from_utf8_lossy(&output.stderr).as_ref()), (Some(0), ""), "{format}");
    }
}
