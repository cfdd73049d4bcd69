//! Goes through the pairs of some streamed rows and the held ones, in blocks that fit the CPU's cache.

use std::sync::Arc;

use arrow::array::RecordBatch;
use datafusion::common::Result;
use datafusion::execution::memory_pool::MemoryReservation;

use super::asking::has_floors;
use super::held::{Group, Held};
use super::input::Input;
use super::matches::{Candidates, MANY_PAIRS, Matches};
use super::output::Output;
use super::pacing::Pacer;
use super::pairs::{Pair, Side};
use super::search::Search;
use kernels::vector::screen::{Compared, Estimate, PANEL, Screen, TILE, Tiles};

/// The streamed vectors that meet each panel in turn take at most this.
const BLOCK_BYTES: usize = 384 << 10;
/// A block is screened with the best of its rows' boosts, so it must not have many.
const BOOSTED_TILES: usize = 12;
/// Candidates are checked when there are this many. Fewer raise the floors sooner, and more share
/// the cost of evaluating an expression.
const SCREENED_PAIRS: usize = 512;

pub(super) struct Worker {
    search: Arc<Search>,
    held: Arc<Held>,
    matches: Matches,
    candidates: Candidates,
    tiles: Tiles,
    tiles_memory: MemoryReservation,
    pacer: Pacer,
}

/// Some rows of a streamed batch, all of one group.
#[derive(Clone, Copy)]
struct Block<'a> {
    input: &'a Input,
    rows: &'a [u32],
    extent: Option<(i64, i64)>,
}

impl<'a> Block<'a> {
    fn new(input: &'a Input, rows: &'a [u32]) -> Self {
        Self {
            input,
            rows,
            extent: input.extent(rows),
        }
    }
}

impl Worker {
    pub(super) fn new(
        search: &Arc<Search>,
        held: &Arc<Held>,
        output: Output,
        least_floors: Vec<f64>,
        memory: MemoryReservation,
    ) -> Result<Self> {
        Ok(Self {
            tiles_memory: memory.new_empty(),
            matches: Matches::new(
                Arc::clone(search),
                Arc::clone(held),
                output,
                least_floors,
                memory,
            )?,
            search: Arc::clone(search),
            held: Arc::clone(held),
            candidates: Candidates::default(),
            tiles: Tiles::default(),
            pacer: Pacer::new(),
        })
    }

    pub(super) async fn join(&mut self, batch: &RecordBatch) -> Result<()> {
        match &self.held.streamed_blanks {
            Some(blanks) => self.join_all(&blanks.set_aside(batch)?).await,
            None => self.join_all(batch).await,
        }
    }

    /// Blank rows too.
    pub(super) async fn join_all(&mut self, batch: &RecordBatch) -> Result<()> {
        let held = Arc::clone(&self.held);
        let streamed = Input::new(&self.search, Side::Streamed, batch);
        self.matches.start(Side::Streamed, streamed.rows)?;
        let members = held.find_groups(&self.search, batch)?;
        let mut rows = Vec::new();
        for members in members.chunk_by(|a, b| a.0 == b.0) {
            rows.clear();
            rows.extend(members.iter().map(|&(_, row)| row));
            streamed.sort_by_boost(&mut rows);
            let group = &held.groups[members[0].0 as usize];
            self.join_group(group, held.rows_of(group), &streamed, &rows)
                .await?;
        }
        self.matches.check(&streamed, &mut self.candidates).await?;
        self.matches.finish_streamed(&streamed).await?;
        self.tell_floors();
        self.pacer.pause().await;
        Ok(())
    }

    fn tell_floors(&self) {
        if let Some(asked) = self
            .search
            .asked
            .as_ref()
            .filter(|asked| asked.questions.get().is_some() && has_floors(&self.search))
        {
            let held = &self.held.input;
            asked.raise(
                (0..held.rows as u32).map(|row| self.matches.floor(row) - held.boost(row).most),
            );
        }
    }

    pub(super) fn held_floors(&self) -> Vec<f64> {
        self.matches.held_floors()
    }

    /// Tells which held rows have a match.
    pub(super) async fn finish(self) -> Result<Vec<bool>> {
        self.matches.finish().await
    }

