//! On every instruction set, the screen keeps each pair that reaches its floor, and few others.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, BinaryArray, Float64Array, ListArray, StringArray};
use arrow::datatypes::Float64Type;
use rand::prelude::*;

use super::*;
use crate::column::Operand;
use crate::vector::score::{Metric, score};
use crate::vector::tests::levels;

const MEASURES: [(Measure, Metric); 3] = [
    (Measure::Cosine, Metric::Cosine),
    (Measure::Dot, Metric::Dot),
    (Measure::Distance, Metric::Euclidean),
];

fn lists<'a>(vectors: impl IntoIterator<Item = &'a Vec<f64>>) -> Lists {
    let rows = vectors
        .into_iter()
        .map(|vector| Some(vector.iter().copied().map(Some)));
    let array = ListArray::from_iter_primitive::<Float64Type, _, _>(rows);
    Lists::new(&Operand::column(Arc::new(array))).unwrap()
}

fn exact(metric: Metric, held: &[Vec<f64>], query: &Vec<f64>) -> Float64Array {
    score(metric, &lists(held), &lists(vec![query; held.len()])).unwrap()
}

/// The estimates of those of `held` that stay for `query`, when each has a floor of its own.
fn kept(
    level: Level,
    goal: Goal,
    held: &[Vec<f64>],
    query: &Vec<f64>,
    floors: &[f64],
) -> Vec<Estimate> {
    let [held, query] = [lists(held), lists([query])].map(Compared::Numbers);
    kept_of(level, goal, &held, &query, floors)
}

fn kept_of(
    level: Level,
    goal: Goal,
    held: &Compared,
    query: &Compared,
    floors: &[f64],
) -> Vec<Estimate> {
    let rows: Vec<_> = (0..PANEL as u32).collect();
    let mut tiles = Tiles::default();
    let mut screen = Screen::new(level, goal, held, &rows).unwrap().unwrap();
    screen.push(held, &rows, &mut tiles).unwrap();
    screen.pack(query, &[0; TILE], &mut tiles).unwrap();
    let lifts = std::array::from_fn(|lane| goal.lift(floors[lane]));
    let mut kept = vec![Vec::new(); TILE];
    screen.test(
        (0, &lifts),
        &tiles,
        (0, &[0.0; TILE]),
        |_, row, estimate| kept[row].push(estimate),
    );
    assert!(kept.iter().all(|row| *row == kept[0]));
    kept.remove(0)
}

fn awkward_vector(random: &mut StdRng, length: usize) -> Vec<f64> {
    let scales = [1.0, 1.0, 1.0, 1e-9, 1e9, 1e-11, 1e11, 1e-200, 1e200, 0.0];
    let scale = *scales.choose(random).unwrap();
    let shape = random.random_range(0..4);
    let element = |place| match shape {
        0 => random.random_range(-1.0..1.0),
        1 => 1000.0 + random.random_range(-1e-3..1e-3),
        2 => f64::from(place == 0),
        // The first element has nearly all of the norm, and each other one just rounds to 0.
        _ if place == 0 => -1.0,
        _ => 0.499 / SCALE,
    };
    (0..length).map(element).map(|x| x * scale).collect()
}

#[test]
fn a_pair_that_just_reaches_its_floor_is_kept() {
    let mut random = StdRng::seed_from_u64(1);
    for _ in 0..60 {
        let length = *[1, 2, 3, 17, 64, 301].choose(&mut random).unwrap();
        let mut vectors: Vec<_> = (0..=PANEL)
            .map(|_| awkward_vector(&mut random, length))
            .collect();
        let query = vectors.pop().unwrap();
        vectors[0].clone_from(&query);
        vectors[1] = vec![1.0; length];
        for (measure, metric) in MEASURES {
            let scores = exact(metric, &vectors, &query);
            for sign in [1.0, -1.0] {
                let goal = Goal {
                    measure,
                    sign,
                    wants_nulls: scores.null_count() > 0,
                };
                let floors: Vec<_> = scores.iter().map(|x| sign * x.unwrap_or(0.0)).collect();
                for level in levels() {
                    let kept = kept(level, goal, &vectors, &query, &floors);
                    assert_eq!(kept.len(), PANEL, "{goal:?} at {level:?} for {query:?}");
                    for (estimate, &floor) in kept.iter().zip(&floors) {
                        let term = if measure == Measure::Distance {
                            floor * floor.abs()
                        } else {
                            floor
                        };
                        let range = f64::from(estimate.least)..=f64::from(estimate.most);
                        assert!(
                            range.contains(&term),
                            "{goal:?}: {term} is not in {range:?}"
                        );
                    }
                }
            }
        }
    }
}

