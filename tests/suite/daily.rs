//! Pipelines that run day after day.

use crate::support::*;

fn run(lab: &Lab, pipeline: &str, flags: &str) -> Finished {
    lab.write("p.yaml", pipeline);
    lab.run_line(format!("run p.yaml --strict {flags}").trim())
}

#[test]
fn the_example_never_hands_out_an_id_that_has_ended() {
    for engine in ["memory", "relational"] {
        let lab = Lab::new();
        lab.run_line("init .").ok();
        let days = [(1, "crm-1,1\ncrm-2,2\ncrm-3,3\n"), (2, "crm-3,1\n"), (3, "crm-0,4\ncrm-1,1\n"), (3, "crm-0,4\n")];
        for (day, expected) in days {
            lab.run_line(&format!("run pipelines/entities.yaml --strict --engine {engine} --var day={day}")).ok();
            assert_holds(&lab.read("out/entities.csv"), &[expected]);
        }
    }
}

#[test]
fn previous_may_be_the_steps_own_output() {
    for (action, output) in [
        ("organizations: { edges: e.parquet, previous: out/m.parquet }", "out/m.parquet"),
        ("organizations: { edges: e.parquet, previous: ./out/m.csv }", "out/m.csv"),
        ("organizations: { edges: e.parquet, previous: m }", "out/m/"),
        ("sql: FROM organizations('e.parquet', previous => 'out/m.csv')", "out/m.csv"),
    ] {
        let (lab, pipeline) = (Lab::new(), format!("steps:\n- name: m\n  {action}\n  write: {output}"));
        for edges in ["('5.0', '6.0')", "('5.0', '6.0'), ('1.10', '007')"] {
            lab.save(&format!("SELECT * FROM (VALUES {edges}) AS t(src, dst)"), "e.parquet").ok();
            run(&lab, &pipeline, "").ok();
        }
        let members = lab.sql(&format!("SELECT node, organization FROM '{output}' ORDER BY node"));
        assert_eq!(members, [["007", "2"], ["1.10", "2"], ["5.0", "1"], ["6.0", "1"]], "{action}");
    }
}

#[test]
fn no_other_input_may_be_the_steps_output() {
    let lab = Lab::new();
    lab.write("m.csv", "src,dst,node,organization\n1,2,1,1\n");
    let pipeline = "steps: [{ name: m, organizations: { edges: m.csv, previous: m.csv }, write: m.csv }]";
    run(&lab, pipeline, "").fails(&["its own input"]);
}

#[test]
fn an_option_follows_the_step_and_the_file_that_its_subquery_reads() {
    let lab = Lab::new();
    lab.write("e.csv", "src,dst\n1,1\n");
    for table in ["ids", "'ids.csv'"] {
        let pipeline = format!(
            "steps:
- name: m
  sql: SELECT organization FROM organizations('e.csv', first_id => (SELECT max(id) + 1 FROM {table}))
  write: m.csv
- {{ name: ids, sql: FROM 'ids.csv' }}"
        );
        for id in [7, 100] {
            lab.write("ids.csv", format!("id\n{id}\n"));
            run(&lab, &pipeline, "").ok();
            assert_eq!(lab.read("m.csv"), format!("organization\n{}\n", id + 1));
        }
    }
    lab.save("FROM organizations('e.csv', first_id => (SELECT max(id) FROM 'ids.csv'))", "ids.csv")
        .fails(&["own input"]);
}

#[test]
fn an_override_of_a_float_is_a_float() {
    let lab = Lab::new();
    let pipeline = "vars: { percent: 25.0, all: [0.5] }
steps: [{ name: s, sql: 'SELECT $percent / 100 AS a, array_element($all, 1) / 2 AS b', write: '${percent}.csv' }]";
    run(&lab, pipeline, "--var percent=30 --var all=1,2").ok();
    assert_eq!(lab.read("30.csv"), "a,b\n0.3,0.5\n");
}

