//! A grid's size, place on the map and no-data value. It travels in the metadata of the column `x`, through any query
//! that leaves that column as it is, and so reaches the output.

use std::collections::HashMap;

use datafusion::arrow::datatypes::Field;
use serde::{Deserialize, Serialize};

use crate::storage::sha256;

const PREFIX: &str = "arrowroot.grid.";
/// It goes on with a digest of the frame. A union merges its branches' metadata, and so shows if they differ.
const FRAME_KEY: &str = "arrowroot.grid.frame.";
/// On `map_x`: its raster has a coordinate system, which a grid that is made of coordinates alone would lack.
pub(super) const SYSTEM_KEY: &str = "arrowroot.grid.system";
/// On a column of heights: GDAL's description of their scale, offset and unit.
pub(super) const UNITS_KEY: &str = "arrowroot.grid.units";

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Frame {
    pub width: usize,
    pub height: usize,
    /// As GDAL has it: the map's x of the top left corner, its step by column and by row, and then the same for y.
    #[serde(with = "bits")]
    pub(super) transform: Option<[f64; 6]>,
    /// As it is written, since it may be `nan`.
    pub(super) nodata: Option<String>,
    /// A GeoTIFF's tags on its place and coordinate system, to be written back unchanged.
    pub(super) tags: Vec<Tag>,
    /// The coordinate system from a `.prj` file.
    pub(super) projection: Option<String>,
}

/// One field of a TIFF directory.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Tag {
    pub number: u16,
    pub values: Values,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) enum Values {
    Text(String),
    Shorts(Vec<u16>),
    Longs(Vec<u32>),
    Offsets(Vec<u64>),
    /// By their bits.
    Doubles(Vec<u64>),
}

/// JSON's numbers may come back a last digit off.
mod bits {
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    pub fn serialize<S: Serializer>(numbers: &Option<[f64; 6]>, serializer: S) -> Result<S::Ok, S::Error> {
        numbers.map(|numbers| numbers.map(f64::to_bits)).serialize(serializer)
    }

    pub fn deserialize<'a, D: Deserializer<'a>>(deserializer: D) -> Result<Option<[f64; 6]>, D::Error> {
        Ok(Option::<[u64; 6]>::deserialize(deserializer)?.map(|numbers| numbers.map(f64::from_bits)))
    }
}

/// The part of a field's metadata that tells of its raster.
pub(crate) fn raster_metadata(field: &Field) -> HashMap<String, String> {
    let ours = field.metadata().iter().filter(|(key, _)| key.starts_with(PREFIX));
    ours.map(|(key, value)| (key.clone(), value.clone())).collect()
}

/// A no-data value as a band of 32-bit floats has it. Writers round the largest such float in many ways, some past it.
pub(super) fn narrow_nodata(nodata: f64) -> f32 {
    if (3.402e38..3.403e38).contains(&nodata.abs()) { f32::MAX.copysign(nodata as f32) } else { nodata as f32 }
}

impl Frame {
    /// That of the raster whose columns a field counts.
    pub fn of(x: &Field) -> Option<Self> {
        let mut frames = x.metadata().iter().filter(|(key, _)| key.starts_with(FRAME_KEY));
        serde_json::from_str(frames.next().filter(|_| frames.next().is_none())?.1).ok()
    }

    pub(super) fn mark(&self, x: Field) -> Field {
        let text = serde_json::to_string(self).unwrap_or_default();
        x.with_metadata([(format!("{FRAME_KEY}{}", &sha256(text.as_bytes())[..16]), text)].into())
    }

    /// Whether a column and a row name the same place in both.
    pub fn is_aligned_with(&self, other: &Self) -> bool {
        self.transform == other.transform
    }

    pub fn cells(&self) -> usize {
        self.width * self.height
    }

    pub(super) fn nodata(&self) -> Option<f64> {
        self.nodata.as_ref()?.parse().ok()
    }

    /// The map's x (`axis` 0) or y (1) of a cell's centre.
    pub(super) fn centre(&self, axis: usize, x: i64, y: i64) -> Option<f64> {
        let [corner, by_column, by_row] = self.transform?.as_chunks().0[axis];
        Some(corner + (x as f64 + 0.5) * by_column + (y as f64 + 0.5) * by_row)
    }
}
