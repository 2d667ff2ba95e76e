//! The functions that take bands, against a naive program in exact fractions that lists every path.

use std::collections::{BTreeMap, BTreeSet};

use arrowroot::Engine;
use num_rational::BigRational;

use crate::support::{Rows, assert_rows, query, row, values};

const NODES: usize = 8;

/// A fraction, plus a multiple of something infinitely small. The derived order is the right one.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Exact(BigRational, BigRational);

fn percent(value: i64, tilt: i64) -> Exact {
    Exact(BigRational::new(value.into(), 100.into()), BigRational::from_integer(tilt.into()))
}

impl Exact {
    fn plus(self, other: &Self) -> Self {
        Self(self.0 + &other.0, self.1 + &other.1)
    }

    fn minus(self, other: &Self) -> Self {
        Self(self.0 - &other.0, self.1 - &other.1)
    }

    fn times(&self, other: &Self) -> Self {
        Self(&self.0 * &other.0, &self.0 * &other.1 + &self.1 * &other.0)
    }

    fn capped(self) -> Self {
        self.min(percent(100, 0))
    }

    fn is_positive(&self) -> bool {
        *self > Self::default()
    }

    fn shown(&self) -> String {
        let [above, below] = [self.0.numer(), self.0.denom()].map(|part| part.to_string().parse::<f64>().unwrap());
        format!("{:?}", above / below)
    }
}

fn sum(terms: impl IntoIterator<Item = Exact>) -> Exact {
    terms.into_iter().fold(Exact::default(), |sum, term| sum.plus(&term))
}

/// How each is written, and its ends with their tilts. They meet the thresholds often.
const BANDS: [(&str, [(i64, i64); 2]); 14] = [
    ("'(25%, 50%]'", [(25, 1), (50, 0)]),
    ("'(50%, 75%)'", [(50, 1), (75, -1)]),
    ("'75%+'", [(75, 0), (100, 0)]),
    ("'25-50%'", [(25, 0), (50, 0)]),
    ("'>50%'", [(50, 1), (100, 0)]),
    ("'<25%'", [(0, 0), (25, -1)]),
    ("'<50%'", [(0, 0), (50, -1)]),
    ("'(0%, 5%]'", [(0, 1), (5, 0)]),
    ("'10%'", [(10, 0); 2]),
    ("'25%'", [(25, 0); 2]),
    ("'50%'", [(50, 0); 2]),
    ("'60%'", [(60, 0); 2]),
    ("'100%'", [(100, 0); 2]),
    ("NULL", [(0, 0), (100, 0)]),
];

struct Register {
    rows: Vec<(usize, usize, usize)>,
    controls: Vec<(usize, usize)>,
    /// The lower and the upper bounds, by owner and company.
    links: [BTreeMap<(usize, usize), Exact>; 2],
}

impl Register {
    fn random(seed: u64) -> Self {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut pair = |is_any: bool| {
            let owned = random.usize(2..NODES);
            (random.usize(..if is_any { NODES } else { owned }), owned, random.usize(..BANDS.len()))
        };
        let rows: Vec<_> = (0..11).map(|row| pair(row % 4 == 0)).collect();
        let controls = [pair(seed.is_multiple_of(3))].map(|(owner, owned, _)| (owner, owned)).into();
        let added = |side: usize| {
            let mut links: BTreeMap<_, Exact> = BTreeMap::new();
            for &(owner, owned, band) in &rows {
                let (link, (value, tilt)) = (links.entry((owner, owned)).or_default(), BANDS[band].1[side]);
                *link = link.clone().plus(&percent(value, tilt));
            }
            links.into_iter().map(|(pair, share)| (pair, share.capped())).collect::<BTreeMap<_, _>>()
        };
        let (lower, mut upper) = (added(0), added(1));
        for (pair, most) in &mut upper {
            let total = sum(lower.iter().filter(|(other, _)| other.1 == pair.1).map(|(_, share)| share.clone()));
            if total <= percent(100, 0) {
                *most = most.clone().min(percent(100, 0).minus(&total).plus(&lower[pair]));
            }
        }
        Self { rows, controls, links: [lower, upper] }
    }

