//! Decides the type of a CSV column from all of its cells.

use arrow::array::StringBuilder;
use arrow::datatypes::DataType;
use datafusion::common::exec_err;
use datafusion::error::Result;

use super::cells::{Class, plain_number};
use super::records::Cell;
use crate::files::read::Notice;
use crate::files::read::digits::{Digits, TOO_LONG};
use crate::files::read::options::Numbers;

/// What the cells of one column have shown. Each example is a place and the cell there.
#[derive(Clone, Default)]
pub(super) struct Column {
    pub(super) class: Class,
    digits: Digits,
    doubtful_example: Option<String>,
    text_example: Option<String>,
    /// Of a cell that is in quotes only so that it stays text.
    marked_example: Option<String>,
    padded_example: Option<String>,
    has_unpadded: bool,
    /// How many more cells have a type than are text.
    surplus_of_typed: i64,
}

impl Column {
    pub(super) fn add(
        &mut self,
        cell: &Cell,
        numbers: Option<Numbers>,
        example: impl Fn() -> String,
    ) {
        let class = Class::of(&cell.text, numbers);
        self.class = self.class.with(class);
        match class {
            Class::Empty => return,
            Class::Integer | Class::Float => {
                self.surplus_of_typed += 1;
                self.digits.add(&plain_number(cell.text.trim(), numbers));
            }
            Class::Text => {
                self.surplus_of_typed -= 1;
                self.text_example.get_or_insert_with(&example);
            }
            Class::CommaNumber | Class::LocalDate | Class::Amount => {
                self.doubtful_example.get_or_insert_with(&example);
            }
            _ => self.surplus_of_typed += 1,
        }
        if cell.is_quoted && !cell.text.contains(',') {
            self.marked_example.get_or_insert_with(&example);
        } else if !cell.is_quoted && cell.text.starts_with(' ') {
            self.padded_example.get_or_insert_with(&example);
        } else if !cell.is_quoted {
            self.has_unpadded = true;
        }
    }

    /// Decides what is still open, and tells the user whatever may come as a surprise.
    pub(super) fn settle(
        &mut self,
        name: &str,
        quotes_needlessly: bool,
        notice: Notice,
    ) -> Result<()> {
        let marked = self.marked_example.as_ref().filter(|_| !quotes_needlessly);
        match (
            marked,
            self.class,
            &self.doubtful_example,
            &self.text_example,
        ) {
            (Some(_), Class::Text, ..) => {}
            (Some(example), ..) => {
                notice(&format!(
                    "{example} is in quotes, so the column '{name}' is text"
                ));
                self.class = Class::Text;
            }
            (_, Class::CommaNumber, Some(example), _) => {
                return exec_err!(
                    "{example} may be a number with a comma; choose --numbers decimal-comma, thousands-comma or text"
                );
            }
            (_, Class::LocalDate, Some(example), _) => {
                notice(&format!(
                    "{example} is read as text; to_date(\"{name}\", format) makes a date of it"
                ));
            }
            (_, Class::Amount, Some(example), _) => notice(&format!(
                "{example} is read as text, since the column '{name}' has units or spaces in its numbers"
            )),
            (.., Some(example)) if self.surplus_of_typed >= 0 => notice(&format!(
                "{example} makes the column '{name}' text, though most of it has a type; is it a row of totals or units?"
            )),
            (_, Class::Integer | Class::Float, ..) if self.data_type() == DataType::Utf8 => {
                notice(&format!("the column '{name}' {TOO_LONG}"));
            }
            _ => {}
        }
        if let (Some(example), DataType::Utf8) = (&self.padded_example, self.data_type()) {
            let outcome = if self.has_unpadded {
                "which is kept; trim() removes it"
            } else {
                "as do all others, and is read without it"
            };
            notice(&format!(
                "{example} in the column '{name}' starts with a space, {outcome}"
            ));
        }
        Ok(())
    }

    pub(super) fn data_type(&self) -> DataType {
        match self.class {
            Class::Integer | Class::Float => self.digits.data_type(),
            other => other.data_type(),
        }
    }

    pub(super) fn append(
        &self,
        cell: &Cell,
        quotes_needlessly: bool,
        numbers: Option<Numbers>,
        builder: &mut StringBuilder,
    ) {
        let is_text = self.class.is_text() || self.class == Class::Empty;
        let text = match self.class {
            Class::Integer | Class::Float => plain_number(cell.text.trim(), numbers),
            _ if is_text && cell.is_quoted => cell.text.as_str().into(),
            class if class.is_text() && self.has_unpadded => cell.text.as_str().into(),
            class if class.is_text() => cell.text.trim_start_matches(' ').into(),
            _ => cell.text.trim().into(),
        };
        let is_empty_text = is_text && cell.is_quoted && !quotes_needlessly;
        builder.append_option((!text.is_empty() || is_empty_text).then_some(text));
    }
}
