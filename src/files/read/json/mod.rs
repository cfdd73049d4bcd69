//! Copies JSON records into Arrow files with one schema. An error names the file, the line and the key.

mod records;
mod shape;

use std::path::PathBuf;
use std::sync::Arc;

use arrow::datatypes::{Schema, SchemaRef};
use arrow::json::ReaderBuilder;
use arrow::json::reader::Decoder;
use datafusion::common::{exec_datafusion_err, exec_err};
use datafusion::error::Result;
use serde::de::IgnoredAny;

use super::Notice;
use super::arrow_file::{ArrowFile, BATCH_BYTES, BATCH_ROWS};
use super::options::Reading;
use super::text::TextFile;
use records::{Record, Records};
use shape::Keys;

/// Each file comes with the path of its copy.
pub(super) fn copy(files: &[(TextFile, PathBuf)], reading: &Reading, notice: Notice) -> Result<()> {
    let (mut keys, name) = (Keys::default(), &files[0].0.name);
    for (file, _) in files {
        each_record(file, reading, |record| survey(&mut keys, file, &record))?;
    }
    let schema = Arc::new(Schema::new(keys.fields()));
    if schema.fields().is_empty() {
        return exec_err!("{name} is empty: it has no record with a key");
    }
    let others = if files.len() > 1 { " and others" } else { "" };
    keys.tell_of_texts("", &|key, cause| {
        notice(&format!("{name}{others}: the key '{key}' {cause}"))
    });
    for (file, copy) in files {
        copy_one(file, &schema, reading, ArrowFile::create(copy, &schema)?)?;
    }
    Ok(())
}

fn copy_one(
    file: &TextFile,
    schema: &SchemaRef,
    reading: &Reading,
    mut copy: ArrowFile,
) -> Result<()> {
    let builder = ReaderBuilder::new(Arc::clone(schema)).with_batch_size(BATCH_ROWS);
    let mut decoder = builder.with_coerce_primitive(true).build_decoder()?;
    let mut flush = |decoder: &mut Decoder| match decoder.flush()? {
        Some(batch) => copy.write(batch.columns().to_vec()),
        None => Ok(()),
    };
    let mut bytes = 0;
    each_record(file, reading, |record| {
        let decoded = decoder.decode(&record.json);
        bytes += decoded.map_err(|error| {
            exec_datafusion_err!("{}, line {}: {error}", file.name, record.line)
        })?;
        if decoder.len() == BATCH_ROWS || bytes >= BATCH_BYTES {
            bytes = 0;
            flush(&mut decoder)?;
        }
        Ok(())
    })?;
    flush(&mut decoder)?;
    copy.finish()
}

fn each_record(
    file: &TextFile,
    reading: &Reading,
    mut visit: impl FnMut(Record) -> Result<()>,
) -> Result<()> {
    let mut records = Records::new(file.open(reading.encoding)?);
    let in_file = |message| exec_datafusion_err!("{}, {message}", file.name);
    while let Some(record) = records.next().map_err(in_file)? {
        visit(record)?;
    }
    Ok(())
}

fn survey(keys: &mut Keys, file: &TextFile, record: &Record) -> Result<()> {
    let (path, json) = (&file.name, file.checked(record.json.clone(), record.line)?);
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