    fn holdings(&self) -> String {
        let rows = self.rows.iter().map(|&(owner, owned, band)| format!("({owner}, {owned}, {})", BANDS[band].0));
        values("owner, owned, share", &rows.collect::<Vec<_>>().join(", "))
    }

    fn direct(&self, side: usize, owner: usize, owned: usize) -> Exact {
        self.links[side].get(&(owner, owned)).filter(|_| owner != owned).cloned().unwrap_or_default()
    }

    fn paths(&self, side: usize, path: &[usize], target: usize) -> Exact {
        let last = path[path.len() - 1];
        if last == target {
            return percent(100, 0);
        }
        let next = (0..NODES).filter(|next| !path.contains(next) && self.direct(side, last, *next).is_positive());
        sum(next.map(|next| self.direct(side, last, next).times(&self.paths(side, &[path, &[next]].concat(), target))))
    }

    fn total(&self, side: usize, owner: usize, owned: usize) -> Exact {
        if owner == owned { Exact::default() } else { self.paths(side, &[owner], owned).capped() }
    }

    fn pooled(&self, side: usize, owners: &BTreeSet<usize>, owned: usize) -> Exact {
        sum(owners.iter().map(|&owner| self.direct(side, owner, owned))).capped()
    }

    /// The seeds, and all that falls to them.
    fn closure(seeds: &[usize], falls: impl Fn(&BTreeSet<usize>, usize) -> bool) -> BTreeSet<usize> {
        (0..NODES).fold(seeds.iter().copied().collect(), |taken: BTreeSet<usize>, _| {
            (0..NODES).filter(|&node| taken.contains(&node) || falls(&taken, node)).collect()
        })
    }

    fn controlled(&self, side: usize, owner: usize) -> BTreeSet<usize> {
        let mut taken = Self::closure(&[owner], |taken, node| {
            self.pooled(side, taken, node) > percent(50, 0)
                || taken.iter().any(|&by| self.controls.contains(&(by, node)))
        });
        taken.remove(&owner);
        taken
    }

    fn is_held(&self, node: usize) -> bool {
        (0..NODES).any(|owner| self.direct(1, owner, node).is_positive())
    }

    fn bounds(&self, least: Exact) -> Rows {
        let totals = pairs().map(|(owner, owned)| (owner, owned, [0, 1].map(|side| self.total(side, owner, owned))));
        let kept = totals.filter(|(_, _, [_, most])| most.is_positive() && *most >= least);
        kept.map(|(owner, owned, [least, most])| row![owner, owned, least.shown(), most.shown()]).collect()
    }

    fn beneficial_owners(&self, reaches: impl Fn(Exact) -> bool) -> Rows {
        let controlled = [0, 1].map(|side| (0..NODES).map(|owner| self.controlled(side, owner)).collect::<Vec<_>>());
        let grounds = |side: usize, person: usize, company: usize| {
            let (own, has_stake) = (&controlled[side][person], |owned| reaches(self.total(side, person, owned)));
            let others = self.pooled(side, own, company);
            let tests = [
                ("stake", has_stake(company)),
                ("control", own.contains(&company)),
                (
                    "controlled_stakes",
                    others.is_positive() && reaches(others.plus(&self.direct(side, person, company)).capped()),
                ),
                (
                    "stake_in_controller",
                    (0..NODES).any(|other| controlled[side][other].contains(&company) && has_stake(other)),
                ),
            ];
            tests.iter().filter(|test| test.1).map(|test| test.0).collect::<Vec<_>>().join("+")
        };
        let is_person =
            |node| !self.is_held(node) && !self.controls.iter().any(|&(by, owned)| owned == node && by != node);
        let finding = |(person, company)| {
            let found = [0, 1].into_iter().map(|side| (side, grounds(side, person, company)));
            let (side, grounds) = found.into_iter().find(|(_, grounds)| !grounds.is_empty())?;
            let [least, most] = [0, 1].map(|side| self.total(side, person, company).shown());
            Some(row![person, company, least, most, ["certain", "possible"][side], grounds])
        };
        pairs().filter(|&(owner, _)| is_person(owner)).filter_map(finding).collect()
    }

