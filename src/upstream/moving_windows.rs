//! In a moving window, DataFusion subtracts the rows that leave. With floats that leaves a residue:
//! a sum of zeros is not 0, a deviation can be NaN, and one infinity spoils all later rows. These
//! aggregates only ever combine the rows that are in the frame.
//!
//! No release is known to end this.

use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock};

use arrow::array::{ArrayRef, AsArray};
use arrow::datatypes::{DataType, Float64Type};
use datafusion::common::{Result, ScalarValue, internal_err};
use datafusion::logical_expr::function::AccumulatorArgs;
use datafusion::logical_expr::{
    Accumulator, AggregateUDF, AggregateUDFImpl, Signature, Volatility, cast,
};

use super::call::{Call, Rows};

/// From a summary of at least one row.
type Formula = fn(&Summary) -> Option<f64>;

/// By DataFusion's names. With two arguments, `y` is the first.
#[rustfmt::skip]
const FORMULAS: [(&str, Formula); 17] = [
    ("sum", |rows| Some(rows.y.sum)),
    ("avg", |rows| Some(rows.y.sum / rows.count)),
    ("var", |rows| rows.of_sample(rows.y.squares)),
    ("var_pop", |rows| Some(rows.y.squares / rows.count)),
    ("stddev", |rows| rows.of_sample(rows.y.squares).map(f64::sqrt)),
    ("stddev_pop", |rows| Some((rows.y.squares / rows.count).sqrt())),
    ("covar_samp", |rows| rows.of_sample(rows.products)),
    ("covar_pop", |rows| Some(rows.products / rows.count)),
    ("corr", |rows| ratio(rows.products, (rows.x.squares * rows.y.squares).sqrt())),
    ("regr_slope", Summary::slope),
    ("regr_intercept", |rows| Some(rows.y.mean - rows.slope()? * rows.x.mean)),
    ("regr_r2", |rows| ratio(rows.products.powi(2), rows.x.squares * rows.y.squares)),
    ("regr_avgx", |rows| Some(rows.x.sum / rows.count)),
    ("regr_avgy", |rows| Some(rows.y.sum / rows.count)),
    ("regr_sxx", |rows| Some(rows.x.squares)),
    ("regr_syy", |rows| Some(rows.y.squares)),
    ("regr_sxy", |rows| Some(rows.products)),
];

/// `dialects.moving_sum` and so on, by DataFusion's names.
pub(crate) static MOVING: LazyLock<BTreeMap<&str, Arc<AggregateUDF>>> = LazyLock::new(|| {
    let aggregate = |place: usize| Moving {
        name: format!("dialects.moving_{}", FORMULAS[place].0),
        place,
        signature: Signature::variadic_any(Volatility::Immutable),
    };
    let named = |place: usize| (FORMULAS[place].0, Arc::new(aggregate(place).into()));
    (0..FORMULAS.len()).map(named).collect()
});

pub(super) fn without_residue(call: &mut Call) -> bool {
    let is_moving = matches!(call.rows, Rows::Frames(frame) if !frame.is_ever_expanding());
    let applies = is_moving && !call.is_distinct && call.result_type.is_floating();
    let Some(moving) = MOVING.get(call.function.name()).filter(|_| applies) else {
        return false;
    };
    for arg in call.args.iter_mut() {
        *arg = cast(std::mem::take(arg), DataType::Float64);
    }
    *call.function = Arc::clone(moving);
    true
}

fn ratio(dividend: f64, divisor: f64) -> Option<f64> {
    (divisor != 0.0).then(|| dividend / divisor)
}

#[derive(Debug, Clone, Copy, Default)]
struct Spread {
    sum: f64,
    mean: f64,
    /// Of the distances from the mean.
    squares: f64,
}

#[derive(Debug, Clone, Copy, Default)]
struct Summary {
    count: f64,
    x: Spread,
    y: Spread,
    /// Of the distances from the means.
    products: f64,
}

