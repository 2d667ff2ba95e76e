//! Parquet and Arrow as other programs write them.

use arrowroot::datafusion::parquet::basic::LogicalType;
use arrowroot::datafusion::parquet::file::reader::{FileReader, SerializedFileReader};

use crate::support::*;

fn lab_with(name: &str) -> Lab {
    let lab = Lab::new();
    lab.write(name, std::fs::read(format!("{}/tests/data/columnar/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap());
    lab
}

#[test]
fn int96_reaches_the_years_1_and_9999() {
    let lab = lab_with("int96.parquet");
    let times = rows("0001-01-01T00:00:00; 2020-05-06T07:08:09; 9999-12-31T23:59:59");
    assert_eq!(lab.sql("SELECT until FROM 'int96.parquet'"), times);
    assert_eq!(lab.sql("SELECT id FROM 'int96.parquet' WHERE until > '2024-01-01'"), rows("3"));

    let lab = lab_with("int96-nanoseconds.parquet");
    let latest = lab.sql("SELECT max(until), max(seen) FROM 'int96-nanoseconds.parquet'");
    assert_eq!(latest, rows("9999-12-31T23:59:59,1970-01-01T00:00:00.000000003"));
}

#[test]
fn a_footer_that_counts_no_rows_hides_none() {
    let lab = lab_with("uncounted.parquet");
    assert_eq!(lab.sql("SELECT * FROM 'uncounted.parquet'"), rows("1; 2; 3"));
    assert_eq!(lab.sql("SELECT count(*) FROM 'uncounted.parquet'"), rows("3"));
}

#[test]
fn uuids_come_back_as_they_came() {
    const ID: &str = "00112233-4455-6677-8899-aabbccddeeff";
    let lab = lab_with("uuid.parquet");
    for name in ["out.parquet", "out.arrow", "out.csv", "out.jsonl"] {
        lab.save("SELECT id AS node, n FROM 'uuid.parquet' ORDER BY n", name).ok();
        assert_eq!(lab.sql(&format!("SELECT node FROM '{name}' WHERE n = 1")), rows(ID), "{name}");
    }
    let written = SerializedFileReader::new(std::fs::File::open(lab.path("out.parquet")).unwrap()).unwrap();
    let column = written.metadata().file_metadata().schema_descr().column(0);
    assert_eq!(column.logical_type_ref(), Some(&LogicalType::Uuid));
    assert_holds(&lab.run(&["sql", "FROM 'uuid.parquet'", "--format", "table"]).ok().stdout, &[ID]);
}

#[test]
fn compressed_feather_is_read() {
    let lab = lab_with("pandas.feather");
    assert_eq!(lab.sql("SELECT * FROM 'pandas.feather'"), rows("a,1; b,2"));
    assert_eq!(lab.sql("SELECT count(*) FROM 'pandas.feather'"), rows("2"));
}
