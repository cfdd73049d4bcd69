//! pgvector's casts, arithmetic and parts of vectors.

use arrow::array::Int64Array;
use datafusion::common::plan_err;

use crate::adapter::prelude::*;
use kernels::vector::elementwise::{
    Operation, Precision, combine, comparable, subvector, to_vector,
};

/// A list of the narrowest float type among `vectors`, so that a constant adapts to a column.
fn narrowest(vectors: &[FieldRef]) -> DataType {
    let precisions = vectors
        .iter()
        .map(|vector| Precision::of(vector.data_type()));
    DataType::new_list(
        precisions.min().unwrap_or(Precision::Double).data_type(),
        true,
    )
}

#[derive(Debug)]
pub(crate) struct ToVector;

impl Function for ToVector {
    fn spec(&self) -> Spec {
        Spec::new(Family::Vector, "The vector in the type of `like`. No elements, a NULL, NaN or infinite one, or another length than the type's are errors. Casts to `vector` and `halfvec` call this.")
            .risky(&[0])
            .takes("vector", Kind::Vector)
            .takes("like", Kind::Array)
            .example("'[1, 2]', NULL::real[]", "[1.0, 2.0]")
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        match args[1].data_type() {
            floats if types::element_type(floats).is_floating() => Ok(floats.clone()),
            _ => plan_err!("the second argument needs a vector's type, as in NULL::real[]"),
        }
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        to_vector(&call.vectors(0)?, call.result_type, call.limit)
    }
}

#[derive(Debug)]
pub(crate) struct CombineVectors(pub(crate) Operation);

impl Function for CombineVectors {
    fn spec(&self) -> Spec {
        let (description, result) = match self.0 {
            Operation::Add => ("`a + b`: the sums of the elements.", "[4.0, 6.0]"),
            Operation::Subtract => ("`a - b`: the differences of the elements.", "[-2.0, -2.0]"),
            Operation::Multiply => ("`a * b`: the products of the elements.", "[3.0, 8.0]"),
            Operation::Concatenate => ("`a || b`: the elements of both.", "[1.0, 2.0, 3.0, 4.0]"),
        };
        Spec::new(Family::Vector, description)
            .risky(&[0, 1])
            .note("The result has the narrower float type, and an element out of its range is an error.")
            .takes("a", Kind::Vector)
            .takes("b", Kind::Vector)
            .example("[1, 2], [3, 4]", result)
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        Ok(narrowest(args))
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let vectors = [&call.vectors(0)?, &call.vectors(1)?];
        combine(self.0, vectors, call.result_type, call.limit)
    }
}

#[derive(Debug)]
pub(crate) struct Comparable;

impl Function for Comparable {
    fn spec(&self) -> Spec {
        Spec::new(Family::Vector, "The vector in the narrower float type of the two, with 0 for -0. Comparisons of vectors call this.")
            .takes("vector", Kind::Vector)
            .takes("like", Kind::Vector)
            .example("'[-0, 2]', NULL::real[]", "[0.0, 2.0]")
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        Ok(narrowest(args))
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        comparable(&call.vectors(0)?, call.result_type, call.limit)
    }
}

#[derive(Debug)]
pub(crate) struct Subvector;

impl Function for Subvector {
    fn spec(&self) -> Spec {
        Spec::new(Family::Vector, "The `count` elements from position `start` on, counted from 1, as far as the vector has them. It is an error if that leaves none.")
            .risky(&[0, 1, 2])
            .takes("vector", Kind::Vector)
            .takes("start", Kind::Integer)
            .takes("count", Kind::Integer)
            .example("[5, 6, 7, 8], 2, 2", "[6.0, 7.0]")
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        Ok(narrowest(&args[..1]))
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let (starts, counts) = (call.integers(1)?, call.integers(2)?);
        subvector(
            &call.vectors(0)?,
            &starts,
            &counts,
            call.result_type,
            call.limit,
        )
    }
}

#[derive(Debug)]
pub(crate) struct Dimensions;

impl Function for Dimensions {
    fn spec(&self) -> Spec {
        Spec::new(Family::Vector, "The number of elements.")
            .takes("vector", Kind::Vector)
            .example("[7, 8]", "2")
    }

    fn result_type(&self, _: &[FieldRef]) -> Result<DataType> {
        Ok(DataType::Int32)
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let vectors = call.vectors(0)?;
        let lengths = vectors.map_rows(|_, row| row.len() as i64);
        call.counts(Int64Array::new(lengths.into(), vectors.shape.nulls()))
    }
}
