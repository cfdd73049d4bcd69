//! What a file's footer says about its row groups and columns.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use arrow::datatypes::{DataType, Schema};
use datafusion::common::Result;
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::parquet::apply_file_schema_type_coercions;
use datafusion::parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions};
use datafusion::parquet::basic::{Compression, Encoding, Type};
use datafusion::parquet::file::metadata::{
    ColumnChunkMetaData, PageIndexPolicy, ParquetMetaData, ParquetMetaDataReader,
};

use datafusion::parquet::file::page_index::offset_index::PageLocation;

use super::readers::Reader;
use crate::search::index::stored::IndexFile;
use crate::search::pages::chunk::{Extent, PageStart};
use crate::search::pages::damaged;
use crate::search::pages::layout::{Codec, Layout};

/// An ordinal has 16 bits.
const MOST_NUMBERED_GROUPS: usize = i16::MAX as usize;

pub(super) struct Footer {
    pub(super) arrow: ArrowReaderMetadata,
    /// The first row of each row group, and the number of rows last.
    first_rows: Vec<usize>,
    /// A leaf, and the index file that knows where its pages start.
    pub(super) known_pages: Option<(usize, Arc<IndexFile>)>,
}

/// A column of vectors that [`crate::search::pages`] can read.
#[derive(Clone)]
pub(super) struct StoredVectors {
    /// Its place in the file's schema, and among the file's leaf columns.
    pub(super) place: usize,
    pub(super) leaf: usize,
    pub(super) layout: Layout,
}

impl Footer {
    /// Text gets the layout that it has in `table`, as in DataFusion's reader.
    pub(super) async fn load(
        reader: &mut Reader,
        file: &PartitionedFile,
        table: &Schema,
    ) -> Result<Self> {
        let mut options = ArrowReaderOptions::new().with_page_index_policy(PageIndexPolicy::Skip);
        if let Some(schema) = &file.arrow_schema {
            options = options.with_schema(Arc::clone(schema));
        }
        let mut arrow = ArrowReaderMetadata::load_async(reader, options.clone()).await?;
        if let Some(renumbered) = with_true_ordinals(arrow.metadata())? {
            arrow = ArrowReaderMetadata::try_new(Arc::new(renumbered), options.clone())?;
        }
        if let Some(coerced) = apply_file_schema_type_coercions(table, arrow.schema()) {
            let options = options.with_schema(Arc::new(coerced));
            arrow = ArrowReaderMetadata::try_new(Arc::clone(arrow.metadata()), options)?;
        }

        let mut first_rows = vec![0];
        let mut total: usize = 0;
        for group in arrow.metadata().row_groups() {
            let rows = usize::try_from(group.num_rows()).ok();
            total = (rows.and_then(|rows| total.checked_add(rows)))
                .ok_or_else(|| damaged!("a row group has {} rows", group.num_rows()))?;
            first_rows.push(total);
            for column in group.columns() {
                check_place(column, file.object_meta.size)?;
            }
        }
        Ok(Self {
            arrow,
            first_rows,
            known_pages: None,
        })
    }

    /// Lets readers go straight to a row's page, if the file has an offset index.
    pub(super) async fn load_offset_index(&mut self, reader: &mut Reader) -> Result<()> {
        let metadata = self.metadata();
        let mut columns = metadata
            .row_groups()
            .iter()
            .flat_map(|group| group.columns());
        if metadata.offset_index().is_some()
            || columns.any(|column| column.offset_index_offset().is_none())
        {
            return Ok(());
        }
        let mut loader = ParquetMetaDataReader::new_with_metadata(ParquetMetaData::clone(metadata))
            .with_offset_index_policy(PageIndexPolicy::Optional);
        loader.load_page_index(reader).await?;
        let options = ArrowReaderOptions::new().with_schema(Arc::clone(self.arrow.schema()));
        self.arrow = ArrowReaderMetadata::try_new(Arc::new(loader.finish()?), options)?;
        Ok(())
    }

    /// Whether the vectors are worth numbering the rows for. To number those of one row group,
    /// DataFusion's reader visits all row groups, each in the time that some vector bytes take.
    pub(super) fn is_worth_numbering(&self, leaf: usize) -> bool {
        const FEW_GROUPS: usize = 256;
        const BYTES_FOR_A_VISIT: u64 = 64;
        let groups = self.metadata().num_row_groups();
        let sizes = (0..groups).map(|group| self.bytes_of(group, leaf));
        let bytes: u64 = sizes.map(|bytes| bytes.end - bytes.start).sum();
        groups <= FEW_GROUPS
            || (groups <= MOST_NUMBERED_GROUPS
                && bytes >= (groups as u64).pow(2) * BYTES_FOR_A_VISIT)
    }

    pub(super) fn metadata(&self) -> &Arc<ParquetMetaData> {
        self.arrow.metadata()
    }

    pub(super) fn rows(&self) -> usize {
        self.first_rows[self.first_rows.len() - 1]
    }

    /// The numbers in the file of a row group's rows.
    pub(super) fn rows_of(&self, group: usize) -> Range<usize> {
        self.first_rows[group]..self.first_rows[group + 1]
    }

    pub(super) fn group_of(&self, row: usize) -> io::Result<usize> {
        match self.first_rows.partition_point(|&first| first <= row) {
            next if next < self.first_rows.len() => Ok(next - 1),
            _ => Err(damaged!("a column has more rows than the file")),
        }
    }

