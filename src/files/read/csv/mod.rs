//! Copies CSV files, as people save them, into Arrow files with one schema.
//!
//! What a file shows clearly is handled, and what is skipped is reported. Whatever is in doubt
//! is an error that names the line and the option that settles it.

pub(crate) mod cells;
mod column;
mod layout;
mod records;
mod survey;
mod totals;

use std::path::PathBuf;
use std::sync::Arc;

use arrow::array::{ArrayBuilder, StringBuilder};
use arrow::datatypes::{DataType, Field, Schema};
use datafusion::common::exec_err;
use datafusion::error::Result;

use super::Notice;
use super::arrow_file::{ArrowFile, BATCH_BYTES, BATCH_ROWS};
use super::options::Reading;
use super::text::TextFile;
use cells::Class;
use layout::Layout;
use survey::Survey;

/// Each file comes with the path of its copy.
pub(super) fn copy(files: &[(TextFile, PathBuf)], reading: &Reading, notice: Notice) -> Result<()> {
    let (mut survey, mut layouts) = (Survey::default(), Vec::new());
    for (file, _) in files {
        layouts.push(survey.add(file, layouts.first(), reading)?);
    }
    survey.notices.iter().for_each(|text| notice(text));
    if reading.header.is_none() {
        check_header(&layouts[0], &survey, reading, notice)?;
    }
    if !survey.has_rows {
        notice(&format!(
            "{} has a header but no rows",
            layouts[0].file.name
        ));
    }
    let names = layouts[0].names();
    let (mut kept, mut fields) = (Vec::new(), Vec::new());
    for (index, column) in survey.columns.iter_mut().enumerate() {
        // A separator at the end of each line makes a column with no name and no content.
        if names[index].is_empty() && column.class == Class::Empty {
            continue;
        }
        let name = checked_name(&layouts[0].file.name, &names, index)?;
        column.settle(&name, survey.quotes_needlessly, notice)?;
        kept.push(index);
        fields.push(Field::new(
            name,
            if survey.has_rows {
                column.data_type()
            } else {
                DataType::Null
            },
            true,
        ));
    }
    let schema = Arc::new(Schema::new(fields));
    for (layout, (_, copy)) in layouts.iter().zip(files) {
        copy_one(
            layout,
            &survey,
            &kept,
            reading,
            ArrowFile::create(copy, &schema)?,
        )?;
    }
    Ok(())
}

/// `kept` holds the places of the columns that are copied.
fn copy_one(
    layout: &Layout,
    survey: &Survey,
    kept: &[usize],
    reading: &Reading,
    mut copy: ArrowFile,
) -> Result<()> {
    let mut builders = Vec::from_iter(kept.iter().map(|_| StringBuilder::new()));
    let mut rows = 0;
    layout.each_row(reading, |row| {
        for (builder, &index) in builders.iter_mut().zip(kept) {
            survey.columns[index].append(
                &row.cells[index],
                survey.quotes_needlessly,
                reading.numbers,
                builder,
            );
        }
        rows += 1;
        let bytes: usize = builders
            .iter()
            .map(|builder| builder.values_slice().len())
            .sum();
        if rows == BATCH_ROWS || bytes >= BATCH_BYTES {
            rows = 0;
            copy.write(builders.iter_mut().map(ArrayBuilder::finish))?;
        }
        Ok(())
    })?;
    if rows > 0 {
        copy.write(builders.iter_mut().map(ArrayBuilder::finish))?;
    }
    copy.finish()
}

/// A first row is data if it fits every column that has a type. But years are also names, and so are
/// the numbers from 0 that pandas gives to columns.
fn check_header(layout: &Layout, survey: &Survey, reading: &Reading, notice: Notice) -> Result<()> {
    let mut typed = Vec::new();
    for (cell, column) in layout.header.cells.iter().zip(&survey.columns) {
        let own = Class::of(&cell.text, reading.numbers);
        if own == Class::Empty
            || column.class.is_text()
            || (column.class == Class::Empty && own.is_text())
        {
            continue;
        }
        if cell.is_quoted || column.class.with(own).is_text() {
            return Ok(());
        }
        typed.push(cell.text.trim());
    }
    let (file, Some(example)) = (&layout.file.name, typed.first()) else {
        return Ok(());
    };
    let are_years = typed
        .iter()
        .all(|name| matches!(name.parse(), Ok(1900..2100)));
    let are_places = typed.len() > 1
        && typed
            .iter()
            .zip(0..)
            .all(|(name, place)| name.parse() == Ok(place));
    if !are_years && !are_places {
        return exec_err!(
            "{file}: the first row holds data such as '{example}'; pass --header no if the file has no header, or else --header yes"
        );
    }
    notice(&format!(
        "{file}: the first row is read as the header, though it holds '{example}'; if it is data, pass --header no"
    ));
    Ok(())
}

fn checked_name(file: &str, names: &[&str], index: usize) -> Result<String> {
    match (names[index], index) {
        // The index that pandas and R write.
        ("", 0) => Ok("column_1".to_owned()),
        ("", _) => exec_err!(
            "{file}: column {} has no name; the header must be one row that names each column",
            index + 1
        ),
        (name, _) if names[..index].contains(&name) => {
            exec_err!("{file}: the header names two columns '{name}'")
        }
        (name, _) => Ok(name.to_owned()),
    }
}
