//! String and date functions of Hyper and Flink, each beside the nearest one of DataFusion's, on one core.
//!
//! Prints a Markdown table of nanoseconds for each row.

#[path = "functions/prepared.rs"]
mod prepared;

use std::sync::Arc;
use std::time::Instant;

use datafusion::arrow::array::{ArrayRef, RecordBatch, StringViewArray, TimestampMicrosecondArray};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::DataType;
use rand::prelude::*;

use prepared::Prepared;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const ROWS: usize = 8192;

/// `s` is a text of about 80 bytes, `t` a timestamp, and `w` that timestamp as text.
#[rustfmt::skip]
const PAIRS: &[(&str, &str)] = &[
    ("flink.date_format(t, 'yyyy-MM-dd HH:mm:ss')", "to_char(t, '%Y-%m-%d %H:%M:%S')"),
    ("hyper.to_char(t, 'DD Mon YYYY')", "to_char(t, '%d %b %Y')"),
    ("flink.to_timestamp(w, 'yyyy-MM-dd''T''HH:mm:ss')", "to_timestamp(w, '%Y-%m-%dT%H:%M:%S')"),
    ("hyper.to_date(w, 'YYYY-MM-DD')", "to_date(w, '%Y-%m-%dT%H:%M:%S')"),
    ("hyper.year(t)", "date_part('year', t)"),
    ("flink.hour(t)", "date_part('hour', t)"),
    ("hyper.date_trunc('month', t)", "date_trunc('month', t)"),
    ("hyper.date_trunc('hour', t)", "date_trunc('hour', t)"),
    ("flink.timestampadd('MONTH', 1, t)", "t + INTERVAL '1 month'"),
    ("flink.regexp(s, 'ab+c')", "regexp_like(s, 'ab+c')"),
    ("flink.regexp_replace(s, 'a[b-d]', '_')", "regexp_replace(s, 'a[b-d]', '_', 'g')"),
    ("flink.regexp_extract(s, 'a(.)c', 1)", "regexp_match(s, 'a(.)c')"),
    ("hyper.regexp_count(s, 'a[b-d]')", "regexp_count(s, 'a[b-d]')"),
    ("flink.locate('abc', s)", "strpos(s, 'abc')"),
    ("\"flink.substring\"(s, 5, 20)", "substr(s, 5, 20)"),
    ("flink.left(s, 20)", "left(s, 20)"),
    ("flink.lpad(s, 100, 'xy')", "lpad(s, 100, 'xy')"),
    ("flink.replace(s, 'ab', 'XYZ')", "replace(s, 'ab', 'XYZ')"),
    ("flink.concat(s, w)", "concat(s, w)"),
    ("flink.initcap(s)", "initcap(s)"),
    ("flink.split_index(s, ' ', 2)", "split_part(s, ' ', 3)"),
    ("flink.translate(s, 'abc', 'xy')", "translate(s, 'abc', 'xy')"),
    ("flink.to_base64(s)", "encode(s, 'base64')"),
    ("flink.sha256(s)", "encode(sha256(s), 'hex')"),
];

fn batch() -> RecordBatch {
    let mut rng = StdRng::seed_from_u64(1);
    let seconds = (0..ROWS).map(|_| rng.random_range(0..2_000_000_000i64));
    let moments =
        TimestampMicrosecondArray::from_iter_values(seconds.map(|second| second * 1_000_000));
    let written = cast(&moments, &DataType::Utf8View).unwrap();
    let mut text = || -> String {
        let length = rng.random_range(40..120);
        (0..length)
            .map(|_| char::from(*b"abcdefghijklmno ".choose(&mut rng).unwrap()))
            .collect()
    };
    let texts = StringViewArray::from_iter_values((0..ROWS).map(|_| text()));
    let columns: [(_, ArrayRef); 3] = [
        ("s", Arc::new(texts)),
        ("t", Arc::new(moments)),
        ("w", written),
    ];
    RecordBatch::try_from_iter(columns).unwrap()
}

/// The best of many runs.
fn nanos_per_row(engine: &str, sql: &str, batch: &RecordBatch) -> f64 {
    let call = Prepared::new(engine, sql, batch);
    let run = |_| {
        let started = Instant::now();
        std::hint::black_box(call.evaluate(batch));
        started.elapsed()
    };
    (0..40).map(run).min().unwrap().as_nanos() as f64 / ROWS as f64
}

fn main() {
    let batch = batch();
    println!("| Call | ns | DataFusion's nearest | ns |\n| --- | ---: | --- | ---: |");
    for (ours, theirs) in PAIRS {
        let our_time = nanos_per_row("ours", ours, &batch);
        let their_time = nanos_per_row("DataFusion", theirs, &batch);
        println!("| `{ours}` | {our_time:.0} | `{theirs}` | {their_time:.0} |");
    }
}
