//! Pipelines that run day after day: a state changes with the outputs or not at all, and a skip forgets no warning.

use crate::s3_server::S3;
use crate::support::*;

fn tracking(place: &str) -> String {
    format!(
        "sources: {{log: log.csv}}
steps:
  - {{name: copy, sql: SELECT * FROM log, write: '{place}out/copy/'}}
  - {{name: events, organization_events: {{changes: log, state: '{place}state/'}}, write: '{place}out/events.csv'}}
  - name: members
    organization_members: {{changes: log, state: '{place}state/'}}
    checks: [{{none: SELECT * FROM members WHERE label = 'wrong'}}]
    write: '{place}out/members.csv'
"
    )
}

fn log(last_label: &str) -> String {
    format!("seq,op,node,label\n1,add_node,a,red\n2,add_node,b,{last_label}\n")
}

#[test]
fn a_failed_check_leaves_the_state_and_the_outputs_as_they_were() {
    let s3 = S3::start(true);
    for place in ["", "s3://bucket/"] {
        let lab = s3.lab();
        lab.write("p.yaml", tracking(place));
        lab.write("log.csv", "seq,op,node,label\n1,add_node,a,red\n");
        lab.run_line("run p.yaml").ok();
        let count = |output: &str| lab.sql(&format!("SELECT count(*) FROM '{place}out/{output}'"));
        let files = lab.files("state");
        lab.write("log.csv", log("wrong"));
        lab.run_line("run p.yaml").fails(&["a check failed"]);
        assert_eq!(
            (lab.files("state"), ["copy/", "events.csv", "members.csv"].map(count)),
            (files, ["1"; 3].map(rows))
        );
        lab.write("log.csv", log("blue"));
        lab.run_line("run p.yaml --report report.html").ok();
        assert_rows(
            lab.sql(&format!("SELECT node, label FROM '{place}out/members.csv'")),
            rows("a,red; b,blue"),
            place,
        );
        assert_eq!(["copy/", "events.csv"].map(count), ["2"; 2].map(rows));
    }
}

#[test]
fn an_output_that_fails_or_warns_under_strict_commits_nothing() {
    let lab = Lab::new();
    lab.write("log.csv", log("=red"));
    lab.write("taken/other.csv", "a\n1\n");
    let events = "SELECT * FROM organization_events('log.csv', state => 'state/')";
    lab.save(events, "taken/").fails(&["did not write there"]);
    lab.run(&["sql", events, "--strict", "-o", "events.csv"]).fails(&["formula"]);
    lab.run(&["sql", events, "--strict", "--format", "csv"]).fails(&["formula"]);
    assert_eq!(lab.files("state"), Vec::<String>::new());
}

#[test]
fn the_loser_of_a_race_publishes_nothing() {
    let lab = Lab::new();
    lab.write("p.yaml", tracking(""));
    lab.write("log.csv", log("blue"));
    let rival = lab.command(&["sql", "SELECT * FROM organization_events('log.csv', state => 'state/')"]);
    let rival = std::sync::Mutex::new(rival);
    let pipeline = arrowroot::pipeline::Pipeline::new(lab.path("p.yaml")).on_step(move |outcome| {
        if outcome.name == "members" {
            Finished::of(&mut rival.lock().unwrap()).ok();
        }
        Ok(())
    });
    let fault = block_on(pipeline.run(arrowroot::Settings::default())).result().unwrap_err();
    assert_eq!(fault.kind(), arrowroot::ErrorKind::Conflict, "{fault}");
    assert_eq!(lab.files("out"), [""; 0]);
}

#[test]
fn a_skipped_step_repeats_the_warnings_of_the_steps_that_it_spared() {
    let lab = Lab::new();
    lab.write("h.csv", "owner,owned,share\nA,B,0.6\nB,C,\n");
    lab.write(
        "p.yaml",
        "steps:\n  - {name: stakes, ownership: {holdings: h.csv}}\n  - {name: saved, sql: SELECT * FROM stakes, write: out.csv}\n",
    );
    lab.run_line("run p.yaml").ok().says(&["skipped 1 row"]);
    lab.run_line("run p.yaml").ok().says(&["skipped 1 row", "saved: skipped"]);
    lab.run_line("run p.yaml --strict").fails(&["skipped 1 row"]);
}

#[test]
fn a_step_that_is_computed_again_repeats_the_warnings_of_its_checks() {
    let lab = Lab::new();
    lab.write("e.csv", "src,dst\n1,2\n3,\n");
    lab.write(
        "p.yaml",
        "steps:
  - name: a
    sql: SELECT 1 AS x
    checks: [{none: SELECT * FROM connected_components('e.csv') WHERE node > 5}]
    write: a.csv
  - {name: b, sql: SELECT * FROM a}
",
    );
    lab.run_line("run p.yaml").ok();
    lab.run_line("run p.yaml --strict").fails(&["skipped 1 row"]);
}

#[test]
fn a_step_with_no_changes_has_the_types_that_an_earlier_step_gave_the_state() {
    let lab = Lab::new();
    lab.write("log.csv", "seq,op,node,label\n1,add_node,7,red\n");
    lab.write("none.csv", "seq,op,node,label\n");
    lab.write(
        "p.yaml",
        "steps:
  - {name: a, organization_events: {changes: log.csv, state: state/}}
  - {name: b, organization_members: {changes: none.csv, state: state/}, write: b.parquet}
",
    );
    lab.run_line("run p.yaml").ok();
    assert_eq!(lab.sql("SELECT node, arrow_typeof(node) FROM 'b.parquet'"), rows("7,Int64"));
}

#[test]
fn a_reader_that_closes_its_pipe_does_not_undo_the_changes() {
    let lab = Lab::new();
    let row = |seq: usize| vec![seq.to_string(), "add_node".to_string(), seq.to_string(), "red".to_string()];
    lab.write_rows("log.csv", "seq,op,node,label", (0..9000).map(row));
    let mut command = lab.command(&["sql", "--format", "csv", "FROM organization_events('log.csv', state => 's/')"]);
    let mut child = command.stdout(std::process::Stdio::piped()).spawn().unwrap();
    drop(child.stdout.take());
    assert!(child.wait().unwrap().success());
    let members = "SELECT count(*) FROM organization_members((SELECT * FROM 'log.csv' WHERE seq < 0), state => 's/')";
    assert_eq!(lab.sql(members), rows("9000"));
}
