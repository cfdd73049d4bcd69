//! Copies JSON records into one Arrow file. An error names the file, the line and the key.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use datafusion::arrow::datatypes::Schema;
use datafusion::arrow::ipc::writer::FileWriter;
use datafusion::arrow::json::ReaderBuilder;
use datafusion::common::{exec_datafusion_err, exec_err};
use datafusion::error::Result;
use serde::de::IgnoredAny;

use super::json_records::{Record, Records};
use super::json_shape::Keys;
use super::{Reading, text_file};

const BATCH_ROWS: usize = 8192;
const BATCH_BYTES: usize = 1 << 24;

pub(super) fn copy(files: &[PathBuf], reading: &Reading, out: impl Write) -> Result<()> {
    let mut keys = Keys::default();
    each_record(files, reading, |path, record| {
        survey(&mut keys, path, record)
    })?;

    let schema = Arc::new(Schema::new(keys.fields()));
    let mut writer = FileWriter::try_new(out, &schema)?;
    let builder = ReaderBuilder::new(schema)
        .with_batch_size(BATCH_ROWS)
        .with_coerce_primitive(true);
    let mut decoder = builder.build_decoder()?;
    let mut bytes = 0;
    each_record(files, reading, |path, record| {
        let decoded = decoder.decode(&record.json);
        bytes += decoded.map_err(|error| {
            exec_datafusion_err!("{}, line {}: {error}", path.display(), record.line)
        })?;
        if decoder.len() == BATCH_ROWS || bytes >= BATCH_BYTES {
            bytes = 0;
            decoder
                .flush()?
                .iter()
                .try_for_each(|batch| writer.write(batch))?;
        }
        Ok(())
    })?;
    decoder
        .flush()?
        .iter()
        .try_for_each(|batch| writer.write(batch))?;
    Ok(writer.into_inner()?.flush()?)
}

fn each_record(
    files: &[PathBuf],
    reading: &Reading,
    mut visit: impl FnMut(&Path, &Record) -> Result<()>,
) -> Result<()> {
    for path in files {
        let mut records = Records::new(text_file::open(path, reading.encoding)?);
        // An error of the encoding names the file itself.
        let in_file = |message: String| match message.starts_with("line ") {
            true => exec_datafusion_err!("{}, {message}", path.display()),
            false => exec_datafusion_err!("{message}"),
        };
        while let Some(record) = records.next().map_err(in_file)? {
            visit(path, &record)?;
        }
    }
    Ok(())
}

fn survey(keys: &mut Keys, path: &Path, record: &Record) -> Result<()> {
    let path = path.display();
    let json = String::from_utf8_lossy(&record.json);
    if let Err(error) = serde_json::from_str::<IgnoredAny>(&json) {
        let line = record.line + error.line() as u64 - 1;
        let message = error.to_string();
        let cause = message.split(" at line ").next().unwrap_or_default();
        return exec_err!(
            "{path}, line {line}{}: {cause}",
            last_key(&record.json, &error)
        );
    }
    keys.add(&json, 0).map_err(|mut fault| {
        fault.keys.reverse();
        exec_datafusion_err!(
            "{path}, line {}, key '{:.60}': {}",
            record.line,
            fault.keys.join("."),
            fault.cause
        )
    })
}

/// The words that name the last key before a syntax error, if there is one.
fn last_key(json: &[u8], error: &serde_json::Error) -> String {
    let lines = json
        .split_inclusive(|&byte| byte == b'\n')
        .take(error.line().saturating_sub(1));
    let end = (lines.map(<[u8]>::len).sum::<usize>() + error.column()).min(json.len());
    let before = String::from_utf8_lossy(&json[..end]);
    match before
        .rsplit_once("\":")
        .and_then(|(rest, _)| rest.rsplit_once('"'))
    {
        Some((_, key)) => format!(", key '{key:.60}'"),
        None => String::new(),
    }
}
