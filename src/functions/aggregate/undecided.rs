//! Stands in for `sum` or `avg` until its argument's type is known.
//!
//! DataFusion's own would refuse a vector while the SQL is planned, and a planner cannot see types.
//! The analyzer then puts in DataFusion's aggregate, or the one for vectors.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::common::Result;
use datafusion::functions_aggregate::average::Avg;
use datafusion::functions_aggregate::sum::Sum;
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::type_coercion::functions::fields_with_udf;
use datafusion::logical_expr::{
    Accumulator, AggregateUDF, AggregateUDFImpl, Signature, Volatility,
};

use super::vectors::{VECTOR_AVG, VECTOR_SUM};
use crate::adapter::types::is_vector;

#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct Undecided {
    builtin: Arc<AggregateUDF>,
    for_vectors: Arc<AggregateUDF>,
    signature: Signature,
}

impl Undecided {
    /// Replaces DataFusion's `sum` or `avg`, and leaves any other aggregate.
    pub(crate) fn stand_in(function: &mut Arc<AggregateUDF>) {
        let for_vectors = if function.inner().is::<Sum>() {
            &VECTOR_SUM
        } else if function.inner().is::<Avg>() {
            &VECTOR_AVG
        } else {
            return;
        };
        let undecided = Self {
            builtin: Arc::clone(function),
            for_vectors: Arc::clone(for_vectors),
            signature: Signature::user_defined(Volatility::Immutable),
        };
        *function = Arc::new(undecided.into());
    }

    pub(crate) fn of(function: &AggregateUDF) -> Option<&Self> {
        function.inner().downcast_ref()
    }

    pub(crate) fn choose(&self, argument: Option<&DataType>) -> &Arc<AggregateUDF> {
        if argument.is_some_and(is_vector) {
            &self.for_vectors
        } else {
            &self.builtin
        }
    }

    fn choose_for(&self, args: &[FieldRef]) -> &Arc<AggregateUDF> {
        self.choose(args.first().map(|arg| arg.data_type()))
    }
}

impl AggregateUDFImpl for Undecided {
    fn name(&self) -> &str {
        self.builtin.name()
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn coerce_types(&self, arg_types: &[DataType]) -> Result<Vec<DataType>> {
        let field = |data_type: &DataType| Arc::new(Field::new("", data_type.clone(), true));
        let args: Vec<_> = arg_types.iter().map(field).collect();
        let coerced = fields_with_udf(&args, self.choose_for(&args).as_ref())?;
        Ok(coerced.iter().map(|arg| arg.data_type().clone()).collect())
    }

    fn return_type(&self, arg_types: &[DataType]) -> Result<DataType> {
        self.choose(arg_types.first()).return_type(arg_types)
    }

    fn return_field(&self, args: &[FieldRef]) -> Result<FieldRef> {
        self.choose_for(args).return_field(args)
    }

    fn state_fields(&self, args: StateFieldsArgs) -> Result<Vec<FieldRef>> {
        self.choose_for(args.input_fields).state_fields(args)
    }

    fn accumulator(&self, args: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        self.choose_for(args.expr_fields).accumulator(args)
    }
}
