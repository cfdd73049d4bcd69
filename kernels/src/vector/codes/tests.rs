//! On every instruction set, each exact score lies within its bounds, and those are close.

use std::sync::Arc;

use arrow::array::ListArray;
use arrow::compute::cast;
use arrow::datatypes::{DataType, Float64Type};
use rand::prelude::*;

use super::*;
use crate::column::{Lists, Operand};
use crate::vector::score::{Metric, score};
use crate::vector::screen::{Goal, Measure};
use crate::vector::tests::levels;

const MEASURES: [(Measure, Metric); 3] = [
    (Measure::Cosine, Metric::Cosine),
    (Measure::Dot, Metric::Dot),
    (Measure::Distance, Metric::Euclidean),
];

fn lists(vectors: &[Option<Vec<f64>>], element: &DataType) -> Lists {
    let rows = vectors.iter().map(|vector| {
        vector
            .as_ref()
            .map(|values| values.iter().copied().map(Some))
    });
    let array = ListArray::from_iter_primitive::<Float64Type, _, _>(rows);
    Lists::new(&Operand::column(Arc::new(
        cast(&array, &DataType::new_list(element.clone(), true)).unwrap(),
    )))
    .unwrap()
}

fn awkward_vector(random: &mut StdRng, common: &[f64]) -> Option<Vec<f64>> {
    let scale = *[
        1.0,
        1.0,
        1.0,
        1.0,
        -1.0,
        1e-4,
        1e4,
        1e-29,
        1e29,
        1e-200,
        1e200,
        0.0,
        f64::NAN,
    ]
    .choose(random)?;
    let (noise, loud) = (
        *[0.0, 1e-7, 1e-3, 1.0, 1e3].choose(random)?,
        random.random_range(0..4 * common.len()),
    );
    let element = |(place, middle): (usize, &f64)| {
        scale * (middle + noise * random.random_range(-1.0..1.0) + 1e5 * f64::from(place == loud))
    };
    Some(Vec::from_iter(common.iter().enumerate().map(element)))
        .filter(|_| random.random_bool(0.95))
}

/// For each row, the upper bound by four bits, and the closest bounds.
fn bounds(question: &Question, block: &Block) -> Vec<(f64, Bounds)> {
    let probe = question.probe(block).unwrap();
    let bounds_of = |row| {
        kept(&probe, row, f64::NEG_INFINITY)
            .map(|rough| (probe.first_bounds(rough).most, probe.refine(rough)))
    };
    (0..block.rows()).filter_map(bounds_of).collect()
}

fn kept(probe: &Probe, row: usize, floor: f64) -> Option<Rough> {
    let mut kept = Vec::new();
    probe.scan(&[row as u32], 0, floor, &mut kept);
    kept.pop()
}

#[test]
fn every_score_lies_within_its_bounds() {
    let mut random = StdRng::seed_from_u64(1);
    for _ in 0..std::env::var("CODE_ROUNDS").map_or(60, |rounds| rounds.parse().unwrap()) {
        let length = *[1, 2, 3, 17, 64, 65, 301].choose(&mut random).unwrap();
        let element = [DataType::Float16, DataType::Float32, DataType::Float64]
            .choose(&mut random)
            .unwrap()
            .clone();
        let common = Vec::from_iter((0..length).map(|_| random.random_range(-1.0..1.0)));
        let mut vectors = Vec::from_iter((0..40).map(|_| awkward_vector(&mut random, &common)));
        vectors[0] = Some(common);
        let column = lists(&vectors, &element);
        let bytes = encode(levels()[0], &column).unwrap();
        assert!(
            levels()
                .into_iter()
                .all(|level| encode(level, &column).unwrap() == bytes)
        );
        let block = Block::new(bytes.into()).unwrap();
        for (asked, (measure, metric)) in (0..6).zip(MEASURES.into_iter().cycle()) {
            let asked = lists(
                &vec![vectors[asked].clone(); vectors.len()],
                &DataType::Float64,
            );
            let scores = score(metric, &column, &asked).unwrap();
            let goal = Goal {
                measure,
                sign: *[1.0, -1.0].choose(&mut random).unwrap(),
                wants_nulls: random.random(),
            };
            for question in levels()
                .into_iter()
                .filter_map(|level| Question::new(level, goal, &asked, 0))
            {
                let (probe, all) = (question.probe(&block).unwrap(), bounds(&question, &block));
                for (row, score) in scores.iter().enumerate() {
                    let (most, closest) = all[row];
                    let holds = match score.map(|score| goal.sign * score) {
                        Some(merit) if !merit.is_nan() => {
                            kept(&probe, row, merit).is_some()
                                && merit <= most
                                && (closest.least..=closest.most).contains(&merit)
                        }
                        None if !goal.wants_nulls => closest.least == f64::NEG_INFINITY,
                        _ => {
                            kept(&probe, row, f64::INFINITY).is_some()
                                && closest == Bounds::UNKNOWN
                                && most == f64::INFINITY
                        }
                    };
                    assert!(
                        holds,
                        "{goal:?}, {length} of {element}: {score:?}, {most}, {closest:?}"
                    );
                }
            }
        }
    }
}

