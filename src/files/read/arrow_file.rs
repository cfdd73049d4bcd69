//! Temporary Arrow files, which stand in for files that DataFusion cannot read as they are.

use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Write};
use std::path::Path;
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, RecordBatchReader, new_null_array};
use arrow::datatypes::SchemaRef;
use arrow::ipc::reader::{FileReader, StreamReader};
use arrow::ipc::writer::FileWriter;
use datafusion::common::exec_err;
use datafusion::error::Result;

use kernels::array::copy::compact::compact;
use kernels::column::strict_cast;

/// A batch of text ends at either of these.
pub(super) const BATCH_ROWS: usize = 8192;
pub(super) const BATCH_BYTES: usize = 1 << 24;

pub(super) struct ArrowFile(FileWriter<BufWriter<File>>);

impl ArrowFile {
    pub(super) fn create(path: &Path, schema: &SchemaRef) -> Result<Self> {
        Ok(Self(FileWriter::try_new_buffered(
            File::create(path)?,
            schema,
        )?))
    }

    /// The columns are cast to the file's types.
    pub(super) fn write(&mut self, columns: impl IntoIterator<Item = ArrayRef>) -> Result<()> {
        let schema = Arc::clone(self.0.schema());
        let typed = columns.into_iter().zip(schema.fields());
        let typed = typed.map(|(column, field)| strict_cast(&compact(&column)?, field.data_type()));
        let typed = typed.collect::<Result<_, _>>()?;
        Ok(self.0.write(&RecordBatch::try_new(schema, typed)?)?)
    }

    pub(super) fn finish(self) -> Result<()> {
        Ok(self.0.into_inner()?.flush()?)
    }
}

/// A file or a stream.
pub(super) fn open(path: &Path) -> Result<Box<dyn RecordBatchReader>> {
    let mut file = BufReader::new(File::open(path)?);
    match file.fill_buf()? {
        [b'A', b'R', b'R', b'O', b'W', b'1', ..] => Ok(Box::new(FileReader::try_new(file, None)?)),
        [0xff, 0xff, 0xff, 0xff, ..] | [_, _, _, 0, ..] => {
            Ok(Box::new(StreamReader::try_new(file, None)?))
        }
        _ => exec_err!("it does not start as Arrow does"),
    }
}

/// DataFusion takes an Arrow file's columns by their places and as they are, whatever the table says.
pub(super) fn conform(source: &Path, schema: &SchemaRef, copy: &Path) -> Result<()> {
    let batches = open(source)?;
    let mut copy = ArrowFile::create(copy, schema)?;
    for batch in batches {
        let batch = batch?;
        copy.write(
            schema
                .fields()
                .iter()
                .map(|field| match batch.column_by_name(field.name()) {
                    Some(column) => Arc::clone(column),
                    None => new_null_array(field.data_type(), batch.num_rows()),
                }),
        )?;
    }
    copy.finish()
}
