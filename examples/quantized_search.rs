//! Searches in two steps: a shortlist by Hamming similarity of 1-bit vectors, then an exact rerank.
//! Prints the recall, the share of the true top five that this finds, for several shortlists.

use std::collections::HashSet;

use datafusion::arrow::array::AsArray;
use datafusion::common::ScalarValue;
use datafusion::error::Result;
use datafusion::prelude::{ParquetReadOptions, SessionContext};

const DATA: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/data");

/// The ids of the five best of the `shortlist` products whose bits are nearest to the query's.
async fn top_five(
    ctx: &SessionContext,
    query: &ScalarValue,
    shortlist: usize,
) -> Result<HashSet<String>> {
    let sql = format!(
        "SELECT id FROM (
             SELECT id, embedding FROM quantized
             ORDER BY hamming_similarity(bits, binary_quantize($1)) DESC NULLS LAST, id LIMIT {shortlist}
         ) ORDER BY cosine_similarity(embedding, $1) DESC NULLS LAST LIMIT 5"
    );
    let batches = ctx
        .sql(&sql)
        .await?
        .with_param_values(vec![query.clone()])?
        .collect()
        .await?;
    Ok(batches
        .iter()
        .flat_map(|batch| {
            batch
                .column(0)
                .as_string_view()
                .iter()
                .flatten()
                .map(String::from)
        })
        .collect())
}

#[tokio::main]
async fn main() -> Result<()> {
    let ctx = SessionContext::new();
    datafusion_dialects::register_all(&ctx)?;
    ctx.register_parquet(
        "products",
        format!("{DATA}/products.parquet"),
        ParquetReadOptions::default(),
    )
    .await?;
    ctx.sql("CREATE TABLE quantized AS SELECT id, embedding, binary_quantize(embedding) AS bits FROM products").await?;
    let products = ctx.table("quantized").await?.count().await?;

    let phrases = ctx
        .read_parquet(
            format!("{DATA}/phrases.parquet"),
            ParquetReadOptions::default(),
        )
        .await?;
    let mut queries = Vec::new();
    for batch in phrases.select_columns(&["embedding"])?.collect().await? {
        for row in 0..batch.num_rows() {
            let query = ScalarValue::try_from_array(batch.column(0), row)?;
            // A shortlist of all products is the exact search.
            queries.push((top_five(&ctx, &query, products).await?, query));
        }
    }

    println!("{} phrases, {products} products", queries.len());
    for shortlist in [5, 20, 50] {
        let mut found = 0;
        for (exact, query) in &queries {
            found += top_five(&ctx, query, shortlist)
                .await?
                .intersection(exact)
                .count();
        }
        println!(
            "shortlist of {shortlist:2}: recall {:.2}",
            found as f64 / (5 * queries.len()) as f64
        );
    }
    Ok(())
}