#[test]
fn the_bounds_are_close_even_if_all_vectors_are_alike() {
    let mut random = StdRng::seed_from_u64(2);
    for (shared, doubt) in [(0.0, 0.02), (6.0, 0.0003)] {
        let loud = |place| if place % 50 == 0 { 4.0 } else { 1.0 };
        let mut vector = || {
            Some(Vec::from_iter((0..300).map(|place| {
                loud(place) * (shared + random.random_range(-1.0..1.0))
            })))
        };
        let column = lists(
            &Vec::from_iter((0..50).map(|_| vector())),
            &DataType::Float32,
        );
        let block = Block::new(encode(levels()[0], &column).unwrap().into()).unwrap();
        let goal = Goal {
            measure: Measure::Cosine,
            sign: 1.0,
            wants_nulls: false,
        };
        let question = Question::new(
            levels()[0],
            goal,
            &lists(&[vector()], &DataType::Float32),
            0,
        )
        .unwrap();
        for (most, closest) in bounds(&question, &block) {
            assert!(
                closest.most - closest.least < 2.0 * doubt && most - closest.most < 10.0 * doubt,
                "{most}, {closest:?}"
            );
        }
    }
}

#[test]
fn a_row_of_another_length_is_never_ruled_out() {
    let column = lists(
        &[
            Some(vec![1.0, 2.0]),
            Some(vec![1.0, 2.0]),
            Some(vec![]),
            Some(vec![0.0; 3]),
        ],
        &DataType::Float32,
    );
    let block = Block::new(encode(levels()[0], &column).unwrap().into()).unwrap();
    let goal = Goal {
        measure: Measure::Cosine,
        sign: 1.0,
        wants_nulls: false,
    };
    let question = |row| Question::new(levels()[0], goal, &column, row).unwrap();
    assert_eq!(
        bounds(&question(0), &block)[2..],
        [(f64::INFINITY, Bounds::UNKNOWN); 2]
    );
    let longer = Question::new(
        levels()[0],
        goal,
        &lists(&[Some(vec![1.0; 3])], &DataType::Float32),
        0,
    );
    assert!(longer.unwrap().probe(&block).is_none());
}

#[test]
fn any_bytes_are_refused_or_read_without_a_panic() {
    let mut random = StdRng::seed_from_u64(3);
    let column = lists(&vec![Some(vec![1.0, 2.0, 3.0]); 5], &DataType::Float32);
    let goal = Goal {
        measure: Measure::Distance,
        sign: -1.0,
        wants_nulls: false,
    };
    let question = Question::new(levels()[0], goal, &column, 0).unwrap();
    let (whole, mut read) = (encode(levels()[0], &column).unwrap(), 0);
    for _ in 0..3000 {
        let mut bytes = whole.clone();
        for _ in 0..4 {
            *bytes.choose_mut(&mut random).unwrap() =
                *[0, 1, 0x7f, 0x80, 0xff].choose(&mut random).unwrap();
        }
        bytes.truncate(random.random_range(0..5 * bytes.len()));
        if let Ok(block) = Block::new(bytes.into())
            && question.probe(&block).is_some()
        {
            read += bounds(&question, &block).len();
        }
    }
    assert!(read > 1000);
}
