//! Rasters as tables `x, y, value, map_x, map_y`: GeoTIFF and ESRI ASCII grids.

mod ascii;
mod axis;
mod cell_store;
mod frame;
mod geotiff;
mod geotiff_sidecars;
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
use crate::storage::{Location, Storage};

/// All cells, row after row from the top left, in arrays of any length. A no-data cell is NULL.
pub(crate) type Cells = Box<dyn Iterator<Item = Result<ArrayRef>>>;

/// One file's grid, once its header is read.
pub(crate) trait Raster: fmt::Debug + Send + Sync {
    fn frame(&self) -> &Frame;

    fn data_type(&self) -> &DataType;

    /// For a thread that may block.
    fn cells(&self, storage: &Storage) -> Result<Cells>;
}

/// The text of a small file beside a raster, if there is one that may be read.
fn sidecar(storage: &Storage, location: &Location) -> Option<String> {
    Some(String::from_utf8_lossy(&storage.read(location).ok()??).into_owned())
}

/// The name of a raster with one more extension, as GDAL names what it keeps beside it.
fn extended(raster: &Location, extension: &str) -> Location {
    raster.parent().join(&format!("{}.{extension}", raster.name()))
}
