//! `arrowroot init`: the examples, compiled in.

use std::io::Write;
use std::path::Path;

use super::terminal::say;
use crate::error::{At, Result, error};

macro_rules! files {
    ($($path:literal,)*) => { &[$(($path, include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/", $path)))),*] };
}

const FILES: &[(&str, &str)] = files!["pipelines/ownership.yaml", "sample_data/holdings.csv",];

pub(super) fn main(folder: &Path) -> Result<()> {
    let is_different = |(name, content): &&(&str, &str)| {
        std::fs::read(folder.join(name)).is_ok_and(|found| found != content.as_bytes())
    };
    if let Some((name, _)) = FILES.iter().find(is_different) {
        return Err(error!("{} exists with other content, so nothing was written", folder.join(name).display())
            .with_help("choose another folder"));
    }
    for (path, content) in
        FILES.iter().map(|(name, content)| (folder.join(name), content)).filter(|(path, _)| !path.exists())
    {
        std::fs::create_dir_all(path.parent().unwrap_or(folder)).at(folder.display())?;
        std::fs::File::create_new(&path).and_then(|mut file| file.write_all(content.as_bytes())).at(path.display())?;
    }
    say(&format!("wrote the examples; try: arrowroot run {}", folder.join("pipelines/ownership.yaml").display()));
    Ok(())
}
