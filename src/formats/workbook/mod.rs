//! Workbooks: xlsx, xlsb, xls and ods are read, and xlsx is written.
//!
//! Each kind gives a [`sheet::Sheet`] of typed cells. `table.rs` finds the table in it, and `layout.rs` hands that to the
//! reader of text, along with what the cells' types have settled.

mod binary;
mod budget;
mod choice;
mod heading;
mod layout;
mod merges;
mod notices;
mod ods;
mod package;
mod sheet;
mod table;
mod totals;
mod write;
mod xls;
mod xlsb;
mod xlsx;
pub(super) mod xml;

use std::sync::Arc;

use bytes::Bytes;

use self::budget::Budget;
use self::package::Package;
use self::sheet::Book;
use super::format::{Format, Output, ReadOptions, Reader};
use super::text::TextReader;
use crate::error::Result;
use crate::storage::{File, Storage};

pub(super) const XLSX: &dyn Format = &Workbook;

struct Workbook;

impl Format for Workbook {
    /// The other kinds are known by their content, since many a file named `.xls` is text.
    fn extensions(&self) -> &'static [&'static str] {
        &["xlsx", "xlsm"]
    }

    fn recognises(&self, start: &[u8]) -> bool {
        start.starts_with(b"PK\x03\x04") || start.starts_with(xls::SIGNATURE)
    }

    fn open(&self, storage: &Storage, files: &[File], options: &ReadOptions) -> Result<Arc<dyn Reader>> {
        TextReader::<layout::SheetLayout>::open(storage, files, options)
    }

    fn write(&self, output: Output) -> Result<()> {
        write::write(output)
    }
}

fn open_book(bytes: Bytes, budget: &mut Budget) -> Result<Box<dyn Book>> {
    if bytes.starts_with(xls::SIGNATURE) {
        return Ok(Box::new(xls::XlsBook::open(bytes, budget)?));
    }
    let mut package = Package::open(&bytes)?;
    package.measure(bytes.len(), budget)?;
    Ok(match ["workbook.bin", "content.xml"].map(|name| package.find(name).is_some()) {
        [true, _] => Box::new(xlsb::XlsbBook::open(bytes, package, budget)?),
        [_, true] => Box::new(ods::OdsBook::open(package, budget)?),
        _ => Box::new(xlsx::XlsxBook::open(bytes, package)?),
    })
}
