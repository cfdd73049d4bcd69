//! Lets bare text stand for a vector where PostgreSQL does, and DataFusion would refuse the types.

use arrow::datatypes::{DataType, Schema};
use datafusion::common::Result;
use datafusion::execution::SessionState;
use datafusion::sql::parser::Statement;
use datafusion::sql::planner::{IdentNormalizer, object_name_to_table_reference};
use datafusion::sql::sqlparser::ast::{
    self, ArrayElemTypeDef, AssignmentTarget, Expr, ObjectName, SelectItem, SetExpr, TableFactor,
    TableObject, Value, Values,
};

use super::pgvector::resolve_type;
use crate::syntax::cast;

/// Casts text and parameters, which have no type of their own yet.
fn cast_if_untyped(expr: &mut Expr, data_type: &ast::DataType) {
    let Expr::Value(literal) = expr else {
        return;
    };
    if matches!(
        literal.value,
        Value::SingleQuotedString(_) | Value::Placeholder(_)
    ) {
        *expr = cast(expr.clone(), data_type.clone());
    }
}

/// In `VALUES ('[1]'::vector), ('[2]')`, one cast serves the whole column.
pub(super) fn in_values(values: &mut Values) {
    let width = values.rows.first().map_or(0, |row| row.len());
    for place in 0..width {
        let vector_type = values.rows.iter().find_map(|row| match row.get(place)? {
            Expr::Cast { data_type, .. } if matches!(resolve_type(data_type), Ok(Some(list)) if list.is_nested()) => {
                Some(data_type.clone())
            }
            _ => None,
        });
        let Some(vector_type) = vector_type else {
            continue;
        };
        for value in values.rows.iter_mut().filter_map(|row| row.get_mut(place)) {
            cast_if_untyped(value, &vector_type);
        }
    }
}

/// DataFusion casts no text to a FixedSizeList, so what an `INSERT` or `UPDATE` writes to such a
/// column becomes an array first.
pub(super) async fn in_writes(statement: &mut Statement, state: &SessionState) -> Result<()> {
    let Statement::Statement(statement) = statement else {
        return Ok(());
    };
    let (table, writes) = match statement.as_mut() {
        ast::Statement::Insert(insert) => match (&insert.table, &mut insert.source) {
            (TableObject::TableName(table), Some(query)) => {
                (table, inserted(&mut query.body, &insert.columns))
            }
            _ => return Ok(()),
        },
        ast::Statement::Update(update) => match &update.table.relation {
            TableFactor::Table { name, .. } => (name, assigned(&mut update.assignments)),
            _ => return Ok(()),
        },
        _ => return Ok(()),
    };
    let normalizes = state.config_options().sql_parser.enable_ident_normalization;
    let table = object_name_to_table_reference(table.clone(), normalizes)?;
    let Some(table) = state
        .schema_for_ref(table.clone())?
        .table(table.table())
        .await?
    else {
        return Ok(());
    };
    let doubles = Box::new(ast::DataType::DoublePrecision);
    let doubles = ast::DataType::Array(ArrayElemTypeDef::SquareBracket(doubles, None));
    for (column, value) in writes {
        if let Some(DataType::FixedSizeList(element, _)) =
            column.data_type(&table.schema(), normalizes)
            && element.data_type().is_floating()
        {
            cast_if_untyped(value, &doubles);
        }
    }
    Ok(())
}

enum Column<'a> {
    At(usize),
    Named(&'a ObjectName),
}

impl Column<'_> {
    fn data_type<'a>(&self, table: &'a Schema, normalizes: bool) -> Option<&'a DataType> {
        let field = match self {
            Self::At(place) => table.fields().get(*place)?,
            Self::Named(name) => {
                let name = name.0.last()?.as_ident()?.clone();
                table
                    .fields()
                    .find(&IdentNormalizer::new(normalizes).normalize(name))?
                    .1
            }
        };
        Some(field.data_type())
    }
}

fn inserted<'a>(
    source: &'a mut SetExpr,
    names: &'a [ObjectName],
) -> Vec<(Column<'a>, &'a mut Expr)> {
    let column = |place| names.get(place).map_or(Column::At(place), Column::Named);
    let mut writes = Vec::new();
    match source {
        SetExpr::Values(values) => {
            for row in &mut values.rows {
                writes.extend((0..).map(column).zip(row.iter_mut()));
            }
        }
        SetExpr::Select(select) => {
            for (place, item) in select.projection.iter_mut().enumerate() {
                match item {
                    SelectItem::UnnamedExpr(expr) | SelectItem::ExprWithAlias { expr, .. } => {
                        writes.push((column(place), expr))
                    }
                    // After a `*`, places are not known.
                    _ => break,
                }
            }
        }
        _ => {}
    }
    writes
}

fn assigned(assignments: &mut [ast::Assignment]) -> Vec<(Column<'_>, &mut Expr)> {
    let mut writes = Vec::new();
    for assignment in assignments {
        if let AssignmentTarget::ColumnName(name) = &assignment.target {
            writes.push((Column::Named(name), &mut assignment.value));
        }
    }
    writes
}
