//! Tables of a Hive metastore, against a mock. tests/interop has the real server.

use std::io::{Read, Write};

use serde_json::{Value, json};

use crate::hive_server::{Metastore, Version, listen};
use crate::support::{Lab, ROOT, assert_rows, rows};

const PARQUET: [&str; 2] = ["ql.io.parquet.MapredParquetInputFormat", "ql.io.parquet.serde.ParquetHiveSerDe"];
const TEXT: [&str; 2] = ["mapred.TextInputFormat", "serde2.lazy.LazySimpleSerDe"];

struct Site {
    lab: Lab,
    server: Metastore,
}

/// From text such as "id int, name string".
fn columns(text: &str) -> Value {
    text.split(", ")
        .filter_map(|column| column.split_once(' '))
        .map(|(name, kind)| json!({"1": name, "2": kind}))
        .collect()
}

impl Site {
    fn new(version: Version) -> Self {
        let lab = Lab::new();
        Self { server: Metastore::start(version, format!("file:{}", lab.path("kyc.db").display())), lab }
    }

    fn descriptor(&self, folder: &str, declared: &str, [input, serde]: [&str; 2]) -> Value {
        let location = format!("file:{}", self.lab.path(folder).display());
        json!({"1": columns(declared), "2": location, "3": input, "7": {"2": serde, "3": {}}})
    }

    /// A table in the folder of its name.
    fn add(&self, name: &str, declared: &str, format: [&str; 2], change: impl FnOnce(&mut Value)) {
        let mut table = json!({"1": name, "2": "kyc", "7": self.descriptor(name, declared, format), "9": {}});
        change(&mut table);
        self.server.state().tables.insert(format!("hive.kyc.{name}"), table);
    }

    fn add_partition(&self, table: &str, value: &str, folder: &str, format: [&str; 2]) {
        let partition = json!({"1": [value], "6": self.descriptor(folder, "", format)});
        self.server.state().partitions.entry(format!("hive.kyc.{table}")).or_default().push(partition);
    }

    fn at(&self, table: &str) -> String {
        format!("hive://{}/kyc/{table}", self.server.address)
    }

    fn all_of(&self, table: &str) -> String {
        format!("FROM '{}'", self.at(table))
    }

    #[track_caller]
    fn holds(&self, table: &str, expected: &str) {
        let found = self.lab.run(&["sql", &self.all_of(table), "--format", "csv", "--pedantic"]).ok();
        assert_rows(rows(&found.stdout), rows(expected), table);
    }
}

