//! Delta tables on S3 and in pipelines. tests/interop has the tables that deltalake writes.

use crate::s3_server::S3;
use crate::support::*;
use crate::writes::count_at;

const SAMPLE: &str = "sample_data/delta_holdings";

#[test]
fn tables_on_s3_are_known_from_inside_and_from_above() {
    let s3 = S3::start(true);
    let lab = s3.lab();
    s3.disk.copy(SAMPLE, "bucket/lake/the holdings");
    for location in ["s3://bucket/lake/the holdings", "s3://bucket/lake/the holdings/*.parquet", "s3://bucket/lake/"] {
        assert_eq!(count_at(&lab, location), "13", "{location}");
    }
    assert_eq!(lab.sql("SELECT count(*) FROM read_delta('s3://bucket/lake/the holdings/', 0)"), rows("16"));
    lab.save("SELECT 1 AS n", "s3://bucket/lake/ice/data/k=1/a.parquet").ok();
    lab.try_sql("FROM 's3://bucket/lake/'").fails(&["the holdings", "a Delta table"]);
    s3.disk.write("bucket/lake/ice/metadata/v1.metadata.json", "{}");
    lab.try_sql("FROM 's3://bucket/lake/ice/data/k=1'").fails(&["Iceberg"]);
}

#[test]
fn a_step_is_skipped_only_while_the_version_stays() {
    let lab = Lab::new();
    lab.copy(SAMPLE, "t");
    lab.write(
        "p.yaml",
        "sources: {now: t/, first: {path: t/, version: 0}}
steps:
  - {name: a, sql: SELECT count(*) AS n FROM now, write: a.csv}
  - {name: b, sql: SELECT count(*) AS n FROM first, write: b.csv}",
    );
    let skipped = || {
        lab.run_line("run p.yaml --summary summary.json").ok();
        lab.read("summary.json").matches("\"skipped\"").count()
    };
    assert_eq!((skipped(), skipped()), (0, 2));
    lab.write("t/_delta_log/00000000000000000002.json", r#"{"txn":{"appId":"loader","version":7}}"#);
    assert_eq!((skipped(), lab.read("a.csv"), lab.read("b.csv")), (0, "n\n13\n".into(), "n\n16\n".into()));
    lab.save("FROM 't'", "t/").fails(&["own input"]);
}
