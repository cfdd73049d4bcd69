//! Decides the type of a CSV column from all of its cells.

use std::borrow::Cow;

use datafusion::arrow::compute::kernels::cast_utils::Parser;
use datafusion::arrow::datatypes::{DataType, Date32Type, TimeUnit, TimestampMicrosecondType};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Numbers {
    /// 1.234,5
    DecimalComma,
    /// 1,234.5
    ThousandsComma,
    /// Such cells are text
    Text,
}

#[derive(Clone, Copy, PartialEq, Default)]
pub enum Class {
    #[default]
    Empty,
    Boolean,
    Integer,
    Float,
    /// A number with a comma, whose meaning only the user knows.
    CommaNumber,
    Date,
    Timestamp,
    /// Such as 01/02/2024, which is kept as text.
    LocalDate,
    Text,
}

/// The cell as a plain number, if it is one under `numbers`.
pub fn plain_number(cell: &str, numbers: Option<Numbers>) -> Cow<'_, str> {
    let (thousands, point) = match numbers {
        Some(Numbers::DecimalComma) => ('.', ','),
        Some(Numbers::ThousandsComma) => (',', '.'),
        _ => return cell.into(),
    };
    let whole = cell.split(point).next().unwrap_or_default();
    if whole.split(thousands).skip(1).any(|group| group.len() != 3)
        || cell[whole.len()..].contains(thousands)
    {
        return cell.into();
    }
    cell.replace(thousands, "").replace(point, ".").into()
}

impl Class {
    pub fn of(cell: &str, numbers: Option<Numbers>) -> Self {
        let cell = cell.trim();
        // Nothing but text is this long, and embeddings are far longer.
        if cell.len() > 64 {
            return Self::Text;
        }
        let number = plain_number(cell, numbers);
        let digits = number.trim_start_matches(['-', '+']);
        let is_made_of = |marks: &str| {
            digits.starts_with(|c: char| c.is_ascii_digit())
                && digits
                    .chars()
                    .all(|c| c.is_ascii_digit() || marks.contains(c))
        };
        match cell {
            "" => Self::Empty,
            _ if cell.eq_ignore_ascii_case("true") || cell.eq_ignore_ascii_case("false") => {
                Self::Boolean
            }
            // Leading zeros and very many digits mark a code, which a number would not keep whole.
            _ if is_made_of("")
                && ((digits.len() > 1 && digits.starts_with('0'))
                    || number.parse::<i64>().is_err()) =>
            {
                Self::Text
            }
            _ if is_made_of("") => Self::Integer,
            _ if number.parse::<f64>().is_ok() => Self::Float,
            _ if numbers.is_none() && is_made_of(",.") && cell.contains(',') => Self::CommaNumber,
            _ if cell.len() == 10 && Date32Type::parse(cell).is_some() => Self::Date,
            _ if TimestampMicrosecondType::parse(cell).is_some() => Self::Timestamp,
            _ if is_made_of("/.-")
                && (6..=10).contains(&cell.len())
                && cell.split(['/', '.', '-']).count() == 3 =>
            {
                Self::LocalDate
            }
            _ => Self::Text,
        }
    }

    /// The class of a column with cells of both.
    pub fn with(self, other: Self) -> Self {
        match (self, other) {
            (a, b) if a == b => a,
            (Self::Empty, any) | (any, Self::Empty) => any,
            (Self::Integer | Self::Float, Self::Integer | Self::Float) => Self::Float,
            (
                Self::Integer | Self::Float | Self::CommaNumber,
                Self::Integer | Self::Float | Self::CommaNumber,
            ) => Self::CommaNumber,
            (Self::Date | Self::Timestamp, Self::Date | Self::Timestamp) => Self::Timestamp,
            _ => Self::Text,
        }
    }

    pub fn data_type(self) -> DataType {
        match self {
            Self::Boolean => DataType::Boolean,
            Self::Integer => DataType::Int64,
            Self::Float => DataType::Float64,
            Self::Date => DataType::Date32,
            Self::Timestamp => DataType::Timestamp(TimeUnit::Microsecond, None),
            _ => DataType::Utf8,
        }
    }

    /// The cell as DataFusion's reader needs it. Text stays exactly as it is.
    pub fn clean(self, cell: &str, numbers: Option<Numbers>) -> Cow<'_, str> {
        match self {
            Self::Integer | Self::Float => plain_number(cell.trim(), numbers),
            Self::Empty | Self::Boolean | Self::Date | Self::Timestamp => cell.trim().into(),
            _ => cell.into(),
        }
    }
}
