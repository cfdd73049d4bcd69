//! Keeps each query's best pairs so far, and the rows that they will come out as.

use std::collections::BinaryHeap;

use arrow::array::{BooleanArray, RecordBatch};
use arrow::compute::filter_record_batch;
use datafusion::common::Result;

use super::output::detached;
use super::pairs::Pair;
use crate::search::exprs::batch_bytes;
use crate::search::plan::markers::Ranking;

/// Pairs are numbered as they are admitted.
type Ticket = u64;

struct Entry {
    /// In Arrow's row format, so the least is the best.
    key: Box<[u8]>,
    ticket: Ticket,
    /// The merit that a pair needs to equal this key.
    floor: f64,
    owner: Box<[u8]>,
}

impl Ord for Entry {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        (&self.key, self.ticket).cmp(&(&other.key, other.ticket))
    }
}

impl PartialOrd for Entry {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Entry {
    fn eq(&self, other: &Self) -> bool {
        self.ticket == other.ticket
    }
}

impl Eq for Entry {}

#[derive(Default)]
struct Query {
    /// With the worst on top.
    heap: BinaryHeap<Entry>,
    /// The further pairs that equal the worst, where ties are wanted.
    ties: Vec<Ticket>,
}

pub(super) struct Best {
    count: usize,
    with_ties: bool,
    queries: Vec<Query>,
    /// The pairs admitted since [`Self::take_new`]; `None` for those that have been beaten.
    new: Vec<Option<Pair>>,
    first_new: Ticket,
    entries: usize,
    key_bytes: usize,
}

impl Best {
    pub(super) fn new(ranking: &Ranking, queries: usize) -> Self {
        Self {
            count: ranking.count,
            with_ties: ranking.with_ties,
            queries: std::iter::repeat_with(Query::default)
                .take(queries)
                .collect(),
            new: Vec::new(),
            first_new: 0,
            entries: 0,
            key_bytes: 0,
        }
    }

    pub(super) fn bytes_for(queries: usize) -> usize {
        queries * size_of::<Query>()
    }

    /// A heap may have twice the room that it uses.
    pub(super) fn bytes(&self) -> usize {
        Self::bytes_for(self.queries.len())
            + self.entries * 2 * size_of::<Entry>()
            + self.key_bytes
            + self.new.capacity() * size_of::<Option<Pair>>()
    }

    /// Minus infinity while the query has room.
    pub(super) fn floor(&self, query: usize) -> f64 {
        let heap = &self.queries[query].heap;
        match heap.peek() {
            Some(worst) if heap.len() == self.count => worst.floor,
            _ => f64::NEG_INFINITY,
        }
    }

    /// Of the pairs that have one `owner`, only the best counts.
    pub(super) fn offer(
        &mut self,
        query: usize,
        pair: Pair,
        key: &[u8],
        owner: Option<&[u8]>,
        floor: impl Fn() -> f64,
    ) {
        let ticket = self.first_new + self.new.len() as Ticket;
        let Query { heap, ties } = &mut self.queries[query];
        if let Some(worst) = heap.peek().filter(|_| heap.len() == self.count) {
            if self.with_ties && *key == *worst.key {
                ties.push(ticket);
                self.new.push(Some(pair));
                self.entries += 1;
            }
            if *key >= *worst.key {
                return;
            }
        }
        if let Some(rival) =
            owner.and_then(|owner| heap.iter().find(|entry| *entry.owner == *owner))
        {
            if *key >= *rival.key {
                return;
            }
            let beaten = rival.ticket;
            self.key_bytes -= rival.key.len() + rival.owner.len();
            self.entries -= 1;
            heap.retain(|entry| entry.ticket != beaten);
            if let Some(place) = beaten.checked_sub(self.first_new) {
                self.new[place as usize] = None;
            }
        }
        let owner = owner.unwrap_or_default();
        heap.push(Entry {
            key: key.into(),
            ticket,
            floor: floor(),
            owner: owner.into(),
        });
        self.new.push(Some(pair));
        self.entries += 1;
        self.key_bytes += key.len() + owner.len();
        if heap.len() > self.count {
            self.drop_worst(query);
        }
    }

    fn drop_worst(&mut self, query: usize) {
        let Query { heap, ties } = &mut self.queries[query];
        let Some(dropped) = heap.pop() else {
            return;
        };
        self.key_bytes -= dropped.key.len() + dropped.owner.len();
        ties.push(dropped.ticket);
        if self.with_ties && heap.peek().is_some_and(|worst| worst.key == dropped.key) {
            return;
        }
        self.entries -= ties.len();
        for ticket in ties.drain(..) {
            if let Some(place) = ticket.checked_sub(self.first_new) {
                self.new[place as usize] = None;
            }
        }
    }

    /// The pairs that were admitted since the last call and are still among the best.
    pub(super) fn take_new(&mut self) -> (Vec<Ticket>, Vec<Pair>) {
        let tickets = self.first_new..;
        self.first_new += self.new.len() as Ticket;
        let new = tickets.zip(self.new.drain(..));
        new.filter_map(|(ticket, pair)| Some((ticket, pair?)))
            .unzip()
    }

    fn sorted_tickets(&self) -> Vec<Ticket> {
        let mut tickets = Vec::with_capacity(self.entries);
        for query in &self.queries {
            tickets.extend(query.heap.iter().map(|entry| entry.ticket));
            tickets.extend(&query.ties);
        }
        tickets.sort_unstable();
        tickets
    }
}

/// The output rows of pairs that outlive their streamed batch.
#[derive(Default)]
pub(super) struct Stored {
    batches: Vec<(Vec<Ticket>, RecordBatch)>,
    rows: usize,
    pub(super) bytes: usize,
}

impl Stored {
    pub(super) fn push(&mut self, tickets: Vec<Ticket>, batch: &RecordBatch) -> Result<()> {
        /// About what Arrow's own structures take for a column.
        const COLUMN_BYTES: usize = 256;
        let batch = detached(batch)?;
        self.rows += tickets.len();
        self.bytes += batch_bytes(&batch) + size_of_val(tickets.as_slice());
        self.bytes += COLUMN_BYTES * batch.num_columns();
        self.batches.push((tickets, batch));
        Ok(())
    }

    /// Drops the rows that have been beaten, once they are the greater part.
    pub(super) fn tidy(&mut self, best: &Best) -> Result<()> {
        if self.rows > 2 * best.entries + best.queries.len() / 8 {
            self.keep_only(best)?;
        }
        Ok(())
    }

    pub(super) fn finish(
        mut self,
        best: &Best,
    ) -> Result<impl Iterator<Item = RecordBatch> + use<>> {
        self.keep_only(best)?;
        Ok(self.batches.into_iter().map(|(_, batch)| batch))
    }

    fn keep_only(&mut self, best: &Best) -> Result<()> {
        // Rows are stored in the order of their tickets.
        let mut wanted = best.sorted_tickets().into_iter().peekable();
        for (tickets, batch) in std::mem::take(self).batches {
            let mut kept = Vec::new();
            let mut is_kept = Vec::with_capacity(tickets.len());
            for ticket in tickets {
                let found = wanted.next_if_eq(&ticket);
                is_kept.push(found.is_some());
                kept.extend(found);
            }
            if !kept.is_empty() {
                self.push(
                    kept,
                    &filter_record_batch(&batch, &BooleanArray::from(is_kept))?,
                )?;
            }
        }
        Ok(())
    }
}
