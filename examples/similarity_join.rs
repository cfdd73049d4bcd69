//! Searches the sample catalogue for many phrases at once, finds its look-alikes, and sorts each
//! phrase into a category.

use datafusion::error::Result;
use datafusion::prelude::{ParquetReadOptions, SessionContext};
use datafusion_dialects::DialectSql;

const DATA: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/data");

const SEARCHES: [(&str, &str); 3] = [
    (
        "The two best products for each phrase",
        "SELECT q.text AS phrase, p.name, cosine_similarity(q.embedding, p.embedding) AS score
         FROM phrases q
         JOIN products p NEAREST 2 BY SIMILARITY cosine_similarity(q.embedding, p.embedding)
         ORDER BY phrase, score DESC LIMIT 10",
    ),
    (
        "Products that are alike",
        "SELECT a.name, b.name AS other
         FROM products a
         JOIN products b ON a.id < b.id AND cosine_similarity(a.embedding, b.embedding) > 0.61
         ORDER BY a.name",
    ),
    (
        "The category whose centroid is nearest",
        "WITH centroids AS (SELECT category, avg(embedding) AS centroid FROM products GROUP BY category)
         SELECT q.text AS phrase, c.category
         FROM phrases q
         JOIN centroids c NEAREST 1 BY DISTANCE cosine_distance(q.embedding, c.centroid)
         ORDER BY phrase LIMIT 5",
    ),
];

#[tokio::main]
async fn main() -> Result<()> {
    let ctx = SessionContext::new();
    datafusion_dialects::register_all(&ctx)?;
    for table in ["products", "phrases"] {
        let path = format!("{DATA}/{table}.parquet");
        ctx.register_parquet(table, path, ParquetReadOptions::default())
            .await?;
    }
    for (title, sql) in SEARCHES {
        println!("{title}:");
        ctx.dialect_sql(sql).await?.show().await?;
    }
    Ok(())
}
