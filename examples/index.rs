//! Indexes the sample catalogue, and searches it with and without the index.

use datafusion::error::Result;
use datafusion::prelude::{ParquetReadOptions, SessionContext};
use datafusion_dialects::{DialectSql, VectorIndexes, register_all};

const DATA: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/data");
const SEARCH: &str = "SELECT name, cosine_similarity(embedding,
      (SELECT embedding FROM phrases WHERE text = 'make good coffee at home')) AS score
    FROM products ORDER BY score DESC NULLS LAST LIMIT 3";

#[tokio::main]
async fn main() -> Result<()> {
    let ctx = SessionContext::new();
    register_all(&ctx)?;
    for table in ["products", "phrases"] {
        let path = format!("{DATA}/{table}.parquet");
        ctx.register_parquet(table, path, ParquetReadOptions::default())
            .await?;
    }
    let scanned = ctx.sql(SEARCH).await?.collect().await?;

    // With `SET dialects.index_location`, it would outlast the session.
    ctx.create_index("by_meaning", "products", "embedding")
        .await?;
    ctx.dialect_sql("SHOW INDEXES").await?.show().await?;

    let search = ctx.sql(SEARCH).await?;
    assert_eq!(search.clone().collect().await?, scanned);
    search.clone().show().await?;
    let analyzed = search.explain(false, true)?.to_string().await?;
    for count in analyzed
        .split([' ', ',', ']'])
        .filter(|word| word.starts_with("rows_scored_in_full"))
    {
        println!("{count} of 300");
    }
    Ok(())
}