#[test]
fn a_table_is_its_registered_partitions_under_its_declared_columns() {
    for version in [Version::Two, Version::Three, Version::Four] {
        let site = Site::new(version);
        site.lab.save(r#"SELECT 1::INT AS "Id", 'x' AS dropped"#, "t/code=007/a.parquet").ok();
        site.lab.save(r#"SELECT 'new' AS added, 2::INT AS "Id""#, "far away/100%/a.parquet").ok();
        site.lab.save("SELECT 3 AS id", "t/code=dropped/a.parquet").ok();
        site.add("t", "id bigint, added varchar(9), never date", PARQUET, |table| table["8"] = columns("code string"));
        site.holds("t", "id,added,never,code");
        site.add_partition("t", "007", "t/code=007", PARQUET);
        site.add_partition("t", "__HIVE_DEFAULT_PARTITION__", "far away/100%", PARQUET);
        site.holds("T", "id,added,never,code; 1,,,007; 2,new,,");
        let counted = format!("SELECT count(*), arrow_typeof(max(id)) {} WHERE code = '007'", site.all_of("t"));
        assert_eq!(site.lab.sql(&counted), rows("1,Int64"));
        // Names that differ in case are read by the other scan.
        site.add_partition("t", "back", "t/code=dropped", PARQUET);
        site.holds("t", "id,added,never,code; 1,,,007; 2,new,,; 3,,,back");
        site.add_partition("t", "gone", "t/code=gone", PARQUET);
        site.lab.try_sql(&site.all_of("t")).ok().says(&["1 partition with no folder", "code=gone"]);
    }
}

#[test]
fn text_tables_have_no_header_and_may_have_many_partitions() {
    let site = Site::new(Version::Four);
    site.add("t", "id string, n int", TEXT, |table| table["8"] = columns("day int"));
    for day in 0..700 {
        site.lab.write(&format!("t/{day}/000000_0"), "007\x011\n");
        site.add_partition("t", &format!("{day:03}"), &format!("t/{day}"), TEXT);
    }
    assert_eq!(site.lab.sql(&format!("SELECT min(id), sum(n), sum(day) {}", site.all_of("t"))), rows("007,700,244650"));

    site.lab.write("u/000000_0", "name|n\r\na\\|b|1|extra\r\n\\N|2\r\nshort\r\n");
    site.add("u", "name string, n int", TEXT, |table| {
        table["7"]["7"]["3"] = json!({"field.delim": "|", "escape.delim": "\\"});
        table["9"] = json!({"skip.header.line.count": "1"});
    });
    site.holds("u", r#"name,n; "a|b",1; ,2; short,"#);
    site.lab.write("u/000001_0", "name|n\nc|many\n");
    site.lab.try_sql(&site.all_of("u")).ok().says(&["000001_0, line 2", "many"]);
}

#[test]
fn sparks_tables_are_where_their_parameters_say() {
    let site = Site::new(Version::Three);
    site.lab.save(r#"SELECT 1 AS "Id""#, "real/Day=2026-01-31/a.parquet").ok();
    let schema = r#"{"fields":[{"name":"Id","type":"long"},{"name":"Day","type":"date"}]}"#;
    site.add("t", "col array<string>", TEXT, |table| {
        table["7"]["7"]["3"] = json!({"path": site.lab.path("real")});
        table["9"] = json!({
            "spark.sql.sources.provider": "PARQUET",
            "spark.sql.sources.schema.part.0": schema[..20],
            "spark.sql.sources.schema.part.1": schema[20..],
            "spark.sql.sources.schema.partCol.0": "Day",
        });
    });
    site.holds("t", "Id,Day; 1,2026-01-31");

    let delta = format!("{ROOT}/sample_data/delta_holdings");
    site.add("d", "col array<string>", TEXT, |table| {
        table["7"]["7"]["3"] = json!({"path": format!("file:{delta}")});
        table["9"] = json!({"spark.sql.sources.provider": "delta"});
    });
    site.holds("d", &site.lab.try_sql(&format!("FROM '{delta}'")).ok().stdout);
    site.add("plain", "owner string", PARQUET, |table| table["7"]["2"] = json!(delta));
    site.lab.try_sql(&site.all_of("plain")).fails(&["Delta table"]);
}

#[test]
fn what_cannot_be_read_right_is_refused_by_name() {
    let site = Site::new(Version::Three);
    site.lab.save("SELECT 1.5 AS id", "t/a.parquet").ok();
    for (field, value, word) in [
        ("/12", json!("VIRTUAL_VIEW"), "a view"),
        ("/9", json!({"transactional": "true"}), "transactional"),
        ("/9", json!({"table_type": "ICEBERG"}), "Iceberg"),
        ("/9", json!({"spark.sql.sources.provider": "orc"}), "ORC"),
        ("/7/3", json!("org.apache.hudi.hadoop.HoodieParquetInputFormat"), "Hudi"),
        ("/7/7/2", json!("serde2.avro.AvroSerDe"), "Avro"),
        ("/7/2", json!("hdfs://namenode/t"), "hdfs://"),
        ("/7/2", json!(site.lab.path("nowhere")), "does not exist"),
        ("/7/1", columns("id int"), "declared as Int32"),
        ("/7/1", columns("other double"), "none of the table's columns"),
    ] {
        site.add("t", "id double", PARQUET, |table| {
            table["12"] = json!("MANAGED_TABLE");
            *table.pointer_mut(field).unwrap() = value;
        });
        site.lab.try_sql(&site.all_of("t")).fails(&[&site.at("t"), word]);
    }
    site.lab.try_sql(&site.all_of("tt")).fails(&["unknown table 'tt'"]);
    site.lab.try_sql(&site.all_of("t").replace("kyc", "other")).fails(&["no database other"]);
    assert!(!site.lab.try_sql("FROM 'hive://me:secret@127.0.0.1/a/b'").fails(&["HOST:PORT"]).stderr.contains("secret"));
}

#[test]
fn a_server_that_is_no_plain_metastore_is_an_error() {
    let mut lab = Lab::new();
    lab.set("ARROWROOT_METASTORE_TIMEOUT", 2);
    for (answer, word) in [
        (&b""[..], "no answer"),
        (b"\x04\0\0\0\x13Invalid status -128", "Kerberos does"),
        (b"HTTP/1.1 400 Bad Request\r\n\r\n", "does not answer as"),
        (b"\x80\x01\0\x02\x7f\xff\xff\xff", "not that of a Hive metastore"),
    ] {
        let address = listen(move |mut stream| {
            stream.read_exact(&mut [0; 4])?;
            stream.write_all(answer)?;
            stream.read_to_end(&mut Vec::new()).map(drop)
        });
        lab.try_sql(&format!("FROM 'hive://{address}/a/b'")).fails(&[word]);
    }
}

#[test]
fn only_a_table_that_we_wrote_is_replaced() {
    for version in [Version::Three, Version::Four] {
        let site = Site::new(version);
        let (lab, out) = (&site.lab, site.at("out"));
        for (query, expected) in [("1 AS a", "a; 1"), ("2 AS a", "a; 2"), ("'x' AS a, 3 AS b", "a,b; x,3")] {
            lab.save(&format!("SELECT {query}"), &out).ok();
            site.holds("out", expected);
            let mut state = site.server.state();
            let parameters = &mut state.tables.get_mut("hive.kyc.out").unwrap()["9"];
            assert!(parameters["numRows"].is_null());
            parameters["numRows"] = json!("1");
        }
        for (from, to) in [(&*out, &*out), ("kyc.db/out", &out), (&out, "kyc.db/out/"), (&out, "kyc.db/out/a.csv")] {
            lab.save(&format!("FROM '{from}'"), to).fails(&["own input"]);
        }
        lab.save("SELECT 1 + 1", &out).fails(&["AS"]);
        site.server.state().is_read_only = true;
        lab.save("SELECT 4 AS a", &out).fails(&["Permission denied"]);
        site.holds("out", "a,b; x,3");

        site.add("theirs", "a int", PARQUET, |_| {});
        lab.save("SELECT 1 AS a", &site.at("theirs")).fails(&["did not write it"]);
        let renamed = site.server.state().tables.remove("hive.kyc.out").unwrap();
        site.server.state().tables.insert("hive.kyc.kept".to_string(), renamed);
        lab.save("SELECT 1 AS a", &out).fails(&["holds the table kept"]);
    }
}

#[test]
fn a_catalog_is_never_taken_for_another() {
    for version in [Version::Two, Version::Three, Version::Four] {
        let site = Site::new(version);
        site.add("t", "a int", PARQUET, |_| {});
        let other = site.at("t").replace("kyc", "spark/kyc");
        if version == Version::Two {
            site.lab.try_sql(&format!("FROM '{other}'")).fails(&["no catalog spark"]);
            continue;
        }
        site.lab.save("SELECT 5 AS a", &other).ok();
        assert_eq!(site.lab.sql(&format!("FROM '{other}'")), rows("5"));
        assert!(site.server.state().tables.contains_key("spark.kyc.t"));
    }
}

#[test]
fn a_step_runs_again_when_its_table_changes() {
    let site = Site::new(Version::Three);
    site.lab.write("t/1/0", "1\n");
    site.add("t", "n int", TEXT, |table| table["8"] = columns("k int"));
    site.add_partition("t", "1", "t/1", TEXT);
    let step = format!("  - name: total\n    sql: SELECT sum(n * k) AS s FROM t\n    write: {}\n", site.at("total"));
    site.lab.write("p.yaml", format!("sources:\n  t: {}\nsteps:\n{step}", site.at("t")));
    let run = |expected: &str| {
        site.lab.run_line("run p.yaml").ok();
        site.holds("total", &format!("s; {expected}"));
        site.lab.files("kyc.db/total")
    };
    assert_eq!(run("1"), run("1"));
    site.lab.write("t/1/1", "2\n");
    run("3");
    site.server.state().partitions.clear();
    site.add_partition("t", "10", "t/1", TEXT);
    run("30");
    site.server.state().tables.remove("hive.kyc.total");
    run("30");
}

#[test]
fn shelob_finds_the_metastore_and_registers_long_ids() {
    let mut site = Site::new(Version::Four);
    site.lab.write("links/0", "1\x012\x010.5\n2\x013\x010.5\n");
    site.add("links", "party_id int, child_id int, relations_value double", TEXT, |_| {});
    let uri = format!("thrift://{}", site.server.address);
    site.lab.run_line(&format!("shelob -h --metastore {uri} database -d KYC -t links -tgt a")).ok();
    let property = format!("<property><name>hive.metastore.uris</name><value> {uri} </value></property>");
    site.lab.write("conf/hive-site.xml", format!("<configuration>{property}</configuration>"));
    site.lab.set("HIVE_CONF_DIR", "conf");
    site.lab.run_line("shelob -h database -d kyc -t links -tgt b").ok();
    for table in ["a", "b"] {
        site.holds(table, "party_id,child_id,relations_value; 1,2,0.5; 2,3,0.5; 1,3,0.25");
        let declared = site.server.state().tables[&format!("hive.kyc.{table}")]["7"]["1"].clone();
        assert_eq!(declared, columns("party_id bigint, child_id bigint, relations_value double"));
    }
    site.lab.run_line("shelob database -d kyc -t links -tgt c").fails(&["spark-warehouse"]);
    let sasl = "<property><name>hive.metastore.sasl.enabled</name><value>true</value></property>";
    site.lab.write("conf/hive-site.xml", format!("<configuration>{property}{sasl}</configuration>"));
    site.lab.run_line("shelob -h database -d kyc -t links -tgt c").fails(&["Kerberos"]);
}
