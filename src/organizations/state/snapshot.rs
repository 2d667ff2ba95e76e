//! The graph after some change, as one uncompressed Arrow stream that is used where it lies.
//!
//! It has a single row, in which each column is the list of one array.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, LargeListArray, PrimitiveArray, RecordBatch};
use datafusion::arrow::buffer::{Buffer, OffsetBuffer, ScalarBuffer};
use datafusion::arrow::datatypes::{ArrowPrimitiveType, Field, Int64Type, UInt32Type, UInt64Type};
use datafusion::arrow::ipc::reader::StreamDecoder;
use datafusion::arrow::ipc::writer::StreamWriter;

use crate::error::{Error, Result, error};
use crate::organizations::kernel::Flat;

pub(in crate::organizations) struct Snapshot {
    /// In order, one for each node.
    pub ids: ArrayRef,
    pub labels: ArrayRef,
    pub flat: Flat,
    pub last_seq: i64,
    pub last_id: i64,
}

fn array<T: ArrowPrimitiveType>(values: &ScalarBuffer<T::Native>) -> ArrayRef {
    Arc::new(PrimitiveArray::<T>::new(values.clone(), None))
}

/// Text is copied out of whatever larger buffers it points into.
fn one_list(values: ArrayRef) -> Result<ArrayRef> {
    let values = values.as_string_view_opt().map_or_else(|| Arc::clone(&values), |text| Arc::new(text.gc()));
    let item = Arc::new(Field::new_list_field(values.data_type().clone(), true));
    Ok(Arc::new(LargeListArray::try_new(item, OffsetBuffer::from_lengths([values.len()]), values, None)?))
}

impl Snapshot {
    pub(super) fn to_bytes(&self) -> Result<Vec<u8>> {
        let (flat, words) = (&self.flat, array::<UInt32Type>);
        let columns = [
            ("ids", Arc::clone(&self.ids)),
            ("label_values", Arc::clone(&self.labels)),
            ("labels", words(&flat.labels)),
            ("groups", words(&flat.groups)),
            ("depths", words(&flat.depths)),
            ("link_starts", array::<UInt64Type>(&flat.link_starts)),
            ("links", words(&flat.links)),
            ("counted_edges", words(&flat.counted_edges)),
            ("group_ids", array::<Int64Type>(&flat.group_ids)),
            ("group_sizes", words(&flat.group_sizes)),
            ("group_labels", words(&flat.group_labels)),
        ];
        let lists = columns.into_iter().map(|(name, values)| Ok((name, one_list(values)?)));
        let batch = RecordBatch::try_from_iter(lists.collect::<Result<Vec<_>>>()?)?;
        let mut writer =
            StreamWriter::try_new(Vec::with_capacity(batch.get_array_memory_size() + (1 << 16)), &batch.schema())?;
        writer.write(&batch)?;
        Ok(writer.into_inner()?)
    }

    /// For bytes that match their checksum.
    pub(super) fn from_bytes(bytes: bytes::Bytes, last_seq: i64, last_id: i64) -> Result<Self> {
        let batch = StreamDecoder::new()
            .decode(&mut Buffer::from(bytes))?
            .ok_or_else(|| Error::new("the snapshot is empty"))?;
        let column = |name: &str| {
            let list = batch.column_by_name(name).and_then(|column| column.as_list_opt::<i64>());
            list.map(|list| Arc::clone(list.values())).ok_or_else(|| error!("the snapshot lacks {name}"))
        };
        fn values<T: ArrowPrimitiveType>(array: ArrayRef) -> Result<ScalarBuffer<T::Native>> {
            array
                .as_primitive_opt::<T>()
                .map(|array| array.values().clone())
                .ok_or_else(|| Error::new("the snapshot has a wrong type"))
        }
        let words = |name| values::<UInt32Type>(column(name)?);
        let flat = Flat {
            labels: words("labels")?,
            groups: words("groups")?,
            depths: words("depths")?,
            link_starts: values::<UInt64Type>(column("link_starts")?)?,
            links: words("links")?,
            counted_edges: words("counted_edges")?,
            group_ids: values::<Int64Type>(column("group_ids")?)?,
            group_sizes: words("group_sizes")?,
            group_labels: words("group_labels")?,
        };
        Ok(Self { ids: column("ids")?, labels: column("label_values")?, flat, last_seq, last_id })
    }
}
