//! `pgvector.sum` and `pgvector.avg`, which `sum` and `avg` of vectors become.

use std::collections::VecDeque;
use std::sync::{Arc, LazyLock};

use arrow::array::{ArrayRef, AsArray, BooleanArray, UInt64Array};
use arrow::datatypes::{DataType, Field, FieldRef, UInt64Type};
use datafusion::common::{Result, ScalarValue, not_impl_err, plan_err};
use datafusion::logical_expr::expr::AggregateFunctionParams;
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::utils::{AggregateOrderSensitivity, format_state_name};
use datafusion::logical_expr::{
    Accumulator, AggregateUDF, AggregateUDFImpl, EmitTo, GroupsAccumulator, Signature, Volatility,
    udaf_default_schema_name,
};

use crate::adapter::errors::name_error;
use crate::adapter::invoke::to_scalar;
use crate::adapter::types::is_vector;
use crate::functions::vector::read::vectors;
use kernels::column::{Lists, Operand, decoded, decoded_type};
use kernels::vector::elementwise::Precision;
use kernels::vector::totals::{Summary, Total, for_each_vector, summarize};

pub(crate) static VECTOR_SUM: LazyLock<Arc<AggregateUDF>> =
    LazyLock::new(|| Summarize::build(Summary::Sum));
pub(crate) static VECTOR_AVG: LazyLock<Arc<AggregateUDF>> =
    LazyLock::new(|| Summarize::build(Summary::Mean));

#[derive(Debug, PartialEq, Eq, Hash)]
struct Summarize {
    summary: Summary,
    signature: Signature,
}

impl Summarize {
    fn build(summary: Summary) -> Arc<AggregateUDF> {
        let signature = Signature::any(1, Volatility::Immutable);
        Arc::new(Self { summary, signature }.into())
    }

    fn totals(&self, args: &AccumulatorArgs) -> Result<Totals> {
        if args.is_distinct {
            return not_impl_err!(
                "DISTINCT in a sum or average of vectors beside other aggregates; use a subquery with SELECT DISTINCT"
            );
        }
        Ok(Totals {
            summary: self.summary,
            result_type: args.return_type().clone(),
            groups: Vec::new(),
            elements: 0,
        })
    }
}

fn sums_type() -> DataType {
    DataType::new_large_list(DataType::Float64, true)
}

impl AggregateUDFImpl for Summarize {
    fn name(&self) -> &str {
        match self.summary {
            Summary::Sum => "pgvector.sum",
            Summary::Mean => "pgvector.avg",
        }
    }

    /// As DataFusion names the call, so that putting this in its place needs no alias.
    fn schema_name(&self, params: &AggregateFunctionParams) -> Result<String> {
        Ok(udaf_default_schema_name(self, params)?.replacen("pgvector.", "", 1))
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    /// The vectors' own float type, so that a centroid can be compared with them.
    fn return_type(&self, arg_types: &[DataType]) -> Result<DataType> {
        let vector = match arg_types {
            [only] if is_vector(only) => decoded_type(only),
            _ => return plan_err!("{} takes one array of numbers", self.name()),
        };
        let element = Precision::of(vector).data_type();
        Ok(match vector {
            DataType::FixedSizeList(_, size) => DataType::new_fixed_size_list(element, *size, true),
            _ => DataType::new_list(element, true),
        })
    }

    fn state_fields(&self, args: StateFieldsArgs) -> Result<Vec<FieldRef>> {
        let field = |part, data_type| {
            Arc::new(Field::new(
                format_state_name(args.name, part),
                data_type,
                true,
            ))
        };
        Ok(vec![
            field("sums", sums_type()),
            field("count", DataType::UInt64),
        ])
    }

    fn order_sensitivity(&self) -> AggregateOrderSensitivity {
        AggregateOrderSensitivity::Insensitive
    }

    fn accumulator(&self, args: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        Ok(Box::new(OneGroup(self.totals(&args)?)))
    }

    fn groups_accumulator_supported(&self, _: AccumulatorArgs) -> bool {
        true
    }

    fn create_groups_accumulator(
        &self,
        args: AccumulatorArgs,
    ) -> Result<Box<dyn GroupsAccumulator>> {
        Ok(Box::new(self.totals(&args)?))
    }

    fn create_sliding_accumulator(&self, args: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        Ok(Box::new(Sliding {
            totals: self.totals(&args)?,
            frame: VecDeque::new(),
        }))
    }
}

fn read(column: &ArrayRef) -> Result<Lists> {
    Ok(vectors(&Operand::column(decoded(column)?))?)
}

#[derive(Debug, Clone)]
struct Totals {
    summary: Summary,
    result_type: DataType,
    groups: Vec<Total>,
    /// In all groups' sums.
    elements: usize,
}

impl Totals {
    /// `counts` says how many vectors each row is the sum of, if not one.
    fn add(
        &mut self,
        column: &ArrayRef,
        counts: Option<&UInt64Array>,
        filter: Option<&BooleanArray>,
        group_of: impl Fn(usize) -> usize,
    ) -> Result<()> {
        let added = for_each_vector(&read(column)?, filter, |row, sums| {
            let total = &mut self.groups[group_of(row)];
            if total.count == 0 {
                self.elements += sums.len();
            }
            total.add(sums, counts.map_or(1, |counts| counts.value(row)))
        });
        added.map_err(|error| self.named(error))
    }

