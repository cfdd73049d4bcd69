//! Functions that give one of their arguments.

use arrow::array::{Array, AsArray, BooleanArray, make_comparator, new_null_array};
use arrow::compute::{SortOptions, interleave};
use datafusion::logical_expr::simplify::SimplifyContext;
use datafusion::logical_expr::{Expr, ExprSchemable, when};

use crate::adapter::prelude::*;
use kernels::column::limit::expanded_bytes;
use kernels::column::strict_cast;

#[derive(Debug, PartialEq)]
pub(crate) enum Choose {
    If,
    Nth,
    Greatest,
    Least,
}

impl Choose {
    /// How many arguments come before the choices.
    fn skipped(&self) -> usize {
        usize::from(matches!(self, Self::If | Self::Nth))
    }
}

impl Function for Choose {
    #[rustfmt::skip]
    fn spec(&self) -> Spec {
        let spec = |description| Spec::new(Family::Scalar, description).compares_elements();
        match self {
            Self::If => spec("The first value if the condition is true, and otherwise the second.")
                .takes_all(&[("condition", Kind::Boolean), ("then", Kind::Any), ("otherwise", Kind::Any)])
                .example("1 > 2, 'a', 'b'", "b"),
            Self::Nth => spec("The value at a position counted from 1; NULL without one.")
                .takes_all(&[("position", Kind::Integer), ("value", Kind::Any)]).last_repeats()
                .example("2, 'a', 'b'", "b"),
            Self::Greatest => spec("The greatest value; NULL if any is.").takes("value", Kind::Any).last_repeats().example("1, NULL", "NULL"),
            Self::Least => spec("The least value; NULL if any is.").takes("value", Kind::Any).last_repeats().example("2, 1", "1"),
        }
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        types::common(args[self.skipped()..].iter().map(|arg| arg.data_type()))
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let choices = &call.args[self.skipped()..];
        call.limit.total(choices.iter().map(expanded_bytes))?;
        let mut arrays = Vec::new();
        for choice in choices {
            arrays.push(strict_cast(&choice.array, call.result_type)?);
        }
        arrays.push(new_null_array(call.result_type, 1));
        let chosen = match self {
            Self::If => by_condition(call)?,
            Self::Nth => {
                let positions = call.integers(0)?;
                let position = |row| {
                    positions
                        .count(row)
                        .checked_sub(1)
                        .filter(|_| positions.shape.is_valid(row))
                };
                (0..call.rows).map(position).collect()
            }
            Self::Greatest | Self::Least => self.by_order(call, &arrays)?,
        };
        let place = |(row, choice): (usize, Option<usize>)| match choice
            .filter(|&choice| choice < choices.len())
        {
            Some(choice) => (choice, choices[choice].shape.slot(row)),
            None => (choices.len(), 0),
        };
        let places: Vec<_> = chosen.into_iter().enumerate().map(place).collect();
        interleave(
            &arrays.iter().map(AsRef::as_ref).collect::<Vec<_>>(),
            &places,
        )
    }

    /// `CASE` evaluates only the branch that a row takes.
    fn simplify(&self, args: &[Expr], context: &SimplifyContext) -> Result<Option<Expr>> {
        let (Self::If, [condition, then, otherwise]) = (self, args) else {
            return Ok(None);
        };
        let common = types::common([
            &context.get_data_type(then)?,
            &context.get_data_type(otherwise)?,
        ])?;
        let cast = |expr: &Expr, to| expr.clone().cast_to(to, context.schema());
        let mut case = when(cast(condition, &DataType::Boolean)?, cast(then, &common)?);
        case.otherwise(cast(otherwise, &common)?).map(Some)
    }
}

fn by_condition(call: &Call) -> Computed<Vec<Option<usize>>> {
    let conditions = call.args[0].cast(&DataType::Boolean)?;
    let flags: &BooleanArray = conditions.array.as_boolean();
    let holds = |slot| flags.is_valid(slot) && flags.value(slot);
    Ok((0..call.rows)
        .map(|row| Some(usize::from(!holds(conditions.shape.slot(row)))))
        .collect())
}

impl Choose {
    fn by_order(&self, call: &Call, arrays: &[ArrayRef]) -> Computed<Vec<Option<usize>>> {
        let nulls = call.any_null();
        let first = |row| {
            nulls
                .as_ref()
                .is_none_or(|nulls| nulls.is_valid(row))
                .then_some(0)
        };
        let mut chosen: Vec<_> = (0..call.rows).map(first).collect();
        let options = SortOptions::new(*self == Self::Greatest, false);
        for next in 1..call.args.len() {
            let compare = |best: &ArrayRef| make_comparator(&arrays[next], best, options);
            let orders = arrays[..next]
                .iter()
                .map(compare)
                .collect::<std::result::Result<Vec<_>, _>>()?;
            for (row, best) in chosen.iter_mut().enumerate() {
                let slot = |index: usize| call.args[index].shape.slot(row);
                if best.is_some_and(|best| orders[best](slot(next), slot(best)).is_lt()) {
                    *best = Some(next);
                }
            }
        }
        Ok(chosen)
    }
}
