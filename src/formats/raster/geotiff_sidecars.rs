//! What GDAL and ArcGIS keep in small files beside a GeoTIFF.

use super::geotiff_tags::{MATRIX, PIXEL_SCALE, TIE_POINTS};
use super::{Frame, extended, sidecar};
use crate::storage::{Location, Storage};

pub(super) const NOTES: &str = "aux.xml";
pub(super) const MASK: &str = "msk";

fn six_numbers(text: &str) -> Option<[f64; 6]> {
    let words = text.split(|c: char| c == ',' || c.is_whitespace()).filter(|word| !word.is_empty());
    words.map(|word| word.parse().ok()).collect::<Option<Vec<f64>>>()?.try_into().ok()
}

/// The text of the first element of this name.
fn element(xml: &str, name: &str) -> Option<String> {
    let mut reader = quick_xml::Reader::from_str(xml);
    loop {
        match reader.read_event().ok()? {
            quick_xml::events::Event::Start(start) if start.name().as_ref() == name => {
                let rest = &xml[reader.buffer_position() as usize..];
                return Some(quick_xml::escape::unescape(rest[..rest.find('<')?].trim()).ok()?.into_owned());
            }
            quick_xml::events::Event::Eof => return None,
            _ => {}
        }
    }
}

impl Frame {
    /// As in GDAL, its own notes come before the tags, and a world file after them.
    pub(super) fn add_sidecars(&mut self, storage: &Storage, raster: &Location) {
        let notes = sidecar(storage, &extended(raster, NOTES)).unwrap_or_default();
        self.nodata = element(&notes, "NoDataValue").or(self.nodata.take());
        self.projection = element(&notes, "SRS").filter(|_| !self.has_geo_keys());
        if let Some(transform) = element(&notes, "GeoTransform").as_deref().and_then(six_numbers) {
            self.tags.retain(|tag| ![PIXEL_SCALE, TIE_POINTS, MATRIX].contains(&tag.number));
            self.transform = Some(transform);
        }
        // A world file names the centre of the top left cell.
        self.transform = self.transform.or_else(|| {
            let [a, c, b, d, x, y] = six_numbers(&sidecar(storage, &raster.with_extension("tfw"))?)?;
            Some([x - (a + b) / 2.0, a, b, y - (c + d) / 2.0, c, d])
        });
    }
}
