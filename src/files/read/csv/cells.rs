//! What a CSV cell can be.

use std::borrow::Cow;

use arrow::compute::kernels::cast_utils::{Parser, string_to_datetime};
use arrow::datatypes::{DataType, Date32Type, TimeUnit, TimestampNanosecondType};
use chrono::Utc;

use crate::files::read::options::Numbers;

pub(super) const DELIMITERS: [u8; 4] = *b",;\t|";

#[derive(Clone, Copy, PartialEq, Default)]
pub(super) enum Class {
    #[default]
    Empty,
    Boolean,
    Integer,
    Float,
    /// A number with a comma, whose meaning only the user knows.
    CommaNumber,
    Date,
    Timestamp,
    /// With nanoseconds.
    FineTimestamp,
    /// Such as 01/02/2024, which is kept as text.
    LocalDate,
    /// Such as $1.25, 5% or 1 200, which is kept as text.
    Amount,
    Text,
}

/// The cell as a plain number, if it is one under `numbers`.
pub(super) fn plain_number(cell: &str, numbers: Option<Numbers>) -> Cow<'_, str> {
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

fn is_number_somewhere(cell: &str) -> bool {
    let ways = [Numbers::DecimalComma, Numbers::ThousandsComma];
    ways.into_iter()
        .any(|way| plain_number(cell, Some(way)).parse::<f64>().is_ok())
}

/// A number with a currency, a percent sign, or spaces between its thousands.
fn is_amount(cell: &str) -> bool {
    const SPACES: [char; 3] = [' ', '\u{a0}', '\u{202f}'];
    let bare = cell.trim_matches(['$', '€', '£', '¥', '%', '-']).trim();
    let has_unit = cell.contains(['$', '€', '£', '¥', '%']);
    let whole = bare.split([',', '.']).next().unwrap_or_default();
    let has_groups =
        whole.contains(SPACES) && whole.split(SPACES).skip(1).all(|group| group.len() == 3);
    (has_unit || has_groups)
        && bare.starts_with(|first: char| first.is_ascii_digit())
        && is_number_somewhere(&bare.replace(SPACES, ""))
}

impl Class {
    pub(super) fn of(cell: &str, numbers: Option<Numbers>) -> Self {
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
            _ if numbers.is_none() && cell.contains(',') && is_number_somewhere(cell) => {
                Self::CommaNumber
            }
            _ if cell.len() == 10 && Date32Type::parse(cell).is_some() => Self::Date,
            _ if digits.starts_with(|c: char| c.is_ascii_digit())
                && string_to_datetime(&Utc, cell).is_ok() =>
            {
                let fraction = cell.split('.').nth(1).unwrap_or_default();
                match fraction.bytes().take_while(u8::is_ascii_digit).count() > 6
                    && TimestampNanosecondType::parse(cell).is_some()
                {
                    true => Self::FineTimestamp,
                    false => Self::Timestamp,
                }
            }
            _ if is_made_of("/.-")
                && (6..=10).contains(&cell.len())
                && cell.split(['/', '.', '-']).count() == 3 =>
            {
                Self::LocalDate
            }
            _ if is_amount(cell) => Self::Amount,
            _ => Self::Text,
        }
    }

    /// The class of a column with cells of both.
    pub(super) fn with(self, other: Self) -> Self {
        match (self, other) {
            (a, b) if a == b => a,
            (Self::Empty, any) | (any, Self::Empty) => any,
            (Self::Integer | Self::Float, Self::Integer | Self::Float) => Self::Float,
            (
                Self::Integer | Self::Float | Self::CommaNumber,
                Self::Integer | Self::Float | Self::CommaNumber,
            ) => Self::CommaNumber,
            (Self::Amount, Self::Integer | Self::Float | Self::CommaNumber)
            | (Self::Integer | Self::Float | Self::CommaNumber, Self::Amount) => Self::Amount,
            (Self::Date | Self::Timestamp, Self::Date | Self::Timestamp) => Self::Timestamp,
            (Self::FineTimestamp, Self::Date | Self::Timestamp)
            | (Self::Date | Self::Timestamp, Self::FineTimestamp) => Self::FineTimestamp,
            _ => Self::Text,
        }
    }

    pub(super) fn is_text(self) -> bool {
        matches!(self, Self::Text | Self::LocalDate | Self::Amount)
    }

    /// That of a number depends on its digits instead.
    pub(super) fn data_type(self) -> DataType {
        match self {
            Self::Boolean => DataType::Boolean,
            Self::Date => DataType::Date32,
            Self::Timestamp => DataType::Timestamp(TimeUnit::Microsecond, None),
            Self::FineTimestamp => DataType::Timestamp(TimeUnit::Nanosecond, None),
            _ => DataType::Utf8,
        }
    }
}

/// Whether a text would read as something else without quotes around it.
pub(crate) fn needs_quotes(text: &str) -> bool {
    text.bytes()
        .any(|byte| DELIMITERS.contains(&byte) || b"\"\r\n".contains(&byte))
        || text.starts_with([' ', '\u{feff}'])
        || text.starts_with("sep=")
        || is_total_label(text)
        || !Class::of(text, None).is_text()
}

pub(super) fn is_total_label(text: &str) -> bool {
    const LABELS: [&str; 9] = [
        "total",
        "totals",
        "grand total",
        "sum",
        "summe",
        "gesamt",
        "totale",
        "totaal",
        "somme",
    ];
    let text = text.trim().trim_end_matches(':');
    LABELS.iter().any(|label| text.eq_ignore_ascii_case(label))
}
