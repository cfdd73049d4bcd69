//! Loads the held input, groups it by the join's keys, and prepares each group's screen.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, RecordBatch};
use arrow::buffer::{NullBuffer, ScalarBuffer};
use arrow::compute::concat_batches;
use arrow::datatypes::{DataType, Float64Type, Schema};
use arrow::row::{RowConverter, Rows, SortField};
use datafusion::common::utils::normalize_float_zero;
use datafusion::common::{NullEquality, Result, resources_err};
use datafusion::execution::SendableRecordBatchStream;
use datafusion::execution::memory_pool::MemoryReservation;
use futures::TryStreamExt;
use hashbrown::HashMap;

use super::pacing::Pacer;
use super::pairs::{Side, batch_of, evaluate_all};
use super::search::{Screening, Search};
use kernels::column::keys::{Encoding, Keys};
use kernels::column::limit::bytes_of;
use kernels::column::{Lists, Operand, is_valid};
use kernels::vector::screen::{PANEL, Screen, Tiles};

/// For fewer rows, rounding the other side's vectors takes longer than scoring them.
const LEAST_SCREENED: usize = 6;

/// Rows of either side, with what is worked out once for each.
pub(super) struct Input {
    pub(super) columns: Vec<ArrayRef>,
    pub(super) rows: usize,
    pub(super) has_views: bool,
    /// The vectors that the screen compares.
    pub(super) vectors: Option<Lists>,
    /// This side's values in [`Search::ordered`].
    ordered: Option<ScalarBuffer<i64>>,
}

impl Input {
    pub(super) fn new(search: &Search, side: Side, batch: &RecordBatch) -> Result<Self> {
        let with_views = search.with_views(side, batch);
        let mut vectors = None;
        if let (Some(columns), Some(screening)) = (&with_views, &search.screening) {
            let views = Arc::clone(&columns[screening.vectors[side]]);
            vectors = Some(Lists::new(&Operand::column(views))?);
        }
        Ok(Self {
            has_views: with_views.is_some(),
            columns: with_views.unwrap_or_else(|| batch.columns().to_vec()),
            rows: batch.num_rows(),
            vectors,
            ordered: ordered_values(search, side, batch),
        })
    }

    /// The least and the greatest of these rows' ordered values.
    pub(super) fn extent(&self, rows: &[u32]) -> Option<(i64, i64)> {
        let values = self.ordered.as_ref()?;
        let values = rows.iter().map(|&row| values[row as usize]);
        values.clone().min().zip(values.max())
    }
}

/// If they fail, the condition itself will say so for the pairs that matter.
fn ordered_values(search: &Search, side: Side, batch: &RecordBatch) -> Option<ScalarBuffer<i64>> {
    let values = evaluate_all([&search.ordered.as_ref()?.values[side]], batch).ok()?;
    match Keys::new(&values[0]).ok()?.encoding {
        Encoding::Words(words) => Some(words),
        Encoding::Bytes(_) => None,
    }
}

/// The held rows that have the same keys.
pub(super) struct Group {
    /// In [`Held::order`].
    places: Range<usize>,
    /// Its panels hold the rows in that order.
    pub(super) screen: Option<Box<Screen>>,
}

pub(super) struct Held {
    pub(super) input: Input,
    pub(super) groups: Vec<Group>,
    /// The rows, group by group.
    order: Vec<u32>,
    converter: RowConverter,
    group_of_key: HashMap<Vec<u8>, u32>,
    /// What the threshold asks of every pair; minus infinity without one.
    pub(super) lift: f32,
    memory: MemoryReservation,
}

impl Held {
    pub(super) async fn load(
        search: Arc<Search>,
        stream: SendableRecordBatchStream,
        memory: MemoryReservation,
    ) -> Result<Self> {
        let batch = collect(stream, &memory).await?;
        let input = Input::new(&search, Side::Held, &batch)?;
        memory.try_grow(added_bytes(&input, &batch))?;

        let mut key_fields = Vec::new();
        for (key, _) in &search.join.keys {
            key_fields.push(SortField::new(key.data_type(&batch.schema())?));
        }
        let mut held = Self {
            input,
            groups: Vec::new(),
            order: Vec::new(),
            converter: RowConverter::new(key_fields)?,
            group_of_key: HashMap::new(),
            lift: threshold_lift(&search)?,
            memory,
        };
        held.form_groups(&search, &batch)?;
        held.prepare_screens(&search).await?;
        Ok(held)
    }

