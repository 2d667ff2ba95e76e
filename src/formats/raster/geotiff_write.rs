//! Writing a GeoTIFF as a stream: uncompressed strips, and then the directory. The tiff crate's writer has to seek, which
//! an upload cannot.

use datafusion::arrow::array::Array;
use datafusion::arrow::datatypes::{DataType, ToByteSlice};

use super::frame::{Frame, Tag, UNITS_KEY, Values};
use super::geotiff_tags::{
    GDAL_METADATA, GDAL_NODATA, GEO_KEYS, GEO_TEXT, MATRIX, PIXEL_SCALE, RASTER_TYPE, TIE_POINTS,
};
use super::write::{Grid, grid_columns};
use crate::error::{Error, Result};
use crate::formats::format::Output;

const STRIP_BYTES: usize = 1 << 16;
/// Room for either kind of header.
const HEADER_BYTES: usize = 16;
/// From here on, with room for the directory, 32-bit offsets would not do.
const BIG_BYTES: usize = 0xf000_0000;

fn doubles(number: u16, values: &[f64]) -> Tag {
    Tag { number, values: Values::Doubles(values.iter().copied().map(f64::to_bits).collect()) }
}

/// A GeoTIFF's own tags, or else those that say what is known of the place.
fn place_tags(frame: &Frame) -> Vec<Tag> {
    let mut tags = frame.tags.clone();
    let is_placed = tags.iter().any(|tag| [TIE_POINTS, MATRIX].contains(&tag.number));
    match frame.transform.filter(|_| !is_placed) {
        Some([left, width, 0.0, top, 0.0, height]) if height < 0.0 => {
            tags.retain(|tag| tag.number != PIXEL_SCALE);
            tags.extend([
                doubles(PIXEL_SCALE, &[width, -height, 0.0]),
                doubles(TIE_POINTS, &[0.0, 0.0, 0.0, left, top, 0.0]),
            ]);
        }
        Some([left, a, b, top, c, d]) => {
            tags.push(doubles(MATRIX, &[[a, b, 0.0, left], [c, d, 0.0, top], [0.0; 4], [0.0, 0.0, 0.0, 1.0]].concat()));
        }
        None => {}
    }
    // GDAL and ArcGIS take a .prj file's text as the citation of a user-defined model.
    if let Some(projection) = &frame.projection {
        const MODEL_TYPE: u16 = 1024;
        const CITATION: u16 = 3073;
        const USER_DEFINED: u16 = 32767;
        let citation = format!("ESRI PE String = {}|", projection.trim());
        let keys = [
            [1, 1, 0, 3],
            [MODEL_TYPE, 0, 1, USER_DEFINED],
            [RASTER_TYPE, 0, 1, 1],
            [CITATION, GEO_TEXT, citation.len() as u16, 0],
        ];
        tags.push(Tag { number: GEO_KEYS, values: Values::Shorts(keys.concat()) });
        tags.push(Tag { number: GEO_TEXT, values: Values::Text(citation) });
    }
    tags
}

fn layout_tags(frame: &Frame, data_type: &DataType, is_big: bool) -> Vec<Tag> {
    let size = data_type.primitive_width().unwrap_or(1);
    let (row_bytes, end) = (frame.width * size, HEADER_BYTES + frame.cells() * size);
    let strip_rows = (STRIP_BYTES / row_bytes).clamp(1, frame.height);
    let starts = (HEADER_BYTES..end).step_by(strip_rows * row_bytes);
    let lengths = starts.clone().map(|start| (end - start).min(strip_rows * row_bytes));
    let sizes = |numbers: Vec<usize>| match is_big {
        true => Values::Offsets(numbers.into_iter().map(|number| number as u64).collect()),
        false => Values::Longs(numbers.into_iter().map(|number| number as u32).collect()),
    };
    let (short, long) =
        (|number: u16| Values::Shorts(vec![number]), |number: usize| Values::Longs(vec![number as u32]));
    let sample_format = if data_type.is_floating() { 3 } else { 1 + u16::from(data_type.is_signed_integer()) };
    use tiff::tags::Tag::*;
    let tags = [
        (ImageWidth, long(frame.width)),
        (ImageLength, long(frame.height)),
        (BitsPerSample, short(8 * size as u16)),
        (Compression, short(1)),
        (PhotometricInterpretation, short(1)),
        (StripOffsets, sizes(starts.collect())),
        (SamplesPerPixel, short(1)),
        (RowsPerStrip, long(strip_rows)),
        (StripByteCounts, sizes(lengths.collect())),
        (PlanarConfiguration, short(1)),
        (SampleFormat, short(sample_format)),
    ];
    tags.into_iter().map(|(tag, values)| Tag { number: tag.to_u16(), values }).collect()
}

