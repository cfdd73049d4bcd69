//! Makes errors name the function, what it got and what would work.

use std::any::Any;

use arrow::datatypes::FieldRef;
use arrow::error::ArrowError;
use datafusion::common::DataFusionError;

/// Puts the function's name before the message.
pub(crate) fn name_error(name: &str, error: DataFusionError) -> DataFusionError {
    match error {
        DataFusionError::Plan(message) => DataFusionError::Plan(format!("{name}: {message}")),
        DataFusionError::Execution(_) if name.is_empty() => error,
        DataFusionError::Execution(message) => {
            DataFusionError::Execution(format!("{name}: {message}"))
        }
        DataFusionError::ArrowError(error, _) => DataFusionError::Execution(match *error {
            ArrowError::ComputeError(message) | ArrowError::CastError(message) => {
                format!("{name}: {message}")
            }
            ArrowError::ExternalError(cause) => match cause.downcast() {
                Ok(ours) => return name_error(name, *ours),
                Err(other) => format!("{name}: {other}"),
            },
            other => format!("{name}: {other}"),
        }),
        other => other,
    }
}

pub(super) fn cannot_take(args: &[FieldRef], expected: &str) -> DataFusionError {
    let types: Vec<_> = args.iter().map(|arg| arg.data_type().to_string()).collect();
    DataFusionError::Plan(format!(
        "cannot take ({}); expected {}",
        types.join(", "),
        expected.replace('\n', " or ")
    ))
}

pub(crate) fn panic_message(panic: &(dyn Any + Send)) -> &str {
    match panic.downcast_ref::<String>() {
        Some(message) => message,
        None => panic.downcast_ref().copied().unwrap_or("no cause given"),
    }
}
