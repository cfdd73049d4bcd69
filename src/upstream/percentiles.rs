//! DataFusion's `percentile_cont` rounds the place between two values to six digits. This one does not.
//!
//! No release is known to end this.

use std::collections::VecDeque;
use std::sync::{Arc, LazyLock};

use arrow::array::{ArrayRef, AsArray, ListArray};
use arrow::datatypes::{DataType, Field, FieldRef, Float64Type};
use datafusion::common::{Result, ScalarValue, plan_err};
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::{
    Accumulator, AggregateUDF, AggregateUDFImpl, Signature, Volatility, cast, lit,
};
use datafusion::physical_expr::expressions::Literal;

use super::call::{Call, Rows};

/// `dialects.percentile(value, share, is_descending)`
pub(crate) static PERCENTILE: LazyLock<Arc<AggregateUDF>> = LazyLock::new(|| {
    let takes = vec![DataType::Float64, DataType::Float64, DataType::Boolean];
    Arc::new(Percentile(Signature::exact(takes, Volatility::Immutable)).into())
});

pub(super) fn make_exact(call: &mut Call) -> bool {
    let ("percentile_cont", [value, share]) = (call.function.name(), call.args.as_slice()) else {
        return false;
    };
    let is_descending = match &mut call.rows {
        Rows::All(order) | Rows::Groups(order) => order.drain(..).any(|key| !key.asc),
        Rows::Frames(_) => false,
    };
    let as_double = |number: &_| cast(Clone::clone(number), DataType::Float64);
    *call.args = vec![as_double(value), as_double(share), lit(is_descending)];
    *call.function = Arc::clone(&PERCENTILE);
    true
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Percentile(Signature);

impl AggregateUDFImpl for Percentile {
    fn name(&self) -> &str {
        "dialects.percentile"
    }

    fn signature(&self) -> &Signature {
        &self.0
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(DataType::Float64)
    }

    fn state_fields(&self, args: StateFieldsArgs) -> Result<Vec<FieldRef>> {
        let values = DataType::new_list(DataType::Float64, true);
        Ok(vec![Arc::new(Field::new(
            format!("{}[values]", args.name),
            values,
            true,
        ))])
    }

    fn accumulator(&self, args: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        let constant = |place: usize| args.exprs[place].downcast_ref().map(Literal::value);
        match (constant(1), constant(2)) {
            (Some(&ScalarValue::Float64(Some(share @ 0.0..=1.0))), Some(is_descending)) => {
                Ok(Box::new(Values {
                    values: VecDeque::new(),
                    share,
                    is_descending: *is_descending == ScalarValue::from(true),
                    is_distinct: args.is_distinct,
                }))
            }
            _ => plan_err!("percentile_cont: the share must be a constant from 0 to 1"),
        }
    }
}

#[derive(Debug)]
struct Values {
    /// In the order in which they came.
    values: VecDeque<f64>,
    share: f64,
    is_descending: bool,
    is_distinct: bool,
}

impl Accumulator for Values {
    fn update_batch(&mut self, args: &[ArrayRef]) -> Result<()> {
        self.values
            .extend(args[0].as_primitive::<Float64Type>().iter().flatten());
        Ok(())
    }

    fn supports_retract_batch(&self) -> bool {
        true
    }

    fn retract_batch(&mut self, args: &[ArrayRef]) -> Result<()> {
        self.values.drain(..args[0].len() - args[0].null_count());
        Ok(())
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        let values = [Some(self.values.iter().copied().map(Some))];
        let values = ListArray::from_iter_primitive::<Float64Type, _, _>(values);
        Ok(vec![ScalarValue::List(Arc::new(values))])
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        let mut parts = states[0].as_list::<i32>().iter().flatten();
        parts.try_for_each(|part| self.update_batch(&[part]))
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        let mut values = Vec::from(self.values.clone());
        let order = |a: &f64, b: &f64| {
            if self.is_descending {
                b.total_cmp(a)
            } else {
                a.total_cmp(b)
            }
        };
        if self.is_distinct {
            values.sort_unstable_by(order);
            values.dedup();
        }
        let Some(last) = values.len().checked_sub(1) else {
            return Ok(ScalarValue::Float64(None));
        };
        let place = self.share * last as f64;
        let (_, &mut before, later) = values.select_nth_unstable_by(place as usize, order);
        let value = match later.iter().copied().min_by(order) {
            Some(after) if place.fract() > 0.0 && after != before => {
                // The difference of two huge values may not be finite.
                Some(before + (after - before) * place.fract())
                    .filter(|value| value.is_finite())
                    .unwrap_or(before * (1.0 - place.fract()) + after * place.fract())
            }
            _ => before,
        };
        Ok(value.into())
    }

    fn size(&self) -> usize {
        size_of::<Self>() + self.values.capacity() * size_of::<f64>()
    }
}
