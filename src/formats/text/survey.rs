//! The first pass over a table of text, which settles its columns and their types.

use super::cells::ParseWarning;
use super::columns::{Columns, Positions};
use super::dates::DateProfile;
use super::decimal::{Evidence, Shown, decimal_mark};
use super::decode::guess_code_page;
use super::reader::{Block, Layout};
use super::typing::{ColumnType, Profile};
use crate::error::{At, Error, ErrorKind, Result};
use crate::formats::format::ReadOptions;
use crate::runtime::threads::map_ahead;
use crate::storage::{File, Storage};

/// What a pass over one file found.
#[derive(Default)]
struct FileProfile {
    columns: Columns,
    warnings: Vec<ParseWarning>,
    cautions: Vec<ParseWarning>,
}

impl FileProfile {
    fn of(storage: &Storage, file: &File, layout: &impl Layout, options: &ReadOptions) -> Result<Self> {
        let dates = Positions::of(&options.dates);
        let profile_block = move |block: Block| {
            let cells = block()?;
            let profile = |(index, name): (usize, &String)| match dates.get(name) {
                Some(_) => Profile::of_dates(DateProfile::of(cells.column(index))),
                None => Profile::of(&cells, index),
            };
            let profiles: Vec<Profile> = cells.names.iter().enumerate().map(profile).collect();
            Ok((cells.names, profiles, cells.warnings, cells.cautions))
        };
        let mut found = Self::default();
        for part in map_ahead(layout.blocks(storage, file)?, profile_block) {
            storage.monitor.check_interrupt()?;
            let (names, profiles, warnings, cautions) = part?;
            for (name, profile) in names.iter().zip(profiles) {
                found.columns.absorb(name, profile).at(&file.location)?;
            }
            warnings.into_iter().for_each(|warning| warning.add_to(&mut found.warnings));
            cautions.into_iter().for_each(|caution| caution.add_to(&mut found.cautions));
        }
        Ok(found)
    }

    /// With the first layout under which the whole file can be read. What is read to detect it is no part of the `pass`.
    fn with_layout<L: Layout>(
        storage: &Storage,
        pass: &Storage,
        file: &File,
        options: &ReadOptions,
    ) -> Result<(Self, L)> {
        let read = |layout: L| Ok((Self::of(pass, file, &layout, options)?, layout));
        let attempt = |options: &ReadOptions| {
            L::detect(storage, file, options).and_then(read).or_else(|fault: Error| {
                if fault.kind() != ErrorKind::Other {
                    return Err(fault);
                }
                let mut attempts = L::second_guesses(storage, file, options).into_iter().map(read);
                let is_layout_fault = |other: &Error| other.kind() == ErrorKind::Other;
                attempts.find(|attempt| !attempt.as_ref().is_err_and(is_layout_fault)).unwrap_or(Err(fault))
            })
        };
        match attempt(options) {
            Err(fault) if fault.kind() == ErrorKind::Encoding && options.encoding.is_none() => {
                let encoding = Some(guess_code_page(storage, file)?.ok_or(fault)?);
                attempt(&ReadOptions { encoding, ..options.clone() })
            }
            other => other,
        }
    }
}

/// How one file of a table is read.
#[derive(Debug)]
pub(super) struct Part<L> {
    pub layout: L,
    /// The table's columns of fractions that have a decimal comma in this file, in order.
    pub decimal_commas: Vec<usize>,
}

#[derive(Debug, Clone)]
pub(super) struct TextColumn {
    pub name: String,
    /// Its name in the files, which is another for a copy.
    pub source: String,
    pub column_type: ColumnType,
    /// One of its values, if they are text that holds dates in another spelling than ISO's.
    pub text_date: Option<String>,
}

pub(super) struct Survey<L> {
    pub parts: Vec<Part<L>>,
    pub columns: Vec<TextColumn>,
}

