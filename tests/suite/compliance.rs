//! The other measures of ownership against naive versions, and Shelob's command line.

use std::collections::{BTreeMap, BTreeSet};

use arrowroot::Engine;

use crate::ownership::{PART, Register};
use crate::support::*;

/// Adds up walks of growing length, leaving out those back into the owner.
fn sum_of_walks(rows: &[(usize, usize, f64)], nodes: usize, owner: usize, lengths: usize) -> Vec<f64> {
    let (mut current, mut total) = (vec![0.0; nodes], vec![0.0; nodes]);
    current[owner] = 1.0;
    for _ in 0..lengths {
        let mut next = vec![0.0; nodes];
        rows.iter().filter(|row| row.1 != owner).for_each(|&(from, to, share)| next[to] += current[from] * share);
        total.iter_mut().zip(&next).for_each(|(total, more)| *total += more);
        current = next;
    }
    total
}

#[test]
fn integrated_matches_a_sum_of_walks() {
    let register = Register::random(5, 25, 0.9);
    let mut totals = register.totals(usize::MAX);
    for owner in 0..register.nodes {
        let first = owner / PART * PART;
        let part: Vec<_> = register
            .rows
            .iter()
            .filter(|row| row.0 / PART == owner / PART)
            .map(|row| (row.0 - first, row.1 - first, row.2))
            .collect();
        let walks = sum_of_walks(&part, PART, owner - first, 400);
        totals.range_mut((owner, 0)..(owner + 1, 0)).for_each(|(&(_, owned), total)| total.0 = walks[owned - first]);
    }
    register.assert_stakes(&totals, "method => 'integrated'");
}

#[test]
fn large_groups_are_iterated_or_factored_to_the_same_sums() {
    // Loosely held, which is iterated, and wholly self-owned, which is factored.
    for (held, lengths) in [(0.6, 100), (1.0, 15_000)] {
        let (mut random, nodes) = (fastrand::Rng::with_seed(6), 400);
        let owners = |owned: usize| {
            [(owned + 1) % nodes, random.usize(..nodes), random.usize(..nodes), random.usize(..nodes)]
                .map(|owner| (owner, owned, held / 4.0))
        };
        let register = Register::of((0..nodes).flat_map(owners).collect());
        let (lab, walks) = (Lab::new(), sum_of_walks(&register.rows, nodes, 7, lengths));
        let call = format!("ownership({}, method => 'integrated')", register.save(&lab, ""));
        let expected = (0..nodes).filter(|&owned| owned != 7).map(|owned| row![owned, walks[owned]]).collect();
        assert_rows(query(Engine::Memory, &format!("SELECT owned, share FROM {call} WHERE owner = 7")), expected, held);
        assert_rows(
            query(Engine::Memory, &format!("SELECT share FROM {call} WHERE owned = 3 AND owner + 0 = 7")),
            vec![row![walks[3]]],
            held,
        );
    }
}

#[test]
fn shelob_matches_its_messages_one_by_one() {
    let register = Register::random(7, 25, 1.0);
    let mut totals = BTreeMap::new();
    let mut heard = BTreeSet::new();
    let mut messages: Vec<_> =
        register.links.iter().map(|(&(owner, owned), &share)| (owner, owned, owner, share)).collect();
    for round in 1..=PART {
        for &(holder, target, origin, value) in &messages {
            totals.entry((holder, target)).or_insert((0.0, round)).0 += value;
            heard.insert((holder, target, origin));
        }
        let deliveries = messages.iter().flat_map(|message| {
            register.links.keys().filter(|link| link.1 == message.0).map(move |link| (link, message))
        });
        let accepted = deliveries
            .filter(|(link, message)| link.0 != message.1 && !heard.contains(&(link.0, message.1, message.2)));
        messages = accepted.map(|(link, message)| (link.0, message.1, message.2, totals[link].0 * message.3)).collect();
    }
    register.assert_stakes(&totals, "method => 'shelob'");
}

