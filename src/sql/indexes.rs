//! `CREATE INDEX`, `DROP INDEX` and `SHOW INDEXES`, which DataFusion cannot run.

use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array, RecordBatch, StringArray};
use datafusion::common::{DataFusionError, Result, TableReference, not_impl_err, plan_err};
use datafusion::execution::SessionState;
use datafusion::execution::context::SQLOptions;
use datafusion::logical_expr::{self, DdlStatement, LogicalPlan, LogicalPlanBuilder};
use datafusion::prelude::{DataFrame, SessionContext};
use datafusion::sql::planner::object_name_to_table_reference;
use datafusion::sql::sqlparser::ast::{CreateIndex, Expr, Ident, ObjectName, Statement};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::parser::Parser;
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan};

use super::capitals::spelling;
use super::words::{is_significant, is_word};
use crate::config::{Dialect, Options};
use crate::search::index::IndexInfo;
use crate::search::indexing::{VectorIndexes, build, other_of_that_name};
use crate::syntax::folded;

pub(super) enum IndexStatement {
    Create(Box<CreateIndex>),
    Drop {
        names: Vec<ObjectName>,
        if_exists: bool,
    },
    Show,
}

impl IndexStatement {
    /// `None` for any other statement.
    pub(super) fn parse(tokens: &[TokenWithSpan]) -> Result<Option<Self>> {
        let words = Vec::from_iter(
            tokens
                .iter()
                .filter(|token| is_significant(token) && token.token != Token::SemiColon)
                .take(3),
        );
        let starts_with = |start: &[&str]| {
            words.len() >= start.len()
                && words
                    .iter()
                    .zip(start)
                    .all(|(token, word)| is_word(token, word))
        };
        if words.len() == 2 && starts_with(&["show", "indexes"]) {
            return Ok(Some(Self::Show));
        }
        if ![
            &["create", "index"][..],
            &["create", "unique", "index"],
            &["drop", "index"],
        ]
        .into_iter()
        .any(starts_with)
        {
            return Ok(None);
        }
        let mut tokens = tokens.to_vec();
        tokens.retain(|token| !is_word(token, "concurrently"));
        let mut statements = Parser::new(&GenericDialect)
            .with_tokens_with_locations(tokens)
            .parse_statements()?;
        match (statements.pop(), statements.len()) {
            (Some(Statement::CreateIndex(create)), 0) => Ok(Some(Self::Create(Box::new(create)))),
            (
                Some(Statement::Drop {
                    names, if_exists, ..
                }),
                0,
            ) => Ok(Some(Self::Drop { names, if_exists })),
            (_, others) => not_impl_err!(
                "dialect_sql takes one statement at a time, got {}",
                others + 1
            ),
        }
    }

    pub(super) async fn run(
        self,
        ctx: &SessionContext,
        state: SessionState,
        options: SQLOptions,
    ) -> Result<DataFrame> {
        match self {
            Self::Show => return ctx.read_batch(as_rows(&ctx.list_indexes().await?)?),
            _ => options.verify_plan(&a_change_of_indexes())?,
        }
        match self {
            Self::Create(statement) => match create(ctx, &statement).await {
                // In pgvector an index is only advice on speed, so its scripts go on without one.
                Err(DataFusionError::NotImplemented(_))
                    if Options::of(state.config_options()).dialect == Some(Dialect::PgVector)
                        && is_pgvectors(&statement) => {}
                outcome => outcome?,
            },
            Self::Drop { names, if_exists } => {
                for name in names.iter().map(last_part) {
                    if !ctx.drop_index(&name).await? && !if_exists {
                        return plan_err!("there is no index {name}; SHOW INDEXES lists them");
                    }
                }
            }
            Self::Show => {}
        }
        Ok(DataFrame::new(
            state,
            LogicalPlanBuilder::empty(false).build()?,
        ))
    }
}

/// For [`SQLOptions`] to allow or refuse.
fn a_change_of_indexes() -> LogicalPlan {
    LogicalPlan::Ddl(DdlStatement::CreateIndex(logical_expr::CreateIndex {
        name: None,
        table: TableReference::bare(""),
        using: None,
        columns: Vec::new(),
        unique: false,
        if_not_exists: false,
        schema: Arc::new(datafusion::common::DFSchema::empty()),
    }))
}

fn is_pgvectors(statement: &CreateIndex) -> bool {
    let method = statement
        .using
        .as_ref()
        .map(ToString::to_string)
        .unwrap_or_default();
    ["hnsw", "ivfflat"]
        .iter()
        .any(|known| method.eq_ignore_ascii_case(known))
}

fn last_part(name: &ObjectName) -> String {
    name.0
        .last()
        .and_then(|part| part.as_ident())
        .map(folded)
        .unwrap_or_default()
}

/// One index serves every measure and every filter, so operator classes, `WITH` and `WHERE` change nothing.
async fn create(ctx: &SessionContext, statement: &CreateIndex) -> Result<()> {
    if statement.unique || (statement.using.is_some() && !is_pgvectors(statement)) {
        return not_impl_err!(
            "the only kind of index is one for vectors, as in CREATE INDEX ON t (v)"
        );
    }
    let column = match statement.columns.as_slice() {
        [only] if let Expr::Identifier(column) = &only.column.expr => column,
        _ => return not_impl_err!("an index takes one column, and no expression"),
    };
    let table = object_name_to_table_reference(statement.table_name.clone(), true)?;
    let column = column_named(ctx, &table, column).await?;
    let Some(name) = statement.name.as_ref().map(last_part) else {
        let stem = table
            .table()
            .trim_end_matches('/')
            .rsplit('/')
            .next()
            .unwrap_or_default();
        let name = format!("{stem}_{column}_idx")
            .to_lowercase()
            .replace(|letter: char| !letter.is_alphanumeric(), "_");
        return build(
            ctx,
            IndexInfo::new(&name, &table.to_quoted_string(), &column),
            table,
        )
        .await
        .map(drop);
    };
    let info = IndexInfo::new(&name, &table.to_quoted_string(), &column);
    if statement.if_not_exists && other_of_that_name(ctx, &info).await?.is_some() {
        return Ok(());
    }
    if !ctx.create_index(&name, table, &column).await? && !statement.if_not_exists {
        return plan_err!(
            "the index {name} already exists, and covers all of {}",
            info.table
        );
    }
    Ok(())
}

async fn column_named(
    ctx: &SessionContext,
    table: &TableReference,
    written: &Ident,
) -> Result<String> {
    let (schema, name) = (
        ctx.table_provider(table.clone()).await?.schema(),
        folded(written),
    );
    let found = spelling(&name, schema.fields().iter().map(|field| field.name()));
    Ok(found
        .filter(|_| written.quote_style.is_none())
        .cloned()
        .unwrap_or(name))
}

fn as_rows(indexes: &[IndexInfo]) -> Result<RecordBatch> {
    let texts = |of: fn(&IndexInfo) -> &String| -> ArrayRef {
        Arc::new(StringArray::from_iter_values(indexes.iter().map(of)))
    };
    let counts = |of: fn(&IndexInfo) -> i64| -> ArrayRef {
        Arc::new(Int64Array::from_iter_values(indexes.iter().map(of)))
    };
    Ok(RecordBatch::try_from_iter([
        ("name", texts(|index| &index.name)),
        ("table_name", texts(|index| &index.table)),
        ("column_name", texts(|index| &index.column)),
        ("files", counts(|index| index.files as i64)),
        ("bytes", counts(|index| index.bytes as i64)),
    ])?)
}
