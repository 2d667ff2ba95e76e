//! The order of the steps, from the tables that their SQL and their arguments name.

use std::collections::BTreeSet;

use super::definition::{Action, Step, table_argument};
use super::previous::PREVIOUS;
use super::sql::Sql;
use super::yaml::Place;
use crate::error::{Error, ErrorKind, Result, error, nearest};

/// The selected steps, or all, and those that they read. Each comes after all that it reads.
pub(super) fn in_order<'a>(steps: &'a [Step], selected: &[String]) -> Result<Vec<&'a Step>> {
    let select = |name: &String| {
        let unknown = || Error::unknown("step", name, names(steps)).at("--select").of_kind(ErrorKind::Usage);
        find(steps, &name.to_lowercase()).ok_or_else(unknown)
    };
    let wanted: Vec<&Step> = if selected.is_empty() {
        steps.iter().collect()
    } else {
        selected.iter().map(select).collect::<Result<_>>()?
    };
    let (mut ordered, mut done) = (Vec::new(), BTreeSet::new());
    for first in wanted {
        if done.contains(&first.name) {
            continue;
        }
        // A depth-first search: each step on the path reads the next.
        let mut path = vec![(first, dependencies(steps, first)?.into_iter())];
        while let Some((step, unvisited)) = path.last_mut() {
            let step = *step;
            let Some(next) = unvisited.find(|other| !done.contains(&other.name)) else {
                done.insert(&step.name);
                ordered.push(step);
                path.pop();
                continue;
            };
            if let Some(start) = path.iter().position(|(earlier, _)| earlier.name == next.name) {
                let cycle: Vec<&str> = path[start..].iter().map(|(step, _)| &*step.name).chain([&*next.name]).collect();
                return Err(error!("{}: the steps read each other in a cycle: {}", step.place, cycle.join(" -> "))
                    .with_help("a step that builds on its own rows needs `iterate`"));
            }
            path.push((next, dependencies(steps, next)?.into_iter()));
        }
    }
    Ok(ordered)
}

/// The steps and sources that must be planned before a step.
fn dependencies<'a>(steps: &'a [Step], step: &Step) -> Result<Vec<&'a Step>> {
    let (mut found, mut later_queries) = (Vec::new(), Vec::new());
    match &step.action {
        Action::Sql(sql) if step.reads_own_output => later_queries.push(sql),
        Action::Sql(sql) => found = read_by(steps, sql)?,
        Action::Iterate(iteration) => {
            later_queries = iteration.queries();
            found = read_by(steps, later_queries.remove(0))?;
        }
        Action::Function { declaration, arguments } => {
            for (name, value, place) in
                arguments.iter().filter(|(name, ..)| !(step.reads_own_output && name == PREVIOUS))
            {
                let table = table_argument(declaration, name, value);
                found.extend(table.map(|table| require(steps, &table, place)).transpose()?);
            }
        }
    }
    // Checks, the rounds after a loop's start, and SQL with its own output as `previous` may read the step itself.
    for sql in later_queries.into_iter().chain(step.checks.iter().filter_map(|check| check.query())) {
        found.extend(read_by(steps, sql)?.into_iter().filter(|other| other.name != step.name));
    }
    Ok(found)
}

fn read_by<'a>(steps: &'a [Step], sql: &Sql) -> Result<Vec<&'a Step>> {
    let named = sql.references()?;
    // A bare name that is like no step's may be an option without its quotes, which planning explains better.
    let arguments = named.arguments.iter().filter(|name| nearest(name, names(steps)).is_some());
    arguments.chain(&named.tables).chain(&named.dotted).map(|name| require(steps, name, &sql.place)).collect()
}

fn require<'a>(steps: &'a [Step], name: &str, place: &Place) -> Result<&'a Step> {
    find(steps, name).ok_or_else(|| Error::unknown("step or source", name, names(steps)).at(place))
}

fn find<'a>(steps: &'a [Step], name: &str) -> Option<&'a Step> {
    steps.iter().find(|step| step.name == name)
}

fn names(steps: &[Step]) -> impl Iterator<Item = &str> {
    steps.iter().map(|step| step.name.as_str())
}
