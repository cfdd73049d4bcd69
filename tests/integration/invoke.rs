//! Calls one function directly, so that a test controls the layout of each argument.

use std::sync::{Arc, LazyLock};

use datafusion::arrow::array::{Array, ArrayRef};
use datafusion::arrow::datatypes::Field;
use datafusion::common::ScalarValue;
use datafusion::error::Result;
use datafusion::execution::{FunctionRegistry, SessionState};
use datafusion::logical_expr::{ColumnarValue, ReturnFieldArgs, ScalarFunctionArgs};
use serde_json::Value;

use crate::query::{session, to_json};

static STATE: LazyLock<SessionState> = LazyLock::new(|| session(None).state());

/// The first value of `array` as a constant, or all of it as a column.
pub fn argument(array: ArrayRef, is_constant: bool) -> ColumnarValue {
    if is_constant {
        ScalarValue::try_from_array(&array, 0).unwrap().into()
    } else {
        array.into()
    }
}

/// Checks that the result is valid Arrow data of the planned type.
pub fn invoke(name: &str, args: Vec<ColumnarValue>, rows: usize) -> Result<ArrayRef> {
    let udf = STATE.udf(name)?;
    let arg_fields: Vec<_> = args
        .iter()
        .map(|arg| Arc::new(Field::new("", arg.data_type(), true)))
        .collect();
    let return_field = udf.return_field_from_args(ReturnFieldArgs {
        arg_fields: &arg_fields,
        scalar_arguments: &vec![None; args.len()],
    })?;
    let config_options = Arc::clone(STATE.config_options());
    let call = ScalarFunctionArgs {
        args,
        arg_fields,
        number_rows: rows,
        return_field: Arc::clone(&return_field),
        config_options,
    };
    let result = udf.invoke_with_args(call)?.into_array(rows)?;
    assert_eq!(
        (result.data_type(), result.len()),
        (return_field.data_type(), rows),
        "{name}"
    );
    result.to_data().validate_full().unwrap();
    Ok(result)
}

pub fn values_of(array: &ArrayRef) -> Vec<Value> {
    (0..array.len()).map(|row| to_json(array, row)).collect()
}
