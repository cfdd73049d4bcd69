//! Functions that only planning puts in a query. They are registered so that a plan can be serialized.

use std::sync::{Arc, LazyLock};

use arrow::array::{ArrayRef, AsArray, Decimal128Array};
use arrow::datatypes::{DataType, FieldRef, Int64Type, UInt64Type};
use datafusion::common::{Result, plan_err};
use datafusion::logical_expr::{
    ColumnarValue, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature,
    Volatility,
};

use super::array::element::Element;
use crate::adapter::definition::Definition;
use crate::adapter::invoke::to_scalar;
use crate::adapter::naming::Naming;
use crate::adapter::udf::Udf;
use kernels::array::copy::compact::compact;
use kernels::vector::transform::with_plain_zeros;

/// Its argument, without the elements that the argument's buffers hide.
pub(crate) static COMPACT: LazyLock<Arc<ScalarUDF>> =
    LazyLock::new(|| SameValue::build(Purpose::Compact, Volatility::Immutable));

/// Its argument, as something that the optimizer neither folds nor moves a filter past.
pub(crate) static UNFOLDED: LazyLock<Arc<ScalarUDF>> =
    LazyLock::new(|| SameValue::build(Purpose::Unfolded, Volatility::Volatile));

/// Its argument, as something that the optimizer moves and folds but does not look into.
pub(crate) static OPAQUE: LazyLock<Arc<ScalarUDF>> =
    LazyLock::new(|| SameValue::build(Purpose::Opaque, Volatility::Immutable));

/// Its argument, an array of floats, with 0 for -0.
pub(crate) static PLAIN_ZEROS: LazyLock<Arc<ScalarUDF>> =
    LazyLock::new(|| SameValue::build(Purpose::PlainZeros, Volatility::Immutable));

/// The decimal type that holds every integer of 64 bits.
pub(crate) const WIDE: DataType = DataType::Decimal128(20, 0);

/// Its argument, an integer, as [`WIDE`]. A cast checks each value, which takes longer than their sum.
pub(crate) static WIDEN: LazyLock<Arc<ScalarUDF>> =
    LazyLock::new(|| SameValue::build(Purpose::Widen, Volatility::Immutable));

fn widen(integers: &ArrayRef) -> kernels::Result<ArrayRef> {
    let decimals: Decimal128Array = match integers.data_type() {
        DataType::Int64 => integers.as_primitive::<Int64Type>().unary(i128::from),
        DataType::UInt64 => integers.as_primitive::<UInt64Type>().unary(i128::from),
        _ => return arrow::compute::cast(integers, &WIDE),
    };
    Ok(Arc::new(decimals.with_data_type(WIDE)))
}

#[derive(Debug, PartialEq, Eq, Hash)]
enum Purpose {
    Widen,
    PlainZeros,
    Opaque,
    Compact,
    Unfolded,
}

/// A function whose result equals its first argument.
#[derive(Debug, PartialEq, Eq, Hash)]
struct SameValue {
    purpose: Purpose,
    signature: Signature,
}

impl SameValue {
    fn build(purpose: Purpose, volatility: Volatility) -> Arc<ScalarUDF> {
        let signature = Signature::variadic_any(volatility);
        Arc::new(Self { purpose, signature }.into())
    }

    fn first<T: Clone>(&self, args: &[T]) -> Result<T> {
        match args {
            [first, ..] => Ok(first.clone()),
            [] => plan_err!("{} takes an argument", self.name()),
        }
    }
}

impl ScalarUDFImpl for SameValue {
    fn name(&self) -> &str {
        match self.purpose {
            Purpose::PlainZeros => "dialects.plain_zeros",
            Purpose::Widen => "dialects.widen",
            Purpose::Opaque => "dialects.opaque",
            Purpose::Compact => "dialects.compact",
            Purpose::Unfolded => "dialects.unfolded",
        }
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, arg_types: &[DataType]) -> Result<DataType> {
        match self.purpose {
            Purpose::Widen => Ok(WIDE),
            _ => self.first(arg_types),
        }
    }

    fn return_field_from_args(&self, args: ReturnFieldArgs) -> Result<FieldRef> {
        let field = self.first(args.arg_fields)?;
        let data_type = self.return_type(&[field.data_type().clone()])?;
        Ok(Arc::new(field.as_ref().clone().with_data_type(data_type)))
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let value = self.first(&call.args)?;
        let kernel = match self.purpose {
            Purpose::Compact if value.data_type().is_nested() => compact,
            Purpose::PlainZeros => with_plain_zeros,
            Purpose::Widen => widen,
            _ => return Ok(value),
        };
        Ok(match value {
            ColumnarValue::Array(array) => kernel(&array)?.into(),
            ColumnarValue::Scalar(single) => to_scalar(&kernel(&single.to_array()?)?)?.into(),
        })
    }
}

/// The value in an array of a subquery's rows. More than one is an error.
pub(crate) static SOLE_ROW: LazyLock<Arc<ScalarUDF>> = LazyLock::new(|| {
    let naming = Naming {
        in_sql: "a subquery that is used as a value must give one row at most".to_owned(),
        ..Naming::new("dialects.sole_row")
    };
    Udf::build(naming, Definition::of_function(Element::Sole))
});