impl<L: Layout> Survey<L> {
    pub fn of(storage: &Storage, files: &[File], options: &ReadOptions) -> Result<Self> {
        let (mut whole, mut parts, mut shown) = (Columns::default(), Vec::new(), Vec::new());
        // For each column, what each file that has it has shown.
        let mut by_file: Vec<Vec<(usize, Profile)>> = Vec::new();
        let (text, mut has_mismatch) = (Positions::of(&options.text), false);
        let pass = storage.for_pass("finding the types in", files);
        for (index, file) in files.iter().enumerate() {
            storage.monitor.set_activity(format!("reading {}", file.location));
            let (FileProfile { mut columns, warnings, cautions }, layout) =
                FileProfile::with_layout::<L>(storage, &pass, file, options)?;
            let placed = |notice: ParseWarning| format!("{}, line {}: {}", file.location, notice.line, notice.what);
            warnings.into_iter().try_for_each(|warning| storage.monitor.warn(placed(warning)))?;
            cautions.into_iter().try_for_each(|caution| storage.monitor.caution(placed(caution)))?;
            if !L::HAS_OPEN_COLUMNS
                && !has_mismatch
                && let Some([new, lacking]) = columns.mismatch(&whole)
            {
                has_mismatch = true;
                storage.monitor.caution(format!(
                    "{} has the column {new} and lacks {lacking}, unlike the files before it, so each is NULL where it \
                     is missing; if they are one column, give it one name, and if the files are different tables, \
                     narrow the location",
                    file.location
                ))?;
            }
            for (name, profile) in columns.names.iter().zip(&mut columns.profiles) {
                if text.get(name).is_some() {
                    profile.keep_text();
                }
                let column = whole.absorb(name, profile.clone()).at(&file.location)?;
                by_file.resize_with(whole.names.len(), Vec::new);
                by_file[column].push((index, profile.clone()));
            }
            shown.push(Shown::by(&columns.profiles));
            parts.push(Part { layout, decimal_commas: Vec::new() });
        }
        let is_unknown = |name: &&String| !whole.names.is_empty() && whole.positions.get(name).is_none();
        if let Some(name) = options.text.iter().chain(&options.dates).find(is_unknown) {
            return Err(Error::unknown("column", name, whole.names.iter().map(String::as_str)).at(&files[0].location));
        }
        let in_table = Shown::by(by_file.iter().flatten().map(|(_, profile)| profile));
        let mut survey = Self { parts, columns: Vec::new() };
        let mut first_doubt = None;
        for (column, ((name, profile), own)) in whole.names.into_iter().zip(whole.profiles).zip(by_file).enumerate() {
            let in_column = Shown::by(own.iter().map(|(_, profile)| profile));
            let mark_in = |(file, own): &(usize, Profile)| {
                let has_semicolons = survey.parts[*file].layout.has_semicolons();
                let in_file = shown[*file];
                decimal_mark(own, &Evidence { given: options.decimal, has_semicolons, in_file, in_column, in_table })
            };
            let marks: Option<Vec<_>> = own.iter().map(mark_in).collect();
            let column_type = profile.settle(marks.is_some(), options.day_first).map_err(|fault| {
                let is_at_fault = |(_, own): &&(usize, Profile)| {
                    own.settle(false, options.day_first).is_err_and(|own| own.message() == fault.message())
                };
                let file = own.iter().find(is_at_fault).map_or(0, |(file, _)| *file);
                fault.at(format!("{}, column {name}", files[file].location))
            })?;
            for ((file, own), decimal) in
                own.iter().zip(marks.filter(|_| column_type == ColumnType::Float).unwrap_or_default())
            {
                survey.parts[*file].decimal_commas.extend((decimal.mark == b',').then_some(column));
                if decimal.is_doubtful && first_doubt.is_none() {
                    first_doubt = own
                        .doubt(decimal.mark, L::ADVICE.function)
                        .map(|doubt| format!("{}, column {name}: {doubt}", files[*file].location));
                }
            }
            let text_date = profile.text_date().filter(|_| column_type == ColumnType::Text);
            survey.columns.push(TextColumn { source: name.clone(), name, column_type, text_date });
        }
        first_doubt.map_or(Ok(()), |doubt| storage.monitor.caution(doubt))?;
        Ok(survey)
    }
}
