//! `array_append`, `array_prepend`, `array_concat`.

use arrow::buffer::NullBuffer;
use datafusion::common::DFSchema;
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::{Expr, ExprSchemable, cast};

use crate::adapter::prelude::*;
use kernels::array::copy::concat::concat;
use kernels::column::{Lists, element_field};

/// What a NULL array does to a result made of several parts.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum NullArray {
    IsEmpty,
    GivesNull,
}

impl NullArray {
    fn note(self) -> &'static str {
        match self {
            Self::IsEmpty => "A NULL array counts as empty.",
            Self::GivesNull => "A NULL array gives NULL.",
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Insertion {
    Append,
    /// Written `(element, array)`.
    PrependElementFirst,
    /// Written `(array, element)`.
    PrependArrayFirst,
}

#[derive(Debug)]
pub(crate) struct Insert(pub(crate) Insertion, pub(crate) NullArray);

impl Insert {
    /// Where the array and the element stand among the arguments.
    fn places(&self) -> (usize, usize) {
        if self.0 == Insertion::PrependElementFirst {
            (1, 0)
        } else {
            (0, 1)
        }
    }
}

impl Function for Insert {
    fn spec(&self) -> Spec {
        let spec = |description| {
            Spec::new(Family::Array, description)
                .note(self.1.note())
                .compares_elements()
        };
        let prepend = spec("The array with an element added at the front.");
        match self.0 {
            Insertion::Append => spec("The array with an element added at the end.")
                .takes("array", Kind::Array)
                .takes("element", Kind::Any)
                .example("[1, 2], 3", "[1, 2, 3]"),
            Insertion::PrependElementFirst => prepend
                .takes("element", Kind::Any)
                .takes("array", Kind::Array)
                .example("3, [1, 2]", "[3, 1, 2]"),
            Insertion::PrependArrayFirst => prepend
                .takes("array", Kind::Array)
                .takes("element", Kind::Any)
                .example("[1, 2], 3", "[3, 1, 2]"),
        }
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        let (array, element) = self.places();
        types::merged(&args[array..=array], &args[element..=element])
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let (array, element) = self.places();
        let element_type = types::element_type(call.result_type);
        let lists = call.lists_of(array, element_type)?;
        let added = Lists::singletons(&call.args[element].cast(element_type)?);
        let parts = if self.0 == Insertion::Append {
            [&lists, &added]
        } else {
            [&added, &lists]
        };
        let nulls = match self.1 {
            NullArray::IsEmpty => None,
            NullArray::GivesNull => lists.shape.nulls(),
        };
        concat(&parts, nulls, call.limit)?.into_array(call.result_type)
    }

    /// The optimizer may find that a nullable element is never NULL, which would change the
    /// result type midway. Making the array's own elements nullable pins it.
    fn analyze(&self, call: &ScalarFunction, schema: &DFSchema) -> Result<Option<Expr>> {
        let (array, element) = self.places();
        let list = call.args[array].get_type(schema)?;
        let Some(field) = element_field(&list).filter(|field| !field.is_nullable()) else {
            return Ok(None);
        };
        if !call.args[element].nullable(schema)? {
            return Ok(None);
        }
        let mut args = call.args.clone();
        let nullable = types::list_like(
            [&list],
            Arc::new(field.as_ref().clone().with_nullable(true)),
        );
        args[array] = cast(args[array].clone(), nullable);
        Ok(Some(call.func.call(args)))
    }
}

#[derive(Debug)]
pub(crate) struct Concat(pub(crate) NullArray);

impl Function for Concat {
    fn spec(&self) -> Spec {
        let spec = Spec::new(Family::Array, "The arrays end to end.")
            .note(self.0.note())
            .takes("array", Kind::Array)
            .last_repeats()
            .compares_elements();
        match self.0 {
            NullArray::IsEmpty => spec
                .note("The result is NULL only if all are.")
                .example("[1], NULL, [2]", "[1, 2]"),
            NullArray::GivesNull => spec.example("[1], NULL, [2]", "NULL"),
        }
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        types::merged(args, &[])
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let element_type = types::element_type(call.result_type);
        let parts = (0..call.args.len())
            .map(|index| call.lists_of(index, element_type))
            .collect::<Computed<Vec<_>>>()?;
        let nulls = match self.0 {
            NullArray::GivesNull => call.any_null(),
            NullArray::IsEmpty => parts
                .iter()
                .map(|part| part.shape.nulls())
                .reduce(|a, b| Some(NullBuffer::new(a?.inner() | b?.inner())))
                .flatten(),
        };
        concat(&parts.iter().collect::<Vec<_>>(), nulls, call.limit)?.into_array(call.result_type)
    }
}
