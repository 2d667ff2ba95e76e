//! Reading and writing on S3.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::s3_server::{KEY, S3, SECRET};
use crate::support::*;
use crate::writes::{ENDLESS, count_at};

#[test]
fn files_folders_globs_and_keys_with_spaces() {
    let s3 = S3::start(true);
    let lab = s3.lab();
    s3.disk.write("bucket/the register/land=ä b/one + two.csv", "owner,owned,share\nA,B,0.5\nB,C,0.5\n");
    for output in ["s3://bucket/out/a b.parquet", "s3://bucket/out/ab.csv", "s3://bucket/parts/"] {
        for _ in 0..2 {
            lab.save("SELECT * FROM ownership('s3://bucket/the register')", output).ok();
        }
        assert_eq!(count_at(&lab, output), "3");
    }
    assert_eq!(lab.sql("SELECT DISTINCT land FROM 's3://bucket/the*/*/*.csv'"), rows("ä b"));
    assert_eq!(s3.disk.files("bucket/parts").len(), 2);
}

#[test]
fn long_listings_and_multipart_uploads() {
    let s3 = S3::start(true);
    let lab = s3.lab();
    (0..1100).for_each(|number| _ = s3.disk.write(&format!("bucket/many/_{number}"), ""));
    s3.disk.write("bucket/many/last.csv", "a\n1\n");
    assert_eq!(count_at(&lab, "s3://bucket/many/"), "1");
    let parts = Arc::new(AtomicUsize::new(0));
    let counter = Arc::clone(&parts);
    s3.set_gate(move |request| {
        counter.fetch_add(usize::from(request.uri().to_string().contains("partNumber")), Relaxed);
        None
    });
    lab.save("SELECT value FROM range(2300000)", "s3://bucket/big.arrow").ok();
    assert_eq!((parts.load(Relaxed), count_at(&lab, "s3://bucket/big.arrow")), (2, "2300000".to_string()));

    let mut child = lab.command(&["sql", ENDLESS, "-o", "s3://bucket/big.arrow"]).spawn().unwrap();
    wait_until("a part is sent", || parts.load(Relaxed) > 2);
    child.kill().unwrap();
    child.wait().unwrap();
    assert_eq!(count_at(&lab, "s3://bucket/big.arrow"), "2300000");
}

#[test]
fn a_failure_at_any_request_leaves_one_whole_output() {
    let s3 = S3::start(true);
    let lab = s3.lab();
    lab.write("p.yaml", "vars: {n: 0}\nsteps: [{name: t, sql: 'SELECT $n AS n, value AS k FROM range(2)', write: {path: 's3://bucket/t/', partition_by: k}}]");
    lab.run_line("run p.yaml").ok();
    let mut current = 0;
    for allowed in 1.. {
        s3.fail_after(allowed);
        let succeeded = lab.run_line(&format!("run p.yaml --force --var n={allowed}")).code == Some(0);
        s3.fail_after(usize::MAX);
        let found = lab.sql("SELECT min(n), max(n), count(*) FROM 's3://bucket/t/'");
        if succeeded || found != [row![current, current, 2]] {
            current = allowed;
        }
        assert_eq!(found, [row![current, current, 2]]);
        if succeeded {
            break;
        }
    }
    assert_eq!(s3.disk.files("bucket/t").len(), 3);
}

#[test]
fn credentials_come_from_variables_or_a_profile_and_stay_secret() {
    let s3 = S3::start(true);
    s3.disk.write("bucket/t.csv", "a\n1\n");
    let (mut lab, sql) = (s3.anonymous_lab(), "SELECT * FROM 's3://bucket/t.csv'");
    s3.set_gate(|_| panic!("a request was sent with no credentials"));
    lab.try_sql(sql).fails(&["no S3 credentials", "AWS_ACCESS_KEY_ID", "AWS_PROFILE"]);
    lab.set("AWS_PROFILE", "work");
    lab.try_sql(sql).fails(&["no profile 'work'"]);

    lab.write(
        ".aws/credentials",
        format!("[work]\naws_access_key_id = {KEY}\naws_secret_access_key = {SECRET}\naws_session_token = a-token\n"),
    );
    s3.set_gate(|request| {
        request
            .headers()
            .get("x-amz-security-token")
            .is_none_or(|token| token != "a-token")
            .then_some((403, "InvalidToken"))
    });
    assert_eq!(lab.sql(sql), rows("1"));
    lab.set("AWS_ACCESS_KEY_ID", KEY);
    lab.set("AWS_SECRET_ACCESS_KEY", "wrong-secret");
    let refused = lab.try_sql(sql).fails(&["rejected the credentials"]).stderr
        + &lab.try_sql("SELECT * FROM 's3://me:wrong-secret@bucket/t.csv'").stderr;
    assert!(!refused.contains("wrong-secret") && !refused.contains(KEY), "{refused}");
}

#[test]
fn a_web_identity_token_goes_only_to_its_service() {
    let s3 = S3::start(true);
    let mut lab = s3.anonymous_lab();
    lab.write("token", "made-up-token");
    lab.set("AWS_WEB_IDENTITY_TOKEN_FILE", "token");
    lab.set("AWS_ROLE_ARN", "arn:aws:iam::0:role/made-up");
    // This server speaks no TLS, so the request fails.
    lab.set("AWS_ENDPOINT_URL_STS", s3.endpoint.replace("http:", "https:"));
    let refused = lab.try_sql("SELECT * FROM 's3://bucket/t.csv'").fails(&["no S3 credentials from the web identity"]);
    assert!(!refused.stderr.contains("made-up-token"), "{}", refused.stderr);
}

#[test]
fn public_buckets_retries_and_each_kind_of_refusal() {
    let s3 = S3::start(false);
    s3.disk.write("bucket/t.csv", "a\n1\n");
    let mut lab = s3.anonymous_lab();
    lab.set("AWS_SKIP_SIGNATURE", "true");
    let mut requests = 0;
    s3.set_gate(move |_| {
        requests += 1;
        (requests % 2 == 1).then_some((503, "SlowDown"))
    });
    assert_eq!(count_at(&lab, "s3://bucket/t.csv"), "1");
    s3.set_gate(|_| None);
    lab.try_sql("SELECT * FROM 's3://absent/t.csv'").fails(&["bucket 'absent' does not exist"]);
    lab.try_sql("SELECT * FROM 's3://bucket/absent.csv'").fails(&["no such key"]);
    s3.set_gate(|_| Some((403, "AccessDenied")));
    lab.try_sql("SELECT * FROM 's3://bucket/t.csv'").fails(&["permission denied"]);
}