#[test]
fn a_loop_widens_its_types_until_they_settle() {
    let lab = Lab::new();
    let pipeline = "steps:
- name: t
  iterate:
    start: SELECT 0 AS i, 1 AS x, 0 AS previous, 0 AS older, CAST(1 AS DECIMAL(5, 1)) AS d
    next: SELECT i + 1, x * 0.5, x, previous, d * CAST(0.5 AS DECIMAL(2, 1)) FROM t
    until: SELECT i = 4 FROM t
    max_rounds: 1_000
  write: t.csv";
    run(&lab, pipeline, "").ok();
    assert_eq!(lab.read("t.csv"), "i,x,previous,older,d\n4,0.0625,0.125,0.25,0.0625\n");
}

#[test]
fn describe_follows_its_input() {
    let lab = Lab::new();
    let pipeline = "steps:
- { name: rows, sql: FROM 'a.csv' }
- { name: of_file, sql: DESCRIBE 'a.csv', write: file.csv }
- { name: of_step, sql: DESCRIBE rows, write: step.csv }";
    for column in ["first", "second"] {
        lab.write("a.csv", format!("{column}\n1\n"));
        run(&lab, pipeline, "").ok();
        ["file.csv", "step.csv"].into_iter().for_each(|output| assert_holds(&lab.read(output), &[column]));
    }
}

#[test]
fn select_spares_what_other_steps_read() {
    let lab = Lab::new();
    lab.write("Kept.csv", "src,dst\n1,2\n");
    let pipeline = |other: &str| {
        format!(
            "vars: {{ file: Kept }}\nsteps:\n- {{ name: w, sql: SELECT 1, write: Kept.csv }}\n- name: other\n  {other}"
        )
    };
    for other in [
        "sql: FROM 'Kept.csv'",
        "sql: FROM connected_components(read_csv($file || '.csv'))",
        "connected_components: { edges: '*.csv' }",
    ] {
        run(&lab, &pipeline(other), "--select w").fails(&["its own input"]);
    }
    run(&lab, &pipeline("sql: SELECT 'Kept.csv' FROM read_csv('b.csv', decimal => '.')"), "--select w").ok();
}

#[test]
fn what_looks_like_a_number_keeps_its_spelling_as_text() {
    let lab = Lab::new();
    for name in ["1_000", "0x1F", "1e3", "+7", "1.10"] {
        lab.write("e.csv", format!("{name},dst\na,b\n"));
        let pipeline = format!(
            "vars: {{ column: {name} }}
sources: {{ e: {{ path: e.csv, skip: 1, names: [{name}, dst] }} }}
steps: [{{ name: c, connected_components: {{ edges: e, src_column: '${{column}}' }}, write: 'out/${{column}}.csv' }},
  {{ name: copy, sql: FROM e, write: copy.csv }}]"
        );
        run(&lab, &pipeline, "").ok();
        assert_holds(&lab.read(&format!("out/{name}.csv")), &["b,a"]);
        assert_holds(&lab.read("copy.csv"), &[name]);
    }
}

#[test]
fn a_comment_names_no_variable() {
    let lab = Lab::new();
    lab.write("q.sql", "-- é ${gone} $gone ${\nSELECT 'x--' AS a, /* ${gone}\n$gone */${n} AS n -- ${gone}");
    run(&lab, "vars: { n: 1 }\nsteps: [{ name: s, sql_file: q.sql, write: s.csv }]", "").ok();
    assert_eq!(lab.read("s.csv"), "a,n\nx--,1\n");
}

#[test]
fn dgs_files_are_one_log() {
    let lab = Lab::new();
    let pipeline = "steps: [{ name: s, sql: \"SELECT seq, op, node FROM read_dgs('log/')\", write: s.csv }]";
    lab.write("log/1.dgs", "DGS004\nnull 0 0\ncg x=1\nan a\nan b\n");
    run(&lab, pipeline, "").ok();
    lab.write("log/10.dgs", "DGS004\nnull 0 0\nde e\n");
    lab.write("log/2.dgs", "DGS004\nnull 0 0\nae e a b\n");
    run(&lab, pipeline, "").ok();
    assert_eq!(lab.read("s.csv"), "seq,op,node\n1,add_node,a\n2,add_node,b\n3,add_edge,a\n4,remove_edge,a\n");
    lab.try_sql("FROM read_dgs('log/1*.dgs')").fails(&["10.dgs, line 3", "no edge e"]);
}
