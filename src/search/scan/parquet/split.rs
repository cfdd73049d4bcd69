//! Shares a file's rows among the cores, even if they are all in one row group.
//!
//! DataFusion cuts files into byte ranges, and gives a row group to the range in which it starts.
//! Where the order of rows does not matter, we give each range the rows that lie in it instead.
//! Elsewhere a partition keeps its row groups, and reads them in several parts at once.

use std::ops::Range;

use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::parquet::{
    ParquetAccessPlan, ParquetRowSelection, RowGroupAccess,
};
use datafusion::parquet::arrow::arrow_reader::RowSelection;

use super::footer::Footer;
use super::settings::Settings;

/// Some of a file's rows, for one core to read.
pub(super) struct Part {
    pub(super) file: PartitionedFile,
    /// None of its rows has this number or a higher one.
    pub(super) end_row: usize,
}

/// Parts in the order of their rows.
pub(super) struct Parts {
    pub(super) parts: Vec<Part>,
    /// How many to read at a time.
    pub(super) at_once: usize,
}

impl Parts {
    /// The rows that DataFusion's scan would read, on one core.
    pub(super) fn unsplit(file: PartitionedFile) -> Self {
        let end_row = usize::MAX;
        Self {
            parts: vec![Part { file, end_row }],
            at_once: 1,
        }
    }
}

/// Rows of one row group, counted from its start.
struct Share {
    group: usize,
    rows: Range<usize>,
}

/// `leaf` is a column of vectors, by whose bytes the work is measured.
pub(super) fn split(
    file: PartitionedFile,
    footer: &Footer,
    leaf: usize,
    settings: &Settings,
) -> Parts {
    let has_users_selection = file.extensions.contains::<ParquetAccessPlan>()
        || file.extensions.contains::<ParquetRowSelection>();
    let picks_its_order =
        settings.may_end_early && footer.metadata().num_row_groups() > settings.cores;
    if has_users_selection || picks_its_order || settings.files.limit.is_some() {
        return Parts::unsplit(file);
    }
    let splitter = Splitter {
        file: &file,
        footer,
        leaf,
        settings,
    };
    let groups = 0..footer.metadata().num_row_groups();
    let mut shares: Vec<_> = groups.map(|group| splitter.share_of(group)).collect();
    shares.retain(|share| !share.rows.is_empty());

    let at_once = shares.iter().map(|share| splitter.cores_for(share)).max();
    let parts = match at_once {
        None => Vec::new(),
        Some(1) => vec![splitter.part(&shares)],
        Some(_) => {
            let pieces = shares
                .iter()
                .flat_map(|share| cut(share, splitter.cores_for(share)));
            pieces.map(|piece| splitter.part(&[piece])).collect()
        }
    };
    let at_once = at_once.unwrap_or(1);
    Parts { parts, at_once }
}

struct Splitter<'a> {
    file: &'a PartitionedFile,
    footer: &'a Footer,
    leaf: usize,
    settings: &'a Settings,
}

impl Splitter<'_> {
    /// The rows of a row group that belong to the file's byte range.
    fn share_of(&self, group: usize) -> Share {
        let count = self.footer.rows_of(group).len();
        let (start, end) = self.file.range();
        let vectors = self.footer.bytes_of(group, self.leaf);
        let size = vectors.end - vectors.start;
        let rows = if self.settings.may_move_rows && size >= self.settings.least_share {
            let row_at = |byte: u64| {
                let before = byte.clamp(vectors.start, vectors.end) - vectors.start;
                (u128::from(before) * count as u128 / u128::from(size)) as usize
            };
            row_at(start)..row_at(end)
        } else if (start..end).contains(&self.footer.bytes_of(group, 0).start) {
            0..count
        } else {
            0..0
        };
        Share { group, rows }
    }

    /// More than one if the scan's partitions would leave cores idle.
    fn cores_for(&self, share: &Share) -> usize {
        let group_bytes = self
            .footer
            .metadata()
            .row_group(share.group)
            .compressed_size() as f64;
        let bytes =
            group_bytes * share.rows.len() as f64 / self.footer.rows_of(share.group).len() as f64;
        let partitions = self.settings.files.file_groups.len() as f64;
        let busy = (self.settings.total_bytes as f64 / bytes)
            .round()
            .min(partitions)
            .max(1.0);
        let worthwhile = (bytes / self.settings.least_share as f64) as usize;
        let cores = (self.settings.cores / busy as usize).min(worthwhile);
        cores.clamp(1, share.rows.len())
    }

    fn part(&self, shares: &[Share]) -> Part {
        let mut plan = ParquetAccessPlan::new_none(self.footer.metadata().num_row_groups());
        let mut end_row = 0;
        for Share { group, rows } in shares {
            let in_file = self.footer.rows_of(*group);
            let access = if rows.len() == in_file.len() {
                RowGroupAccess::Scan
            } else {
                let ranges = std::iter::once(rows.clone());
                RowGroupAccess::Selection(RowSelection::from_consecutive_ranges(
                    ranges,
                    in_file.len(),
                ))
            };
            plan.set(*group, access);
            end_row = in_file.start + rows.end;
        }
        let mut file = self.file.clone().with_extension(plan);
        file.range = None;
        Part { file, end_row }
    }
}

fn cut(share: &Share, pieces: usize) -> impl Iterator<Item = Share> {
    let group = share.group;
    let Range { start, end } = share.rows.clone();
    let length = (end - start).div_ceil(pieces);
    (start..end).step_by(length).map(move |first| Share {
        group,
        rows: first..end.min(first + length),
    })
}
