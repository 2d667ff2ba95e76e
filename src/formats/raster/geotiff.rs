//! Reading the first band of a GeoTIFF, with its strips or tiles decoded in parallel.

use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayData, ArrayRef, AsArray, BooleanArray, BooleanBufferBuilder, make_array};
use datafusion::arrow::buffer::{MutableBuffer, NullBuffer};
use datafusion::arrow::compute::{cast, nullif};
use datafusion::arrow::datatypes::{DataType, Float32Type, Float64Type, Schema};
use datafusion::execution::memory_pool::MemoryLimit;
use tiff::TiffError;
use tiff::decoder::{ChunkType, Decoder, DecodingResult, Limits};
use tiff::tags::{ByteOrder, Tag};

use super::frame::narrow_nodata;
use super::geotiff_sidecars::{MASK, NOTES};
use super::geotiff_tags::{read_frame, read_units};
use super::table::RasterReader;
use super::{Cells, Frame, Raster, extended, geotiff_write};
use crate::error::{At, Error, Result, error};
use crate::formats::format::{Format, Output, ReadOptions, Reader};
use crate::runtime::threads::map_ahead;
use crate::storage::{File, Location, Seekable, Storage};

pub(crate) const GEOTIFF: &dyn Format = &GeoTiffFormat;

/// About so many cells are decoded in one task.
const BLOCK_CELLS: usize = 1 << 19;

const CONVERT: &str = "convert it: gdal_translate -co COMPRESS=DEFLATE -co TILED=YES IN.tif OUT.tif";

const ONE_BAND: &str = "if its values are heights: gdal_translate -b 1 -co PHOTOMETRIC=MINISBLACK IN.tif OUT.tif";

struct GeoTiffFormat;

impl Format for GeoTiffFormat {
    fn extensions(&self) -> &'static [&'static str] {
        &["tif", "tiff"]
    }

    fn recognises(&self, start: &[u8]) -> bool {
        [b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"].iter().any(|magic| start.starts_with(*magic))
    }

    fn open(&self, storage: &Storage, files: &[File], options: &ReadOptions) -> Result<Arc<dyn Reader>> {
        options.refuse_any(&files[0].location)?;
        let open = |file: &File| GeoTiff::open(storage, file).at(&file.location);
        let rasters = files.iter().map(open).collect::<Result<Vec<_>>>()?;
        let units = rasters[0].units.clone();
        Ok(Arc::new(RasterReader::new(rasters.into_iter().map(|raster| Arc::new(raster) as _).collect(), units)))
    }

    fn write(&self, output: Output) -> Result<()> {
        geotiff_write::write(output)
    }

    fn sidecars(&self, output: &Location, _: &Schema) -> Vec<(Location, Option<String>)> {
        [NOTES, MASK].map(|extension| (extended(output, extension), None)).into()
    }
}

impl From<TiffError> for Error {
    fn from(cause: TiffError) -> Self {
        match cause {
            TiffError::UnsupportedError(what) => {
                error!("this kind of TIFF is not supported: {what}").with_help(CONVERT)
            }
            other => {
                error!("it cannot be read as a TIFF: {other}").with_help("it may be cut short; copy or write it again")
            }
        }
    }
}

#[derive(Debug, Clone)]
struct GeoTiff {
    file: File,
    frame: Frame,
    data_type: DataType,
    units: Option<String>,
    /// The width and height of a strip or tile.
    chunk: [usize; 2],
    /// The start and length of each. One of no length is all no-data.
    extents: Arc<[(u64, u64)]>,
    /// How many bands' values stand together for each cell.
    interleaved: usize,
    /// Uncompressed strips, of which any rows can be read. A file may be one strip.
    is_plain: bool,
    is_swapped: bool,
}

fn decoder(storage: &Storage, file: &File) -> Result<Decoder<Seekable>> {
    let mut limits = Limits::default();
    // The header has been checked against the file's size and the memory limit by the time that these count.
    (limits.decoding_buffer_size, limits.intermediate_buffer_size) = (usize::MAX, usize::MAX);
    let decoder = Decoder::new(storage.seekable(file))?;
    Ok(decoder.with_limits(limits))
}