/// A number in `size` bytes. All of the file is in this machine's order of bytes, which TIFF leaves free.
fn number(value: usize, size: usize) -> Vec<u8> {
    match size {
        2 => (value as u16).to_ne_bytes().to_vec(),
        4 => (value as u32).to_ne_bytes().to_vec(),
        _ => (value as u64).to_ne_bytes().to_vec(),
    }
}

/// The directory that stands at `start`, followed by the values that do not fit in its entries. `word` is the size of
/// an offset.
fn directory(mut tags: Vec<Tag>, start: usize, word: usize) -> Vec<u8> {
    tags.sort_by_key(|tag| tag.number);
    let (mut entries, mut outside) = (number(tags.len(), if word == 8 { 8 } else { 2 }), Vec::new());
    let end = start + entries.len() + tags.len() * (4 + 2 * word) + word;
    for tag in tags {
        let (kind, count, mut bytes) = match &tag.values {
            Values::Text(text) => (2, text.len() + 1, [text.as_bytes(), &[0]].concat()),
            Values::Shorts(values) => (3, values.len(), values.to_byte_slice().to_vec()),
            Values::Longs(values) => (4, values.len(), values.to_byte_slice().to_vec()),
            Values::Doubles(values) => (12, values.len(), values.to_byte_slice().to_vec()),
            Values::Offsets(values) => (16, values.len(), values.to_byte_slice().to_vec()),
        };
        bytes.resize(bytes.len().next_multiple_of(word).max(word), 0);
        if bytes.len() > word {
            let offset = number(end + outside.len(), word);
            outside.extend(std::mem::replace(&mut bytes, offset));
        }
        entries.extend([number(tag.number.into(), 2), number(kind, 2), number(count, word), bytes].concat());
    }
    [entries, number(0, word), outside].concat()
}

pub(super) fn write(Output { schema, rows, sink, storage, .. }: Output) -> Result<()> {
    let grid = Grid::new(schema, rows, storage)?;
    let (frame, size) = (grid.frame.clone(), grid.data_type.primitive_width().unwrap_or(1));
    if frame.width.max(frame.height) > u32::MAX as usize {
        return Err(Error::new("a TIFF has at most 2^32 columns and rows"));
    }
    let end = HEADER_BYTES + frame.cells() * size;
    let (is_big, start) = (end >= BIG_BYTES, end.next_multiple_of(8));
    let mut tags = [layout_tags(&frame, &grid.data_type, is_big), place_tags(&frame)].concat();
    let mut header = if cfg!(target_endian = "big") { b"MM".to_vec() } else { b"II".to_vec() };
    header.extend(match is_big {
        true => [number(43, 2), number(8, 2), number(0, 2), number(start, 8)].concat(),
        false => [number(42, 2), number(start, 4), number(0, 8)].concat(),
    });
    sink.write_all(&header)?;
    let nodata = grid.write(true, &mut |cells, _| Ok(sink.write_all(&cells.to_data().buffers()[0])?))?;
    let units = schema.field(grid_columns(schema)?.0[2]).metadata().get(UNITS_KEY).cloned();
    let texts = [(GDAL_NODATA, nodata.map(nodata_text)), (GDAL_METADATA, units)];
    tags.extend(texts.into_iter().filter_map(|(number, text)| Some(Tag { number, values: Values::Text(text?) })));
    sink.write_all(&vec![0; start - end])?;
    Ok(sink.write_all(&directory(tags, start, if is_big { 8 } else { 4 }))?)
}

pub(super) fn nodata_text(value: f64) -> String {
    if value.abs() < 1e15 { value.to_string() } else { format!("{value:e}").to_lowercase() }
}
