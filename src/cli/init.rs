//! `arrowroot init`: the examples, compiled in.

use std::io::Write;
use std::path::Path;

use super::terminal::say;
use crate::error::{At, Result, error};

macro_rules! files {
    ($($path:literal,)*) => { &[$(($path, include_bytes!(concat!(env!("CARGO_MANIFEST_DIR"), "/", $path)))),*] };
}

const FILES: &[(&str, &[u8])] = files![
    "pipelines/beneficial_owners.yaml",
    "pipelines/bods.yaml",
    "pipelines/bridge.yaml",
    "pipelines/depressions.yaml",
    "pipelines/entities.yaml",
    "pipelines/nearest.yaml",
    "pipelines/organizations.yaml",
    "pipelines/ownership.yaml",
    "pipelines/pipeline.schema.json",
    "pipelines/sanctions.yaml",
    "pipelines/scenarios.yaml",
    "pipelines/share_bands.yaml",
    "sample_data/account_changes.csv",
    "sample_data/banded_holdings.csv",
    "sample_data/bods.json",
    "sample_data/channels.csv",
    "sample_data/companies.jsonl",
    "sample_data/corners.csv",
    "sample_data/delta_holdings/_delta_log/00000000000000000000.json",
    "sample_data/delta_holdings/_delta_log/00000000000000000001.json",
    "sample_data/delta_holdings/part-00000-c94c6184-a0a8-41de-9930-133fc2bae618-c000.snappy.parquet",
    "sample_data/delta_holdings/part-00000-e5266fd7-3ac3-47c6-b009-63d46cfb759f-c000.snappy.parquet",
    "sample_data/entities.ftm.json",
    "sample_data/gates.csv",
    "sample_data/gleif-rr.csv",
    "sample_data/holdings.csv",
    "sample_data/listed.csv",
    "sample_data/matches.csv",
    "sample_data/register.xlsx",
    "sample_data/psc-snapshot.txt",
    "sample_data/streets.csv",
    "sample_data/teams.dgs",
    "sample_data/terrain.tif",
];

pub(super) fn main(folder: &Path) -> Result<()> {
    let is_different =
        |(name, content): &&(&str, &[u8])| std::fs::read(folder.join(name)).is_ok_and(|found| found != *content);
    if let Some((name, _)) = FILES.iter().find(is_different) {
        return Err(error!("{} exists with other content, so nothing was written", folder.join(name).display())
            .with_help("choose another folder"));
    }
    for (path, content) in
        FILES.iter().map(|(name, content)| (folder.join(name), content)).filter(|(path, _)| !path.exists())
    {
        std::fs::create_dir_all(path.parent().unwrap_or(folder)).at(folder.display())?;
        std::fs::File::create_new(&path).and_then(|mut file| file.write_all(content)).at(path.display())?;
    }
    say(&format!("wrote the examples; try: arrowroot run {}", folder.join("pipelines/ownership.yaml").display()));
    Ok(())
}
