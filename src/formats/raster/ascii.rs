//! ESRI ASCII grids: some keywords with their values, and then the cells from the northern row down.

use std::collections::HashMap;
use std::fmt::Write as _;
use std::io::{BufRead, BufReader};
use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, Float64Array};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Schema};
use datafusion::arrow::util::display::{ArrayFormatter, FormatOptions};

use super::frame::narrow_nodata;
use super::geotiff_write::nodata_text;
use super::table::RasterReader;
use super::write::{Grid, grid_columns};
use super::{Cells, Frame, Raster, sidecar};
use crate::error::{At, Error, Result, error};
use crate::formats::compression::{Bytes, decompressed};
use crate::formats::format::{Format, Output, ReadOptions, Reader};
use crate::storage::{File, Location, Storage};

pub(crate) const ASCII_GRID: &dyn Format = &AsciiFormat;

const KEYWORDS: [&str; 10] =
    ["ncols", "nrows", "xllcorner", "xllcenter", "yllcorner", "yllcenter", "cellsize", "dx", "dy", "nodata_value"];
const BLOCK_CELLS: usize = 1 << 16;
const MAX_WORD_BYTES: usize = 400;

/// Other text goes by the extension `.asc` too.
pub(crate) fn starts_as_ascii_grid(text: &str) -> bool {
    let words: Vec<String> = text.split_whitespace().take(4).map(str::to_lowercase).collect();
    matches!(&words[..], [first, number, second, _]
        if KEYWORDS.contains(&first.as_str()) && KEYWORDS.contains(&second.as_str()) && number.parse::<f64>().is_ok())
}

struct AsciiFormat;

impl Format for AsciiFormat {
    fn extensions(&self) -> &'static [&'static str] {
        &["asc"]
    }

    fn open(&self, storage: &Storage, files: &[File], options: &ReadOptions) -> Result<Arc<dyn Reader>> {
        options.refuse_any(&files[0].location)?;
        let open = |file: &File| Ok(Arc::new(AsciiGrid::open(storage, file).at(&file.location)?) as _);
        Ok(Arc::new(RasterReader::new(files.iter().map(open).collect::<Result<_>>()?, None)))
    }

    fn write(&self, output: Output) -> Result<()> {
        write(output)
    }

    fn sidecars(&self, output: &Location, schema: &Schema) -> Vec<(Location, Option<String>)> {
        vec![(output.with_extension("prj"), grid_columns(schema).ok().and_then(|(_, frame)| frame?.projection))]
    }

    fn is_compressible(&self) -> bool {
        true
    }
}

/// The text between blanks. Line breaks mean nothing.
struct Words {
    bytes: BufReader<Bytes>,
    word: Vec<u8>,
}

impl Words {
    /// Goes on to the next word, and tells whether there is one.
    fn advance(&mut self) -> Result<bool> {
        self.word.clear();
        loop {
            let bytes = self.bytes.fill_buf()?;
            let start = if self.word.is_empty() { bytes.len() - bytes.trim_ascii_start().len() } else { 0 };
            let end = bytes[start..].iter().position(u8::is_ascii_whitespace).map(|length| start + length);
            let (used, is_over) = (end.unwrap_or(bytes.len()), end.is_some() || bytes.is_empty());
            self.word.extend(&bytes[start..used]);
            self.bytes.consume(used);
            if is_over || self.word.len() > MAX_WORD_BYTES {
                return Ok(!self.word.is_empty());
            }
        }
    }

    fn text(&self) -> std::borrow::Cow<'_, str> {
        String::from_utf8_lossy(self.word.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&self.word))
    }

    /// Some locales write a decimal comma.
    fn number(&self) -> Option<f64> {
        let text = self.text();
        text.parse().ok().or_else(|| text.replace(',', ".").parse().ok())
    }

    /// The header's values by their keywords. The word at hand is then the first cell.
    fn open(storage: &Storage, file: &File) -> Result<(Self, HashMap<String, f64>)> {
        let mut words =
            Self { bytes: BufReader::with_capacity(1 << 16, decompressed(storage, file)?), word: Vec::new() };
        let mut header = HashMap::new();
        while words.advance()? && KEYWORDS.contains(&words.text().to_lowercase().as_str()) {
            let keyword = words.text().to_lowercase();
            words.advance()?;
            let value = words.number().ok_or_else(|| error!("{keyword} is {:?}, which is no number", words.text()))?;
            header.insert(keyword, value);
        }
        Ok((words, header))
    }
}

#[derive(Debug, Clone)]
struct AsciiGrid {
    file: File,
    frame: Frame,
    data_type: DataType,
}

fn frame_of(header: &HashMap<String, f64>) -> Result<Frame> {
    let get = |keywords: [&str; 2]| {
        let lacking = || {
            error!("its header has no {}", keywords[0]).with_help("write it again, as gdal_translate -of AAIGrid does")
        };
        keywords.iter().find_map(|keyword| header.get(*keyword)).copied().ok_or_else(lacking)
    };
    let count = |keyword: &str| match get([keyword; 2])? {
        count if count.fract() == 0.0 && (1.0..2e9).contains(&count) => Ok(count as usize),
        other => Err(error!("{keyword} is {other}, which is no number of cells")),
    };
    let (width, height, dx, dy) =
        (count("ncols")?, count("nrows")?, get(["cellsize", "dx"])?, get(["cellsize", "dy"])?);
    if !(dx > 0.0 && dy > 0.0) {
        return Err(error!("its cells are {dx} by {dy}, which is no size"));
    }
    let corner = |keywords: [&str; 2], step: f64| {
        get(keywords).map(|given| if header.contains_key(keywords[0]) { given } else { given - step / 2.0 })
    };
    let (left, bottom) = (corner(["xllcorner", "xllcenter"], dx)?, corner(["yllcorner", "yllcenter"], dy)?);
    let transform = Some([left, dx, 0.0, bottom + height as f64 * dy, 0.0, -dy]);
    Ok(Frame {
        width,
        height,
        transform,
        nodata: header.get("nodata_value").copied().map(nodata_text),
        ..Frame::default()
    })
}

