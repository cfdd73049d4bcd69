//! Functions that look for a value in an array.

use arrow::array::{Array, AsArray, BooleanArray, Int64Array};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use arrow::datatypes::{Field, Float64Type};
use datafusion::common::ScalarValue;
use datafusion::logical_expr::simplify::SimplifyContext;
use datafusion::logical_expr::{Expr, ExprSchemable, lit};

use super::CountType;
use crate::adapter::prelude::*;
use kernels::array::search::Search;
use kernels::column::{Lists, Operand, any_null, strict_cast};

/// What looking for NULL does.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum NullValue {
    FindsNull,
    GivesNull,
}

impl NullValue {
    fn spec(self, description: &str) -> Spec {
        let null_note = match self {
            NullValue::FindsNull => "A NULL value finds NULL elements.",
            NullValue::GivesNull => "A NULL value gives NULL.",
        };
        Spec::new(Family::Array, description)
            .note(null_note)
            .takes("array", Kind::Array)
            .takes("value", Kind::Any)
            .compares_elements()
    }

    /// Runs `answer` on the search, and on the rows whose result is NULL.
    fn search<T>(
        self,
        call: &Call,
        answer: impl FnOnce(&Search, Option<NullBuffer>) -> Computed<T>,
    ) -> Computed<T> {
        let common_type = search_type(call.arg_type(0), call.arg_type(1))?;
        let lists = call.lists_of(0, &common_type)?;
        let value = call.args[1].cast(&common_type)?;
        let nulls = match self {
            Self::FindsNull => lists.shape.nulls(),
            Self::GivesNull => any_null([&lists.shape, &value.shape]),
        };
        answer(&Search::new(&lists, &value)?, nulls)
    }
}

/// The type in which elements and value are compared.
fn search_type(list: &DataType, value: &DataType) -> Result<DataType> {
    types::common([types::element_type(list), value])
}

fn check_types(args: &[FieldRef]) -> Result<()> {
    search_type(args[0].data_type(), args[1].data_type()).map(drop)
}

/// What a NULL array contains.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum NullHaystack {
    GivesFalse,
    GivesNull,
}

#[derive(Debug)]
pub(crate) struct Contains(pub(crate) NullValue, pub(crate) NullHaystack);

impl Function for Contains {
    fn spec(&self) -> Spec {
        let spec = self.0.spec("Whether the array holds the value.");
        match self.1 {
            NullHaystack::GivesFalse => spec
                .note("A NULL array gives false.")
                .example("NULL::int[], 1", "false"),
            NullHaystack::GivesNull => spec
                .note("A NULL array gives NULL.")
                .example("[1, 2], 2", "true"),
        }
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        check_types(args).map(|()| DataType::Boolean)
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        self.0.search(call, |search, nulls| {
            let nulls = match self.1 {
                NullHaystack::GivesFalse => None,
                NullHaystack::GivesNull => nulls,
            };
            Ok(Arc::new(BooleanArray::new(search.contains(), nulls)) as ArrayRef)
        })
    }

    /// A constant array becomes `IN`, which is hashed and prunes files.
    fn simplify(&self, args: &[Expr], context: &SimplifyContext) -> Result<Option<Expr>> {
        let [Expr::Literal(list, _), value] = args else {
            return Ok(None);
        };
        let common_type = search_type(&list.data_type(), &context.get_data_type(value)?)?;
        if !types::is_list(&list.data_type())
            || common_type.is_nested()
            || value.is_volatile()
            || !value.any_column_refs()
        {
            return Ok(None);
        }
        let lists = Lists::new(&Operand::column(list.to_array()?))?;
        let Ok(elements) = strict_cast(
            &lists.elements.slice(lists.row(0).start, lists.row(0).len()),
            &common_type,
        ) else {
            return Ok(None);
        };
        // `IN` may compare floats by their bits, which is wrong for just these values.
        if common_type.is_floating()
            && strict_cast(&elements, &DataType::Float64)?
                .as_primitive::<Float64Type>()
                .iter()
                .flatten()
                .any(|x| x == 0.0 || x.is_nan())
        {
            return Ok(None);
        }
        let constants = (0..elements.len())
            .map(|index| ScalarValue::try_from_array(&elements, index))
            .collect::<Result<Vec<_>>>()?;
        let constants: Vec<_> = constants
            .into_iter()
            .filter(|constant| !constant.is_null())
            .map(lit)
            .collect();
        if constants.is_empty() {
            return Ok(None);
        }
        let holds_null = constants.len() < elements.len();
        let is_in = value
            .clone()
            .cast_to(&common_type, context.schema().as_ref())?
            .in_list(constants, false);
        Ok(Some(match self.0 {
            NullValue::FindsNull if holds_null => is_in.or(value.clone().is_null()),
            NullValue::FindsNull => is_in.and(value.clone().is_not_null()),
            NullValue::GivesNull => is_in,
        }))
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum NotFound {
    Null,
    Zero,
}

#[derive(Debug)]
pub(crate) struct Position(
    pub(crate) NullValue,
    pub(crate) NotFound,
    pub(crate) CountType,
);

impl Function for Position {
    fn spec(&self) -> Spec {
        let spec = self
            .0
            .spec("The first position of the value, counted from 1, at or after `from`.")
            .may_take("from", Kind::Integer)
            .risky_from(3, &[0, 2]);
        match self.1 {
            NotFound::Null => spec
                .note("NULL if it is not found.")
                .example("[4, 5], 6", "NULL"),
            NotFound::Zero => spec.note("0 if it is not found.").example("[4, 5], 6", "0"),
        }
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        check_types(args).map(|()| self.2.data_type())
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let from = call.optional(2, Call::integers)?;
        self.0.search(call, |search, mut nulls| {
            let positions = search.position(from.as_ref())?;
            if let Some(from) = &from {
                nulls = NullBuffer::union(nulls.as_ref(), from.shape.nulls().as_ref());
            }
            if self.1 == NotFound::Null {
                let is_found = BooleanBuffer::collect_bool(call.rows, |row| positions[row] > 0);
                nulls = NullBuffer::union(nulls.as_ref(), Some(&is_found.into()));
            }
            call.counts(Int64Array::new(positions.into(), nulls))
        })
    }
}

#[derive(Debug)]
pub(crate) struct Positions(pub(crate) CountType);

impl Function for Positions {
    fn spec(&self) -> Spec {
        NullValue::FindsNull
            .spec("All positions of the value, counted from 1.")
            .example("[4, 5, 4], 4", "[1, 3]")
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        check_types(args)
            .map(|()| DataType::List(Arc::new(Field::new_list_field(self.0.data_type(), true))))
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        NullValue::FindsNull.search(call, |search, _| {
            search.positions(call.limit)?.into_array(call.result_type)
        })
    }
}

#[derive(Debug)]
pub(crate) struct Remove(pub(crate) NullValue);

impl Function for Remove {
    fn spec(&self) -> Spec {
        self.0
            .spec("The array without any element that equals the value.")
            .example("[4, 5, 4], 4", "[5]")
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        check_types(args).map(|()| types::part_of(&args[0]))
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        self.0.search(call, |search, nulls| {
            search
                .remove_from(&call.lists(0)?, nulls, call.limit)?
                .into_array(call.result_type)
        })
    }
}