    fn named(&self, error: arrow::error::ArrowError) -> datafusion::common::DataFusionError {
        let name = if self.summary == Summary::Sum {
            "sum"
        } else {
            "avg"
        };
        name_error(name, error.into())
    }

    fn results(&self, totals: &[Total]) -> Result<ArrayRef> {
        summarize(totals, self.summary, &self.result_type).map_err(|error| self.named(error))
    }

    fn take(&mut self, emit_to: EmitTo) -> Vec<Total> {
        let taken = emit_to.take_needed(&mut self.groups);
        self.elements -= taken.iter().map(|total| total.sums.len()).sum::<usize>();
        taken
    }
}

fn state_of(totals: &[Total]) -> Result<Vec<ArrayRef>> {
    let counts = UInt64Array::from_iter_values(totals.iter().map(|total| total.count));
    Ok(vec![
        summarize(totals, Summary::Sum, &sums_type())?,
        Arc::new(counts),
    ])
}

impl GroupsAccumulator for Totals {
    fn update_batch(
        &mut self,
        values: &[ArrayRef],
        groups: &[usize],
        filter: Option<&BooleanArray>,
        group_count: usize,
    ) -> Result<()> {
        self.groups.resize(group_count, Total::default());
        self.add(&values[0], None, filter, |row| groups[row])
    }

    fn merge_batch(
        &mut self,
        states: &[ArrayRef],
        groups: &[usize],
        group_count: usize,
    ) -> Result<()> {
        self.groups.resize(group_count, Total::default());
        let counts = states[1].as_primitive::<UInt64Type>();
        self.add(&states[0], Some(counts), None, |row| groups[row])
    }

    fn convert_to_state(
        &self,
        values: &[ArrayRef],
        filter: Option<&BooleanArray>,
    ) -> Result<Vec<ArrayRef>> {
        let mut totals = vec![Total::default(); values[0].len()];
        for_each_vector(&read(&values[0])?, filter, |row, sums| {
            totals[row].add(sums, 1)
        })?;
        state_of(&totals)
    }

    fn state(&mut self, emit_to: EmitTo) -> Result<Vec<ArrayRef>> {
        state_of(&self.take(emit_to))
    }

    fn evaluate(&mut self, emit_to: EmitTo) -> Result<ArrayRef> {
        let totals = self.take(emit_to);
        self.results(&totals)
    }

    fn size(&self) -> usize {
        self.groups.capacity() * size_of::<Total>() + self.elements * size_of::<f64>()
    }
}

#[derive(Debug)]
struct OneGroup(Totals);

impl OneGroup {
    fn totals(&mut self) -> &mut Totals {
        self.0.groups.resize(1, Total::default());
        &mut self.0
    }
}

impl Accumulator for OneGroup {
    fn update_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        self.totals().add(&values[0], None, None, |_| 0)
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        let counts = states[1].as_primitive::<UInt64Type>();
        self.totals().add(&states[0], Some(counts), None, |_| 0)
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        state_of(&self.totals().groups)?
            .iter()
            .map(to_scalar)
            .collect()
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        let totals = self.totals();
        to_scalar(&totals.results(&totals.groups)?)
    }

    fn size(&self) -> usize {
        GroupsAccumulator::size(&self.0)
    }
}

/// Adds up each frame anew. Subtracting the vectors that leave it would let a huge or infinite one
/// spoil all later frames.
#[derive(Debug)]
struct Sliding {
    totals: Totals,
    /// One total for each row.
    frame: VecDeque<Total>,
}

impl Accumulator for Sliding {
    fn update_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        let start = self.frame.len();
        self.frame.resize(start + values[0].len(), Total::default());
        let add = |row: usize, sums: &[f64]| self.frame[start + row].add(sums, 1);
        Ok(for_each_vector(&read(&values[0])?, None, add)?)
    }

    fn retract_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        self.frame.drain(..values[0].len().min(self.frame.len()));
        Ok(())
    }

    fn supports_retract_batch(&self) -> bool {
        true
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        let mut total = Total::default();
        for row in self.frame.iter().filter(|row| row.count > 0) {
            total
                .add(&row.sums, 1)
                .map_err(|error| self.totals.named(error))?;
        }
        to_scalar(&self.totals.results(&[total])?)
    }

    fn size(&self) -> usize {
        let row_bytes = |row: &Total| size_of::<Total>() + size_of_val(row.sums.as_slice());
        self.frame.iter().map(row_bytes).sum()
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        not_impl_err!("a window frame is never added up in parts")
    }

    fn merge_batch(&mut self, _: &[ArrayRef]) -> Result<()> {
        not_impl_err!("a window frame is never added up in parts")
    }
}