    pub(super) fn rows_of(&self, group: &Group) -> &[u32] {
        &self.order[group.places.clone()]
    }

    /// The group and the place of each streamed row that has a group, sorted.
    pub(super) fn find_groups(
        &self,
        search: &Search,
        batch: &RecordBatch,
    ) -> Result<Vec<(u32, u32)>> {
        if search.join.keys.is_empty() && !self.groups.is_empty() {
            return Ok((0..batch.num_rows() as u32).map(|row| (0, row)).collect());
        }
        let mut found = Vec::new();
        self.keys_of(search, Side::Streamed, batch)?
            .visit(|row, key| {
                if let Some(&group) = self.group_of_key.get(key) {
                    found.push((group, row));
                }
            });
        found.sort_unstable();
        Ok(found)
    }

    fn keys_of(&self, search: &Search, side: Side, batch: &RecordBatch) -> Result<JoinKeys> {
        let exprs = search.join.keys.iter().map(|(held, streamed)| match side {
            Side::Held => held,
            Side::Streamed => streamed,
        });
        let columns = evaluate_all(exprs, batch)?;
        let columns: Vec<_> = columns.iter().map(normalize_float_zero).collect();
        let mut keys = JoinKeys {
            count: batch.num_rows(),
            rows: None,
            nulls: None,
        };
        if !columns.is_empty() {
            keys.rows = Some(self.converter.convert_columns(&columns)?);
        }
        if search.join.null_equality == NullEquality::NullEqualsNothing {
            for column in &columns {
                keys.nulls =
                    NullBuffer::union(keys.nulls.as_ref(), column.logical_nulls().as_ref());
            }
        }
        Ok(keys)
    }

    fn form_groups(&mut self, search: &Search, batch: &RecordBatch) -> Result<()> {
        let keys = self.keys_of(search, Side::Held, batch)?;
        // As if each row had a group of its own.
        let key_bytes = keys.rows.as_ref().map_or(0, |rows| {
            rows.size() + keys.count * (size_of::<Group>() + 2 * size_of::<(Vec<u8>, u32)>())
        });
        (self.memory).try_grow(key_bytes + keys.count * size_of::<u32>())?;

        let mut members = Vec::new();
        keys.visit(|row, key| {
            let next = self.group_of_key.len() as u32;
            members.push((*self.group_of_key.entry_ref(key).or_insert(next), row));
        });
        members.sort_unstable();
        for group in members.chunk_by(|a, b| a.0 == b.0) {
            let start = self.order.len();
            self.order.extend(group.iter().map(|&(_, row)| row));
            self.groups.push(Group {
                places: start..self.order.len(),
                screen: None,
            });
        }
        Ok(())
    }

    async fn prepare_screens(&mut self, search: &Search) -> Result<()> {
        let (Some(screening), Some(vectors)) = (&search.screening, &self.input.vectors) else {
            return Ok(());
        };
        let mut pacer = Pacer::new();
        let mut scratch = Tiles::default();
        for group in &mut self.groups {
            let rows = &self.order[group.places.clone()];
            if rows.len() < LEAST_SCREENED {
                continue;
            }
            let Some(mut screen) = Screen::new(search.level, screening.goal, vectors, rows)? else {
                continue;
            };
            // The further four rows are for its centre.
            let padded = rows.len().next_multiple_of(PANEL) + 4;
            self.memory.try_grow(padded * screen.row_bytes())?;
            for panel in rows.chunks(PANEL) {
                screen.push(vectors, panel, &mut scratch)?;
                pacer.pause().await;
            }
            group.screen = Some(Box::new(screen));
        }
        Ok(())
    }
}

