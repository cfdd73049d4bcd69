//! Prints the five products most similar to a phrase.
//!
//! ```text
//! cargo run --example vector_search -- [PHRASE [PRODUCTS.parquet [PHRASES.parquet]]]
//! ```
//!
//! Both files have the columns `text` and `embedding`, as `examples/semantic_search.py --save` writes
//! them. The phrase is the text of a row in either.

use std::process::ExitCode;

use datafusion::common::{ScalarValue, exec_err};
use datafusion::error::Result;
use datafusion::prelude::{ParquetReadOptions, SessionContext};

const DATA: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/data");

async fn search() -> Result<()> {
    let mut args = std::env::args().skip(1);
    let phrase = args
        .next()
        .unwrap_or_else(|| "something to keep me warm in winter".into());

    let ctx = SessionContext::new();
    datafusion_dialects::register_all(&ctx)?;
    for table in ["products", "phrases"] {
        let path = args
            .next()
            .unwrap_or_else(|| format!("{DATA}/{table}.parquet"));
        if !std::path::Path::new(&path).exists() {
            return exec_err!("there is no file {path}");
        }
        ctx.register_parquet(table, path, ParquetReadOptions::default())
            .await?;
    }

    let lookup = "SELECT embedding FROM phrases WHERE text = $1
                  UNION ALL SELECT embedding FROM products WHERE text = $1";
    let found = ctx
        .sql(lookup)
        .await?
        .with_param_values(vec![ScalarValue::from(phrase.as_str())])?
        .collect()
        .await?;
    let Some(batch) = found.iter().find(|batch| batch.num_rows() > 0) else {
        let known = ctx
            .sql("SELECT text FROM phrases LIMIT 30")
            .await?
            .to_string()
            .await?;
        return exec_err!(
            "'{phrase}' has no embedding. Ask examples/semantic_search.py, or try:\n{known}"
        );
    };
    let query = ScalarValue::try_from_array(batch.column(0), 0)?;

    // A zero vector scores NULL, and a plain DESC would put it first.
    let nearest = "SELECT text, cosine_similarity(embedding, $1) AS score
                   FROM products ORDER BY score DESC NULLS LAST LIMIT 5";
    println!("Most similar to '{phrase}':");
    ctx.sql(nearest)
        .await?
        .with_param_values(vec![query])?
        .show()
        .await
}

#[tokio::main]
async fn main() -> ExitCode {
    search().await.map_or_else(
        |error| {
            eprintln!("{error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}