/// How many times its size some compressed bytes can unpack to, at most.
fn largest_ratio(compression: u16) -> Result<u64> {
    let name = match compression {
        1 => return Ok(1),
        32773 => return Ok(64),
        5 | 8 | 32946 => return Ok(4096),
        50000 => return Ok(1 << 16),
        2..=4 => "CCITT fax",
        6 | 7 => "JPEG",
        34712 => "JPEG 2000",
        34887 => "LERC",
        34925 => "LZMA",
        50001 => "WebP",
        50002 | 52546 => "JPEG XL",
        other => &format!("number {other}"),
    };
    Err(error!("its compression, {name}, is not supported").with_help(CONVERT))
}

fn band_type(format: u16, bits: u16) -> Result<DataType> {
    use DataType::{Float32, Float64, Int8, Int16, Int32, Int64, UInt8, UInt16, UInt32, UInt64};
    let size = [8, 16, 32, 64].iter().position(|&known| known == bits);
    match (format, size) {
        (1, Some(size)) => Ok([UInt8, UInt16, UInt32, UInt64][size].clone()),
        (2, Some(size)) => Ok([Int8, Int16, Int32, Int64][size].clone()),
        (3, Some(size @ 2..)) => Ok([Float32, Float64][size - 2].clone()),
        _ => Err(error!("values of {bits} bits in sample format {format} are not supported")
            .with_help("convert it: gdal_translate -ot Float32 IN.tif OUT.tif")),
    }
}

/// Whether a later image is a mask, which would say which cells are no-data.
fn has_mask(decoder: &mut Decoder<Seekable>) -> bool {
    const IS_MASK: u32 = 4;
    let (mut next, mut looks) = (decoder.ifd_pointer(), 0..64);
    while let Some(directory) = next.filter(|_| looks.next().is_some()).and_then(|at| decoder.read_directory(at).ok()) {
        let kind = decoder.read_directory_tags(&directory).find_tag_unsigned::<u32>(Tag::NewSubfileType);
        if kind.ok().flatten().is_some_and(|kind| kind & IS_MASK != 0) {
            return true;
        }
        next = directory.next();
    }
    false
}

impl GeoTiff {
    fn open(storage: &Storage, file: &File) -> Result<Self> {
        let mut decoder = Decoder::new(storage.seekable(file))?;
        let mut first = |tag: Tag, default: u16| -> Result<u16> {
            Ok(decoder.find_tag_unsigned_vec(tag)?.and_then(|values| values.first().copied()).unwrap_or(default))
        };
        let (compression, bands) = (first(Tag::Compression, 1)?, usize::from(first(Tag::SamplesPerPixel, 1)?));
        let (ratio, data_type) =
            (largest_ratio(compression)?, band_type(first(Tag::SampleFormat, 1)?, first(Tag::BitsPerSample, 1)?)?);
        let interleaved = if first(Tag::PlanarConfiguration, 1)? == 1 { bands } else { 1 };
        if first(Tag::Predictor, 1)? != 1 && compression == 1 {
            return Err(
                Error::new("it has a predictor and no compression, which readers take differently").with_help(CONVERT)
            );
        }
        // The library would turn white-is-zero values upside down.
        if !matches!(first(Tag::PhotometricInterpretation, 1)?, 1 | 2) {
            return Err(
                Error::new("it has a palette or other colours than greys, and so is a picture").with_help(ONE_BAND)
            );
        }
        // It would drop the further bands before it undoes their predictor.
        if first(Tag::PhotometricInterpretation, 1)? == 2 && interleaved > 3 {
            return Err(
                Error::new("it has red, green, blue and further bands, and so is a picture").with_help(ONE_BAND)
            );
        }
        let has_alpha = first(Tag::ExtraSamples, 0)? != 0;
        let mut frame = read_frame(&mut decoder)?;
        frame.add_sidecars(storage, &file.location);
        if let Some(text) = frame.nodata.as_ref().filter(|_| frame.nodata().is_none()) {
            return Err(
                error!("its no-data value, {text:?}, is no number").with_help("set it: gdal_edit -a_nodata VALUE")
            );
        }
        let is_tiled = decoder.get_chunk_type() == ChunkType::Tile;
        let [offsets, lengths] = match is_tiled {
            true => [Tag::TileOffsets, Tag::TileByteCounts],
            false => [Tag::StripOffsets, Tag::StripByteCounts],
        };
        let extents = decoder.get_tag_u64_vec(offsets)?.into_iter().zip(decoder.get_tag_u64_vec(lengths)?).collect();
        let (width, height) = decoder.chunk_dimensions();
        let chunk = [width as usize, if is_tiled { height as usize } else { frame.height.min(height as usize) }];
        let is_swapped = (decoder.byte_order() == ByteOrder::BigEndian) != cfg!(target_endian = "big");
        let (units, is_scaled) = read_units(&mut decoder).unzip();
        let is_plain = compression == 1 && !is_tiled && interleaved == 1;
        let tiff =
            Self { file: file.clone(), frame, data_type, units, chunk, extents, interleaved, is_plain, is_swapped };
        tiff.check_size(storage, ratio)?;
        if has_alpha || has_mask(&mut decoder) || matches!(storage.stat(&extended(&file.location, MASK)), Ok(Some(_))) {
            return Err(Error::new(
                "a mask or an alpha band says which of its cells are no-data, which is not supported",
            )
            .with_help("give those cells a value: gdalwarp -dstnodata -9999 IN.tif OUT.tif"));
        }
        let location = &file.location;
        if bands > 1 {
            storage.monitor.caution(format!(
                "{location} has {bands} bands, and only the first is read; gdal_translate -b picks another"
            ))?;
        }
        if is_scaled == Some(true) {
            storage.monitor.caution(format!(
                "{location} has a scale or an offset, and its values are given as stored; gdal_translate -unscale applies them"
            ))?;
        }
        Ok(tiff)
    }