/// The join keys of a batch's rows.
struct JoinKeys {
    count: usize,
    /// Absent for a join without keys, in which all rows have the empty one.
    rows: Option<Rows>,
    /// Marks the rows that match nothing.
    nulls: Option<NullBuffer>,
}

impl JoinKeys {
    fn visit(&self, mut visit: impl FnMut(u32, &[u8])) {
        for row in (0..self.count).filter(|&row| is_valid(self.nulls.as_ref(), row)) {
            let key = self.rows.as_ref().map(|rows| rows.row(row).data());
            visit(row as u32, key.unwrap_or_default());
        }
    }
}

/// What a copy of the batch takes. Its buffers may be shared with far more rows.
pub(super) fn batch_bytes(batch: &RecordBatch) -> usize {
    let columns = batch.columns().iter();
    columns
        .map(|column| bytes_of(column, 0..column.len()))
        .sum()
}

async fn collect(
    mut stream: SendableRecordBatchStream,
    memory: &MemoryReservation,
) -> Result<RecordBatch> {
    let mut batches = Vec::new();
    let mut pacer = Pacer::new();
    while let Some(batch) = stream.try_next().await? {
        memory.try_grow(batch_bytes(&batch))?;
        batches.push(batch);
        pacer.pause().await;
    }
    check_offsets(&batches)?;
    // For a moment there are two copies.
    let copy = memory.new_empty();
    if batches.len() > 1 {
        copy.try_grow(memory.size())?;
    }
    Ok(concat_batches(&stream.schema(), &batches)?)
}

/// Arrow panics on joining lists that have more elements than their offsets can count.
fn check_offsets(batches: &[RecordBatch]) -> Result<()> {
    let mut counts = vec![batches.iter().map(RecordBatch::num_rows).sum()];
    for batch in batches {
        counts.resize(1 + batch.num_columns(), 0);
        for (count, column) in counts[1..].iter_mut().zip(batch.columns()) {
            if let Some(lists) = column.as_list_opt::<i32>() {
                *count += (lists.offsets()[batch.num_rows()] - lists.offsets()[0]) as usize;
            }
        }
    }
    if counts.iter().any(|&count| i32::try_from(count).is_err()) {
        return resources_err!(
            "the smaller side of a similarity join has over 2^31 rows or list elements; \
             join it in parts, or cast its vectors to a FixedSizeList"
        );
    }
    Ok(())
}

/// The views, and those of their elements that were computed rather than found in the batch.
fn added_bytes(input: &Input, batch: &RecordBatch) -> usize {
    let is_in_batch = |elements: &ArrayRef| {
        let start = |array: &ArrayRef| {
            array
                .to_data()
                .buffers()
                .first()
                .map(|buffer| buffer.data_ptr())
        };
        let mut lists = batch
            .columns()
            .iter()
            .filter(|column| column.data_type().is_nested());
        lists.any(|column| {
            let lists = Lists::new(&Operand::column(Arc::clone(column)));
            lists.is_ok_and(|lists| start(&lists.elements) == start(elements))
        })
    };
    let mut bytes = 0;
    for views in &input.columns[batch.num_columns()..] {
        let elements = views.as_list_view::<i64>().values();
        bytes += 2 * size_of::<i64>() * views.len();
        if !is_in_batch(elements) {
            bytes += bytes_of(elements, 0..elements.len());
        }
    }
    bytes
}

fn threshold_lift(search: &Search) -> Result<f32> {
    let Some(Screening {
        goal,
        threshold: Some((score, bound)),
        ..
    }) = &search.screening
    else {
        return Ok(f32::NEG_INFINITY);
    };
    let one_row = batch_of(&Arc::new(Schema::empty()), Vec::new(), 1)?;
    let bound = evaluate_all([bound], &one_row).map(|mut columns| columns.remove(0));
    Ok(match bound {
        Ok(bound) if *bound.data_type() == DataType::Float64 && bound.is_valid(0) => {
            goal.lift(score.floor(bound.as_primitive::<Float64Type>().value(0)))
        }
        Ok(bound) if bound.is_null(0) => f32::INFINITY,
        // The condition itself will fail, if any pair gets that far.
        _ => f32::NEG_INFINITY,
    })
}