impl Summary {
    fn of_row(y: f64, x: f64) -> Self {
        let spread = |value: f64| Spread {
            sum: value,
            mean: value,
            squares: if value.is_finite() { 0.0 } else { f64::NAN },
        };
        Self {
            count: 1.0,
            x: spread(x),
            y: spread(y),
            products: spread(x).squares + spread(y).squares,
        }
    }

    /// The pairwise update of Chan, Golub and LeVeque. Equal values leave no spread at all.
    fn and(self, other: Self) -> Self {
        if self.count == 0.0 || other.count == 0.0 {
            return if self.count == 0.0 { other } else { self };
        }
        let count = self.count + other.count;
        let weight = self.count * other.count / count;
        let both = |a: Spread, b: Spread| Spread {
            sum: a.sum + b.sum,
            mean: a.mean + (b.mean - a.mean) * other.count / count,
            squares: a.squares + b.squares + (b.mean - a.mean).powi(2) * weight,
        };
        let gaps = (other.x.mean - self.x.mean) * (other.y.mean - self.y.mean);
        Self {
            count,
            x: both(self.x, other.x),
            y: both(self.y, other.y),
            products: self.products + other.products + gaps * weight,
        }
    }

    fn of_sample(&self, total: f64) -> Option<f64> {
        ratio(total, self.count - 1.0)
    }

    fn slope(&self) -> Option<f64> {
        ratio(self.products, self.x.squares)
    }
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Moving {
    name: String,
    /// In [`FORMULAS`].
    place: usize,
    signature: Signature,
}

impl AggregateUDFImpl for Moving {
    fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(DataType::Float64)
    }

    fn accumulator(&self, _: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        Ok(Box::new(Frame {
            formula: FORMULAS[self.place].1,
            older: Vec::new(),
            newer: Vec::new(),
            all_newer: Summary::default(),
        }))
    }
}

/// A queue made of two stacks, so that each row is combined a few times at most.
#[derive(Debug)]
struct Frame {
    formula: Formula,
    /// Each summarizes its row and those below it. The oldest row is on top.
    older: Vec<Summary>,
    newer: Vec<(f64, f64)>,
    all_newer: Summary,
}

/// The rows without a NULL. One argument serves as both `y` and `x`.
fn rows_of(args: &[ArrayRef]) -> impl Iterator<Item = (f64, f64)> {
    let [y, x] = [0, args.len() - 1].map(|place| args[place].as_primitive::<Float64Type>());
    y.iter().zip(x).filter_map(|(y, x)| y.zip(x))
}

impl Accumulator for Frame {
    fn update_batch(&mut self, args: &[ArrayRef]) -> Result<()> {
        for (y, x) in rows_of(args) {
            self.newer.push((y, x));
            self.all_newer = self.all_newer.and(Summary::of_row(y, x));
        }
        Ok(())
    }

    fn supports_retract_batch(&self) -> bool {
        true
    }

    fn retract_batch(&mut self, args: &[ArrayRef]) -> Result<()> {
        for _ in rows_of(args) {
            if self.older.is_empty() {
                let mut later = Summary::default();
                for (y, x) in self.newer.drain(..).rev() {
                    later = Summary::of_row(y, x).and(later);
                    self.older.push(later);
                }
                self.all_newer = Summary::default();
            }
            self.older.pop();
        }
        Ok(())
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        let rows = self
            .older
            .last()
            .copied()
            .unwrap_or_default()
            .and(self.all_newer);
        let value = Some(&rows)
            .filter(|rows| rows.count > 0.0)
            .and_then(self.formula);
        Ok(ScalarValue::Float64(value))
    }

    fn size(&self) -> usize {
        size_of::<Self>() + size_of_val(self.older.as_slice()) + size_of_val(self.newer.as_slice())
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        internal_err!("a moving aggregate is only for windows")
    }

    fn merge_batch(&mut self, _: &[ArrayRef]) -> Result<()> {
        internal_err!("a moving aggregate is only for windows")
    }
}