    fn screen(&self, listed: &[usize], reaches: impl Fn(Exact) -> bool) -> Rows {
        let blocked = [0, 1].map(|side| Self::closure(listed, |taken, node| reaches(self.pooled(side, taken, node))));
        let is_result = |node: &usize| blocked[1].contains(node) && !listed.contains(node);
        let finding = |node: usize| {
            let leads_here = |party: &&usize| {
                let falls =
                    |taken: &BTreeSet<usize>, next| is_result(&next) && self.pooled(1, taken, next).is_positive();
                Self::closure(&[**party], falls).contains(&node)
            };
            let parties: Vec<String> = listed.iter().filter(leads_here).map(usize::to_string).collect();
            let [least, most] = [0, 1].map(|side| self.pooled(side, &blocked[side], node).shown());
            row![node, least, most, if blocked[0].contains(&node) { "certain" } else { "possible" }, parties.join("+")]
        };
        (0..NODES).filter(is_result).map(finding).collect()
    }

    fn untraced(&self) -> Rows {
        let gap = |node| {
            percent(100, 0).minus(&sum(self.links[0].iter().filter(|link| link.0.1 == node).map(|link| link.1.clone())))
        };
        let companies: BTreeSet<usize> = self.rows.iter().map(|row| row.1).collect();
        let stops =
            |owned| (0..NODES).filter(move |&stop| stop == owned || self.is_held(stop)).map(move |stop| (owned, stop));
        let share = |(owned, stop): (usize, usize)| {
            let share = self.paths(0, &[stop], owned).capped().times(&gap(stop));
            (share.0 > BigRational::default()).then(|| row![owned, stop, share.shown()])
        };
        companies.into_iter().flat_map(stops).filter_map(share).collect()
    }
}

fn pairs() -> impl Iterator<Item = (usize, usize)> {
    (0..NODES).flat_map(|owner| (0..NODES).filter(move |&owned| owned != owner).map(move |owned| (owner, owned)))
}

fn agrees(engine: Engine, seed: u64) {
    let register = Register::random(seed);
    let (holdings, is_inclusive) = (register.holdings(), seed.is_multiple_of(2));
    let reaches = |threshold| {
        move |total: Exact| total > percent(threshold, 0) || (is_inclusive && total == percent(threshold, 0))
    };
    // Every third register is asked about one company, which takes the other direction.
    let company = seed.is_multiple_of(3).then(|| register.rows[1].1.to_string());
    let check = |columns: &str, call: String, mut expected: Rows, owned_at: Option<usize>| {
        let mut sql = format!("SELECT {columns} FROM {call}");
        if let Some((company, column)) = company.as_ref().zip(owned_at) {
            sql += &format!(" WHERE owned = {company}");
            expected.retain(|row| row[column] == *company);
        }
        assert_rows(query(engine, &sql), expected, (engine, seed, sql));
    };
    let least = if is_inclusive { 25 } else { 0 };
    check(
        "*",
        format!("ownership_bounds({holdings}, min_share => {least} / 100.0)"),
        register.bounds(percent(least, 0)),
        Some(1),
    );
    let controls = values("owner, owned", &format!("{:?}", register.controls[0]));
    check(
        "owner, owned, at_least, at_most, verdict, array_to_string(grounds, '+')",
        format!("beneficial_owners({holdings}, {controls}, inclusive => {is_inclusive})"),
        register.beneficial_owners(reaches(25)),
        Some(1),
    );
    check(
        "node, at_least, at_most, verdict, array_to_string(listed, '+')",
        format!("sanctions_screen({holdings}, {}, inclusive => {is_inclusive})", values("node", "(0), (3)")),
        register.screen(&[0, 3], reaches(50)),
        None,
    );
    check("*", format!("untraced({holdings})"), register.untraced(), Some(0));
}

#[test]
fn the_kernels_agree_with_exact_fractions() {
    (0..120).for_each(|seed| agrees(Engine::Memory, seed));
}

#[test]
fn the_rounds_agree_with_exact_fractions() {
    (0..6).for_each(|seed| agrees(Engine::Relational, seed));
}
