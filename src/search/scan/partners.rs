//! Lets a scan below a join test which of its rows have a partner.
//!
//! The scan waits until the join's [other input](super::other_input) has been read.

use std::fmt;
use std::sync::{Arc, LazyLock, Mutex, OnceLock};

use arrow::array::BooleanArray;
use arrow::buffer::BooleanBuffer;
use arrow::datatypes::{DataType, Field};
use datafusion::common::config::ConfigOptions;
use datafusion::common::{DataFusionError, Result, exec_err};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::{ColumnarValue, Volatility, create_udf};
use datafusion::physical_expr::ScalarFunctionExpr;
use datafusion::physical_plan::ExecutionPlanProperties;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::future::{BoxFuture, Shared, join_all};
use futures::{FutureExt, StreamExt, TryStreamExt, stream};
use tokio::sync::oneshot;

use super::key_set::KeySet;
use super::other_input::{Batches, Other};
use crate::search::exprs::{Expr, Plan};
use crate::search::lock::locked;
use crate::search::stand_in::{Source, in_place_of};

const LOOKUP: &str = "has_partner";

pub(super) struct Partners {
    other: Other,
    /// For each partition of that input. The join drops its end if it has no use for the batches.
    senders: Mutex<Vec<oneshot::Sender<Batches>>>,
    receivers: Mutex<Vec<Option<oneshot::Receiver<Batches>>>>,
    /// The first stream to be polled starts it, and all wait for it.
    reading: OnceLock<Reading>,
}

type Reading = Shared<BoxFuture<'static, Option<Arc<KeySet>>>>;

impl Partners {
    pub(super) fn new(other: Other) -> Arc<Self> {
        let partitions = other.plan.output_partitioning().partition_count();
        let channels = (0..partitions).map(|_| oneshot::channel());
        let (senders, receivers) = channels
            .map(|(sender, receiver)| (sender, Some(receiver)))
            .unzip();
        Arc::new(Self {
            other,
            senders: Mutex::new(senders),
            receivers: Mutex::new(receivers),
            reading: OnceLock::new(),
        })
    }

    /// What the join must read in place of its other input.
    pub(super) fn other_input(self: &Arc<Self>) -> Result<Plan> {
        in_place_of(&self.other.plan, Replay(Arc::clone(self)))
    }

    /// It is settled before the scan starts.
    pub(super) fn are_known(&self) -> bool {
        self.keys().is_some()
    }

    /// Whether a row with these keys has a partner. It fails unless the partners are known.
    pub(super) fn lookup(self: &Arc<Self>, keys: Vec<Expr>) -> Expr {
        static CONFIG: LazyLock<Arc<ConfigOptions>> = LazyLock::new(Arc::default);
        let partners = Arc::clone(self);
        let find = Arc::new(move |keys: &[ColumnarValue]| {
            let found = BooleanArray::from(partners.find(keys)?);
            Ok(ColumnarValue::Array(Arc::new(found)))
        });
        let function = create_udf(LOOKUP, vec![], DataType::Boolean, Volatility::Stable, find);
        let field = Arc::new(Field::new(LOOKUP, DataType::Boolean, false));
        let config = Arc::clone(&CONFIG);
        let call = ScalarFunctionExpr::new(LOOKUP, Arc::new(function), keys, field, config);
        Arc::new(call)
    }

    fn keys(&self) -> Option<&KeySet> {
        self.reading.get()?.peek()?.as_deref()
    }

    async fn read(&self, context: &Arc<TaskContext>) {
        let start = || {
            let senders = std::mem::take(&mut *locked(&self.senders));
            let other = self.other.clone();
            other.read(senders, Arc::clone(context)).boxed().shared()
        };
        self.reading.get_or_init(start).clone().await;
    }

    fn find(&self, keys: &[ColumnarValue]) -> Result<BooleanBuffer> {
        let Some(known) = self.keys() else {
            return exec_err!("the join's keys are not known");
        };
        let keys = ColumnarValue::values_to_arrays(keys)?;
        let found = known.find(&keys)?;
        Ok(match keys[0].logical_nulls() {
            _ if !self.other.is_null_aware || known.count == 0 => found,
            _ if known.has_null => BooleanBuffer::new_set(found.len()),
            Some(nulls) => &found | &!nulls.inner(),
            None => found,
        })
    }
}

impl fmt::Debug for Partners {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.other.keys.fmt(f)
    }
}

pub(super) fn is_lookup(call: &ScalarFunctionExpr) -> bool {
    call.name() == LOOKUP
}

/// The other input's batches, as they were read.
#[derive(Debug)]
struct Replay(Arc<Partners>);

impl Source for Replay {
    fn execute(
        self: Arc<Self>,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let other = Arc::clone(&self.0.other.plan);
        let Some(receiver) = locked(&self.0.receivers)[partition].take() else {
            // The plan runs a second time.
            return other.execute(partition, context);
        };
        let batches = stream::once(async move {
            self.0.read(&context).await;
            let batches = receiver.await;
            batches.map_err(|error| DataFusionError::External(Box::new(error)))
        });
        let batches = RecordBatchStreamAdapter::new(other.schema(), batches.try_flatten());
        Ok(Box::pin(batches))
    }
}

/// The scan, which gives no row before all these are settled.
pub(super) fn after_partners(scan: Plan, partners: &[Arc<Partners>]) -> Result<Plan> {
    if partners.is_empty() {
        return Ok(scan);
    }
    let partners = partners.to_vec();
    in_place_of(&Arc::clone(&scan), Waiting { scan, partners })
}

#[derive(Debug)]
struct Waiting {
    scan: Plan,
    partners: Vec<Arc<Partners>>,
}

impl Source for Waiting {
    fn execute(
        self: Arc<Self>,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let batches = self.scan.execute(partition, Arc::clone(&context))?;
        let schema = batches.schema();
        let batches = stream::once(async move {
            join_all(self.partners.iter().map(|own| own.read(&context))).await;
            batches
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(
            schema,
            batches.flatten(),
        )))
    }
}