impl AsciiGrid {
    /// Reads all cells, to learn whether they are integers.
    fn open(storage: &Storage, file: &File) -> Result<Self> {
        let mut frame = frame_of(&Words::open(storage, file)?.1)?;
        frame.projection = sidecar(storage, &file.location.with_extension("prj"));
        let mut grid = Self { file: file.clone(), frame, data_type: DataType::Int32 };
        let mut are_integers = true;
        for block in grid.blocks(storage)? {
            storage.monitor.check_interrupt()?;
            are_integers &= block?.1;
        }
        if !are_integers {
            grid.data_type = DataType::Float64;
        }
        Ok(grid)
    }

    /// The cells, each block with whether all of it is written as 32-bit integers.
    fn blocks(&self, storage: &Storage) -> Result<impl Iterator<Item = Result<(Float64Array, bool)>> + use<>> {
        let (mut words, Frame { width, height, .. }) = (Words::open(storage, &self.file)?.0, self.frame.clone());
        let (cells, nodata) = (self.frame.cells(), self.frame.nodata().unwrap_or(f64::NAN));
        // GDAL writes the cells of a 32-bit grid in that type, and its no-data value as it was given.
        let narrow = f64::from(narrow_nodata(nodata));
        let is_missing = move |value: f64| {
            value.is_nan() || value == nodata || (value == narrow && (nodata.fract() != 0.0 || nodata.abs() > 1e15))
        };
        let miscounted = move |found: &str| {
            error!("its header claims {width} by {height} cells, and it holds {found}")
                .with_help("it may be cut short; copy or write it again")
        };
        Ok((0..cells).step_by(BLOCK_CELLS).map(move |first| {
            let (mut values, mut are_integers) = (Vec::new(), true);
            for cell in first..cells.min(first + BLOCK_CELLS) {
                let value = words.number().ok_or_else(|| match words.word.is_empty() {
                    true => miscounted(&cell.to_string()),
                    false => {
                        error!("the cell {}, {} is {:?}, which is no number", cell % width, cell / width, words.text())
                    }
                })?;
                values.push(Some(value).filter(|&value| !is_missing(value)));
                are_integers &= is_missing(value) || words.text().parse::<i32>().is_ok();
                // Old programs end a text file with this character.
                if words.advance()? && cell + 1 == cells && words.word != [0x1a] {
                    return Err(miscounted("more"));
                }
            }
            Ok((values.into(), are_integers))
        }))
    }
}

impl Raster for AsciiGrid {
    fn frame(&self) -> &Frame {
        &self.frame
    }

    fn data_type(&self) -> &DataType {
        &self.data_type
    }

    fn cells(&self, storage: &Storage) -> Result<Cells> {
        let Self { file, data_type, .. } = self.clone();
        Ok(Box::new(self.blocks(storage)?.map(move |block| Ok(cast(&block.at(&file.location)?.0, &data_type)?))))
    }
}

fn header(frame: &Frame, nodata: Option<f64>) -> Result<String> {
    let Frame { width, height, .. } = *frame;
    let [left, dx, 0.0, top, 0.0, dy @ ..0.0] = frame.transform.unwrap_or([0.0, 1.0, 0.0, height as f64, 0.0, -1.0])
    else {
        return Err(
            Error::new("the grid is rotated or upside down, which an ASCII grid cannot say").with_help("write a .tif")
        );
    };
    let size = if dx == -dy { format!("cellsize {dx}") } else { format!("dx {dx}\ndy {}", -dy) };
    let nodata = nodata.map(|value| format!("NODATA_value {}\n", nodata_text(value))).unwrap_or_default();
    let bottom = top + height as f64 * dy;
    Ok(format!("ncols {width}\nnrows {height}\nxllcorner {left}\nyllcorner {bottom}\n{size}\n{nodata}"))
}

fn write(Output { schema, rows, sink, storage, .. }: Output) -> Result<()> {
    let grid = Grid::new(schema, rows, storage)?;
    let (frame, mut written) = (grid.frame.clone(), 0);
    if frame.has_geo_keys() {
        let advice = "write a .tif to keep it, or make a .prj with gdalsrsinfo -o wkt_esri";
        storage
            .monitor
            .caution(format!("an ASCII grid keeps a GeoTIFF's coordinates, but not their system; {advice}"))?;
    }
    let mut write_cells = |cells: &ArrayRef, nodata: Option<f64>| {
        let mut text = if written == 0 { header(&frame, nodata)? } else { String::new() };
        let formatter = ArrayFormatter::try_new(cells, &FormatOptions::default())?;
        for cell in 0..cells.len() {
            written += 1;
            write!(text, "{}{}", formatter.value(cell), if written % frame.width == 0 { '\n' } else { ' ' }).ok();
        }
        Ok(sink.write_all(text.as_bytes())?)
    };
    grid.write(false, &mut write_cells).map(drop)
}
