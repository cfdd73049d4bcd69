//! `array_sort`.

use arrow::array::AsArray;

use crate::adapter::prelude::*;
use kernels::array::sort::order::{Direction, NullOrder, Orders};
use kernels::array::sort::sort;
use kernels::column::{NewLists, Operand, Strings, excerpt};

/// How the order is written.
#[derive(Debug, PartialEq)]
pub(crate) enum Sort {
    /// `'DESC', 'NULLS LAST'`.
    ByKeywords,
    /// `false, true`.
    ByBooleans,
}

/// For each slot of an argument, whether it asks for the first of two choices.
fn choices(arg: &Operand, keywords: [&str; 2]) -> Computed<Vec<bool>> {
    if let Some(booleans) = arg.array.as_boolean_opt() {
        return Ok(booleans.values().iter().collect());
    }
    let texts = Strings::new(&Operand::column(Arc::clone(&arg.array)))?;
    let choice = |text: &[u8]| match keywords
        .iter()
        .position(|keyword| keyword.as_bytes().eq_ignore_ascii_case(text))
    {
        Some(index) => Ok(index == 0),
        None => refuse!(
            "expected '{}' or '{}', got {}",
            keywords[0],
            keywords[1],
            excerpt(text)
        ),
    };
    (0..texts.rows())
        .map(|slot| texts.try_get(slot).map_or(Ok(true), choice))
        .collect()
}

impl Function for Sort {
    fn spec(&self) -> Spec {
        let spec = Spec::new(
            Family::Array,
            "The elements in order, ascending with NULLs first by default.",
        )
        .risky(if matches!(self, Self::ByKeywords) {
            &[1, 2]
        } else {
            &[]
        })
        .takes("array", Kind::Array);
        match self {
            Self::ByKeywords => spec
                .note("The order is 'ASC' or 'DESC', then 'NULLS FIRST' or 'NULLS LAST'.")
                .may_take("direction", Kind::Text)
                .may_take("nulls", Kind::Text)
                .example("[1, NULL, 2], 'DESC'", "[NULL, 2, 1]"),
            Self::ByBooleans => spec
                .note("Descending order puts NULLs last unless `nulls_first` is given.")
                .may_take("ascending", Kind::Boolean)
                .may_take("nulls_first", Kind::Boolean)
                .example("[1, NULL, 2], false", "[2, 1, NULL]"),
        }
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        Ok(types::part_of(&args[0]))
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let ascending =
            call.optional(1, |call, index| choices(&call.args[index], ["ASC", "DESC"]))?;
        let nulls_first = call.optional(2, |call, index| {
            choices(&call.args[index], ["NULLS FIRST", "NULLS LAST"])
        })?;
        let order = |row: usize| {
            let read = |choices: &Option<Vec<bool>>, index: usize| {
                choices
                    .as_ref()
                    .map(|choices| choices[call.args[index].shape.slot(row)])
            };
            let ascending = read(&ascending, 1).unwrap_or(true);
            let nulls_first =
                read(&nulls_first, 2).unwrap_or(ascending || *self == Self::ByKeywords);
            (
                if ascending {
                    Direction::Ascending
                } else {
                    Direction::Descending
                },
                if nulls_first {
                    NullOrder::First
                } else {
                    NullOrder::Last
                },
            )
        };
        let is_constant = call.args[1..].iter().all(|arg| arg.shape.is_constant());
        let count = if is_constant { 1 } else { call.rows };
        let orders = Orders((0..count).map(order).collect());
        let sorted = sort(&call.lists(0)?, &orders, call.limit)?;
        NewLists {
            nulls: call.any_null(),
            ..sorted
        }
        .into_array(call.result_type)
    }
}
