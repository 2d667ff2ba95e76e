//! Files as people save them.

use std::io::Write;

use crate::support::*;

const CLEAN: &str = "owner,owned,share\nMüller AG,Société Générale,0.5\nSociété Générale,Ångström,0.245\n";

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn every_way_to_save_a_table_gives_the_same_rows() {
    let lab = Lab::new();
    let german = CLEAN.replace(',', ";").replace("0.", "0,");
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(CLEAN.as_bytes()).unwrap();
    let quoted: String = CLEAN.lines().map(|line| format!("\"{}\"\r\n", line.replace(',', "\", \""))).collect();
    let variants: Vec<(&str, Vec<u8>)> = vec![
        ("bom.csv", format!("\u{feff}{}", CLEAN.replace('\n', "\r\n")).into()),
        ("mac.csv", CLEAN.replace('\n', "\r").into()),
        ("marked.txt", utf16(&format!("\u{feff}{}", CLEAN.replace(',', "\t")), u16::to_le_bytes)),
        ("unmarked.csv", utf16(CLEAN, u16::to_be_bytes)),
        ("legacy.csv", encoding_rs::WINDOWS_1252.encode(&german).0.into()),
        ("hinted.csv", format!("sep=;\n{german}").into()),
        ("pipes.csv", CLEAN.replace(',', " | ").into()),
        ("titled.csv", format!("Holdings at year end,,\n,,\n\n{}", CLEAN.replace("0.5\n", "0.5\n,,\n\n")).into()),
        ("commented.csv", format!("# made up, for a test, today\n{CLEAN}# the end\n").into()),
        ("CAPITALS.CSV", CLEAN.replace("owner,owned,share", " Owner, OWNED ,Share").trim_end().into()),
        ("trailing.csv", CLEAN.replace('\n', ",\n").into()),
        ("percent.csv", german.replace("0,5", "50%").replace("0,245", "24,5\u{a0}%").into()),
        ("quoted.csv", quoted.into()),
        ("packed.csv.gz", gzip.finish().unwrap()),
        ("packed.csv.zst", zstd::encode_all(CLEAN.as_bytes(), 0).unwrap()),
    ];
    let expected = rows("Müller AG,Société Générale,0.5; Müller AG,Ångström,0.1225; Société Générale,Ångström,0.245");
    for (name, content) in variants {
        assert_rows(
            query(
                arrowroot::Engine::Memory,
                &format!("SELECT owner, owned, share FROM ownership({})", lab.write(name, content)),
            ),
            expected.clone(),
            name,
        );
    }
    lab.try_sql("SELECT * FROM 'legacy.csv'").ok().says(&["windows-1252", "Müller"]);
    assert_eq!(lab.try_sql("SELECT * FROM read_csv('legacy.csv', encoding => 'latin-1')").ok().stderr, "");
}

#[test]
fn ids_keep_their_text() {
    let lab = Lab::new();
    for ids in [
        ["007", "7"],
        ["1E5", "100000"],
        ["NA", "null"],
        ["1.10", "1.1"],
        ["true", "TRUE"],
        ["12345678901234567890", "12345678901234567891"],
    ] {
        let file = lab.write_rows("ids.csv", "parent,owned,share", ids.map(|id| row![id, 1, 0.5]));
        let sql = format!(
            "SELECT '#' || owner FROM ownership((SELECT parent AS owner, owned, share FROM {file} WHERE share > 0))"
        );
        assert_on_both(&sql, &ids.map(|id| row![format!("#{id}")]).to_vec());
    }
}

#[test]
fn types_come_from_the_whole_file_across_chunks() {
    let lab = Lab::new();
    let body = (0..60_000).map(|number| row![number, number, "\"a line break,\nin \"\"quotes\"\" to cut at\""]);
    lab.write_rows("long.csv", "late,always,note", body.chain([row!["x", -1, "5\" disk"]]));
    let sql =
        "SELECT arrow_typeof(max(late)), arrow_typeof(max(always)), count(*), count(DISTINCT note) FROM 'long.csv'";
    assert_eq!(lab.sql(sql), rows("Utf8View,Int64,60001,2"));
    lab.write("long.csv", lab.read("long.csv") + "1,2\n");
    lab.try_sql(sql).fails(&["long.csv, line 120003", "2 fields"]);
}

