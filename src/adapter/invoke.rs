//! Runs a function on one batch, and as little of it as will do: once if all arguments are
//! constant, and once for each entry of a dictionary.

use arrow::array::{
    AnyDictionaryArray, Array, ArrayRef, AsArray, UInt32Array, new_empty_array, new_null_array,
};
use arrow::compute::{concat, take};
use arrow::datatypes::DataType;
use datafusion::common::{Result, ScalarValue, internal_err};
use datafusion::logical_expr::{ColumnarValue, ScalarFunctionArgs};

use super::call::Call;
use super::function::Function;
use crate::config::Options;
use kernels::column::limit::{Limit, bytes_of, check_depth};
use kernels::column::{Operand, decoded, decoded_type, strict_cast};

/// DataFusion copies a scalar at each step, and an array never.
const LARGE_SCALAR: usize = 16 << 20;

pub(super) fn invoke(function: &dyn Function, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
    let options = Options::of(&call.config_options);
    for field in &call.arg_fields {
        check_depth(field.data_type(), options.max_nesting_depth)?;
    }
    let invocation = Invocation {
        function,
        limit: Limit::new(options.max_result_bytes, call.return_type()),
        call: &call,
    };
    let mut columns = call.args.iter().filter_map(|arg| match arg {
        ColumnarValue::Array(array) => Some(array),
        ColumnarValue::Scalar(_) => None,
    });
    let Some(first) = columns.next() else {
        return invocation.on_constants();
    };
    let result = match first.as_any_dictionary_opt() {
        Some(dictionary) if columns.next().is_none() => invocation.on_dictionary(dictionary)?,
        _ => invocation.evaluate(None, first.len())?,
    };
    Ok(ColumnarValue::Array(result))
}

/// Whether the only argument is the result. See [`Function::leaves_unchanged`].
pub(super) fn gives_argument_back(function: &dyn Function, call: &ScalarFunctionArgs) -> bool {
    let [ColumnarValue::Array(column)] = call.args.as_slice() else {
        return false;
    };
    function.leaves_unchanged(column)
        && column.data_type() == call.return_type()
        && check_depth(
            column.data_type(),
            Options::of(&call.config_options).max_nesting_depth,
        )
        .is_ok()
}

struct Invocation<'a> {
    function: &'a dyn Function,
    call: &'a ScalarFunctionArgs,
    limit: Limit,
}

impl Invocation<'_> {
    fn on_constants(&self) -> Result<ColumnarValue> {
        let single = strict_cast(&self.evaluate(None, 1)?, self.call.return_type())?;
        if self.call.number_rows == 1 && single.get_buffer_memory_size() > LARGE_SCALAR {
            return Ok(ColumnarValue::Array(single));
        }
        to_scalar(&single).map(ColumnarValue::Scalar)
    }

    /// For a call whose only column is a dictionary.
    fn on_dictionary(&self, dictionary: &dyn AnyDictionaryArray) -> Result<ArrayRef> {
        if self.keeps_keys() {
            let entries = self.evaluate(Some(dictionary.values()), dictionary.values().len())?;
            return Ok(dictionary.with_values(entries));
        }
        // An error may come from an entry that no row uses, so it only means "go row by row".
        match self.for_each_entry(dictionary) {
            Ok(Some(result)) => Ok(result),
            Ok(None) | Err(_) => self.evaluate(None, dictionary.len()),
        }
    }

    /// Whether the result is a dictionary of text with the keys of the only argument.
    fn keeps_keys(&self) -> bool {
        let [only] = self.call.arg_fields.as_slice() else {
            return false;
        };
        let is_dictionary = |data_type: &DataType| matches!(data_type, DataType::Dictionary(..));
        is_dictionary(self.call.return_type())
            && is_dictionary(only.data_type())
            && decoded_type(only.data_type()).is_string()
    }

    /// `None` where that would be no quicker, or the spread-out result might pass the limit.
    fn for_each_entry(&self, dictionary: &dyn AnyDictionaryArray) -> Result<Option<ArrayRef>> {
        let values = dictionary.values();
        if values.is_empty() || values.len() >= dictionary.len() {
            return Ok(None);
        }
        // Not every function gives NULL for NULL, so NULL keys get an entry of their own.
        let entries = concat(&[values, &new_null_array(values.data_type(), 1)])?;
        let results = self.evaluate(Some(&entries), entries.len())?;
        let sizes = (0..results.len()).map(|entry| bytes_of(&results, entry..entry + 1));
        if sizes.max().unwrap_or(0).saturating_mul(dictionary.len()) > self.limit.bytes {
            return Ok(None);
        }
        let keys = dictionary.keys();
        let entry_of = |(row, key): (usize, usize)| {
            if keys.is_valid(row) {
                key
            } else {
                values.len()
            }
        };
        let places = dictionary
            .normalized_keys()
            .into_iter()
            .enumerate()
            .map(entry_of);
        let places = UInt32Array::from_iter_values(places.map(|place| place as u32));
        Ok(Some(take(&results, &places, None)?))
    }

    /// With `entries` in place of every column, if given.
    fn evaluate(&self, entries: Option<&ArrayRef>, rows: usize) -> Result<ArrayRef> {
        let result_type = if self.keeps_keys() {
            decoded_type(self.call.return_type())
        } else {
            self.call.return_type()
        };
        if rows == 0 {
            return Ok(new_empty_array(result_type));
        }
        let mut args = Vec::with_capacity(self.call.args.len());
        for arg in &self.call.args {
            args.push(match arg {
                ColumnarValue::Array(array) => Operand::column(decoded(entries.unwrap_or(array))?),
                ColumnarValue::Scalar(value) => {
                    Operand::constant(decoded(&value.to_array()?)?, rows)
                }
            });
        }
        let result = self.function.invoke(&Call {
            args: &args,
            rows,
            result_type,
            limit: self.limit,
        })?;
        if result.data_type() != result_type || result.len() != rows {
            return internal_err!(
                "planned {rows} rows of {result_type}, got {} of {}",
                result.len(),
                result.data_type()
            );
        }
        Ok(result)
    }
}

/// DataFusion's own conversion drops the metadata of a list's element field.
pub(crate) fn to_scalar(single: &ArrayRef) -> Result<ScalarValue> {
    Ok(match single.data_type() {
        DataType::List(_) => ScalarValue::List(single.as_list().clone().into()),
        DataType::LargeList(_) => ScalarValue::LargeList(single.as_list().clone().into()),
        DataType::ListView(_) => ScalarValue::ListView(single.as_list_view().clone().into()),
        DataType::LargeListView(_) => {
            ScalarValue::LargeListView(single.as_list_view().clone().into())
        }
        DataType::FixedSizeList(..) => {
            ScalarValue::FixedSizeList(single.as_fixed_size_list().clone().into())
        }
        _ => ScalarValue::try_from_array(single, 0)?,
    })
}
