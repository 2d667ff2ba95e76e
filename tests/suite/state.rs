//! The tracker's state between runs.

use std::process::Stdio;

use crate::s3_server::S3;
use crate::support::*;
use crate::tracker::{HEADER, random_log};

fn events_sql(state: &str) -> String {
    format!("SELECT * FROM organization_events('log.csv', state => '{state}')")
}

fn feed(lab: &Lab, log: &[Vec<String>], state: &str) -> Rows {
    lab.write_rows("log.csv", HEADER, log.to_vec());
    lab.sql(&events_sql(state))
}

#[test]
fn a_log_in_three_runs_gives_what_one_run_does() {
    let ([log, events, members], s3) = (random_log(2, 600), S3::start(true));
    for state in ["state", "s3://bucket/state/"] {
        let lab = s3.lab();
        feed(&lab, &log[..200], state);
        feed(&lab, &log[150..400], state);
        assert_eq!(feed(&lab, &log[400..], state), events);
        assert_eq!(feed(&lab, &log, state), events);
        assert_eq!(feed(&lab, &[], state), events);
        let found = lab.sql(&format!("SELECT * FROM organization_members('log.csv', state => '{state}')"));
        assert_rows(found, members.clone(), state);
    }
}

#[test]
fn a_run_that_dies_at_any_request_loses_and_repeats_nothing() {
    let ([log, events, _], s3) = (random_log(3, 120), S3::start(true));
    let lab = s3.lab();
    for allowed in 0.. {
        let state = format!("s3://bucket/{allowed}/");
        feed(&lab, &log[..60], &state);
        lab.write_rows("log.csv", HEADER, log.clone());
        s3.fail_after(allowed);
        let has_finished = lab.try_sql(&events_sql(&state)).code == Some(0);
        s3.set_gate(|_| None);
        assert_eq!(feed(&lab, &log, &state), events, "after {allowed} requests");
        if has_finished {
            break;
        }
    }
}

#[test]
fn of_runs_at_once_only_one_commits() {
    let ([log, events, _], lab) = (random_log(4, 600), Lab::new());
    lab.write_rows("log.csv", HEADER, log.clone());
    let start = |_| lab.command(&["sql", &events_sql("state")]).stdout(Stdio::null()).stderr(Stdio::piped()).spawn();
    for child in (0..6).map(start).collect::<Vec<_>>() {
        let output = child.unwrap().wait_with_output().unwrap();
        if !output.status.success() {
            assert_holds(&String::from_utf8_lossy(&output.stderr), &["another run committed"]);
        }
    }
    assert_eq!(lab.files("state").len(), 4);
    assert_eq!(feed(&lab, &log, "state"), events);
}

#[test]
fn damaged_or_newer_state_is_refused_and_left_alone() {
    let ([log, ..], lab) = (random_log(5, 90), Lab::new());
    feed(&lab, &log[..30], "state");
    feed(&lab, &log[..60], "state");
    lab.write_rows("log.csv", HEADER, log);
    let files = lab.files("state");
    let refuses = |name: &str, change: &dyn Fn(&[u8]) -> Vec<u8>, words: &[&str]| {
        let name = format!("state/{name}");
        let whole = std::fs::read(lab.path(&name)).unwrap();
        lab.write(&name, change(&whole));
        lab.try_sql(&events_sql("state")).fails(words);
        assert_eq!((lab.files("state"), std::fs::read(lab.path(&name)).unwrap()), (files.clone(), change(&whole)));
        lab.write(&name, whole);
    };
    // Only the last commit is read.
    for name in files.iter().filter(|name| *name != "commit-00000001.json") {
        refuses(name, &|bytes| bytes[..bytes.len() / 2].to_vec(), &["damaged", name]);
    }
    let edit =
        |old: &'static str, new| move |bytes: &[u8]| String::from_utf8_lossy(bytes).replace(old, new).into_bytes();
    refuses("commit-00000002.json", &edit("\"last_seq\": 60", "\"last_seq\": 61"), &["damaged"]);
    refuses("commit-00000002.json", &edit("\"version\": 2", "\"version\": 3"), &["newer arrowroot"]);
    for name in files.iter().filter(|name| name.starts_with("commit")) {
        std::fs::remove_file(lab.path(&format!("state/{name}"))).unwrap();
    }
    lab.try_sql(&events_sql("state")).fails(&["damaged", "commit-00000001.json"]);
}

