//! Compares every instruction set that this machine has with plain loops, bit for bit.

use fearless_simd::{Level, dispatch};
use half::f16;
use rand::prelude::*;

use super::bits;
use super::reader::Vector;
use super::score::{Metric, Scorer};

/// With the loops that use no vector instructions.
pub(super) fn levels() -> Vec<Level> {
    [vec![Level::fallback()], crate::simd::levels()].concat()
}

/// The documented order: 16 running sums, added by halves.
fn ordered_sum(terms: impl Iterator<Item = f64>) -> f64 {
    let mut sums = vec![0.0; 16];
    terms
        .enumerate()
        .for_each(|(index, term)| sums[index % 16] += term);
    while sums.len() > 1 {
        let upper = sums.split_off(sums.len() / 2);
        sums.iter_mut()
            .zip(upper)
            .for_each(|(sum, other)| *sum += other);
    }
    sums[0]
}

fn naive(
    metric: Metric,
    a: &[f64],
    b: &[f64],
    sum: fn(&mut dyn Iterator<Item = f64>) -> f64,
) -> Option<f64> {
    let total = |term: fn(f64, f64) -> f64| sum(&mut a.iter().zip(b).map(|(&a, &b)| term(a, b)));
    let cosine = (!a.is_empty()).then(|| {
        (total(|a, b| a * b) / (total(|a, _| a * a) * total(|_, b| b * b)).sqrt()).clamp(-1.0, 1.0)
    });
    match metric {
        Metric::Dot => Some(total(|a, b| a * b)),
        Metric::Cosine => cosine,
        Metric::CosineDistance => cosine.map(|cosine| 1.0 - cosine),
        Metric::Euclidean => Some(total(|a, b| (a - b) * (a - b)).sqrt()),
        Metric::Manhattan => Some(total(|a, b| (a - b).abs())),
    }
}

struct Sample(Vec<f16>, Vec<f32>, Vec<f64>);

impl Sample {
    fn new(rng: &mut StdRng, length: usize) -> Self {
        let values: Vec<f64> = (0..length).map(|_| rng.random_range(-3.0..3.0)).collect();
        Self(
            values.iter().map(|&x| f16::from_f64(x)).collect(),
            values.iter().map(|&x| x as f32).collect(),
            values,
        )
    }

    fn vectors(&self) -> [(Vector<'_>, Vec<f64>); 3] {
        [
            (
                Vector::F16(&self.0),
                self.0.iter().map(|x| x.to_f64()).collect(),
            ),
            (
                Vector::F32(&self.1),
                self.1.iter().map(|&x| x.into()).collect(),
            ),
            (Vector::F64(&self.2), self.2.clone()),
        ]
    }
}

#[test]
fn scores_have_the_same_bits_on_every_level() {
    let mut rng = StdRng::seed_from_u64(1);
    for length in (0..=70).chain([768]) {
        let a = Sample::new(&mut rng, length);
        let b = Sample::new(&mut rng, length);
        for ((a, a_values), (b, b_values)) in
            a.vectors().iter().flat_map(|a| b.vectors().map(|b| (a, b)))
        {
            for metric in [
                Metric::Dot,
                Metric::Cosine,
                Metric::CosineDistance,
                Metric::Euclidean,
                Metric::Manhattan,
            ] {
                let exact = naive(metric, a_values, &b_values, |terms| ordered_sum(terms));
                let plain = naive(metric, a_values, &b_values, |terms| terms.sum());
                assert!(
                    exact
                        .zip(plain)
                        .is_none_or(|(exact, plain)| (exact - plain).abs() < 1e-9)
                );
                let query = Scorer::new(Level::new()).prepare(Vector::F64(&b_values), Some(*a));
                for (level, known) in levels()
                    .into_iter()
                    .flat_map(|level| [(level, None), (level, Some(query))])
                {
                    let score = Scorer::new(level).score(metric, *a, b, known);
                    assert_eq!(
                        score.map(f64::to_bits),
                        exact.map(f64::to_bits),
                        "{metric:?} of {length} on {level:?}"
                    );
                }
            }
        }
    }
}

#[test]
fn every_half_precision_value_widens_exactly() {
    for level in levels() {
        for value in (0..=u16::MAX).map(f16::from_bits) {
            let product = Scorer::new(level)
                .score(
                    Metric::Dot,
                    Vector::F16(&[value]),
                    Vector::F64(&[1.0]),
                    None,
                )
                .unwrap();
            assert!(
                product == value.to_f64() || (product.is_nan() && value.is_nan()),
                "{value} on {level:?}"
            );
        }
    }
}

#[test]
fn bits_are_counted_alike_on_every_level() {
    let mut rng = StdRng::seed_from_u64(2);
    for length in 0..=300 {
        let [a, b]: [Vec<u8>; 2] = [0, 1].map(|_| (0..length).map(|_| rng.random()).collect());
        let differing = (0..8 * length)
            .filter(|bit| a[bit / 8] >> (bit % 8) & 1 != b[bit / 8] >> (bit % 8) & 1)
            .count() as u64;
        for level in levels() {
            assert_eq!(
                dispatch!(level, _simd => bits::count(&a, &b, |a, b| a ^ b)),
                differing,
                "{length} on {level:?}"
            );
        }
    }
}
