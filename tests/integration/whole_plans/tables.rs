//! Small tables with the same column names, in memory or in Parquet.

use std::sync::Arc;

use datafusion::arrow::array::*;
use datafusion::arrow::compute::filter_record_batch;
use datafusion::arrow::datatypes::Float64Type;
use datafusion::datasource::MemTable;
use datafusion::parquet::file::properties::{EnabledStatistics, WriterProperties};
use datafusion::prelude::{ParquetReadOptions, SessionContext, col};
use datafusion_dialects::VectorIndexes;
use rand::prelude::*;

use super::host::{Thinned, is_kept};
use crate::scan::files::to_parquet;

#[derive(Clone)]
struct Row {
    id: i64,
    g: Option<i64>,
    x: Option<f64>,
    s: Option<&'static str>,
    v: Option<Vec<Option<f64>>>,
}

/// Whole numbers, so that sums do not depend on their order.
fn random_rows(rng: &mut StdRng, count: i64) -> Vec<Row> {
    let mut rows = Vec::new();
    for id in 1..=count {
        let v = Vec::from_iter((0..4).map(|_| Some(f64::from(rng.random_range(-9..10)))));
        rows.push(Row {
            id,
            g: rng.random_bool(0.9).then(|| rng.random_range(0..4)),
            x: rng
                .random_bool(0.9)
                .then(|| f64::from(rng.random_range(0..10))),
            s: *[Some("a,c"), Some("b"), Some("a"), None]
                .choose(rng)
                .unwrap(),
            v: rng.random_bool(0.9).then_some(v),
        });
    }
    rows
}

fn batch(rows: &[Row]) -> RecordBatch {
    let vectors = rows.iter().map(|row| row.v.clone());
    let columns: [(_, ArrayRef); 5] = [
        (
            "id",
            Arc::new(Int64Array::from_iter_values(rows.iter().map(|row| row.id))),
        ),
        (
            "g",
            Arc::new(Int64Array::from_iter(rows.iter().map(|row| row.g))),
        ),
        (
            "x",
            Arc::new(Float64Array::from_iter(rows.iter().map(|row| row.x))),
        ),
        (
            "s",
            Arc::new(StringArray::from_iter(rows.iter().map(|row| row.s))),
        ),
        (
            "v",
            Arc::new(ListArray::from_iter_primitive::<Float64Type, _, _>(vectors)),
        ),
    ];
    RecordBatch::try_from_iter_with_nullable(columns.map(|(name, column)| (name, column, true)))
        .unwrap()
}

pub struct Tables {
    rows: Vec<(&'static str, Vec<Row>)>,
    folder: tempfile::TempDir,
}

impl Tables {
    pub fn new(rng: &mut StdRng) -> Self {
        let sizes = [
            ("p", 30),
            ("q", 7),
            ("r", 15),
            ("sorted", 24),
            ("thinned", 20),
            ("mixed", 20),
        ];
        let mut tables = Vec::new();
        for (name, count) in sizes {
            let mut rows = random_rows(rng, count);
            if name == "mixed" {
                for row in rows.iter_mut().step_by(4) {
                    (row.g, row.v) = (Some(9), Some(vec![Some(1.0)]));
                }
            }
            if name != "sorted" {
                rows.shuffle(rng);
            }
            tables.push((name, rows));
        }
        Self {
            rows: tables,
            folder: tempfile::tempdir().unwrap(),
        }
    }

    /// Without the vectors that could make a call fail, and the rows that `thinned` drops.
    pub fn register_for_reference(&self, ctx: &SessionContext) {
        for (name, rows) in &self.rows {
            let mut rows = rows.clone();
            for row in &mut rows {
                row.v.take_if(|v| v.len() != 4);
            }
            let kept = (0..rows.len()).map(|place| Some(*name != "thinned" || is_kept(place)));
            let kept = filter_record_batch(&batch(&rows), &kept.collect()).unwrap();
            ctx.register_batch(*name, kept).unwrap();
        }
    }

    /// Says where the tables are.
    pub async fn register_anywhere(&self, ctx: &SessionContext, rng: &mut StdRng) -> String {
        let share_in_files = *[0.0, 0.5, 1.0, 1.0].choose(rng).unwrap();
        let mut places = Vec::new();
        for (name, rows) in &self.rows {
            let order =
                Vec::from_iter((*name == "sorted").then(|| vec![col("id").sort(true, false)]));
            let piece = *[4, 100].choose(rng).unwrap();
            if *name != "thinned" && !rng.random_bool(share_in_files) {
                let partitions = rows
                    .chunks(piece * 3)
                    .map(|rows| rows.chunks(piece).map(batch).collect());
                let table = MemTable::try_new(batch(&[]).schema(), partitions.collect()).unwrap();
                ctx.register_table(*name, Arc::new(table.with_sort_order(order)))
                    .unwrap();
                places.push(format!("{name} in memory by {piece}"));
                continue;
            }
            let mut properties =
                WriterProperties::builder().set_max_row_group_row_count(Some(piece));
            if *name == "thinned" {
                // Pruning would shift the positions.
                properties = properties.set_statistics_enabled(EnabledStatistics::None);
            }
            let path = self.folder.path().join(format!("{name}.parquet"));
            std::fs::write(&path, to_parquet(&batch(rows), properties)).unwrap();
            let options = ParquetReadOptions::new().file_sort_order(order);
            ctx.register_parquet(*name, path.to_str().unwrap(), options)
                .await
                .unwrap();
            places.push(format!("{name} in a file by {piece}"));
        }
        for (name, _) in self.rows.iter().filter(|_| rng.random_bool(0.6)) {
            ctx.create_index(name, *name, "v").await.unwrap();
            places.push(format!("{name} with an index"));
        }
        let whole = ctx.deregister_table("thinned").unwrap().unwrap();
        ctx.register_table("thinned", Arc::new(Thinned(whole)))
            .unwrap();
        places.join(", ")
    }
}
