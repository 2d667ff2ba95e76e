//! Files that are too large to spell out in `tests/slt/files`, and what the command prints of each format.

use crate::support::*;

#[test]
fn types_come_from_the_whole_file_across_chunks() {
    let lab = Lab::new();
    let body = (0..60_000).map(|number| row![number, number, "\"a line break,\nin \"\"quotes\"\" to cut at\""]);
    lab.write_rows("long.csv", "late,always,note", body.chain([row!["x", -1, "5\" disk"]]));
    let sql =
        "SELECT arrow_typeof(max(late)), arrow_typeof(max(always)), count(*), count(DISTINCT note) FROM 'long.csv'";
    assert_eq!(lab.sql(sql), rows("Utf8View,Int64,60001,2"));
    lab.write("long.csv", lab.read("long.csv") + "1,2\n");
    lab.try_sql(sql).fails(&["long.csv, line 120003", "2 fields"]);
}

#[test]
fn a_quote_that_never_closes_is_refused_at_the_limit() {
    let lab = Lab::new();
    lab.write("bad.csv", [b"a,b\n1,2\n3,\"", &vec![b'x'; 18 << 20][..]].concat());
    lab.try_sql("SELECT * FROM 'bad.csv'").fails(&["line 3", "16 MiB"]);
}

#[test]
fn every_format_reads_back_what_it_wrote() {
    let lab = Lab::new();
    let sql = "SELECT * FROM (VALUES ('007', 9007199254740993, 0.1 + 0.2, true), ('=1+1', -1, NULL, NULL), ('#a\"b,\nc', 0, 1e-7, false)) AS t(id, n, x, flag)";
    let expected = lab.try_sql(sql).ok().says(&["formula", "--escape-formulas"]).stdout;
    for name in ["t.parquet", "t.csv", "t.tsv", "t.csv.gz", "t.jsonl.zst", "t.json", "t.arrow", "t.xlsx", "t/"] {
        lab.save(sql, name).ok();
        assert_eq!(lab.try_sql(&format!("SELECT * FROM '{name}'")).ok().stdout, expected, "{name}");
    }
    let escaped = lab.run(&["sql", "SELECT '=1+1' AS a, -1 AS b", "--format", "csv", "--escape-formulas"]).ok();
    assert_eq!((&*escaped.stdout, &*escaped.stderr), ("a,b\n'=1+1,-1\n", ""));
}

#[test]
fn escapes_far_below_the_header_are_found() {
    let lab = Lab::new();
    let escaped = "\"a \\\"b\\\",\nc \\\\\",1\n".repeat(100_000);
    lab.write("late.csv", format!("name,n\n{}{escaped}", "plain,1\n".repeat(50_000)));
    let sql = "SELECT length(name), count(*) FROM 'late.csv' GROUP BY 1 ORDER BY 1";
    assert_eq!(lab.sql(sql), vec![row![5, 50_000], row![10, 100_000]]);
}

#[test]
fn too_many_columns_are_refused() {
    let lab = Lab::new();
    let header: Vec<String> = (0..100_000).map(|number| format!("c{number}")).collect();
    lab.write("wide.csv", format!("{}\n{}\n", header.join(","), vec!["1"; header.len()].join(",")));
    lab.try_sql("SELECT count(*) FROM 'wide.csv'").fails(&["wide.csv", "limit of 20000"]);
}
