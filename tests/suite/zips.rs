//! A zip of like files is their rows.

use std::io::{Cursor, Write};

use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use crate::s3_server::S3;
use crate::support::*;

fn zip_with(method: CompressionMethod, members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in members {
        zip.start_file(*name, SimpleFileOptions::default().compression_method(method)).unwrap();
        zip.write_all(content).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

pub fn zip(members: &[(&str, &[u8])]) -> Vec<u8> {
    zip_with(CompressionMethod::Deflated, members)
}

#[test]
fn members_are_read_in_order_of_name_and_litter_is_passed_over() {
    let lab = Lab::new();
    let litter: [(&str, &[u8]); 3] = [("__MACOSX/._a.csv", b"\0\x05"), (".DS_Store", b"\0"), ("README.txt", b"Hello")];
    lab.write("in/1.zip", zip(&[&[("./b.csv", &b"n\n2\n"[..]), ("a.csv", b"n\n1\n")], &litter[..]].concat()));
    lab.write("in/2.ZIP", zip(&[("deep/c.csv", b"n\n3\n")]));
    assert_eq!(lab.sql("FROM 'in/1.zip'"), rows("1; 2"));
    assert_eq!(lab.sql("FROM 'in/'"), rows("1; 2; 3"));
    assert_eq!(lab.sql("FROM 'in/*.zip'"), rows("1; 2"));
    assert_eq!(lab.sql("FROM 'in/1.zip/b.csv'"), rows("2"));
    lab.write("download", zip(&[("part.txt", b"{\"n\": 4}\n")]));
    assert_eq!(lab.sql("SELECT n FROM 'download'"), rows("4"));
}

#[test]
fn any_format_may_be_zipped_and_a_workbook_is_no_archive() {
    let lab = Lab::new();
    for name in ["t.parquet", "t.arrow", "t.json", "t.csv.gz", "t.xlsx"] {
        lab.save("SELECT 1 AS a, 'x' AS b", name).ok();
        lab.write("t.zip", zip(&[(name, &std::fs::read(lab.path(name)).unwrap())]));
        assert_eq!(lab.sql("FROM 't.zip'"), rows("1,x"), "{name}");
    }
    for name in ["book", "book.zip", "book.csv"] {
        std::fs::copy(lab.path("t.xlsx"), lab.path(name)).unwrap();
        assert_eq!(lab.sql(&format!("FROM './{name}'")), rows("1,x"), "{name}");
    }
}

#[test]
fn what_cannot_be_read_is_named() {
    let lab = Lab::new();
    let refused = |bytes: &[u8], words: &[&str]| {
        lab.write("z.zip", bytes);
        lab.try_sql("FROM 'z.zip'").fails(words);
    };
    refused(&zip(&[("a.csv", b"a,b\n1,2\n3,4,5\n6,7\n")]), &["z.zip/a.csv, line 3"]);
    refused(&zip(&[("a.csv", b"a\n1\n"), ("b.json", b"{\"a\":1}")]), &["a.csv and b.json", "z.zip/*.csv"]);
    refused(&zip(&[("a.txt", b"a\n1\n"), ("b.txt", b"{\"a\":1}")]), &["a.txt and b.txt"]);
    refused(&zip(&[]), &["no data files"]);

    let good = zip_with(CompressionMethod::Stored, &[("a.csv", b"a\n1234\n")]);
    let changed = |near: &[u8], offset: usize, byte: u8| {
        let mut bytes = good.clone();
        bytes[good.windows(near.len()).position(|window| window == near).unwrap() + offset] = byte;
        bytes
    };
    refused(&changed(b"PK\x01\x02", 8, 1), &["z.zip/a.csv", "encrypted"]);
    refused(&changed(b"PK\x01\x02", 10, 12), &["z.zip/a.csv", "bzip2"]);
    refused(&changed(b"1234", 0, b'9'), &["z.zip/a.csv", "damaged"]);
    refused(&good[..good.len() - 30], &["z.zip", "cut short"]);
}

#[test]
fn a_zip_is_an_input_to_guard_and_to_watch() {
    let lab = Lab::new();
    lab.write("z.csv", zip(&[("a.csv", b"n\n1\n")]));
    lab.save("FROM 'z.csv'", "z.csv").fails(&["its own input"]);
    lab.write("p.yaml", "sources: {z: z.csv}\nsteps:\n- {name: copy, sql: FROM z, write: out.csv}\n");
    lab.run(&["run", "p.yaml"]).ok();
    lab.write("z.csv", zip(&[("a.csv", b"n\n2\n")]));
    lab.run(&["run", "p.yaml"]).ok();
    assert_eq!(lab.read("out.csv"), "n\n2\n");
}

#[test]
fn zips_on_s3() {
    let s3 = S3::start(true);
    let long: String = (0..100_000).map(|number| format!("{{\"n\": {number}}}\n")).collect();
    let members = [("a.jsonl", long.as_bytes()), ("b.jsonl", b"{\"n\": 50000}")];
    s3.disk.write("bucket/z.zip", zip_with(CompressionMethod::Stored, &members));
    assert_eq!(s3.lab().sql("SELECT count(*), sum(n) FROM 's3://bucket/z.zip'"), rows("100001,5000000000"));
    assert_eq!(s3.lab().sql("FROM 's3://bucket/z.zip/b.*'"), rows("50000"));
}
