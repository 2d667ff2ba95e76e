//! `arrowroot run --report`.

use crate::support::*;

#[test]
fn each_algorithm_gets_its_picture() {
    let lab = Lab::new();
    lab.run_line("init .").ok();
    for (pipeline, words) in [
        ("ownership", &["Who owns what", ">60%<", "Ada Sample  26.23%", "Check passed", "<td"][..]),
        ("beneficial_owners", &["Findings", "Ada Sample → Demo Holding"]),
        (
            "sanctions",
            &["Blocked companies", "blocked  55%  certain", ">listed<", "Mock Bank (90%) → Example Ferries (20%)"],
        ),
        ("share_bands", &[">50–75%<", "Ada Sample  12.5–37.5%  possible", "among the owners of Demo Holding"]),
        ("organizations", &["Merges and splits", "class=\"merged\"", "class=\"split\"", "retail #1"]),
        ("scenarios", &["The dendrogram", "Water levels: storm", "class=\"water\"", "mill pond"]),
        ("depressions", &["9 by 7 cells, with 3 lakes", "data:image/png"]),
        ("bridge", &["busiest nodes", "Cut to the top 15 of 18 edges", "Jumps per turn", "seed 1"]),
        ("nearest", &["busiest nodes", "went back to their start, of 100 for each start"]),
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
  - { name: h, beneficial_owners: { holdings: t, controls: t } }
  - { name: i, sanctions_screen: { holdings: t, listed: t } }
  - { name: j, ownership_paths: { holdings: t, pairs: t } }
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

/// The report of one step, which may read `h.csv`.
fn report_of(lab: &Lab, step: &str) -> String {
    lab.write("p.yaml", format!("steps: [{{ name: a, {step} }}]"));
    lab.run_line("run p.yaml --report report.html").ok();
    let page = lab.read("report.html");
    assert!(!page.contains("could not be"), "{page}");
    page
}

#[test]
fn bands_are_drawn_as_the_call_read_them() {
    let lab = Lab::new();
    lab.write(
        "h.csv",
        "owner,owned,share,valid_until\nAda,Top,>50,\nTOP,Mill,24,\nMill,Mill,20,\nTrust,Mill,32,\nCleo,Mill,,\nGone,Mill,24,2020-01-01\n",
    );
    lab.write("c.csv", "owner,owned\nDan,Trust\n");
    for engine in ["memory", "relational"] {
        let options = format!("unit: percent, as_of: '2024-01-01', outstanding: true, ids: loose, engine: {engine}");
        let page = report_of(&lab, &format!("beneficial_owners: {{ holdings: h.csv, controls: c.csv, {options} }}"));
        assert_holds(
            &page,
            &[
                "(&#62;50–100%) → Mill (30%)",
                "Dan → Trust (control) → Mill (40%)",
                "Cleo in Mill: possible, by stake",
                "class=\"arrow control\"",
                "class=\"arrow possible\"",
                "among the owners of Trust",
                "untraced  85%",
                "Dan  through control  certain",
            ],
        );
        assert!(!page.contains("Gone"), "{page}");
    }
}

#[test]
fn a_large_register_is_cut_and_an_empty_result_has_no_picture() {
    let lab = Lab::new();
    lab.write(
        "h.csv",
        (0..300).fold("owner,owned,share\n".to_string(), |rows, n| rows + &format!("{n},{},>90%\n", n + 1)),
    );
    let page = report_of(&lab, "beneficial_owners: { holdings: h.csv }");
    assert_holds(&page, &["Cut to the top 20 of 300 findings", "Cut to the top 20 of 300 companies"]);
    assert!(page.len() < 100_000);

    lab.write("h.csv", "owner,owned,share\nAda,Mill,0.1\n");
    lab.write("l.csv", "node\nAda\n");
    for (step, words) in [
        ("ownership_audit: { holdings: h.csv }", "The audit found nothing."),
        ("sanctions_screen: { holdings: h.csv, listed: l.csv }", "No company is blocked"),
    ] {
        let page = report_of(&lab, step);
        assert_holds(&page, &[words]);
        assert_eq!(page.matches("<svg role").count(), 1, "only the steps are drawn");
    }
}

#[test]
fn a_report_is_named_as_html_whatever_its_folder() {
    let lab = Lab::new();
    lab.write("p.yaml", "steps: [{ name: a, sql: SELECT 1 AS n }]");
    let refused = lab.run_line("run p.yaml --report site.html/data.csv").says(&["not the name of an HTML file"]);
    assert_eq!(refused.code, Some(2));
}
