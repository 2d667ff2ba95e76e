//! A grid that is filled in any order and read in blocks. What does not fit in memory waits on disk.

use datafusion::arrow::array::BooleanBufferBuilder;
use datafusion::arrow::buffer::{Buffer, NullBuffer, ScalarBuffer};
use datafusion::arrow::datatypes::{ArrowNativeType, ToByteSlice};
use datafusion::execution::memory_pool::{MemoryLimit, MemoryReservation};

use crate::error::Result;
use crate::runtime::pool;
use crate::storage::{Extent, SpillFile, Storage};

const BLOCK_CELLS: usize = 1 << 18;
/// Cells of blocks that are on disk wait until there are so many in all.
const WAITING_CELLS: usize = 1 << 18;

struct Dense<T> {
    values: Vec<T>,
    is_set: BooleanBufferBuilder,
    count: usize,
}

impl<T: ArrowNativeType> Dense<T> {
    fn new(cells: usize) -> Self {
        let mut is_set = BooleanBufferBuilder::new(cells);
        is_set.append_n(cells, false);
        Self { values: vec![T::default(); cells], is_set, count: 0 }
    }

    /// Fails with the first offset that was set before.
    fn put(&mut self, cells: impl Iterator<Item = (usize, T)>) -> Result<(), usize> {
        for (offset, value) in cells {
            if self.is_set.get_bit(offset) {
                return Err(offset);
            }
            self.is_set.set_bit(offset, true);
            self.values[offset] = value;
            self.count += 1;
        }
        Ok(())
    }
}

enum Block<T> {
    Empty,
    Dense(Dense<T>),
    /// Offsets and values: those that wait, and where the others lie.
    Spilled(Vec<u32>, Vec<T>, Vec<[Extent; 2]>),
    Taken,
}

pub(crate) struct CellStore<T> {
    cells: usize,
    blocks: Vec<Block<T>>,
    waiting: usize,
    reservation: MemoryReservation,
    /// The rest of the limit is left to the query that gives the cells, or takes them.
    budget: usize,
    file: SpillFile,
    /// The error for a cell that is given twice.
    repeated: Box<dyn Fn(usize) -> crate::Error + Send + Sync>,
}

impl<T: ArrowNativeType> CellStore<T> {
    pub fn new(
        storage: &Storage,
        cells: usize,
        repeated: impl Fn(usize) -> crate::Error + Send + Sync + 'static,
    ) -> Self {
        let budget = match storage.memory_pool().memory_limit() {
            MemoryLimit::Finite(limit) => limit / 4,
            _ => usize::MAX,
        };
        let blocks = (0..cells.div_ceil(BLOCK_CELLS)).map(|_| Block::Empty).collect();
        let (reservation, file) = (pool::reservation("a grid's cells", storage.memory_pool()), storage.spill_file());
        Self { cells, blocks, waiting: 0, reservation, budget, file, repeated: Box::new(repeated) }
    }

    pub fn blocks(&self) -> usize {
        self.blocks.len()
    }

    fn cells_in(&self, block: usize) -> usize {
        BLOCK_CELLS.min(self.cells - block * BLOCK_CELLS)
    }

    /// Sets cells, by their numbers in the grid.
    pub fn put(&mut self, cells: &[usize], mut values: &[T]) -> Result<()> {
        for run in cells.chunk_by(|a, b| a / BLOCK_CELLS == b / BLOCK_CELLS) {
            let (number, own) = (run[0] / BLOCK_CELLS, values.split_off(..run.len()).unwrap_or_default());
            if matches!(self.blocks[number], Block::Empty) {
                let bytes = self.cells_in(number) * size_of::<T>();
                let fits = self.reservation.size() + bytes <= self.budget && self.reservation.try_grow(bytes).is_ok();
                self.blocks[number] = match fits {
                    true => Block::Dense(Dense::new(self.cells_in(number))),
                    false => Block::Spilled(Vec::new(), Vec::new(), Vec::new()),
                };
            }
            let offsets = run.iter().map(|cell| cell % BLOCK_CELLS);
            match &mut self.blocks[number] {
                Block::Dense(dense) => {
                    let put = dense.put(offsets.zip(own.iter().copied()));
                    put.map_err(|offset| (self.repeated)(number * BLOCK_CELLS + offset))?;
                }
                Block::Spilled(waiting_offsets, waiting_values, _) => {
                    waiting_offsets.extend(offsets.map(|offset| offset as u32));
                    waiting_values.extend(own);
                    self.waiting += run.len();
                }
                Block::Empty | Block::Taken => return Err((self.repeated)(run[0])),
            }
        }
        if self.waiting >= WAITING_CELLS { self.spill() } else { Ok(()) }
    }

    fn spill(&mut self) -> Result<()> {
        for block in &mut self.blocks {
            if let Block::Spilled(offsets, values, extents) = block
                && !offsets.is_empty()
            {
                let (offsets, values) = (std::mem::take(offsets), std::mem::take(values));
                extents.push([self.file.append(offsets.to_byte_slice())?, self.file.append(values.to_byte_slice())?]);
            }
        }
        self.waiting = 0;
        Ok(())
    }

    /// A block's values, if all are set. It is then given up.
    pub fn take_if_full(&mut self, number: usize) -> Option<Vec<T>> {
        let Some(Block::Dense(dense)) = self.blocks.get_mut(number) else { return None };
        let values = (dense.count == dense.values.len()).then(|| std::mem::take(&mut dense.values))?;
        self.blocks[number] = Block::Taken;
        self.reservation.shrink(size_of_val(values.as_slice()));
        Some(values)
    }

    /// A block's values, and which of them were set.
    pub fn block(&self, number: usize) -> Result<(Vec<T>, NullBuffer)> {
        let mut dense = Dense::new(self.cells_in(number));
        match &self.blocks[number] {
            Block::Dense(held) => return Ok((held.values.clone(), held.is_set.finish_cloned().into())),
            Block::Spilled(waiting_offsets, waiting_values, extents) => {
                let mut put = |offsets: &[u32], values: &[T]| {
                    let cells = offsets.iter().map(|&offset| offset as usize).zip(values.iter().copied());
                    dense.put(cells).map_err(|offset| (self.repeated)(number * BLOCK_CELLS + offset))
                };
                for extents in extents {
                    // Copied, since bytes need not be aligned.
                    let [offsets, values] = extents.map(|extent| self.file.read(extent).map(Buffer::from_slice_ref));
                    put(&ScalarBuffer::from(offsets?), &ScalarBuffer::from(values?))?;
                }
                put(waiting_offsets, waiting_values)?;
            }
            Block::Empty | Block::Taken => {}
        }
        Ok((dense.values, dense.is_set.finish().into()))
    }
}
