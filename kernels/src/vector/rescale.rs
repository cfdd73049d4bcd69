//! The slow paths, for vectors whose sums overflow or vanish in double precision although the
//! score itself does not. Scaling by powers of two changes no digit.

/// Sums of squares in this range lost nothing, and two of them can be multiplied.
pub(super) const SAFE_SQUARES: std::ops::Range<f64> = 1e-150..1e150;

fn power_of_two(exponent: i32) -> f64 {
    f64::from_bits(((exponent + 1023) as u64) << 52)
}

/// The factor that brings the largest of `values` near 1.
pub(super) fn factor(values: impl Iterator<Item = f64>) -> f64 {
    let largest = values.fold(0.0, |largest: f64, value| largest.max(value.abs()));
    let exponent = (largest.to_bits() >> 52) as i32 - 1023;
    power_of_two((-exponent).clamp(-1000, 1000))
}

pub(super) fn norm(values: impl Iterator<Item = f64> + Clone) -> f64 {
    let factor = factor(values.clone());
    values
        .fold(0.0, |sum, value| sum + (value * factor) * (value * factor))
        .sqrt()
        / factor
}

/// The dot product and both sums of squares, of the vectors scaled to about length 1.
pub(super) fn cosine_sums(a: &[f64], b: &[f64]) -> [f64; 3] {
    let a_factor = factor(a.iter().copied());
    let b_factor = factor(b.iter().copied());
    let pairs = a.iter().zip(b).map(|(a, b)| (a * a_factor, b * b_factor));
    pairs.fold([0.0; 3], |[dot, a_squares, b_squares], (a, b)| {
        [dot + a * b, a_squares + a * a, b_squares + b * b]
    })
}

/// Sums the huge products apart from the others, which survive if the huge ones cancel.
pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let huge = power_of_two(900);
    let down = power_of_two(-600);
    let up = power_of_two(600);
    let mut large = 0.0;
    let mut small = 0.0;
    for (a, b) in a.iter().zip(b) {
        if (a * b).abs() > huge && a.is_finite() && b.is_finite() {
            large += (a * down) * (b * down);
        } else {
            small += a * b;
        }
    }
    if small.is_finite() {
        large * up * up + small
    } else {
        small
    }
}
