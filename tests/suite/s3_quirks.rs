//! Odd keys, other regions and stalled downloads.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::s3_mock::{Mock, bucket, header, response};
use crate::s3_server::{KEY, S3, SECRET};
use crate::support::*;

fn lab(s3: &Mock) -> Lab {
    let mut lab = Lab::new();
    lab.set("AWS_ENDPOINT_URL", &s3.endpoint);
    lab.set("AWS_ACCESS_KEY_ID", KEY);
    lab.set("AWS_SECRET_ACCESS_KEY", SECRET);
    lab
}

#[test]
fn keys_are_taken_as_they_are() {
    let objects = [
        ("h2.csv", "a\n1\n"),
        ("h[2024].csv", "a\n2\n"),
        ("d1/x.csv", "a\n4\n"),
        ("d[1]/x.csv", "a\n8\n"),
        ("t", ""),
        ("t//", ""),
        ("t//x.csv", "a\n16\n"),
        ("t/x\ty.csv", "a\n32\n"),
        ("t/x.csv", "a\n64\n"),
        ("u/../x.csv", "a\n1\n"),
        ("u/x.csv", "a\n1\n"),
    ];
    let lab = lab(&Mock::start(move |request| bucket(request, &objects)));
    for (key, sum) in [("h[2024].csv", "2"), ("d[1]", "8"), ("d[1]/*.csv", "8"), ("t", "112"), ("t//x.csv", "16")] {
        assert_eq!(lab.sql(&format!("SELECT sum(a::INT) FROM 's3://bucket/{key}'")), rows(sum), "{key}");
    }
    lab.try_sql("SELECT * FROM 's3://bucket/u/'").ok().says(&["u/../x.csv was skipped"]);
    lab.save("SELECT 1", "s3://bucket/v//x.csv").fails(&["is not written"]);
}

#[test]
fn a_bucket_is_followed_to_its_region() {
    for (status, headers, body) in
        [(301, "x-amz-bucket-region: eu-north-1\r\n", ""), (400, "", "<Error><Region>eu-north-1</Region></Error>")]
    {
        let s3 = Mock::start(move |request| match request.contains("/eu-north-1/s3/") {
            true => bucket(request, &[("t.csv", "a\n1\n")]),
            false => response(status, headers, body),
        });
        assert_eq!(lab(&s3).sql("SELECT * FROM 's3://bucket/t.csv'"), rows("1"));
    }
}

#[test]
fn a_server_accepts_the_signatures_for_the_new_region() {
    let s3 = S3::start(true);
    s3.set_gate(|request| {
        let is_there = request.headers()["authorization"].to_str().unwrap().contains("/eu-north-1/");
        (!is_there).then_some((400, "AuthorizationHeaderMalformed</Code><Region>eu-north-1</Region><Code>"))
    });
    s3.lab().save("SELECT 7 AS a", "s3://bucket/a b/").ok();
    assert_eq!(s3.lab().sql("SELECT * FROM 's3://bucket/a b/'"), rows("7"));
}

#[test]
fn a_stalled_download_goes_on_only_with_the_same_version() {
    for changes in [false, true] {
        let has_changed = AtomicBool::new(false);
        let s3 = Mock::start(move |request| {
            has_changed.fetch_or(changes && header(request, "if-match").is_some(), Relaxed);
            let content = format!("a\n{}", "1\n".repeat(if has_changed.load(Relaxed) { 16 } else { 15 }));
            let mut answer = bucket(request, &[("t.csv", &content)]);
            answer.truncate(answer.find("\r\n\r\n").unwrap() + 8);
            answer
        });
        let mut lab = lab(&s3);
        lab.set("AWS_TIMEOUT", "300ms");
        let sql = "SELECT count(*) FROM 's3://bucket/t.csv'";
        match changes {
            true => drop(lab.try_sql(sql).fails(&["changed while it was being read"])),
            false => assert_eq!(lab.sql(sql), rows("15")),
        }
    }
}

#[test]
fn a_silent_server_is_given_up_on() {
    let mut lab = lab(&Mock::start(|_| String::new()));
    lab.set("AWS_TIMEOUT", "50ms");
    lab.try_sql("SELECT * FROM 's3://bucket/t/'").fails(&["sent nothing", "AWS_TIMEOUT"]);
}