    async fn join_group(
        &mut self,
        group: &Group,
        held_rows: &[u32],
        streamed: &Input,
        rows: &[u32],
    ) -> Result<()> {
        // A tile takes as long however few of its places are filled.
        let is_worth_it = held_rows.len().min(PANEL) * rows.len().min(TILE) >= PANEL;
        match (&group.screen, &streamed.vectors) {
            (Some(screen), Some(vectors)) if is_worth_it => {
                let most_tiles = if streamed.is_boosted() {
                    BOOSTED_TILES
                } else {
                    usize::MAX
                };
                let block_rows =
                    (BLOCK_BYTES / screen.row_bytes() / TILE).clamp(1, most_tiles) * TILE;
                (self.tiles_memory).try_resize(block_rows * screen.row_bytes())?;
                for rows in rows.chunks(block_rows) {
                    let block = Block::new(streamed, rows);
                    self.screen_block(screen, held_rows, block, vectors).await?;
                }
            }
            _ => {
                for rows in rows.chunks(MANY_PAIRS / PANEL) {
                    self.take_block(held_rows, Block::new(streamed, rows))
                        .await?;
                }
            }
        }
        Ok(())
    }

    /// Whether the ordered values leave any pair of these rows a chance.
    fn may_pair(&self, panel: &[u32], block: Block) -> bool {
        let extents = self.held.input.extent(panel).zip(block.extent);
        let (Some(ordered), Some((held, streamed))) = (&self.search.ordered, extents) else {
            return true;
        };
        match ordered.lesser {
            Side::Held => held.0 <= streamed.1,
            Side::Streamed => streamed.0 <= held.1,
        }
    }

    /// Makes every pair a candidate.
    async fn take_block(&mut self, held_rows: &[u32], block: Block<'_>) -> Result<()> {
        for panel in held_rows.chunks(PANEL) {
            if !self.may_pair(panel, block) {
                continue;
            }
            let Candidates { pairs, estimates } = &mut self.candidates;
            for &streamed in block.rows {
                pairs.extend(panel.iter().map(|&held| Pair { held, streamed }));
            }
            estimates.resize(pairs.len(), Estimate::UNKNOWN);
            if self.candidates.pairs.len() >= MANY_PAIRS {
                self.matches
                    .check(block.input, &mut self.candidates)
                    .await?;
                self.pacer.pause().await;
            }
        }
        Ok(())
    }

    async fn screen_block(
        &mut self,
        screen: &Screen,
        held_rows: &[u32],
        block: Block<'_>,
        vectors: &Compared,
    ) -> Result<()> {
        screen.pack(vectors, block.rows, &mut self.tiles)?;
        let (held, block_boost) = (Arc::clone(&self.held), block.input.best_boost(block.rows));
        for (panel, panel_rows) in held_rows.chunks(PANEL).enumerate() {
            if !self.may_pair(panel_rows, block) {
                continue;
            }
            let mut panel_lifts = self.lifts(Side::Held, &held.input, panel_rows, block_boost);
            let panel_boost = held.input.best_boost(panel_rows);
            for (tile, tile_rows) in block.rows.chunks(TILE).enumerate() {
                let tile_lifts = self.lifts(Side::Streamed, block.input, tile_rows, panel_boost);
                let Candidates { pairs, estimates } = &mut self.candidates;
                let keep = |in_panel: usize, in_tile: usize, estimate| {
                    pairs.push(Pair {
                        held: panel_rows[in_panel],
                        streamed: tile_rows[in_tile],
                    });
                    estimates.push(estimate);
                };
                screen.test(
                    (panel, &panel_lifts),
                    &self.tiles,
                    (tile, &tile_lifts),
                    keep,
                );
                if self.candidates.pairs.len() >= SCREENED_PAIRS {
                    self.matches
                        .check(block.input, &mut self.candidates)
                        .await?;
                    panel_lifts = self.lifts(Side::Held, &held.input, panel_rows, block_boost);
                    self.pacer.pause().await;
                }
            }
            self.pacer.pause().await;
        }
        Ok(())
    }

    /// What the screen asks of these rows' pairs, whose other rows have at most `other_boost`.
    fn lifts<const N: usize>(
        &self,
        side: Side,
        input: &Input,
        rows: &[u32],
        other_boost: f64,
    ) -> [f32; N] {
        let mut lifts = [0.0; N];
        let Some(screening) = self
            .search
            .screening
            .as_ref()
            .filter(|_| side == self.search.asking_side())
        else {
            return lifts;
        };
        for (lift, &row) in lifts.iter_mut().zip(rows) {
            let mut floor = self.matches.floor(row);
            if floor > f64::NEG_INFINITY {
                floor -= input.boost(row).most + other_boost;
            }
            *lift = screening.goal.lift(floor).max(self.held.lift);
        }
        lifts
    }
}
