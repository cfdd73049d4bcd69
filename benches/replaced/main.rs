//! Each function that `register_all` replaces, beside DataFusion's own, on one core.
//!
//! For each call it prints DataFusion's time over ours: the geometric mean over all shapes of data,
//! and the shapes where that is lowest. A shape's name gives the values, `?` if a tenth is NULL, and
//! the most elements or words in a row. An argument keeps the calls that contain it, or, after
//! `shape=`, the shapes. `batches=` sets how many batches of each shape take turns.

mod arrays;
#[path = "../functions/prepared.rs"]
mod prepared;
mod shape;
mod strings;
mod vectors;

use std::time::{Duration, Instant};

use datafusion::arrow::array::RecordBatch;
use rand::prelude::*;

use prepared::Prepared;
use shape::Shape;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Several, so that the CPU cannot learn the branches of one by heart. A search that stops early in
/// long rows has so few branches that it needs more.
const BATCHES: u64 = 4;
/// A ratio under this is shown, as are the few lowest.
const LEVEL: f64 = 0.95;
const FEWEST_SHOWN: usize = 3;

/// DataFusion's best time over ours. They take turns, so that both meet the same noise.
fn ratio(call: &str, shape: &Shape, batches: &[RecordBatch]) -> f64 {
    let ours = call.replace('@', shape.constant);
    let ours = ours.replace('#', &shape.constant_array);
    // DataFusion's `array_remove` takes out only the first match.
    let theirs = ours.replace("array_remove", "array_remove_all");
    let calls = [("ours", ours), ("datafusion", theirs)]
        .map(|(engine, sql)| Prepared::new(engine, &sql, &batches[0]));
    let mut best = [Duration::MAX; 2];
    let begun = Instant::now();
    for round in 1.. {
        for (call, best) in calls.iter().zip(&mut best) {
            let start = Instant::now();
            for batch in batches {
                std::hint::black_box(call.evaluate(batch));
            }
            *best = start.elapsed().min(*best);
        }
        // A close race runs longer. The allocator takes some rounds to settle on large results.
        let (rounds, millis) = match best[1].div_duration_f64(best[0]) {
            ..LEVEL => (10, 300),
            ..1.2 => (5, 20),
            _ => (2, 3),
        };
        if round >= rounds && begun.elapsed() >= Duration::from_millis(millis) {
            break;
        }
    }
    best[1].div_duration_f64(best[0])
}

fn report(call: &str, mut ratios: Vec<(f64, &str)>) {
    ratios.sort_by(|a, b| a.0.total_cmp(&b.0));
    let logarithms: f64 = ratios.iter().map(|(ratio, _)| ratio.ln()).sum();
    let mean = (logarithms / ratios.len() as f64).exp();
    let slower = ratios.partition_point(|&(ratio, _)| ratio < LEVEL);
    print!("{call:25} mean {mean:5.1}, lowest");
    for (ratio, shape) in ratios.iter().take(slower.max(FEWEST_SHOWN)) {
        print!("  {shape} {ratio:.2}");
    }
    println!();
}

fn compare(calls: &[&str], shapes: &[Shape], batch_count: u64) {
    if calls.is_empty() || shapes.is_empty() {
        return;
    }
    let mut ratios = vec![Vec::new(); calls.len()];
    for shape in shapes {
        let batch = |seed| (shape.make_batch)(&mut SmallRng::seed_from_u64(seed));
        let batches: Vec<_> = (0..batch_count).map(batch).collect();
        for (call, ratios) in calls.iter().zip(&mut ratios) {
            ratios.push((ratio(call, shape, &batches), shape.name.as_str()));
        }
    }
    println!("{} shapes", shapes.len());
    for (call, ratios) in calls.iter().zip(ratios) {
        report(call, ratios);
    }
}

fn is_chosen(name: &str, filters: &[String]) -> bool {
    filters.is_empty() || filters.iter().any(|part| name.contains(part))
}

fn main() {
    let mut call_filters = Vec::new();
    let mut shape_filters = Vec::new();
    let mut batch_count = BATCHES;
    for arg in std::env::args().skip(1).filter(|arg| arg != "--bench") {
        match arg.split_once('=') {
            Some(("shape", part)) => shape_filters.push(part.to_string()),
            Some(("batches", count)) => batch_count = count.parse().expect("a number of batches"),
            _ => call_filters.push(arg),
        }
    }
    for (calls, mut shapes) in [
        (arrays::CALLS, arrays::shapes()),
        (strings::CALLS, strings::shapes()),
        (vectors::CALLS, vectors::shapes()),
    ] {
        let mut calls = calls.to_vec();
        calls.retain(|call| is_chosen(call, &call_filters));
        shapes.retain(|shape| is_chosen(&shape.name, &shape_filters));
        compare(&calls, &shapes, batch_count);
    }
}
