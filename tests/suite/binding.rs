//! The functions in a user's own `SessionContext`, and their plan node.

use std::sync::Arc;

use arrowroot::datafusion::execution::runtime_env::RuntimeEnvBuilder;
use arrowroot::datafusion::prelude::{SessionConfig, SessionContext};
use arrowroot::{Engine, Notice, Settings};

use crate::support::*;

fn holdings(rows: &str) -> String {
    values("owner, owned, share", rows)
}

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
        [Notice::Warning("holdings: skipped 1 row with no owner or owned or share; ownership_bounds and beneficial_owners keep a link whose share is unknown".to_string())]
    );
    let fault =
        run("SELECT * FROM ownership_audit((SELECT value AS owner, 0 AS owned, 0 AS share FROM range(100000)))")
            .unwrap_err();
    assert_holds(&fault.to_string(), &["ownership_audit needs at least", "--memory-limit"]);
    assert_eq!(context.runtime_env().memory_pool.reserved(), 0);
}
