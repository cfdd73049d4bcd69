//! Chooses the vector instructions that all kernels use.

pub use fearless_simd::Level;
use fearless_simd::{Simd, dispatch};

/// The best that the CPU has.
#[cfg(not(all(debug_assertions, target_arch = "x86_64")))]
#[inline(always)]
pub fn level() -> Level {
    Level::new()
}

/// The best that the CPU has, but no more than `DIALECTS_SIMD` names, so that tests reach each.
#[cfg(all(debug_assertions, target_arch = "x86_64"))]
pub fn level() -> Level {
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

/// Each that the CPU has, for tests that compare them.
pub fn levels() -> Vec<Level> {
    let best = Level::new();
    let mut levels = Vec::new();
    #[cfg(target_arch = "x86_64")]
    {
        levels.extend(best.as_sse2().map(Simd::level));
        levels.extend(best.as_sse4_2().map(Simd::level));
        levels.extend(best.as_avx2().map(Simd::level));
    }
    levels.extend([best]);
    levels.dedup_by_key(
        |level| dispatch!(*level, simd => std::mem::discriminant(&Simd::level(simd))),
    );
    levels
}