#[test]
fn a_pair_that_misses_its_floor_by_a_hundredth_is_ruled_out() {
    let mut random = StdRng::seed_from_u64(2);
    for (measure, metric) in MEASURES {
        let offset = if measure == Measure::Distance {
            1e6
        } else {
            0.0
        };
        let mut vector =
            || Vec::from_iter((0..99).map(|_| offset + random.random_range(-0.1..0.1)));
        let held: Vec<_> = (0..PANEL).map(|_| vector()).collect();
        let query = vector();
        for sign in [1.0, -1.0] {
            let goal = Goal {
                measure,
                sign,
                wants_nulls: false,
            };
            let scores = exact(metric, &held, &query);
            let floors: Vec<_> = scores.values().iter().map(|x| sign * x + 0.01).collect();
            for level in levels() {
                assert_eq!(kept(level, goal, &held, &query, &floors), [], "{goal:?}");
            }
        }
    }
}

fn as_bytes(vectors: &[Vec<bool>]) -> ArrayRef {
    let byte = |bits: &[bool]| {
        bits.iter()
            .fold(0u8, |byte, &bit| byte << 1 | u8::from(bit))
    };
    Arc::new(BinaryArray::from_iter_values(
        vectors
            .iter()
            .map(|bits| Vec::from_iter(bits.chunks(8).map(byte))),
    ))
}

fn as_digits(vectors: &[Vec<bool>]) -> ArrayRef {
    let text =
        |bits: &Vec<bool>| String::from_iter(bits.iter().map(|&bit| if bit { '1' } else { '0' }));
    Arc::new(StringArray::from_iter_values(vectors.iter().map(text)))
}

#[test]
fn bits_are_counted_exactly() {
    let mut random = StdRng::seed_from_u64(3);
    for (length, layout) in [8, 24, 32, 72, 992, 1000, 2056]
        .into_iter()
        .zip([as_bytes, as_digits].into_iter().cycle())
        .chain([(2056, as_digits as fn(&_) -> _), (72, as_bytes)])
    {
        let mut vectors = Vec::from_iter(
            (0..=PANEL).map(|_| Vec::from_iter((0..length).map(|_| random.random::<bool>()))),
        );
        vectors[0] = vectors[PANEL].iter().map(|bit| !bit).collect();
        let (held, query) = vectors.split_at(PANEL);
        let differing =
            |bits: &Vec<bool>| bits.iter().zip(&query[0]).filter(|(a, b)| a != b).count() as f64;
        for (measure, unit, sign) in [
            (Measure::Bits, 1.0, -1.0),
            (Measure::Bits, 1.0, 1.0),
            (Measure::BitShare, length as f64, -1.0),
        ] {
            let goal = Goal {
                measure,
                sign,
                wants_nulls: false,
            };
            let floors = |more: f64| {
                Vec::from_iter(
                    held.iter()
                        .map(|bits| (sign * differing(bits) + more) / unit),
                )
            };
            let [held, query] = [held, query]
                .map(|vectors| Compared::new(measure, &Operand::column(layout(vectors))).unwrap());
            for level in levels() {
                assert_eq!(
                    kept_of(level, goal, &held, &query, &floors(0.0)).len(),
                    PANEL,
                    "{goal:?}, {length}"
                );
                assert_eq!(
                    kept_of(level, goal, &held, &query, &floors(1.0)),
                    [],
                    "{goal:?}, {length}"
                );
            }
        }
    }
}
