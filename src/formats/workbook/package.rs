//! The zip archive around xlsx, xlsb and ods.

use std::collections::HashMap;
use std::io::{self, BufRead, BufReader, Cursor, Read};

use bytes::Bytes;
use zip::ZipArchive;

use super::budget::{Budget, SAVE_AS_CSV};
use super::sheet::damaged;
use super::xml::Tags;
use crate::error::{Result, error};

/// A workbook may unpack to this much, or to [`MAX_RATIO`] times its size if that is more.
const ALWAYS_UNPACKED: u64 = 256 << 20;
const MAX_RATIO: u64 = 100;
/// About what calamine takes for each byte of the parts that it holds whole.
const HELD_PARTS: [(&str, usize); 2] = [("sharedstrings.", 2), ("styles.", 32)];

pub(super) struct Package {
    archive: ZipArchive<Cursor<Bytes>>,
    /// Each part's index, by its path in lower case.
    parts: HashMap<String, usize>,
}

impl Package {
    pub fn open(bytes: &Bytes) -> Result<Self> {
        let archive = ZipArchive::new(Cursor::new(bytes.clone())).map_err(damaged)?;
        let part = |index| Some((archive.name_for_index(index)?.ok()?.replace('\\', "/").to_lowercase(), index));
        Ok(Self { parts: (0..archive.len()).filter_map(part).collect(), archive })
    }

    /// Unpacks every part once, since the sizes that an archive declares may be false.
    pub fn measure(&mut self, packed: usize, budget: &mut Budget) -> Result<()> {
        let mut left = ALWAYS_UNPACKED.max(MAX_RATIO * packed as u64);
        for index in 0..self.archive.len() {
            let Ok(part) = self.archive.by_index(index) else { continue };
            let name = part.name().map_err(damaged)?.to_lowercase();
            let mut part = part.take(left + 1);
            // Damage is reported by whatever needs the part.
            io::copy(&mut part, &mut io::sink()).ok();
            let size = left + 1 - part.limit();
            left = left.checked_sub(size).ok_or_else(|| {
                error!("it unpacks to more than the limit of 256 MiB or {MAX_RATIO} times its size")
                    .with_help(SAVE_AS_CSV)
            })?;
            let held = HELD_PARTS.iter().find(|(held, _)| name.contains(held));
            budget.spend(held.map_or(0, |(_, factor)| factor * size as usize))?;
        }
        Ok(())
    }

    /// The path of the part with this file name that is nearest the top.
    pub fn find(&self, name: &str) -> Option<String> {
        let paths = self.parts.keys().filter(|path| path.rsplit('/').next() == Some(name));
        paths.min_by_key(|path| (path.len(), *path)).cloned()
    }

    /// A part that is missing reads as empty.
    pub fn part(&mut self, path: &str) -> Result<Box<dyn BufRead + '_>> {
        Ok(match self.parts.get(path) {
            Some(&index) => Box::new(BufReader::new(self.archive.by_index(index).map_err(damaged)?)),
            None => Box::new(io::empty()),
        })
    }

    pub fn whole_part(&mut self, path: &str, budget: &mut Budget) -> Result<Vec<u8>> {
        let (mut part, mut bytes) = (self.part(path)?, Vec::new());
        while let read @ 1.. = part.by_ref().take(1 << 20).read_to_end(&mut bytes).map_err(damaged)? {
            budget.spend(read)?;
        }
        Ok(bytes)
    }

    /// The paths of the parts that a part refers to, by the ids that it uses for them.
    pub fn relationships(&mut self, path: &str) -> Result<HashMap<String, String>> {
        let (folder, name) = path.split_at(path.rfind('/').map_or(0, |slash| slash + 1));
        let (mut tags, mut found) = (Tags::new(self.part(&format!("{folder}_rels/{name}.rels"))?), HashMap::new());
        while let Some(tag) = tags.next()? {
            if let (Some(id), Some(target)) = (tag.get("Id"), tag.get("Target")) {
                let path = target.strip_prefix('/').map_or_else(|| format!("{folder}{target}"), str::to_string);
                found.insert(id, path.to_lowercase());
            }
        }
        Ok(found)
    }
}
