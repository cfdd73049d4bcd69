//! Evens out the partitions of tables in memory.
//!
//! `CREATE TABLE AS` keeps the partitions of its query, which follow the row groups of a file.
//! Each core scans one partition, so a table split 6 to 4 is read a fifth slower than it could be.

use datafusion::datasource::MemTable;
use datafusion::error::Result;
use datafusion::prelude::SessionContext;

/// Moves whole batches and keeps their order, so nothing is copied.
pub async fn balance_tables(ctx: &SessionContext) -> Result<()> {
    let options = ctx.copied_config().options().catalog.clone();
    let Some(schema) = ctx
        .catalog(&options.default_catalog)
        .and_then(|catalog| catalog.schema(&options.default_schema))
    else {
        return Ok(());
    };
    for name in schema.table_names() {
        let table = schema.table(&name).await?;
        let Some(table) = table
            .as_ref()
            .and_then(|table| table.downcast_ref::<MemTable>())
        else {
            continue;
        };
        let mut batches = Vec::new();
        for partition in &table.batches {
            batches.append(&mut *partition.write().await);
        }
        let (total, mut rows_before) = (
            batches.iter().map(|batch| batch.num_rows()).sum::<usize>(),
            0,
        );
        for batch in batches {
            let partition = &table.batches
                [(rows_before + batch.num_rows() / 2) * table.batches.len() / (total + 1)];
            rows_before += batch.num_rows();
            partition.write().await.push(batch);
        }
    }
    Ok(())
}
