//! Chooses the vector instructions that all kernels use.

use fearless_simd::Level;

/// The best that the CPU has.
#[cfg(not(all(debug_assertions, target_arch = "x86_64")))]
#[inline(always)]
pub(crate) fn level() -> Level {
    Level::new()
}

/// The best that the CPU has, but no more than `DIALECTS_SIMD` names, so that tests reach each.
#[cfg(all(debug_assertions, target_arch = "x86_64"))]
pub(crate) fn level() -> Level {
    use fearless_simd::Simd;

    static CHOSEN: std::sync::LazyLock<Level> = std::sync::LazyLock::new(|| {
        let best = Level::new();
        let lower = match std::env::var("DIALECTS_SIMD").as_deref() {
            Ok("sse2") => best.as_sse2().map(Simd::level),
            Ok("sse4.2") => best.as_sse4_2().map(Simd::level),
            Ok("avx2") => best.as_avx2().map(Simd::level),
            _ => None,
        };
        lower.unwrap_or(best)
    });
    *CHOSEN
}
