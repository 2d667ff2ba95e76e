//! Registers as files: in parts, zipped, on S3 and in pipelines. `tests/slt/registers` has what their records mean.

use crate::s3_server::S3;
use crate::support::*;
use crate::zips::zip;

/// One line of a PSC snapshot for each company.
fn snapshot(companies: std::ops::Range<usize>) -> String {
    let line = |company| {
        format!(
            r#"{{"company_number":"{company:08}","data":{{"kind":"legal-person-person-with-significant-control","name":"Sample Council","natures_of_control":["ownership-of-shares-75-to-100-percent"]}}}}"#
        ) + "\n"
    };
    companies.map(line).collect()
}

#[test]
fn zipped_parts_are_one_register_in_their_order() {
    let lab = Lab::new();
    lab.write("psc/1of2.zip", zip(&[("psc_1of2.txt", snapshot(1..15_000).as_bytes())]));
    lab.write("psc/2of2.zip", zip(&[("psc_2of2.txt", snapshot(15_000..15_003).as_bytes())]));
    let expected: Rows = (1..15_003).map(|company| vec![format!("{company:08}")]).collect();
    assert!(lab.sql("SELECT owned FROM read_psc('psc/')") == expected);
    assert_eq!(lab.sql("SELECT count(*) FROM read_psc('psc/2*.zip')"), rows("3"));
}

#[test]
fn a_large_file_may_hold_other_layouts_and_a_fault_has_its_line() {
    let lab = Lab::new();
    let spread = snapshot(100..101).replace(",\"data\"", ",\n\"data\"");
    lab.write("psc.txt", snapshot(1..100) + &spread + "\n" + &snapshot(101..15_000));
    assert_eq!(lab.sql("SELECT count(*), count(DISTINCT owned) FROM read_psc('psc.txt')"), rows("14999,14999"));
    lab.write("psc.txt", snapshot(1..7_000) + "{\"data\": 7}\n" + &snapshot(1..9_000));
    lab.try_sql("SELECT count(*) FROM read_psc('psc.txt')").fails(&["psc.txt, line 7000"]);
}

#[test]
fn every_register_is_read_zipped_from_s3() {
    let s3 = S3::start(true);
    for (reader, name, count) in [
        ("bods", "bods.json", "6"),
        ("psc", "psc-snapshot.txt", "3"),
        ("gleif", "gleif-rr.csv", "2"),
        ("ftm", "entities.ftm.json", "3"),
    ] {
        let sample = std::fs::read(format!("{ROOT}/sample_data/{name}")).unwrap();
        s3.disk.write(&format!("bucket/{reader}/download.zip"), zip(&[(name, &sample)]));
        assert_eq!(s3.lab().sql(&format!("SELECT count(*) FROM read_{reader}('s3://bucket/{reader}/')")), rows(count));
    }
}

#[test]
fn a_step_runs_again_when_any_part_changes_and_no_part_is_overwritten() {
    let lab = Lab::new();
    lab.write("psc/1.jsonl", snapshot(1..2));
    lab.write("job.yaml", "steps:\n  - name: held\n    read_psc: {location: psc/}\n    write: held.csv\n");
    for (part, companies, lines) in [("psc/2.jsonl", 2..3, 3), ("psc/2.jsonl", 2..5, 5), ("psc/3.jsonl", 5..6, 6)] {
        lab.write(part, snapshot(companies));
        lab.run_line("run job.yaml").ok();
        assert_eq!(lab.read("held.csv").lines().count(), lines);
    }
    lab.save("FROM read_psc('psc/*.jsonl')", "psc/2.jsonl").fails(&["its own input"]);
    assert_eq!(lab.read("psc/2.jsonl"), snapshot(2..5));
}

#[test]
fn as_of_knows_through_steps_that_ended_holdings_were_left_out() {
    let lab = Lab::new();
    lab.write("psc.txt", snapshot(1..2));
    let job = |ended: bool| {
        format!(
            "steps:\n  - name: held\n    read_psc: {{location: psc.txt, ended: {ended}}}\n  \
             - name: kept\n    sql: SELECT * FROM held WHERE share IS NOT NULL\n  \
             - name: bounds\n    ownership_bounds: {{holdings: kept, as_of: '2020-01-01'}}\n"
        )
    };
    lab.write("job.yaml", job(false));
    lab.run_line("run job.yaml").fails(&["ended => true"]);
    lab.write("job.yaml", job(true));
    lab.run_line("run job.yaml").ok();
}

#[test]
fn what_joining_holds_counts_against_the_memory_limit() {
    let lab = Lab::new();
    let name = "x".repeat(1000);
    let entity = |id| format!("{{\"id\":\"e{id}\",\"schema\":\"Company\",\"caption\":\"{name}\"}}\n");
    lab.write("big.json", (0..20_000).map(entity).collect::<String>());
    let run = |columns: &str| {
        lab.run(&["sql", &format!("SELECT {columns} FROM read_ftm('big.json')"), "--memory-limit", "16MB"])
    };
    run("*").fails(&["read_ftm needs at least"]);
    run("owner").ok();
}