#[test]
fn what_is_ambiguous_or_broken_is_not_guessed() {
    let lab = Lab::new();
    let cases: [(&[u8], &[&str]); 6] = [
        (b"a,b\n1,2\n1,2,3\n4,5\n", &["line 3", "3 fields"]),
        (b"a,b\n\"open,2\n\"x\",3\n", &["line 2", "quote"]),
        (b"0 1\n2 3\n", &["names =>"]),
        (b"a,b\n\xc3\xa9,1\n\xe9,2\n", &["line 3", "encoding"]),
        (b"\x1f\x8b\x08\x00broken", &["bad.csv"]),
        (&[b"a,b\n1,2\n3,\"", &[b'x'; 18 << 20][..]].concat(), &["line 3", "16 MiB"]),
    ];
    for (content, words) in cases {
        lab.write("bad.csv", content);
        lab.try_sql("SELECT * FROM 'bad.csv'").fails(words);
    }
    lab.write("marks.csv", "a;b\nx;1,234\n");
    assert_eq!(lab.sql("SELECT arrow_typeof(b) FROM 'marks.csv'"), rows("Utf8View"));
    assert_eq!(lab.sql("SELECT b FROM read_csv('marks.csv', decimal => ',') UNION ALL SELECT b FROM read_csv('marks.csv', decimal => '.')").len(), 2);
    lab.write("edges.txt", "# from to\n0  1\n2\t 3\n4 5\n");
    assert_eq!(lab.sql("SELECT sum(src), sum(dst) FROM read_csv('edges.txt', names => ['src', 'dst'])"), rows("6,9"));
    lab.write("names.csv", "company name\nDemo Holding\nMock Bank\n");
    assert_eq!(lab.sql("SELECT * FROM 'names.csv'"), rows("Demo Holding; Mock Bank"));
}

#[test]
fn every_format_reads_back_what_it_wrote() {
    let lab = Lab::new();
    let sql = "SELECT * FROM (VALUES ('007', 9007199254740993, 0.1 + 0.2, true), ('=1+1', -1, NULL, NULL), ('#a\"b,\nc', 0, 1e-7, false)) AS t(id, n, x, flag)";
    let expected = lab.try_sql(sql).ok().says(&["formula", "--escape-formulas"]).stdout;
    for name in ["t.parquet", "t.csv", "t.tsv", "t.csv.gz", "t.jsonl.zst", "t.json", "t.arrow", "t.xlsx", "t/"] {
        lab.save(sql, name).ok();
        assert_eq!(lab.try_sql(&format!("SELECT * FROM '{name}'")).ok().stdout, expected, "{name}");
    }
    let escaped = lab.run(&["sql", "SELECT '=1+1' AS a, -1 AS b", "--format", "csv", "--escape-formulas"]).ok();
    assert_eq!((&*escaped.stdout, &*escaped.stderr), ("a,b\n'=1+1,-1\n", ""));
    lab.write("big.jsonl", "{\"id\": 12345678901234567890}\n\n{\"more\": [1], \"id\": 7}\n");
    assert_eq!(lab.sql("SELECT * FROM 'big.jsonl'"), rows("12345678901234567890,; 7,[1]"));
}

#[test]
fn a_file_with_no_header_and_no_rows_is_an_empty_input() {
    let lab = Lab::new();
    for name in ["empty.csv", "empty.jsonl"] {
        lab.write(name, "");
        for engine in ["memory", "relational"] {
            let sql = format!("SELECT owner FROM ownership('{name}', share_column => 'part', engine => '{engine}')");
            assert_eq!(lab.try_sql(&sql).ok().says(&["holdings is empty"]).stdout, "owner\n");
        }
    }
}