    /// The only leaf of the column at `place` in the file's schema.
    fn sole_leaf(&self, place: usize) -> Option<usize> {
        let schema = self.arrow.parquet_schema();
        let mut leaves =
            (0..schema.num_columns()).filter(|&leaf| schema.get_column_root_idx(leaf) == place);
        match (leaves.next(), leaves.next()) {
            (Some(leaf), None) => Some(leaf),
            _ => None,
        }
    }

    /// Whether the `parquet` crate alone reads the column as DataFusion would, which prunes the
    /// fields of structs and has options for INT96.
    pub(super) fn is_plain(&self, place: usize) -> bool {
        let is_struct = matches!(
            self.arrow.schema().field(place).data_type(),
            DataType::Struct(_)
        );
        let is_int96 =
            |leaf| self.arrow.parquet_schema().column(leaf).physical_type() == Type::INT96;
        !is_struct && self.sole_leaf(place).is_some_and(|leaf| !is_int96(leaf))
    }

    pub(super) fn vectors(&self, place: usize) -> Option<StoredVectors> {
        let layout = Layout::of(self.arrow.schema().field(place))?;
        let leaf = self.sole_leaf(place)?;
        let column = self.arrow.parquet_schema().column(leaf);
        let stored_width = match column.physical_type() {
            Type::FLOAT => 4,
            Type::DOUBLE => 8,
            Type::FIXED_LEN_BYTE_ARRAY => column.type_length(),
            _ => return None,
        };
        let is_as_expected = usize::try_from(stored_width) == Ok(layout.width)
            && column.max_rep_level() == 1
            && column.max_def_level() == i16::from(layout.highest_level());
        let groups = self.metadata().row_groups();
        let is_readable = groups.iter().all(|group| is_readable(group.column(leaf)));
        (is_as_expected && is_readable).then_some(StoredVectors {
            place,
            leaf,
            layout,
        })
    }

    pub(super) fn bytes_of(&self, group: usize, leaf: usize) -> Range<u64> {
        let (start, length) = self.metadata().row_group(group).column(leaf).byte_range();
        start..start + length
    }

    pub(super) fn extent(&self, group: usize, leaf: usize) -> Extent {
        let column = self.metadata().row_group(group).column(leaf);
        Extent {
            bytes: self.bytes_of(group, leaf),
            codec: codec(column).unwrap_or(Codec::None),
            rows: self.rows_of(group).len(),
            slots: usize::try_from(column.num_values()).unwrap_or(0),
            index: self.pages_of(group, leaf),
        }
    }

    /// Empty if neither the file nor its index tells.
    fn pages_of(&self, group: usize, leaf: usize) -> Vec<PageStart> {
        if let Some(index) = self
            .metadata()
            .offset_index()
            .and_then(|groups| groups.get(group)?.get(leaf))
        {
            let start = |page: &PageLocation| PageStart {
                offset: page.offset as u64,
                first_row: page.first_row_index as usize,
            };
            return index.page_locations().iter().map(start).collect();
        }
        let known = self
            .known_pages
            .iter()
            .filter(|(own, _)| *own == leaf)
            .map(|(_, index)| &index.directory.pages);
        let of_group = known.flat_map(|pages| {
            pages[pages.partition_point(|page| page.0 < group)..]
                .iter()
                .take_while(|page| page.0 == group)
        });
        of_group.map(|page| page.1).collect()
    }
}

/// DataFusion's reader numbers a row by its group's ordinal, and tools that append to a file or merge
/// files repeat those. `None` if each is its group's place already.
fn with_true_ordinals(metadata: &ParquetMetaData) -> Result<Option<ParquetMetaData>> {
    let places = || (0..=i16::MAX).zip(metadata.row_groups());
    let is_in_place = places().all(|(place, group)| group.ordinal() == Some(place));
    if is_in_place || metadata.num_row_groups() > MOST_NUMBERED_GROUPS {
        return Ok(None);
    }
    let groups =
        places().map(|(place, group)| group.clone().into_builder().set_ordinal(place).build());
    let groups = groups.collect::<Result<_, _>>()?;
    Ok(Some(
        metadata
            .clone()
            .into_builder()
            .set_row_groups(groups)
            .build(),
    ))
}

/// Stores take memory for a request before they find that the file is shorter.
fn check_place(column: &ColumnChunkMetaData, file_size: u64) -> io::Result<()> {
    let start = column
        .dictionary_page_offset()
        .unwrap_or(column.data_page_offset());
    match (
        u64::try_from(start),
        u64::try_from(column.compressed_size()),
    ) {
        (Ok(start), Ok(length)) if start + length <= file_size => Ok(()),
        _ => Err(damaged!(
            "the column {} lies outside the file",
            column.column_path()
        )),
    }
}

fn codec(column: &ColumnChunkMetaData) -> Option<Codec> {
    match column.compression() {
        Compression::UNCOMPRESSED => Some(Codec::None),
        Compression::SNAPPY => Some(Codec::Snappy),
        Compression::GZIP(_) => Some(Codec::Gzip),
        Compression::BROTLI(_) => Some(Codec::Brotli),
        Compression::ZSTD(_) => Some(Codec::Zstd),
        Compression::LZ4_RAW => Some(Codec::Lz4),
        Compression::LZ4 => Some(Codec::HadoopLz4),
        Compression::LZO => None,
    }
}

fn is_readable(column: &ColumnChunkMetaData) -> bool {
    const KNOWN: [Encoding; 5] = [
        Encoding::PLAIN,
        Encoding::RLE,
        Encoding::PLAIN_DICTIONARY,
        Encoding::RLE_DICTIONARY,
        Encoding::BYTE_STREAM_SPLIT,
    ];
    codec(column).is_some() && column.encodings().all(|encoding| KNOWN.contains(&encoding))
}
