//! Loads the held input, groups it by the join's keys, and prepares each group's screen.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, RecordBatch};
use arrow::compute::concat_batches;
use datafusion::common::{Result, resources_err};
use datafusion::execution::SendableRecordBatchStream;
use datafusion::execution::memory_pool::MemoryReservation;
use futures::TryStreamExt;
use hashbrown::HashMap;

use super::asking::tell_questions;
use super::blanks::Blanks;
use super::input::Input;
use super::pacing::Pacer;
use super::pairs::Side;
use super::screening::Screening;
use super::search::Search;
use crate::search::exprs::{batch_bytes, evaluate_all};
use crate::search::keys::RowKeys;
use crate::search::score::floor_of_threshold;
use kernels::column::limit::bytes_of;
use kernels::column::{Lists, Operand};
use kernels::vector::screen::{PANEL, Screen, Tiles};

/// For fewer rows, rounding the other side's vectors takes longer than scoring them.
const LEAST_SCREENED: usize = 6;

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
    group_of_key: HashMap<Vec<u8>, u32>,
    /// What the threshold asks of every pair; minus infinity without one.
    pub(super) lift: f32,
    pub(super) streamed_blanks: Option<Blanks>,
    memory: MemoryReservation,
}

impl Held {
    pub(super) async fn load(
        search: Arc<Search>,
        stream: SendableRecordBatchStream,
        memory: MemoryReservation,
    ) -> Result<Self> {
        let mut batch = collect(stream, &memory).await?;
        if let Some(blanks) = blanks_of(&search, Side::Held, &memory) {
            let scored = blanks.set_aside(&batch)?;
            batch = concat_batches(
                &batch.schema(),
                [&scored].into_iter().chain(&blanks.take_needed()?),
            )?;
        }
        let input = Input::new(&search, Side::Held, &batch);
        memory.try_grow(added_bytes(&input, &batch))?;
        if let Some(asked) = &search.asked {
            tell_questions(&search, asked, &input);
        }
        let mut held = Self {
            input,
            groups: Vec::new(),
            order: Vec::new(),
            group_of_key: HashMap::new(),
            lift: threshold_lift(&search),
            streamed_blanks: blanks_of(&search, Side::Streamed, &memory),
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
        let keys = keys_of(search, Side::Streamed, batch)?;
        let with_group = |(row, key): (u32, &[u8])| Some((*self.group_of_key.get(key)?, row));
        let mut found = Vec::from_iter(keys.iter().filter_map(with_group));
        found.sort_unstable();
        Ok(found)
    }

    fn form_groups(&mut self, search: &Search, batch: &RecordBatch) -> Result<()> {
        let keys = keys_of(search, Side::Held, batch)?;
        // As if each row had a group of its own.
        let group_bytes = if search.join.keys.is_empty() {
            0
        } else {
            size_of::<Group>() + 2 * size_of::<(Vec<u8>, u32)>()
        };
        (self.memory)
            .try_grow(keys.bytes() + batch.num_rows() * (group_bytes + size_of::<u32>()))?;

        let mut members = Vec::new();
        for (row, key) in keys.iter() {
            let next = self.group_of_key.len() as u32;
            members.push((*self.group_of_key.entry_ref(key).or_insert(next), row));
        }
        members.sort_unstable();
        for group in members.chunk_by(|a, b| a.0 == b.0) {
            let start = self.order.len();
            self.order.extend(group.iter().map(|&(_, row)| row));
            self.input.sort_by_boost(&mut self.order[start..]);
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

fn keys_of(search: &Search, side: Side, batch: &RecordBatch) -> Result<RowKeys> {
    let exprs = search.join.keys.iter().map(|(held, streamed)| match side {
        Side::Held => held,
        Side::Streamed => streamed,
    });
    RowKeys::new(
        &evaluate_all(exprs, batch)?,
        batch.num_rows(),
        search.join.null_equality,
    )
}

fn blanks_of(search: &Search, side: Side, memory: &MemoryReservation) -> Option<Blanks> {
    let owners = search.ranked.as_ref()?.owners.as_ref()?;
    let tests = owners.blank_tests.as_ref()?[side].clone();
    Some(Blanks::new(
        tests,
        owners.keys[side].clone(),
        memory.new_empty(),
    ))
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
    let mut bytes = input.added_bytes();
    for views in &input.columns[batch.num_columns()..] {
        let Some(elements) = views.as_list_view_opt::<i64>().map(|views| views.values()) else {
            bytes += bytes_of(views, 0..views.len());
            continue;
        };
        bytes += 2 * size_of::<i64>() * views.len();
        if !is_in_batch(elements) {
            bytes += bytes_of(elements, 0..elements.len());
        }
    }
    bytes
}

fn threshold_lift(search: &Search) -> f32 {
    let lift = |screening: &Screening| {
        Some(
            screening
                .goal
                .lift(floor_of_threshold(screening.threshold.as_ref()?)),
        )
    };
    search
        .screening
        .as_ref()
        .and_then(lift)
        .unwrap_or(f32::NEG_INFINITY)
}
