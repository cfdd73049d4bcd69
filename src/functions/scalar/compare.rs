//! Comparisons of arrays and maps, and of a value with the elements of an array.

use std::cmp::Ordering;

use crate::adapter::prelude::*;
use crate::functions::style::Style;
use kernels::column::keys::Keys;
use kernels::column::{Operand, excerpt};

#[derive(Debug)]
pub(crate) struct Equal(pub(crate) Style);

impl Function for Equal {
    fn spec(&self) -> Spec {
        let spec = |description, kind| {
            Spec::new(Family::Scalar, description)
                .takes_all(&[("a", kind), ("b", kind)])
                .compares_elements()
        };
        match self.0 {
            Style::Postgres => spec(
                "Written `a = b`; NULL if only NULL elements could tell the arrays apart.",
                Kind::Array,
            )
            .example("[1, NULL], [1, NULL]", "NULL"),
            Style::Java => spec(
                "Written `a = b`; maps with the same entries are equal in any order.",
                Kind::Nested,
            )
            .example("MAP['a', 1, 'b', 2], MAP['b', 2, 'a', 1]", "true"),
        }
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        types::common(args.iter().map(|arg| arg.data_type())).map(|_| DataType::Boolean)
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let common = types::common([call.arg_type(0), call.arg_type(1)])?;
        if self.0 == Style::Java {
            let [a, b] = [call.args[0].cast(&common)?, call.args[1].cast(&common)?];
            let [a_keys, b_keys] = [Keys::new(&a.array)?, Keys::new(&b.array)?];
            let is_equal = |row| {
                Ok(Some(
                    a_keys.compare(a.shape.slot(row), &b_keys, b.shape.slot(row))
                        == Some(Ordering::Equal),
                ))
            };
            return Ok(Arc::new(call.each().flags(is_equal)?));
        }
        let element_type = types::element_type(&common);
        let [a, b] = [
            call.lists_of(0, element_type)?,
            call.lists_of(1, element_type)?,
        ];
        let [a_keys, b_keys] = [Keys::new(&a.elements)?, Keys::new(&b.elements)?];
        Ok(Arc::new(call.each().flags(|row| {
            if a.row(row).len() != b.row(row).len() {
                return Ok(Some(false));
            }
            let pairs = a.row(row).zip(b.row(row));
            Ok(
                any(pairs.map(|(i, j)| a_keys.compare(i, &b_keys, j).map(Ordering::is_ne)))
                    .map(|differs| !differs),
            )
        })?))
    }
}

/// SQL's `OR` of them all.
fn any(truths: impl Iterator<Item = Option<bool>>) -> Option<bool> {
    let mut answer = Some(false);
    for truth in truths {
        match truth {
            Some(true) => return truth,
            Some(false) => {}
            None => answer = None,
        }
    }
    answer
}

#[derive(Debug, PartialEq)]
pub(crate) enum Quantified {
    Any,
    All,
}

impl Function for Quantified {
    fn spec(&self) -> Spec {
        let (description, result) = match self {
            Self::Any => ("Written `value = ANY(array)`, with any comparison.", "NULL"),
            Self::All => (
                "Written `value = ALL(array)`, with any comparison.",
                "false",
            ),
        };
        Spec::new(Family::Scalar, description)
            .note("It is NULL if only NULLs could decide. A NULL array counts as empty.")
            .takes_all(&[
                ("value", Kind::Any),
                ("array", Kind::Any),
                ("comparison", Kind::Text),
            ])
            .compares_elements()
            .example("4, [5, NULL], '='", result)
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        types::common([
            args[0].data_type(),
            types::element_type(args[1].data_type()),
        ])
        .map(|_| DataType::Boolean)
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let common = types::common([call.arg_type(0), types::element_type(call.arg_type(1))])?;
        let Operand {
            array: values,
            shape,
        } = call.args[0].cast(&common)?;
        let lists = call.lists_of(1, &common)?;
        let [values, elements] = [Keys::new(&values)?, Keys::new(&lists.elements)?];
        let mut comparisons = call.prepared(2)?;
        let is_all = *self == Self::All;
        Ok(Arc::new(call.each_given(&[2]).flags(|row| {
            let holds = *comparisons.get(row, comparison)?;
            let orders = lists
                .row(row)
                .map(|index| values.compare(shape.slot(row), &elements, index));
            Ok(any(orders.map(|order| Some(holds(order?) != is_all))).map(|found| found != is_all))
        })?))
    }
}

fn comparison(symbol: &str) -> Computed<fn(Ordering) -> bool> {
    Ok(match symbol {
        "=" => Ordering::is_eq,
        "<>" => Ordering::is_ne,
        "<" => Ordering::is_lt,
        "<=" => Ordering::is_le,
        ">" => Ordering::is_gt,
        ">=" => Ordering::is_ge,
        _ => {
            return refuse!(
                "{} is no comparison; use =, <>, <, <=, > or >=",
                excerpt(symbol.as_bytes())
            );
        }
    })
}
