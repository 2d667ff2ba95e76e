//! `read_dgs` on generated input.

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
fn deep_nesting_is_refused_and_overflows_no_stack() {
    let lab = Lab::new();
    let table = lab.write("a.dgs", format!("DGS004\nnull 0 0\n\nan A x={}\n", "{".repeat(100_000)));
    assert_holds(&changes(&table).unwrap_err().to_string(), &["line 4", "64"]);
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