    fn value_bytes(&self) -> usize {
        self.data_type.primitive_width().unwrap_or(1)
    }

    fn chunks_across(&self) -> usize {
        self.frame.width.div_ceil(self.chunk[0])
    }

    /// How many rows are decoded in one task.
    fn block_rows(&self) -> usize {
        let rows = BLOCK_CELLS.div_ceil(self.frame.width);
        if self.is_plain { rows } else { rows.next_multiple_of(self.chunk[1]) }
    }

    fn check_size(&self, storage: &Storage, ratio: u64) -> Result<()> {
        let (Frame { width, height, .. }, [chunk_width, chunk_height]) = (self.frame.clone(), self.chunk);
        let chunks = self.chunks_across().saturating_mul(height.div_ceil(chunk_height));
        let holds = |(index, &(start, length)): (usize, &(u64, u64))| {
            let rows = chunk_height.min(height - index / self.chunks_across() * chunk_height);
            let bytes =
                [chunk_width, self.interleaved, self.value_bytes()].into_iter().fold(rows, usize::saturating_mul);
            length == 0
                || (start.saturating_add(length) <= self.file.size && length.saturating_mul(ratio) >= bytes as u64)
        };
        if self.extents.len() < chunks || !self.extents[..chunks].iter().enumerate().all(holds) {
            return Err(error!(
                "its header claims {width} by {height} cells, which its {} bytes cannot hold",
                self.file.size
            )
            .with_help("it may be cut short; copy or write it again"));
        }
        let at_once = [width, self.interleaved, self.value_bytes()]
            .into_iter()
            .fold(self.block_rows().min(height), usize::saturating_mul);
        match storage.memory_pool().memory_limit() {
            MemoryLimit::Finite(limit) if at_once > limit.max(64 << 20) => {
                Err(error!("a row of its strips or tiles takes {at_once} bytes, which is more than the memory limit")
                    .with_help(CONVERT))
            }
            _ => Ok(()),
        }
    }