#[test]
fn folders_globs_and_partitions() {
    let lab = Lab::new();
    lab.write("t/year=2025/land=a%2Fb/1.csv", "x,y\n1,a\n");
    lab.write("t/year=2026/land=__HIVE_DEFAULT_PARTITION__/2.csv", "Y,X\nb,2\n");
    lab.write("t/_temporary/3.csv", "x,y\n3,c\n");
    assert_eq!(lab.sql("SELECT x, y, year + 1, land FROM 't' ORDER BY x"), rows("1,a,2026,a/b; 2,b,2027,"));
    assert_eq!(lab.sql("SELECT y, year FROM 't/*6/*/*.csv'"), rows("b,2026"));
    lab.write("t/other.csv", "x,z\n4,d\n");
    lab.try_sql("SELECT * FROM 't/'").fails(&["has the columns"]);
    lab.save("SELECT arrow_cast(1, 'Int16') AS owner, arrow_cast('a', 'Dictionary(Int8, Utf8)') AS owned, 0.1::FLOAT AS share", "p/k=1/a.parquet").ok();
    assert_eq!(lab.sql("SELECT owner, owned, share FROM ownership('p')"), rows("1,a,0.1"));
    lab.save("SELECT 5000000000 AS owner, arrow_cast('b', 'LargeUtf8') AS owned, 2::FLOAT AS share", "p/k=2/b.parquet")
        .ok();
    assert_eq!(lab.sql("SELECT owner, owned FROM 'p' WHERE k = 2"), rows("5000000000,b"));
    lab.try_sql("SELECT * FROM ownership('p')").fails(&["b.parquet, row 1"]);
}

#[test]
fn numbers_keep_their_decimal_mark_beside_missing_values() {
    let lab = Lab::new();
    for (content, options, expected) in [
        ("n;x\na;1.500\nb;900\nc;NA\n", ", decimal => ','", "2400"),
        ("n;x\na;1,5\nb;n/a\nc;2,5\n", "", "4"),
        ("n,x\na,1.5\nb,NA\nc,2\n", "", "3.5"),
        ("y;x\n2,5;1.500\n", "", "1500"),
        ("y,x\n2.5,\"1,500\"\n", "", "1500"),
    ] {
        lab.write("t.csv", content);
        assert_rows(lab.sql(&format!("SELECT sum(x) FROM read_csv('t.csv'{options})")), rows(expected), content);
    }
    lab.write("ids.csv", "src,dst\n1.10,NA\n1.1,1.1\n");
    assert_eq!(lab.sql("SELECT count(*) FROM connected_components('ids.csv')"), [["3"]]);
    assert_eq!(lab.sql("SELECT count(DISTINCT src) FROM read_csv('ids.csv', text => ['SRC'])"), [["2"]]);
    lab.try_sql("SELECT * FROM read_csv('ids.csv', text => ['scr'])").fails(&["ids.csv", "scr"]);
}

#[test]
fn no_row_of_a_narrow_table_is_lost_in_silence() {
    let lab = Lab::new();
    lab.write("indexed.csv", ",node\n0,Ada\n1,Ben\n");
    assert_eq!(lab.sql("SELECT node FROM 'indexed.csv'"), [["Ada"], ["Ben"]]);
    lab.save("SELECT nullif(value, 1) AS n FROM range(3)", "gap.csv").ok();
    assert_eq!(lab.sql("SELECT count(*), count(n) FROM 'gap.csv'"), [["3", "2"]]);
    lab.write("commas.csv", "node\nAcme, Inc.\nBeta, Ltd.\nGamma, AG\n");
    lab.try_sql("SELECT * FROM 'commas.csv'").ok().says(&["line 1", "title"]);
    lab.write("short.csv", "src,dst,weight\na,b,1\n#1,#2\n");
    lab.try_sql("SELECT * FROM 'short.csv'").ok().says(&["line 3", "comment"]);
}
