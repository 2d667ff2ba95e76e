//! Columns by name, within a file and across the files of a table.

use hashbrown::HashMap;

use super::typing::Profile;
use crate::error::{Result, error, nearest};

/// For every format. The time to plan a query grows with the square of its columns.
pub(crate) const MAX_COLUMNS: usize = 20_000;

/// The caller names the file.
pub(crate) fn check_width(columns: usize) -> Result<()> {
    if columns <= MAX_COLUMNS {
        return Ok(());
    }
    Err(error!("there are more columns than the limit of {MAX_COLUMNS}")
        .with_help("save the table in long form, with a row for each value"))
}

/// Where each name stands, in any letter case.
#[derive(Default)]
pub(super) struct Positions(HashMap<String, usize>);

impl Positions {
    pub fn of(names: &[String]) -> Self {
        Self(names.iter().enumerate().rev().map(|(index, name)| (name.to_lowercase(), index)).collect())
    }

    pub fn get(&self, name: &str) -> Option<usize> {
        self.0.get(&name.to_lowercase()).copied()
    }
}

/// What the values of each column have shown, in the order in which the columns first came.
#[derive(Default)]
pub(super) struct Columns {
    pub names: Vec<String>,
    pub profiles: Vec<Profile>,
    pub positions: Positions,
}

impl Columns {
    /// Gives the column's position.
    pub fn absorb(&mut self, name: &str, profile: Profile) -> Result<usize> {
        let position = *self.positions.0.entry(name.to_lowercase()).or_insert(self.names.len());
        if position == self.names.len() {
            check_width(position + 1)?;
            self.names.push(name.to_string());
            self.profiles.push(Profile::default());
        }
        self.profiles[position].absorb(profile);
        Ok(position)
    }

    fn absent_from<'a>(&'a self, other: &Self) -> Vec<&'a str> {
        self.names.iter().map(String::as_str).filter(|name| other.positions.get(name).is_none()).collect()
    }

    /// A column that only this file has, and one that only the earlier files have, if they look like one column under
    /// two names or the files like different tables. To add or drop a column is no mistake.
    pub fn mismatch<'a>(&'a self, earlier: &'a Self) -> Option<[&'a str; 2]> {
        const COMPARED: usize = 100;
        let (new, lacking) = (self.absent_from(earlier), earlier.absent_from(self));
        let first = [*new.first()?, *lacking.first()?];
        let alike = |&name: &&'a str| Some([name, nearest(name, lacking.iter().copied().take(COMPARED))?]);
        let shares_little = self.names.len() - new.len() <= new.len().min(lacking.len());
        new.iter().take(COMPARED).find_map(alike).or(shares_little.then_some(first))
    }
}
