//! Stands for a `||` whose meaning depends on the type of a parameter, until that has its value.

use std::sync::LazyLock;

use datafusion::logical_expr::ScalarUDF;

use crate::adapter::definition::Definition;
use crate::adapter::naming::Naming;
use crate::adapter::prelude::*;
use crate::adapter::udf::Udf;

pub(crate) static DEFERRED_CONCAT: LazyLock<Arc<ScalarUDF>> = LazyLock::new(|| {
    Udf::build(
        Naming::new("dialects.concat"),
        Definition::of_function(DeferredConcat),
    )
});

#[derive(Debug)]
struct DeferredConcat;

impl Function for DeferredConcat {
    fn spec(&self) -> Spec {
        Spec::new(Family::Scalar, "`left || right`, where one is a parameter.")
            .takes("left", Kind::Any)
            .takes("right", Kind::Any)
    }

    /// A guess, for the expression around it to be planned with.
    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        let array = args
            .iter()
            .map(|arg| arg.data_type())
            .find(|side| types::is_list(side));
        Ok(array.cloned().unwrap_or(DataType::Utf8))
    }

    fn invoke(&self, _: &Call) -> Computed<ArrayRef> {
        refuse!("needs a session that has had register or register_all")
    }
}
