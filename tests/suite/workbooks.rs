//! Every kind of workbook reads alike, and none can take more than its limits.

use std::io::{Cursor, Write};

use rust_xlsxwriter::{Format, Workbook, Worksheet};
use zip::write::{SimpleFileOptions, ZipWriter};

use crate::support::{Lab, ROOT, rows};

#[test]
fn every_kind_gives_what_xlsx_gives() {
    let lab = Lab::new();
    let tables = ["Percent", "Mixed", "Signs", "Types", "Errors", "Merged", "Across", "Report"]
        .map(|sheet| format!("read_excel('book', '{sheet}')"));
    let shares = tables[..3].iter().map(|table| format!("ownership({table}, unit => 'percent') ORDER BY 1, 2"));
    let queries: Vec<_> =
        shares.chain(tables.clone()).chain(["'book'".into()]).map(|from| format!("SELECT * FROM {from}")).collect();
    let read = |kind: &str| {
        lab.write("book", std::fs::read(format!("{ROOT}/tests/data/workbooks/kinds.{kind}")).unwrap());
        let run = |query: &String| {
            let finished = lab.run(&["sql", query]).ok();
            let notices = finished.stderr.lines().filter(|line| line.contains("book:")).collect::<String>();
            finished.stdout + &notices
        };
        queries.iter().map(run).collect::<Vec<_>>()
    };
    let expected = read("xlsx");
    for kind in ["xls", "ods", "xlsb"] {
        assert_eq!(read(kind), expected, "{kind}");
    }
}

/// Saves `book.xlsx` with a header and so many rows, to each of which `add` adds.
fn save_edges(lab: &Lab, count: u32, add: impl Fn(&mut Worksheet, u32)) {
    let mut book = Workbook::new();
    let sheet = book.add_worksheet().write_row(0, 0, ["src", "dst"]).unwrap();
    for row in 1..=count {
        add(sheet.write_row(row, 0, [row, row + 1]).unwrap(), row);
    }
    book.save(lab.path("book.xlsx")).unwrap();
}

const COUNT: &str = "SELECT count(*), count(dst) FROM 'book.xlsx'";

#[test]
fn cells_in_the_last_column_take_no_room_for_the_gap() {
    let lab = Lab::new();
    save_edges(&lab, 7000, |sheet, row| _ = sheet.write(row, 16_383, "note").unwrap());
    lab.run(&["sql", COUNT, "--memory-limit", "64MB"]).ok().says(&["XFD2 and 6999 more"]);
    save_edges(&lab, 7000, |sheet, _| _ = sheet.write(0, 16_383, "note").unwrap());
    lab.run(&["sql", COUNT]).fails(&["limit"]);
}

#[test]
fn blank_columns_keep_their_place_and_read_as_null() {
    let lab = Lab::new();
    save_edges(&lab, 6000, |sheet, row| _ = sheet.write(0, 16_383, "far").unwrap().write(row, 16_383, 2).unwrap());
    assert_eq!(lab.sql("SELECT count(dst), count(column_3), sum(far) FROM 'book.xlsx'"), rows("6000,0,12000"));
}

#[test]
fn advice_on_a_header_names_read_excel() {
    let lab = Lab::new();
    let read = |table: &[&[&str]]| {
        let mut book = Workbook::new();
        book.add_worksheet().write_row_matrix(0, 0, table.iter().map(|row| row.iter().copied())).unwrap();
        book.save(lab.path("book.xlsx")).unwrap();
        lab.run(&["sql", "FROM 'book.xlsx'"])
    };
    read(&[&["1", "2"], &["3", "4"]]).fails(&["read_excel(..., names"]);
    read(&[&["a", "b", "5"], &["c", "d", "6"]]).ok().says(&["read_excel(..., names"]);
    read(&[&["Edges"], &["src", "dst"], &["1", "2"]]).ok().says(&["read_excel(..., skip"]);
    read(&[&["share", "weight"], &["0,5", "1.125"]]).ok().says(&["read_excel(..., decimal"]);
}

#[test]
fn a_shared_string_counts_at_each_use() {
    let (lab, text) = (Lab::new(), "x".repeat(32_000));
    save_edges(&lab, 1500, |sheet, row| _ = sheet.write(row, 1, &text).unwrap());
    lab.run(&["sql", COUNT, "--memory-limit", "64MB"]).fails(&["book.xlsx", "--memory-limit"]);
}

#[test]
fn a_merged_range_adds_no_rows() {
    let lab = Lab::new();
    save_edges(&lab, 1, |sheet, _| _ = sheet.merge_range(1, 1, 20_000, 1, "all", &Format::new()).unwrap());
    assert_eq!(lab.sql(COUNT), rows("1,1"));
}

fn save_ods(lab: &Lab, content: &str) {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    archive.start_file("mimetype", SimpleFileOptions::default()).unwrap();
    archive.write_all(b"application/vnd.oasis.opendocument.spreadsheet").unwrap();
    archive.start_file("META-INF/manifest.xml", SimpleFileOptions::default()).unwrap();
    archive.start_file("content.xml", SimpleFileOptions::default()).unwrap();
    archive.write_all(content.as_bytes()).unwrap();
    lab.write("book.ods", archive.finish().unwrap().into_inner());
}

#[test]
fn repeats_in_ods_count_against_the_limit() {
    let lab = Lab::new();
    let content = r#"<spreadsheet><table name="S"><table-row number-rows-repeated="999999999">
        <table-cell number-columns-repeated="9"><p>a</p></table-cell></table-row></table></spreadsheet>"#;
    save_ods(&lab, content);
    lab.run(&["sql", "FROM 'book.ods'"]).fails(&["book.ods", "limit of 1 GiB"]);
}

#[test]
fn text_in_ods_may_be_spelt_in_any_way_that_xml_allows() {
    let lab = Lab::new();
    let content = "\u{feff}<spreadsheet><table name='R&amp;é'><table-row><table-cell><p>name</p></table-cell></table-row>
        <table-row><table-cell><p>A &amp; <!-- no -->&#233;<![CDATA[<b>]]></p></table-cell></table-row></table></spreadsheet>";
    save_ods(&lab, content);
    assert_eq!(lab.sql("SELECT name FROM read_excel('book.ods', 'R&é')"), rows("A & é<b>"));
}

#[test]
fn a_pipeline_names_a_sheet_and_hears_of_percent_cells_that_a_step_made_bare() {
    let lab = Lab::new();
    let pipeline = |holdings: &str| {
        let text = format!(
            "sources:\n  book: {{path: '{ROOT}/tests/data/workbooks/kinds.ods', sheet: Mixed}}\nsteps:\n  \
             - name: copy\n    sql: SELECT * FROM book\n  \
             - name: stakes\n    ownership: {{holdings: {holdings}, unit: percent}}\n    write: stakes.csv\n"
        );
        lab.write("p.yaml", text);
        lab.run(&["run", "p.yaml", "--pedantic"])
    };
    pipeline("book").ok();
    assert_eq!(lab.sql("SELECT owned, share FROM 'stakes.csv' ORDER BY 1"), rows("A,0.6; B,0.006; C,0.4"));
    pipeline("copy").fails(&["percent cells", "earlier step"]);
}