fn copy_of(fixture: &str) -> Lab {
    let lab = Lab::new();
    lab.copy(&format!("tests/formats/{fixture}"), "state");
    lab
}

#[test]
fn state_of_version_1_opens_and_goes_on() {
    let lab = copy_of("organization-state-1");
    let events = feed(&lab, &rows("6,remove_edge,b,a,; 7,add_edge,b,c,; 8,remove_edge,a,b,"), "state");
    let expected = "1,1,created,1,,red,1; 2,1,created,2,,red,1; 3,1,merged,1,2,red,2; 3,2,removed,2,,red,0;
        8,1,created,3,,red,1; 8,2,split,1,3,red,1";
    assert_eq!(events, rows(expected));
    // It kept no rows to check the first against.
    let events = feed(&lab, &rows("1,clear,,,; 8,remove_edge,a,b,; 9,add_edge,a,b,"), "state");
    assert_eq!(events, rows(&format!("{expected}; 9,1,merged,1,3,red,2; 9,2,removed,3,,red,0")));
}

/// It has the nodes 1 to 20 and the edge 1-2 twice in its snapshot, and the edge 2-3 after that.
#[test]
fn state_of_version_2_opens_and_goes_on() {
    let lab = copy_of("organization-state-2");
    let events = feed(&lab, &rows("22,add_edge,1,2,; 24,remove_edge,1,2,; 25,remove_edge,1,2,"), "state");
    let expected = "20,1,created,20,,red,1; 21,1,merged,1,2,red,2; 21,2,removed,2,,red,0;
        23,1,merged,1,3,red,3; 23,2,removed,3,,red,0; 25,1,created,21,,red,1; 25,2,split,1,21,red,2";
    assert_eq!(events[19..], rows(expected));
}

#[test]
fn many_small_batches_give_what_one_run_does_in_few_files() {
    let ([log, events, members], lab) = (random_log(6, 600), Lab::new());
    let state = lab.path("state").display().to_string();
    let call = |function: &str, batch: &[Vec<String>], number: usize| {
        let file = lab.write_rows(&format!("{number}.csv"), HEADER, batch.to_vec());
        query(arrowroot::Engine::Memory, &format!("SELECT * FROM {function}({file}, state => '{state}')"))
    };
    for (number, batch) in log.chunks(7).enumerate() {
        call("organization_members", batch, number);
    }
    assert_eq!(call("organization_events", &log, 1000), events);
    assert_rows(call("organization_members", &[], 1001), members, "members");
    assert!(lab.files("state").iter().filter(|name| !name.starts_with("commit")).count() < 10);
}

#[test]
fn a_loaded_hub_loses_its_edges_as_one_that_was_built() {
    let lab = Lab::new();
    let spokes = |op: &'static str, first: usize| (1..400).map(move |node| row![first + node, op, 0, node, "x"]);
    let nodes = (0..400).map(|node| row![node, "add_node", node, "", "x"]);
    let log: Rows = nodes.chain(spokes("add_edge", 1000)).chain(spokes("remove_edge", 2000).rev()).collect();
    feed(&lab, &log[..799], "state");
    assert_eq!(feed(&lab, &log, "state"), lab.sql("SELECT * FROM organization_events('log.csv')"));
}

#[test]
fn a_filter_on_seq_reads_only_its_events() {
    let lab = Lab::new();
    let log = |first: usize, last: usize| {
        let changes =
            format!("SELECT value AS seq, 'add_node' AS op, value AS node, 'x' AS label FROM range({first}, {last})");
        format!("SELECT seq FROM organization_events(({changes}), state => 'state')")
    };
    lab.sql(&format!("{} LIMIT 1", log(0, 5000)));
    let old = lab.files("state").into_iter().find(|name| name.starts_with("events")).unwrap();
    lab.write(&format!("state/{old}"), "spoilt");
    assert_eq!(lab.sql(&format!("{} WHERE seq > 4999", log(5000, 5002))), rows("5000; 5001"));
    lab.try_sql(&format!("{} WHERE seq >= 4999", log(5000, 5002))).fails(&["damaged", &old]);
}
