//! Stands between our functions and DataFusion.
//!
//! | Word | Meaning |
//! | --- | --- |
//! | [`Function`](function::Function) | One overload: its parameters, its result type and its kernel. |
//! | [`Definition`](definition::Definition) | What a name means: overloads, and perhaps a built-in. |
//! | built-in | A function of DataFusion's. |
//! | [`Udf`](udf::Udf) | A definition under a name, as a `ScalarUDFImpl`. |

pub(crate) mod builtin;
mod call;
pub(crate) mod definition;
pub(crate) mod errors;
pub(crate) mod function;
pub(crate) mod invoke;
pub(crate) mod literals;
pub(crate) mod naming;
pub(crate) mod scope;
pub(crate) mod spec;
pub(crate) mod types;
pub(crate) mod udf;

/// What nearly every function's file needs.
pub(crate) mod prelude {
    pub(crate) use std::sync::Arc;

    pub(crate) use arrow::array::ArrayRef;
    pub(crate) use arrow::datatypes::{DataType, FieldRef};
    pub(crate) use datafusion::common::Result;
    pub(crate) use kernels::Result as Computed;

    pub(crate) use super::call::Call;
    pub(crate) use super::function::Function;
    pub(crate) use super::spec::{Family, Kind, Spec};
    pub(crate) use super::types;
}
