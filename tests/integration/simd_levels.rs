//! Runs the tests of the array, string and index kernels again with each lesser instruction set.
#![cfg(all(debug_assertions, target_arch = "x86_64"))]

use std::process::Command;

const KERNEL_TESTS: [&str; 7] = [
    "array_properties::",
    "index::property::",
    "layouts::",
    "many_values::",
    "string_properties::",
    "text_buffers::",
    "uniform_rows::",
];

fn run_kernel_tests(level: &str) {
    let mut tests = Command::new(std::env::current_exe().unwrap());
    let done = tests
        .args(KERNEL_TESTS)
        .env("DIALECTS_SIMD", level)
        .output()
        .unwrap();
    let printed = String::from_utf8_lossy(&done.stdout);
    assert!(
        done.status.success() && !printed.contains("running 0 tests"),
        "{printed}"
    );
}

#[test]
fn sse2() {
    run_kernel_tests("sse2");
}

#[test]
fn sse4_2() {
    run_kernel_tests("sse4.2");
}

/// Without AVX-512, this is the level of all other tests.
#[test]
fn avx2() {
    if is_x86_feature_detected!("avx512f") {
        run_kernel_tests("avx2");
    }
}