#[test]
fn ultimate_owners_are_held_by_no_one_else() {
    let (register, lab) = (Register::random(8, 40, 1.0), Lab::new());
    let (file, totals) = (register.save(&lab, ""), register.totals(usize::MAX));
    let is_top = |owner| register.links.keys().all(|link| link.1 != owner);
    assert_on_both(
        &format!("SELECT * FROM ultimate_owners({file})"),
        &register.stakes(&totals, "", |a, _, share| is_top(a) && share > 0.25 - 1e-9),
    );
    let sql = format!(
        "SELECT * FROM ultimate_owners({file}, min_share => 0, owned => (SELECT value * 9 AS node FROM range(40)))"
    );
    assert_on_both(&sql, &register.stakes(&totals, "", |a, b, _| is_top(a) && b % 9 == 0));
}

/// Recomputes every sum until no more is taken.
fn taken_over(register: &Register, seeds: &BTreeSet<usize>, is_enough: impl Fn(f64) -> bool) -> BTreeMap<usize, f64> {
    let mut taken = BTreeMap::new();
    for _ in 0..PART {
        let mut sums = BTreeMap::new();
        for &owner in seeds.iter().chain(taken.keys()) {
            register.held_by(owner).for_each(|(owned, share)| *sums.entry(owned).or_insert(0.0) += share);
        }
        taken = sums.into_iter().filter(|&(node, sum)| !seeds.contains(&node) && is_enough(sum)).collect();
    }
    taken
}

#[test]
fn control_and_blocking_match_recomputed_sums() {
    let (register, lab) = (Register::random(9, 80, 1.0), Lab::new());
    let file = register.save(&lab, "");
    let controlled = |owner| {
        taken_over(&register, &[owner].into(), |sum| sum > 0.5 + 1e-9)
            .into_iter()
            .map(move |(owned, sum)| row![owner, owned, sum])
    };
    assert_on_both(&format!("SELECT * FROM control({file})"), &(0..register.nodes).flat_map(controlled).collect());
    let listed = (0..register.nodes).step_by(5).collect();
    for (options, bar) in [("", 0.5 - 1e-9), (", inclusive => false", 0.5 + 1e-9), (", threshold => 0.25", 0.25 - 1e-9)]
    {
        let expected =
            taken_over(&register, &listed, |sum| sum > bar).into_iter().map(|(node, sum)| row![node, sum]).collect();
        assert_on_both(
            &format!("SELECT * FROM blocked({file}, (SELECT value * 5 AS node FROM range(999)){options})"),
            &expected,
        );
    }
}

#[test]
fn the_largest_paths_are_those_of_a_full_listing() {
    let mut random = fastrand::Rng::with_seed(10);
    let register = Register::of((0..64).map(|_| (random.usize(..8), random.usize(..8), random.f64() / 5.0)).collect());
    let lab = Lab::new();
    let file = register.save(&lab, "");
    for (target, max_paths) in [(1, 1), (2, 5), (3, 20), (4, 10_000), (5, 3)] {
        let mut paths = register.paths(usize::MAX);
        paths.retain(|(path, _)| path[0] == 0 && path.ends_with(&[target]));
        paths.sort_by(|a, b| b.1.total_cmp(&a.1));
        assert!(paths.len() > 3);
        let expected = paths.iter().take(max_paths).map(|(path, share)| row![format!("{path:?}"), share]).collect();
        let sql =
            format!("SELECT * FROM ownership_paths({file}, source => 0, target => {target}, max_paths => {max_paths})");
        assert_rows(query(Engine::Memory, &sql), expected, target);
    }
    lab.try_sql(&format!("SELECT * FROM ownership_paths({file}, source => '00', target => 1)"))
        .ok()
        .says(&["source 00 is not in"]);
}

