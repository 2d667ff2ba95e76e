//! Folders whose Parquet files are not simply their table: a log or a naming scheme says which of them count.

use super::parquet::PARQUET;
use super::registry::format_by_name;
use crate::error::{Error, Result, error};
use crate::storage::{File, Location, Storage};

pub(super) const DELTA_LOG: &str = "_delta_log";

const EXPORT: &str = "write it out as Parquet or Delta, with Spark, Trino or Hive, and read that";

/// A kind of table that is known by a subfolder of its own.
struct Layout {
    subfolder: &'static str,
    /// Whether the names in that subfolder bear it out.
    confirms: Option<fn(&str) -> bool>,
    /// Whether a file below the table's folder may be the table's, and is not just kept there.
    claims: fn(&Location) -> bool,
    name: &'static str,
    way_out: &'static str,
}

fn is_columnar(file: &Location) -> bool {
    format_by_name(file).is_none_or(|format| format.name() == PARQUET.name())
}

/// As in `v3.metadata.json` or `00003-UUID.metadata.json`.
fn is_iceberg_metadata(name: &str) -> bool {
    name.contains(".metadata.json") && name.trim_start_matches('v').starts_with(|c: char| c.is_ascii_digit())
}

/// Delta comes first, since a Delta table may keep metadata for the others' readers too.
const LAYOUTS: [Layout; 4] = [
    Layout {
        subfolder: DELTA_LOG,
        confirms: None,
        claims: is_columnar,
        name: "a Delta table",
        way_out: "name each table's own folder in FROM, and put them together with UNION ALL",
    },
    Layout {
        subfolder: "metadata",
        confirms: Some(is_iceberg_metadata),
        claims: is_columnar,
        name: "an Iceberg table",
        way_out: "write it out as Parquet or Delta, with Spark, Trino or PyIceberg, and read that",
    },
    Layout { subfolder: ".hoodie", confirms: None, claims: is_columnar, name: "a Hudi table", way_out: EXPORT },
    Layout {
        subfolder: "_spark_metadata",
        confirms: None,
        claims: |file| file.name().starts_with("part-"),
        name: "the output of a Spark streaming job",
        way_out: "read it with Spark, write it out as Parquet or Delta, and read that",
    },
];

/// `base_0000001`, `delta_0000002_0000002_0000` and the like. Hive pads its write ids to seven digits, which tells
/// them from the years and dates in other folders' names.
fn is_acid_folder(name: &str, file: &Location) -> bool {
    let Some(ids) = ["base_", "delta_", "delete_delta_"].iter().find_map(|kind| name.strip_prefix(kind)) else {
        return false;
    };
    let is_number = |id: &str| id.trim_start_matches(['v', '-']).bytes().all(|byte| byte.is_ascii_digit());
    let first = ids.split('_').next().unwrap_or_default();
    ids.split('_').all(is_number)
        && first.len() >= 7
        && ((first.len() == 7 && first.starts_with('0'))
            || first.starts_with('-')
            || ids.contains("_v")
            || file.name().starts_with("bucket_"))
}

fn acid_table(file: &Location) -> Option<Location> {
    let folders =
        std::iter::successors(Some(file.parent()), |folder| (!folder.name().is_empty()).then(|| folder.parent()));
    folders.into_iter().find(|folder| is_acid_folder(folder.name(), file)).map(|folder| folder.parent())
}

fn refusal(location: &Location, table: &Location, name: &str, way_out: &str) -> Error {
    let subject = match location.canonical() == table.canonical() {
        true => format!("{location} is {name}"),
        false => format!("{location} takes in files of {table}, which is {name}"),
    };
    error!("{subject}; read as plain files, it would also give rows that were deleted, replaced or never committed")
        .with_help(way_out)
}

/// Looks at the files that a folder or glob gave, below `top`. If they all lie in one Delta table, that is its folder.
/// If any lies in another kind of table, they are refused.
pub(super) fn delta_table_around(
    storage: &Storage,
    (location, top): (&Location, &Location),
    files: &[File],
) -> Result<Option<Location>> {
    let subfolders = storage.subfolders_above(files, top, &LAYOUTS.map(|layout| layout.subfolder))?;
    let (whole, canonical_top) = (location.canonical(), top.canonical());
    let place = |file: &File| canonical_top.join(file.location.below(top).unwrap_or_default());
    let places: Vec<Location> = files.iter().map(place).collect();
    for layout in &LAYOUTS {
        // The innermost table first.
        for subfolder in subfolders.iter().rev().filter(|folder| folder.name() == layout.subfolder) {
            let table = subfolder.parent();
            // A link may lead into a table from outside.
            let is_linked = !places.iter().any(|file| file.below(&table).is_some());
            let lies_inside = |file: &Location| match is_linked {
                true => table.takes_in(&file.canonical()),
                false => table.takes_in(file),
            };
            let is_claimed = |file: &Location| (layout.claims)(file) && lies_inside(file);
            if whole != table.canonical() && !places.iter().any(is_claimed) {
                continue;
            }
            if let Some(confirms) = layout.confirms
                && !storage.names_in(subfolder)?.iter().any(|name| confirms(name))
            {
                continue;
            }
            if layout.subfolder == DELTA_LOG && !is_linked && places.iter().all(lies_inside) {
                return Ok(Some(table));
            }
            return Err(refusal(location, &table, layout.name, layout.way_out));
        }
    }
    match places.iter().find_map(acid_table) {
        Some(table) => Err(refusal(location, &table, "a Hive ACID (transactional) table", EXPORT)),
        None => Ok(None),
    }
}

/// A zip of a table's folder holds its replaced files too. `paths` are those of all its members.
pub(super) fn refuse_zipped_table(zip: &Location, paths: &[String]) -> Result<()> {
    let marks = |layout: &Layout, path: &str| {
        let below = path.split('/').skip_while(|name| *name != layout.subfolder).nth(1);
        below.is_some_and(|name| layout.confirms.is_none_or(|confirms| confirms(name)))
    };
    match LAYOUTS.iter().find(|layout| paths.iter().any(|path| marks(layout, path))) {
        Some(layout) => Err(refusal(zip, zip, &format!("a zip of {}", layout.name), "unpack it")),
        None => Ok(()),
    }
}

/// The log would not name the new files, so they could not be read back.
pub(super) fn refuse_output_in_delta(storage: &Storage, folder: &Location) -> Result<()> {
    storage.subfolders_above(&[], folder, &[DELTA_LOG])?.last().map_or(Ok(()), |log| {
        Err(error!("{folder} is part of the Delta table {}, and arrowroot writes no Delta", log.parent())
            .with_help("write somewhere else"))
    })
}
