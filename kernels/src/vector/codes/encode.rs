//! Makes a block's bytes from vectors.

use arrow::datatypes::DataType;
use fearless_simd::{Level, dispatch};

use super::rotate::{Rotation, dot};
use super::{ERROR_PARTS, FACT_BYTES, Facts, LONGEST, NORMS, Shape, WIDER};
use crate::Result;
use crate::column::Lists;
use crate::vector::reader::Vectors;

/// How many rows decide the usual length and the mean direction.
const SAMPLES: usize = 256;
const LEAST_STEP: f32 = 1e-12;

fn sample(lists: &Lists) -> impl Iterator<Item = usize> {
    let valid = (0..lists.rows()).filter(|&row| lists.shape.is_valid(row));
    valid.step_by(lists.rows().div_ceil(SAMPLES).max(1))
}

/// Eight bits would be half of a Float16, so those get four.
fn shape_of(lists: &Lists) -> Shape {
    let mut lengths = Vec::from_iter(sample(lists).map(|row| lists.row(row).len()));
    lengths.sort_unstable();
    let usual = lengths
        .get(lengths.len() / 2)
        .filter(|length| (1..=LONGEST).contains(length));
    Shape {
        rows: lists.rows(),
        length: usual.copied().unwrap_or(1),
        planes: if *lists.elements.data_type() == DataType::Float16 {
            1
        } else {
            2
        },
    }
}

/// How many bytes [`encode`] gives.
pub fn encoded_bytes(lists: &Lists) -> usize {
    shape_of(lists).bytes()
}

/// The bytes of a [`Block`](super::Block) of all these rows. They are the same on every CPU.
pub fn encode(level: Level, lists: &Lists) -> Result<Vec<u8>> {
    let (shape, vectors) = (shape_of(lists), Vectors::new(lists)?);
    let mut encoder = Encoder {
        rotation: Rotation::new(shape.length),
        centre: vec![0.0; shape.length],
        direction: vec![0.0; shape.length],
        levels: vec![0; 2 * shape.row_bytes()],
    };
    let [mut integers, mut wide] = Default::default();
    let mut mean = vec![0.0; shape.length];
    for row in sample(lists).filter(|&row| vectors.length(row) == Some(shape.length)) {
        let Some(vector) = vectors.get(row, &mut integers) else {
            continue;
        };
        let vector = vector.widened(&mut wide);
        let norm = dot(vector, vector).sqrt();
        if NORMS.contains(&norm) {
            mean.iter_mut()
                .zip(vector)
                .for_each(|(sum, value)| *sum += value / norm);
        }
    }
    // Without a mean direction it stays zero, and all of a row is its rest.
    encoder.rotation.direction_of(&mean, &mut encoder.centre);
    let size = dot(&encoder.centre, &encoder.centre)
        .sqrt()
        .max(f64::MIN_POSITIVE);
    encoder
        .centre
        .iter_mut()
        .for_each(|element| *element = (f64::from(*element) / size) as f32);

    let mut bytes = Vec::with_capacity(shape.bytes());
    bytes.extend(
        [shape.rows, shape.length, shape.planes]
            .iter()
            .flat_map(|&number| (number as u32).to_le_bytes()),
    );
    bytes.extend(
        encoder
            .centre
            .iter()
            .flat_map(|element| element.to_le_bytes()),
    );
    bytes.resize(shape.bytes(), 0);
    for row in 0..shape.rows {
        let facts = match (vectors.length(row), vectors.get(row, &mut integers)) {
            (Some(length), _) if length != shape.length => Facts {
                norm: f32::NAN,
                ..Facts::default()
            },
            (_, None) => Facts {
                norm: Facts::NULL,
                ..Facts::default()
            },
            (_, Some(vector)) => dispatch!(level, _simd => {
                let facts = encoder.round(vector.widened(&mut wide));
                for (plane, shift) in [4, 0].into_iter().enumerate().take(shape.planes) {
                    let start = shape.plane_start(plane) + row * shape.row_bytes();
                    encoder.pack(shift, &mut bytes[start..][..shape.row_bytes()]);
                }
                facts
            }),
        };
        bytes[shape.facts_start() + row * FACT_BYTES..][..FACT_BYTES]
            .copy_from_slice(&facts.to_bytes());
    }
    Ok(bytes)
}

struct Encoder {
    rotation: Rotation,
    centre: Vec<f32>,
    /// Those of the last row.
    direction: Vec<f32>,
    levels: Vec<u8>,
}

impl Encoder {
    #[inline(always)]
    fn round(&mut self, vector: &[f64]) -> Facts {
        let norm = self.rotation.direction_of(vector, &mut self.direction);
        if !NORMS.contains(&norm) {
            self.levels.fill(0);
            let is_zero = vector.iter().all(|&value| value == 0.0);
            return Facts {
                norm: if is_zero { 0.0 } else { f32::NAN },
                ..Facts::default()
            };
        }
        let along = dot(&self.direction, &self.centre) as f32;
        let mut largest = 0;
        for (element, middle) in self.direction.iter_mut().zip(&self.centre) {
            *element -= along * middle;
            largest = largest.max(element.abs().to_bits());
        }
        let least_step = (f32::from_bits(largest) / 128.0).max(LEAST_STEP);
        let mut facts = Facts {
            norm: norm as f32,
            along,
            step: (least_step.to_bits() >> 16) as u16 + 1,
            errors: [0; 2],
        };
        let (step, factor) = (facts.step(), facts.step().recip());
        for (level, element) in self.levels.iter_mut().zip(&self.direction) {
            // Adding 1.5 * 2^23 leaves no fraction, and unlike a cast it is one vector instruction.
            *level = ((element * factor + 127.5).clamp(0.0, 255.0) + 12_582_912.0).to_bits() as u8;
        }
        let coarse = self.error(
            #[inline(always)]
            |level| step * (f32::from(level & 0xf0) - 120.0),
        );
        let fine = self.error(
            #[inline(always)]
            |level| step * (f32::from(level) - 127.5),
        );
        let unit = f64::from(step) * (vector.len() as f64).sqrt() / ERROR_PARTS;
        let parts = [coarse / (8.0 * unit), fine / (0.5 * unit)].map(f64::ceil);
        facts.errors = parts.map(|parts| parts as u8);
        if parts.iter().any(|&parts| parts > 255.0) {
            facts.norm = f32::NAN;
        }
        facts
    }

    /// At least the distance of the rest from what its levels stand for.
    #[inline(always)]
    fn error(&self, value_of: impl Fn(u8) -> f32) -> f64 {
        let square =
            |element: f32, level| (element - value_of(level)) * (element - value_of(level));
        let (chunks, rest) = self.direction.as_chunks::<16>();
        let mut sums = [0.0; 16];
        for (elements, levels) in chunks.iter().zip(self.levels.as_chunks::<16>().0) {
            for lane in 0..16 {
                sums[lane] += square(elements[lane], levels[lane]);
            }
        }
        let rest = rest
            .iter()
            .zip(&self.levels[16 * chunks.len()..])
            .map(|(&element, &level)| square(element, level));
        f64::from(sums.into_iter().chain(rest).sum::<f32>()).sqrt() * WIDER
    }

    #[inline(always)]
    fn pack(&self, shift: u8, bytes: &mut [u8]) {
        let (early, late) = self.levels.split_at(bytes.len());
        for ((byte, early), late) in bytes.iter_mut().zip(early).zip(late) {
            *byte = (early >> shift & 0x0f) | (late >> shift) << 4;
        }
    }
}
