//! Table arguments, options, id types and the plan node.

use std::sync::Arc;

use arrowroot::datafusion::execution::runtime_env::RuntimeEnvBuilder;
use arrowroot::datafusion::prelude::{SessionConfig, SessionContext};
use arrowroot::{Engine, Notice, Settings};

use crate::ownership::holdings;
use crate::support::*;

#[test]
fn every_form_of_table_argument_works_in_a_users_context() {
    let lab = Lab::new();
    let file = lab.write("h.csv", "owner,owned,share\n1,2,0.5\n2,3,0.5\n");
    block_on(async {
        let context =
            SessionContext::new_with_config(SessionConfig::new().with_default_catalog_and_schema("mine", "own"));
        arrowroot::register(&context).unwrap();
        context.sql(&format!("CREATE TABLE t AS SELECT * FROM {file}")).await.unwrap();
        context.sql("CREATE VIEW v AS SELECT owner AS \"A.b\", owned AS \"OWNED\", share FROM t").await.unwrap();
        for sql in [
            "SELECT count(*) FROM ownership(t)",
            "SELECT count(*) FROM OWNERSHIP(holdings => mine.own.T) AS o WHERE o.depth > 0",
            "SELECT count(*) FROM ownership(v, owner_column => 'a.B')",
            "SELECT count(*) FROM ownership((SELECT a.* FROM t a JOIN t b USING (owner) WHERE a.share >= (SELECT min(share) FROM t)))",
            "SELECT count(*) FROM ownership(ownership(t, max_depth => 1), min_share => 1 / 4.0)",
            "WITH t AS (SELECT value AS owner, value + 1 AS owned, 1 AS share FROM range(2)) SELECT sum(share)::INT FROM ownership(t)",
            &format!("SELECT count(*) FROM ownership({file})"),
            &format!("SELECT count(*) FROM ownership(read_csv({file}, delimiter => ','))"),
        ] {
            assert_eq!(collect(context.sql(sql).await.expect(sql)).await.unwrap(), rows("3"), "{sql}");
        }
    });
}

#[test]
fn wrong_arguments_name_the_way_out() {
    let table = holdings("(1, 2, 0.5)");
    for (arguments, words) in [
        (", min_shar => 0.1", &["min_shar", "did you mean 'min_share'"][..]),
        (", method => 'path'", &["did you mean 'paths'"]),
        (", method => paths", &["single quotes"]),
        (", min_share => 25", &["from 0 to 1"]),
        (", min_share = 0.1", &["=>"]),
        (", 0.1", &["needs a name"]),
        (", unit => 'percent', unit => 'percent'", &["twice"]),
        (", share_column => 'pct'", &["no column pct", "owner, owned, share", "share_column"]),
        (", owners => 5", &["must be a table"]),
        (", owners => nowhere", &["nowhere"]),
        (", method => 'integrated', max_depth => 2", &["only with method 'paths'"]),
    ] {
        assert_refused(&format!("SELECT * FROM ownership({table}{arguments})"), words);
    }
    assert_refused("SELECT * FROM ownership()", &["holdings is missing"]);
    assert_refused(&format!("SELECT * FROM ownership({})", holdings("(1.5, 2, 0.5)")), &["1.5", "whole number"]);
}

#[test]
fn ids_come_back_in_their_type() {
    for (owner, owned, expected) in [
        ("arrow_cast(1, 'Int16')", "arrow_cast(2, 'Int16')", "Int16,1"),
        ("arrow_cast(1, 'Int8')", "arrow_cast(2, 'UInt32')", "Int64,1"),
        ("18446744073709551615", "arrow_cast(2, 'UInt64')", "UInt64,18446744073709551615"),
        ("7.0", "2", "Int64,7"),
        ("7.0", "'x'", "Utf8View,7"),
        ("arrow_cast('a', 'LargeUtf8')", "arrow_cast('b', 'LargeUtf8')", "LargeUtf8,a"),
        ("arrow_cast('a', 'Dictionary(Int8, Utf8)')", "arrow_cast('b', 'Utf8')", "Utf8,a"),
    ] {
        let sql = format!(
            "SELECT arrow_typeof(owned), owner FROM ownership((SELECT {owner} AS owner, {owned} AS owned, 0.5::DECIMAL(5, 4) AS share))"
        );
        assert_on_both(&sql, &rows(expected));
    }
}

#[test]
fn explain_reads_no_rows_and_shows_the_inputs() {
    let failing = "(SELECT 1 / (value - value) AS owner, value AS owned, 0.5 AS share FROM range(3))";
    let plan =
        query(Engine::Auto, &format!("EXPLAIN SELECT * FROM ownership({failing}) WHERE owner = 1")).concat().join("\n");
    assert_holds(plan.split_once("FunctionExec").unwrap().1, &["inputs=[holdings, owners]", "range"]);
    let plan =
        query(Engine::Relational, &format!("EXPLAIN ANALYZE SELECT * FROM ownership({})", holdings("(1, 2, 0.5)")))
            .concat()
            .join("\n");
    assert_holds(&plan, &["engine=relational, rounds="]);
}