    /// Some whole rows, which are whole strips or tiles unless the file is plain.
    fn block(&self, storage: &Storage, rows: Range<usize>) -> Result<ArrayRef> {
        let (width, size, [chunk_width, chunk_height]) = (self.frame.width, self.value_bytes(), self.chunk);
        let (mut bytes, mut is_stored) =
            (MutableBuffer::from_len_zeroed(rows.len() * width * size), BooleanBufferBuilder::new(0));
        is_stored.append_n(rows.len() * width, true);
        let (mut plain, mut decoder) =
            (storage.seekable(&self.file), (!self.is_plain).then(|| decoder(storage, &self.file)).transpose()?);
        let down = rows.start / chunk_height..rows.end.div_ceil(chunk_height);
        for (down, across) in down.flat_map(|down| (0..self.chunks_across()).map(move |across| (down, across))) {
            let (index, top, left) = (down * self.chunks_across() + across, down * chunk_height, across * chunk_width);
            let (own_rows, own_width) =
                (top.max(rows.start)..rows.end.min(top + chunk_height), chunk_width.min(width - left));
            let starts = own_rows.clone().map(|row| (row - rows.start) * width + left);
            match (self.extents[index], &mut decoder) {
                ((_, 0), _) => {
                    starts.flat_map(|start| start..start + own_width).for_each(|cell| is_stored.set_bit(cell, false))
                }
                ((start, _), None) => {
                    let target =
                        &mut bytes[(own_rows.start - rows.start) * width * size..][..own_rows.len() * width * size];
                    plain.seek(SeekFrom::Start(start + ((own_rows.start - top) * width * size) as u64))?;
                    plain.read_exact(target)?;
                    if self.is_swapped {
                        target.chunks_exact_mut(size).for_each(<[u8]>::reverse);
                    }
                }
                (_, Some(decoder)) => {
                    // With a tile's padding, since the library's LZW can fail if it is read row by row.
                    let (mut decoded, stride) = (DecodingResult::U8(Vec::new()), self.interleaved * size);
                    decoder.read_chunk_to_buffer(&mut decoded, index as u32, chunk_width * stride)?;
                    for (line, start) in decoded.as_buffer(0).as_bytes().chunks(chunk_width * stride).zip(starts) {
                        let (target, line) =
                            (&mut bytes[start * size..][..own_width * size], &line[..own_width * stride]);
                        match stride == size {
                            true => target.copy_from_slice(line),
                            false => target
                                .chunks_exact_mut(size)
                                .zip(line.chunks_exact(stride))
                                .for_each(|(cell, bands)| cell.copy_from_slice(&bands[..size])),
                        }
                    }
                }
            }
        }
        let nulls = Some(NullBuffer::new(is_stored.finish())).filter(|nulls| nulls.null_count() > 0);
        let data =
            ArrayData::builder(self.data_type.clone()).len(rows.len() * width).nulls(nulls).add_buffer(bytes.into());
        without_nodata(make_array(data.build()?), self.frame.nodata())
    }
}

/// The no-data value is compared in the band's type, and NaN is always no-data.
fn without_nodata(values: ArrayRef, nodata: Option<f64>) -> Result<ArrayRef> {
    let is_missing = match (values.as_primitive_opt::<Float32Type>(), nodata) {
        (Some(floats), _) => {
            let (narrow, far) = nodata.map_or((f32::NAN, f32::NAN), |nodata| (nodata as f32, narrow_nodata(nodata)));
            BooleanArray::from_unary(floats, |value| value.is_nan() | (value == narrow) | (value == far))
        }
        (None, None) if values.data_type().is_integer() => return Ok(values),
        (None, _) => {
            let nodata = nodata.unwrap_or(f64::NAN);
            BooleanArray::from_unary(cast(&values, &DataType::Float64)?.as_primitive::<Float64Type>(), |value| {
                value.is_nan() | (value == nodata)
            })
        }
    };
    Ok(if is_missing.true_count() == 0 { values } else { nullif(&values, &is_missing)? })
}

impl Raster for GeoTiff {
    fn frame(&self) -> &Frame {
        &self.frame
    }

    fn data_type(&self) -> &DataType {
        &self.data_type
    }

    fn cells(&self, storage: &Storage) -> Result<Cells> {
        let (tiff, storage, height, step) = (self.clone(), storage.clone(), self.frame.height, self.block_rows());
        let blocks = (0..height).step_by(step).map(move |top| Ok(top..height.min(top + step)));
        Ok(Box::new(map_ahead(blocks, move |rows| tiff.block(&storage, rows).at(&tiff.file.location))))
    }
}
