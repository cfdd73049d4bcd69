//! All criterion benchmarks, in one binary because each binary takes minutes to optimize.
//! Choose some with a filter: `cargo bench --bench functions -- vector/Float32`.

mod planning;
mod prepared;
mod string;
mod vector;

use std::time::Duration;

use criterion::{Criterion, criterion_group, criterion_main};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

criterion_group! {
    name = benches;
    config = Criterion::default().sample_size(10).warm_up_time(Duration::from_millis(100)).measurement_time(Duration::from_millis(300)).nresamples(2000);
    targets = vector::scores, vector::hamming, string::validation, string::array_text, planning::planning
}
criterion_main!(benches);