#[test]
fn two_functions_stream_into_one_join() {
    let chain = "ownership((SELECT value AS owner, value + 1 AS owned, 1.0 AS share FROM range(700)))";
    assert_eq!(
        query(Engine::Memory, &format!("SELECT count(*) FROM {chain} a JOIN {chain} b USING (owner, owned)")),
        rows("245350")
    );
}

#[test]
fn notices_reach_the_listener_and_the_pool_is_respected() {
    let notices = Arc::new(parking_lot::Mutex::new(Vec::new()));
    let runtime = RuntimeEnvBuilder::new().with_memory_limit(1 << 20, 1.0).build_arc().unwrap();
    let context = SessionContext::new_with_config_rt(SessionConfig::new(), runtime);
    let heard = Arc::clone(&notices);
    arrowroot::register_with(&context, Settings::default().on_notice(move |notice| heard.lock().push(notice.clone())))
        .unwrap();
    let run = |sql: &str| block_on(async { collect(context.sql(sql).await?).await });
    assert_eq!(
        run(&format!("SELECT owner FROM ownership({})", holdings("(1, 2, 0.5), (1, NULL, 0.5)"))).unwrap(),
        rows("1")
    );
    assert_eq!(
        *notices.lock(),
        [Notice::Warning("holdings: skipped 1 row with no owner or owned or share".to_string())]
    );
    let fault =
        run("SELECT * FROM ownership_audit((SELECT value AS owner, 0 AS owned, 0 AS share FROM range(100000)))")
            .unwrap_err();
    assert_holds(&fault.to_string(), &["ownership_audit needs at least", "--memory-limit"]);
    assert_eq!(context.runtime_env().memory_pool.reserved(), 0);
}

#[test]
fn two_calls_of_one_function_are_two_tables() {
    let holdings = values("owner, owned, share", "(1, 2, 0.6), (2, 3, 0.6)");
    let count = |options: &str| format!("(SELECT count(*) FROM ownership({holdings}{options}) t)");
    assert_on_both(&format!("SELECT {} a, {} b", count(""), count(", min_share => 0.5")), &rows("3,2"));
    let unblocked = |node| format!("value NOT IN (SELECT node FROM blocked({holdings}, (SELECT {node} AS node)))");
    assert_on_both(&format!("SELECT * FROM range(4) WHERE {} AND {}", unblocked(3), unblocked(2)), &rows("0; 1; 2"));
    assert_on_both("SELECT (SELECT sum(value) FROM range(3)) a, (SELECT sum(value) FROM range(5)) b", &rows("3,10"));
    assert_on_both(&format!("SELECT max(ownership.depth) FROM ownership({holdings})"), &rows("2"));
}

#[test]
fn each_use_of_a_name_finds_its_own_spelling() {
    let lab = Lab::new();
    lab.write("h.csv", "Owner,Owned,Share\n1,2,0.5\n2,3,0.5\n3,4,0.05\n");
    lab.write("listed.csv", "Owner\n1\n");
    for (sql, expected) in [
        ("SELECT share FROM ownership((SELECT * FROM 'h.csv' WHERE share > 0.1)) ORDER BY share LIMIT 1", "0.25"),
        (
            "SELECT count(h.share) FROM ownership('h.csv') o JOIN 'h.csv' h ON o.owner = h.owner AND o.share = h.share",
            "3",
        ),
        ("SELECT count(*) FROM ownership('h.csv') WHERE owner IN (SELECT owner FROM 'listed.csv')", "3"),
        ("SELECT count(*) FROM ownership('h.csv') WHERE EXISTS (SELECT 1 FROM 'listed.csv' WHERE owner = 1)", "6"),
        ("SELECT owner FROM 'h.csv' h WHERE EXISTS (SELECT 1 FROM range(2) WHERE value = owner)", "1"),
        ("SELECT owned FROM 'h.csv' JOIN 'listed.csv' USING (owner)", "2"),
        ("SELECT share, count(*) AS n FROM 'h.csv' GROUP BY share HAVING share > 0.1 ORDER BY share", "0.5,2"),
        ("WITH owner AS (SELECT owner, owned, share FROM 'h.csv') SELECT count(*) FROM ownership(owner)", "6"),
    ] {
        assert_rows(lab.sql(sql), rows(expected), sql);
    }
    lab.try_sql("SELECT owner, nothing FROM 'h.csv'").fails(&["nothing"]);
    assert_eq!(lab.sql("DESCRIBE 'listed.csv'")[0][0], "Owner");
}

#[test]
fn a_label_that_is_computed_with_stays_a_number() {
    let lab = Lab::new();
    lab.write("e.csv", "src,dst\n1,2\n");
    lab.write("heights.csv", "node,height\n1,9.5\n2,100.50\n");
    for (clause, label) in
        [("ORDER BY height DESC LIMIT 1", "100.5"), ("WHERE height > 10", "100.5"), ("WHERE node = 2", "100.50")]
    {
        let labels = format!("(SELECT node, height AS label FROM 'heights.csv' {clause})");
        let sql = format!("SELECT node, label FROM organizations('e.csv', {labels}) WHERE label IS NOT NULL");
        assert_eq!(lab.sql(&sql), [["2", label]], "{clause}");
    }
}
