//! PostgreSQL's `serial` columns, which number the rows that are inserted without a value for them.

use std::hash::{Hash, Hasher};
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use arrow::array::Int64Array;
use arrow::datatypes::DataType;
use datafusion::common::Result;
use datafusion::logical_expr::{
    ColumnarValue, DdlStatement, LogicalPlan, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl,
    Signature, Volatility,
};
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast;

use crate::syntax::folded;

/// Makes the serial columns of a `CREATE TABLE` integers, and gives their names.
pub(super) fn as_integers(statement: &mut Statement) -> Vec<String> {
    let Statement::Statement(statement) = statement else {
        return Vec::new();
    };
    let ast::Statement::CreateTable(table) = statement.as_mut() else {
        return Vec::new();
    };
    let mut names = Vec::new();
    for column in &mut table.columns {
        column.data_type = match column.data_type.to_string().to_ascii_lowercase().as_str() {
            "smallserial" | "serial2" => ast::DataType::SmallInt(None),
            "serial" | "serial4" => ast::DataType::Int(None),
            "bigserial" | "serial8" => ast::DataType::BigInt(None),
            _ => continue,
        };
        names.push(folded(&column.name));
    }
    names
}

pub(super) fn add_counters(plan: &mut LogicalPlan, columns: Vec<String>) {
    if let LogicalPlan::Ddl(DdlStatement::CreateMemoryTable(table)) = plan {
        let counter = || ScalarUDF::from(Counter::default()).call(Vec::new());
        table
            .column_defaults
            .extend(columns.into_iter().map(|name| (name, counter())));
    }
}

/// The last number that it has given. Each is a function of its own, which its table keeps.
#[derive(Debug, Default)]
struct Counter(AtomicI64);

impl PartialEq for Counter {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

impl Eq for Counter {}

impl Hash for Counter {
    fn hash<H: Hasher>(&self, state: &mut H) {
        std::ptr::hash(self, state);
    }
}

impl ScalarUDFImpl for Counter {
    fn name(&self) -> &str {
        "nextval"
    }

    fn signature(&self) -> &Signature {
        static NONE: std::sync::LazyLock<Signature> =
            std::sync::LazyLock::new(|| Signature::nullary(Volatility::Volatile));
        &NONE
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(DataType::Int64)
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let count = call.number_rows as i64;
        let last = self.0.fetch_add(count, Ordering::Relaxed);
        let numbers = Int64Array::from_iter_values(last + 1..=last + count);
        Ok(ColumnarValue::Array(Arc::new(numbers)))
    }
}