#[test]
fn the_audit_finds_each_kind_of_fault() {
    let (register, lab) = (Register::random(11, 30, 1.3), Lab::new());
    let table =
        register.rows.iter().map(|row| row![row.0, row.1, row.2.min(1.0)]).chain([row![1, 2, ""], row![1, 2, ""]]);
    let file = lab.write_rows("audited.csv", "owner,owned,share", table);
    let mut expected = rows("missing_share,2; missing_share,2");
    let reach = register.totals(usize::MAX);
    for node in 0..register.nodes {
        let held = || register.rows.iter().filter(move |row| row.1 == node);
        let repeats = (0..register.nodes).filter(|&owner| held().filter(|row| row.0 == owner).count() > 1).count();
        expected.extend(vec![row!["repeated_pair", node]; repeats]);
        expected.extend((held().map(|row| row.2.min(1.0)).sum::<f64>() > 1.0 + 1e-9).then(|| row!["over_100", node]));
        expected.extend(held().any(|row| row.0 == node && row.2 > 0.0).then(|| row!["self_holding", node]));
        expected.extend(
            register.held_by(node).any(|(owned, _)| reach.contains_key(&(owned, node))).then(|| row!["cycle", node]),
        );
    }
    assert_rows(
        query(Engine::Memory, &format!("SELECT finding, node FROM ownership_audit({file})")),
        expected,
        "audit",
    );
}

const UNEQUAL: &str = "A,B,0.5\nA,C,0.5\nC,B,0.5\nB,D,1.0\n";

#[test]
fn a_shelob_command_line_runs_unchanged() {
    let lab = Lab::new();
    lab.write("in.csv", format!("Up,down,Part\n{UNEQUAL}"));
    let line = "shelob -p Up -c down -r Part -l INFO -m local[2] -n nightly -h csv -p in.csv -tgt result";
    for (method, share) in [("", "0.75"), (" --method shelob", "0.5")] {
        lab.run_line(&format!("{line}{method}")).ok().says(&["nightly"]);
        let parts: Vec<String> = lab.files("result").into_iter().filter(|name| name.ends_with(".csv")).collect();
        assert_eq!(parts.len(), 1);
        assert_holds(&lab.read(&format!("result/{}", parts[0])), &["Up,down,Part\n", &format!("A,D,{share}\n")]);
    }
    lab.run_line(&format!("{line} --debug")).ok().says(&["FunctionExec", "finished in"]);
    assert_eq!(lab.run_line("shelob -m yarn csv -p in.csv -tgt result").says(&["local[N]", "df://"]).code, Some(2));
    lab.run_line("shelob csv -p in.csv -tgt result").fails(&["Up, down, Part", "-p"]);
}

#[cfg(not(feature = "hive"))]
#[test]
fn a_metastore_needs_its_feature() {
    let lab = Lab::new();
    lab.try_sql("FROM 'hive://127.0.0.1/kyc/links'").fails(&["--features hive"]);
    lab.run_line("shelob --metastore thrift://127.0.0.1 database -d kyc -t a -tgt b").says(&["--features hive"]);
}

#[test]
fn shelob_reads_and_writes_a_warehouse() {
    let lab = Lab::new();
    lab.write("in.csv", format!("party_id,child_id,relations_value\n{UNEQUAL}"));
    for (year, filter) in [(2025, "="), (2026, "<>")] {
        lab.save(&format!("SELECT * FROM 'in.csv' WHERE party_id {filter} 'A'"), "part.parquet").ok();
        lab.write(
            &format!("spark-warehouse/kyc.db/links/year={year}/000000_0"),
            std::fs::read(lab.path("part.parquet")).unwrap(),
        );
    }
    lab.write("spark-warehouse/kyc.db/links/_SUCCESS", "");
    lab.write("spark-warehouse/kyc.db/links/year=2025/.000000_0.crc", "checksum");
    for line in [
        "shelob database -d KYC -t links -tgt totals",
        "shelob parquet -p spark-warehouse/kyc.db/links -tgt spark-warehouse/kyc.db/totals",
    ] {
        lab.run_line(line).ok();
        assert_eq!(
            lab.sql("SELECT count(*), sum(relations_value) FROM 'spark-warehouse/kyc.db/totals'"),
            rows("6,4.0")
        );
    }
    lab.run_line("shelob database -d kyc -t links -tgt links").fails(&["own input"]);
}
