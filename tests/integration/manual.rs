//! Runs the SQL in the manual.

use datafusion::common::ScalarValue;
use datafusion::prelude::SessionContext;
use datafusion_dialects::{Dialect, DialectSql};

use crate::query::{rows_of, session};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// Each page, with the dialect that it is written for.
const PAGES: [(&str, Option<Dialect>); 3] = [
    ("docs/vector-search.md", None),
    ("docs/similarity-joins.md", None),
    ("docs/migrating/pgvector.md", Some(Dialect::PgVector)),
];

fn statements(page: &str) -> Vec<String> {
    let text = std::fs::read_to_string(format!("{ROOT}/{page}")).unwrap();
    let blocks = text.split("```sql\n").skip(1);
    let blocks = blocks.map(|block| block.split("```").next().unwrap());
    let statements = blocks.flat_map(|block| block.split(";\n"));
    let statements = statements.filter(|sql| !sql.trim().is_empty());
    statements.map(str::to_owned).collect()
}

/// A session with the sample catalogue, and a vector to bind to `$1`.
async fn catalogue(dialect: Option<Dialect>) -> (SessionContext, ScalarValue) {
    let ctx = session(dialect);
    for table in ["products", "phrases"] {
        let path = format!("{ROOT}/examples/data/{table}.parquet");
        let options = Default::default();
        ctx.register_parquet(table, path, options).await.unwrap();
    }
    let first = ctx.sql("SELECT embedding FROM phrases LIMIT 1").await;
    let first = first.unwrap().collect().await.unwrap();
    let vector = ScalarValue::try_from_array(first[0].column(0), 0).unwrap();
    (ctx, vector)
}

#[tokio::test]
async fn every_query_gives_rows() {
    for (page, dialect) in PAGES {
        let (ctx, vector) = catalogue(dialect).await;
        let statements = statements(page);
        assert!(!statements.is_empty(), "{page}");
        for sql in statements {
            let run = async {
                let frame = ctx.dialect_sql(&sql).await?;
                frame
                    .with_param_values(vec![vector.clone()])?
                    .collect()
                    .await
            };
            let batches = run.await.unwrap_or_else(|error| panic!("{sql}: {error}"));
            let is_query = !sql.trim_start().starts_with("CREATE");
            assert_eq!(rows_of(&batches).is_empty(), !is_query, "{sql}");
        }
    }
}
