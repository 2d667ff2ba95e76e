//! `read_dgs`.

use std::io::Write;

use arrowroot::Engine::Memory;

use crate::support::*;

const FILE: &str = r#"DGS004
"a name" 0 0
# a comment
cg title="x # y" colour=#FF00AA
an A meta.index=1 xy={1.5, -2e3} style:[shape:"box", size={1,{2}}]
st 1.5
an "B \"b\"" meta.index:"two words" visible # trailing
an 3
ae e1 A "B \"b\"" weight=2
ae e2 3 < A
ae e3 3 > A
ce e1 weight=3 -colour
st 2
cn 3 +meta.index=1
cn A -meta.index
de e2
dn 3
cl
"#;

fn changes(table: &str) -> Result<Rows, arrowroot::Error> {
    try_query(Memory, &format!("SELECT op, node, other, label, step FROM read_dgs({table}) ORDER BY seq"))
}

#[test]
fn every_directive_plain_or_gzipped() {
    let lab = Lab::new();
    let expected = rows(
        r#"add_node,A,,1,0.0; add_node,B "b",,two words,1.5; add_node,3,,,1.5; add_edge,A,B "b",,1.5
        add_edge,A,3,,1.5; add_edge,3,A,,1.5; set_label,3,,1,2.0; set_label,A,,,2.0; remove_edge,A,3,,2.0
        remove_node,3,,,2.0; clear,,,,2.0"#,
    );
    let mut zipped = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    zipped.write_all(FILE.replace('\n', "\r\n").as_bytes()).unwrap();
    for table in [lab.write("a.dgs", FILE), lab.write("a.dgs.gz", zipped.finish().unwrap())] {
        assert_eq!(changes(&table).unwrap(), expected);
    }
}

#[test]
fn errors_give_the_line() {
    let lab = Lab::new();
    let deep = format!("an A x={}", "{".repeat(100_000));
    for (line, words) in
        [("zz A", "zz"), ("an \"A", "quote"), ("de nowhere", "nowhere"), ("ae e", "expected"), (&deep, "64")]
    {
        let table = lab.write("a.dgs", format!("DGS004\nnull 0 0\n\n{line}\n"));
        assert_holds(&changes(&table).unwrap_err().to_string(), &["line 4", words]);
    }
    let latin = lab.write("a.dgs", b"DGS004\nnull 0 0\nan Caf\xe9\n");
    assert_holds(&changes(&latin).unwrap_err().to_string(), &["line 3", "save the file as UTF-8"]);
}

#[test]
fn mangled_files_are_read_or_refused_by_name() {
    let (lab, mut random) = (Lab::new(), fastrand::Rng::with_seed(1));
    let mut refused = 0;
    for _ in 0..200 {
        let mut bytes = FILE.as_bytes().to_vec();
        for _ in 0..random.usize(1..5) {
            let start = random.usize(..bytes.len());
            let noise = (0..random.usize(..4)).map(|_| *random.choice(b"\"'\\{}[]=:,<>#+- \n\0\xff\xc3a1").unwrap());
            let noise: Vec<u8> = noise.collect();
            bytes.splice(start..bytes.len().min(start + random.usize(..6)), noise);
        }
        if let Err(fault) = changes(&lab.write("a.dgs", bytes)) {
            assert_holds(fault.message(), &["a.dgs"]);
            refused += 1;
        }
    }
    assert!((20..200).contains(&refused), "{refused}");
}
