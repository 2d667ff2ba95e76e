//! `arrowroot run --report`.

use crate::support::*;

#[test]
fn each_algorithm_gets_its_picture() {
    let lab = Lab::new();
    lab.run_line("init .").ok();
    for (pipeline, words) in [
        ("ownership", &["Who owns what", ">60%<", "Ada Sample  26.23%", "Check passed", "<td"][..]),
        ("beneficial_owners", &["Findings", "Ada Sample → Demo Holding"]),
        ("organizations", &["Merges and splits", "class=\"merged\"", "class=\"split\"", "retail #1"]),
        ("scenarios", &["The dendrogram", "Water levels: storm", "class=\"water\"", "mill pond"]),
        ("depressions", &["Cut to the top 31 of", "Nodes in each component"]),
        ("bridge", &["busiest nodes", "Cut to the top 15 of 18 edges", "Jumps per turn", "seed 1"]),
    ] {
        // The second run would skip steps, were it not for the report.
        lab.run_line(&format!("run pipelines/{pipeline}.yaml")).ok();
        lab.run_line(&format!("run pipelines/{pipeline}.yaml --report report.html")).ok();
        let page = lab.read("report.html");
        assert_holds(&page, words);
        assert!(["could not be drawn", "<script", "://", "NaN"].iter().all(|word| !page.contains(word)), "{page}");
    }
}

#[test]
fn names_stay_text_and_a_failed_run_is_reported() {
    let (lab, name) = (Lab::new(), "<i>&'");
    let header = "owner,owned,share,src,dst,weight,node,ceiling,scenario,seq,op,label,<i>";
    lab.write("t.csv", format!("{header}\n{name},b,0.5,{name},b,1,{name},0,{name},1,add_node,{name},x\n"));
    lab.write(
        "p.yaml",
        "sources: { t: t.csv }
steps:
  - { name: a, ownership: { holdings: t } }
  - { name: b, flood: { edges: t, ceilings: t } }
  - { name: c, organization_events: { changes: t } }
  - { name: d, sql: SELECT * FROM random_walk(t) }
  - { name: e, ownership: { holdings: t, min_share: 1 } }
  - { name: f, sql: SELECT * FROM t, checks: [{ none: \"SELECT * FROM f WHERE owner <> '<i>'\" }] }
  - { name: g, sql: SELECT * FROM f }",
    );
    lab.run_line("run p.yaml --report report.html").fails(&["a check failed"]);
    let page = lab.read("report.html");
    assert_holds(
        &page,
        &["&#60;i&#62;&#38;&#39;", "The run failed", "Check failed", "not run", "memory may be too large"],
    );
    assert!(!page.contains("<i>") && !page.contains("could not be drawn"), "{page}");
}

#[test]
fn a_report_is_named_as_html_whatever_its_folder() {
    let lab = Lab::new();
    lab.write("p.yaml", "steps: [{ name: a, sql: SELECT 1 AS n }]");
    let refused = lab.run_line("run p.yaml --report site.html/data.csv").says(&["not the name of an HTML file"]);
    assert_eq!(refused.code, Some(2));
}
