//! What the tags of a GeoTIFF say of its place on the map, and of its values.

use std::io::{Read, Seek};

use tiff::TiffResult;
use tiff::decoder::Decoder;
use tiff::tags::Tag as TiffTag;

use super::frame::{Frame, Tag, Values};

pub(super) const PIXEL_SCALE: u16 = 33550;
pub(super) const TIE_POINTS: u16 = 33922;
pub(super) const MATRIX: u16 = 34264;
pub(super) const GEO_KEYS: u16 = 34735;
const GEO_DOUBLES: u16 = 34736;
pub(super) const GEO_TEXT: u16 = 34737;
pub(super) const GDAL_METADATA: u16 = 42112;
pub(super) const GDAL_NODATA: u16 = 42113;

/// The geo key that says whether coordinates name a cell's corner (1) or its centre (2).
pub(super) const RASTER_TYPE: u16 = 1025;

impl Frame {
    fn values(&self, number: u16) -> Option<&Values> {
        self.tags.iter().find(|tag| tag.number == number).map(|tag| &tag.values)
    }

    fn doubles(&self, number: u16) -> Vec<f64> {
        let Some(Values::Doubles(bits)) = self.values(number) else { return Vec::new() };
        bits.iter().copied().map(f64::from_bits).collect()
    }

    pub(super) fn has_geo_keys(&self) -> bool {
        self.values(GEO_KEYS).is_some()
    }

    /// None if the tags give no even grid, as with control points alone.
    fn transform_of_tags(&self) -> Option<[f64; 6]> {
        let [left, a, b, top, c, d] =
            match (&self.doubles(PIXEL_SCALE)[..], &self.doubles(TIE_POINTS)[..], &self.doubles(MATRIX)[..]) {
                // GDAL takes a negative height of cells for a writer's slip.
                (&[width, height, ..], &[column, row, _, x, y, ..], _) => {
                    [x - column * width, width, 0.0, y + row * height.abs(), 0.0, -height.abs()]
                }
                (_, _, &[a, b, _, left, c, d, _, top, ..]) => [left, a, b, top, c, d],
                _ => return None,
            };
        let is_of_centres = matches!(self.values(GEO_KEYS), Some(Values::Shorts(keys))
            if keys.chunks_exact(4).skip(1).any(|key| key == [RASTER_TYPE, 0, 1, 2]));
        let shift = if is_of_centres { 0.5 } else { 0.0 };
        Some([left - shift * (a + b), a, b, top - shift * (c + d), c, d])
    }
}

fn text_of<R: Read + Seek>(decoder: &mut Decoder<R>, number: u16) -> TiffResult<Option<String>> {
    decoder.find_tag(TiffTag::from_u16_exhaustive(number))?.map(|value| value.into_string()).transpose()
}

pub(super) fn read_frame<R: Read + Seek>(decoder: &mut Decoder<R>) -> TiffResult<Frame> {
    let (width, height) = decoder.dimensions()?;
    let nodata =
        text_of(decoder, GDAL_NODATA)?.map(|text| text.trim().replace(',', ".")).filter(|text| !text.is_empty());
    let mut frame = Frame { width: width as usize, height: height as usize, nodata, ..Frame::default() };
    for number in [PIXEL_SCALE, TIE_POINTS, MATRIX, GEO_KEYS, GEO_DOUBLES, GEO_TEXT] {
        let Some(value) = decoder.find_tag(TiffTag::from_u16_exhaustive(number))? else { continue };
        let values = match number {
            GEO_KEYS => Values::Shorts(value.into_u16_vec()?),
            GEO_TEXT => Values::Text(value.into_string()?),
            _ => Values::Doubles(value.into_f64_vec()?.into_iter().map(f64::to_bits).collect()),
        };
        frame.tags.push(Tag { number, values });
    }
    frame.transform = frame.transform_of_tags();
    Ok(frame)
}

/// The items of GDAL's metadata that give the first band's scale, offset and unit, and whether they change its values.
/// The others, such as statistics, would go stale.
pub(super) fn read_units<R: Read + Seek>(decoder: &mut Decoder<R>) -> Option<(String, bool)> {
    let all = text_of(decoder, GDAL_METADATA).ok()??;
    let items = all.split_inclusive("</Item>").filter_map(|item| Some(&item[item.find("<Item ")?..]));
    let has_role = |item: &str, role: &str| item.contains(&format!("role=\"{role}\""));
    let is_kept = |item: &&str| {
        item.contains("sample=\"0\"") && ["scale", "offset", "unittype"].iter().any(|role| has_role(item, role))
    };
    let kept: Vec<&str> = items.filter(is_kept).collect();
    let number = |item: &str| item.split(['>', '<']).nth(2)?.trim().parse::<f64>().ok();
    let changes = |item: &&str| {
        (has_role(item, "scale") && number(item) != Some(1.0))
            || (has_role(item, "offset") && number(item) != Some(0.0))
    };
    (!kept.is_empty()).then(|| (format!("<GDALMetadata>{}</GDALMetadata>", kept.concat()), kept.iter().any(changes)))
}
