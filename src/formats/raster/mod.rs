//! Rasters as tables `x, y, value, map_x, map_y`: GeoTIFF and ESRI ASCII grids.

mod ascii;
mod axis;
mod cell_store;
mod frame;
mod geotiff;
mod geotiff_tags;
mod geotiff_write;
mod table;
mod write;

use std::fmt;

use datafusion::arrow::array::ArrayRef;
use datafusion::arrow::datatypes::DataType;

pub(super) use self::ascii::{ASCII_GRID, starts_as_ascii_grid};
pub(crate) use self::axis::Axis;
pub(crate) use self::cell_store::CellStore;
pub(crate) use self::frame::{Frame, raster_metadata};
pub(super) use self::geotiff::GEOTIFF;
use crate::error::Result;
use crate::storage::{File, Storage};

/// All cells, row after row from the top left, in arrays of any length. A no-data cell is NULL.
pub(crate) type Cells = Box<dyn Iterator<Item = Result<ArrayRef>>>;

/// One file's grid, once its header is read.
pub(crate) trait Raster: fmt::Debug + Send + Sync {
    fn frame(&self) -> &Frame;

    fn data_type(&self) -> &DataType;

    /// For a thread that may block.
    fn cells(&self, storage: &Storage) -> Result<Cells>;
}

/// The text of the small file beside a raster that has this extension, if there is one that may be read.
fn sidecar(storage: &Storage, raster: &File, extension: &str) -> Option<String> {
    let bytes = storage.read(&raster.location.with_extension(extension)).ok()??;
    Some(String::from_utf8_lossy(&bytes).into_owned())
}
