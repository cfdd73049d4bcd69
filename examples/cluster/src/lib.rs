//! Runs the functions on a Ballista cluster. Each of its three roles registers them once.

use std::net::{SocketAddr, TcpListener, TcpStream};
use std::path::Path;
use std::process::{Child, Command};
use std::sync::Arc;
use std::time::{Duration, Instant};

use ballista::prelude::{SessionConfigExt, SessionContextExt};
use ballista_core::JobId;
use ballista_core::registry::BallistaFunctionRegistry;
use ballista_core::utils::default_session_builder;
use ballista_executor::execution_engine::{
    DefaultExecutionEngine, ExecutionEngine, QueryStageExecutor,
};
use ballista_executor::executor_process::{ExecutorProcessConfig, start_executor_process};
use ballista_scheduler::cluster::BallistaCluster;
use ballista_scheduler::config::SchedulerConfig;
use ballista_scheduler::scheduler_process::start_server;
use datafusion::execution::SessionState;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::prelude::{ParquetReadOptions, SessionConfig, SessionContext};
use datafusion_dialects::{
    Dialect, register, register_all, with_similarity_join, with_vector_scan,
};

pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// Plans carry each function's dialect, so `register_all` serves clients of any dialect.
fn session(config: SessionConfig) -> datafusion::error::Result<SessionState> {
    let ctx = SessionContext::new_with_state(default_session_builder(config)?);
    register_all(&ctx)?;
    Ok(ctx.state())
}

/// Makes configurations that have the `dialects.*` options, so that a client's `SET` arrives.
fn config_producer() -> Result<ballista_core::ConfigProducer> {
    let config = session(SessionConfig::new_with_ballista())?
        .config()
        .clone();
    Ok(Arc::new(move || config.clone()))
}

/// `host` is the name under which the others reach this process.
pub async fn run_scheduler(bind: SocketAddr, host: String) -> Result<()> {
    let config = SchedulerConfig {
        bind_host: bind.ip().to_string(),
        bind_port: bind.port(),
        external_host: host,
        override_session_builder: Some(Arc::new(session)),
        override_config_producer: Some(config_producer()?),
        // Ballista waits three minutes for a silent executor by default.
        executor_timeout_seconds: 20,
        expire_dead_executor_interval_seconds: 2,
        ..SchedulerConfig::default()
    };
    Ok(start_server(
        BallistaCluster::new_from_config(&config).await?,
        bind,
        Arc::new(config),
    )
    .await?)
}

/// A plan arrives with DataFusion's ordinary Parquet scan and joins. This gives it those for vectors.
struct WithVectorOperators(DefaultExecutionEngine);

impl ExecutionEngine for WithVectorOperators {
    fn create_query_stage_exec(
        &self,
        job: JobId,
        stage: usize,
        task: usize,
        partitions: Vec<usize>,
        plan: Arc<dyn ExecutionPlan>,
        work_dir: &str,
        config: &SessionConfig,
    ) -> datafusion::error::Result<Arc<dyn QueryStageExecutor>> {
        let plan = with_vector_scan(plan, config.options())?;
        let plan = with_similarity_join(plan, config.options())?;
        self.0
            .create_query_stage_exec(job, stage, task, partitions, plan, work_dir, config)
    }
}

pub async fn run_executor(
    bind: SocketAddr,
    task_port: u16,
    host: String,
    (scheduler_host, scheduler_port): (String, u16),
) -> Result<()> {
    let config = ExecutorProcessConfig {
        bind_host: bind.ip().to_string(),
        port: bind.port(),
        grpc_port: task_port,
        external_host: Some(host),
        scheduler_host,
        scheduler_port,
        scheduler_connect_timeout_seconds: 30,
        executor_heartbeat_interval_seconds: 2,
        override_function_registry: Some(Arc::new(BallistaFunctionRegistry::from(&session(
            SessionConfig::new(),
        )?))),
        override_config_producer: Some(config_producer()?),
        override_execution_engine: Some(Arc::new(WithVectorOperators(
            DefaultExecutionEngine::new(),
        ))),
        ..ExecutorProcessConfig::default()
    };
    Ok(start_executor_process(Arc::new(config)).await?)
}

/// Registers after connecting, since connecting replaces the session's functions.
pub async fn connect(scheduler: &str, dialect: Dialect) -> Result<SessionContext> {
    let ctx = SessionContext::remote(&format!("df://{scheduler}")).await?;
    register(&ctx, dialect)?;
    Ok(ctx)
}

/// A scheduler and two executors, as processes on loopback that end when this is dropped.
pub struct LocalCluster {
    pub scheduler: String,
    processes: Vec<Child>,
    work: tempfile::TempDir,
}

impl LocalCluster {
    /// `program` is this package's binary.
    pub fn start(program: &Path) -> Result<Self> {
        let listeners = (0..5)
            .map(|_| TcpListener::bind("127.0.0.1:0"))
            .collect::<std::io::Result<Vec<_>>>()?;
        let free = listeners
            .into_iter()
            .map(|listener| listener.local_addr())
            .collect::<std::io::Result<Vec<_>>>()?;
        let mut cluster = Self {
            scheduler: free[0].to_string(),
            processes: Vec::new(),
            work: tempfile::tempdir()?,
        };
        cluster.spawn(program, &format!("scheduler --bind {}", free[0]), free[0])?;
        for ports in free[1..].chunks(2) {
            let arguments = format!(
                "executor --bind {} --task-port {} --scheduler {}",
                ports[0],
                ports[1].port(),
                free[0]
            );
            cluster.spawn(program, &arguments, ports[1])?;
        }
        Ok(cluster)
    }

    fn spawn(&mut self, program: &Path, arguments: &str, ready: SocketAddr) -> Result<()> {
        self.processes.push(
            Command::new(program)
                .args(arguments.split(' '))
                .env("TMPDIR", self.work.path())
                .spawn()?,
        );
        let deadline = Instant::now() + Duration::from_secs(60);
        while TcpStream::connect(ready).is_err() {
            if Instant::now() > deadline {
                return Err(format!("`{arguments}` did not start").into());
            }
            std::thread::sleep(Duration::from_millis(50));
        }
        Ok(())
    }

    /// Kills the last executor without warning.
    pub fn stop_an_executor(&mut self) {
        self.processes.pop().into_iter().for_each(stop);
    }
}

fn stop(mut process: Child) {
    // Both fail only if the process has ended already.
    let _ = (process.kill(), process.wait());
}

impl Drop for LocalCluster {
    fn drop(&mut self) {
        self.processes.drain(..).rev().for_each(stop);
    }
}

/// A vector top-k, a query whose answer is Flink's alone, and a similarity join.
pub const QUERIES: [&str; 3] = [
    "SELECT name, cosine_similarity(embedding, (SELECT embedding FROM products WHERE id = '2')) AS score
     FROM products ORDER BY score DESC NULLS LAST LIMIT 5",
    "SELECT array_position(split(lower(name), ' '), 'with') AS place, count(*) AS products,
            array_max(array_agg(MAP['category', category]['category'])) AS last_category
     FROM products GROUP BY place ORDER BY place",
    "SELECT a.name, b.name AS nearest, cosine_similarity(a.embedding, b.embedding) AS score
     FROM products a JOIN products b
     NEAREST 1 BY SIMILARITY CASE WHEN a.id <> b.id THEN cosine_similarity(a.embedding, b.embedding) END
     ORDER BY score DESC, a.name LIMIT 6",
];

/// Writes the sample catalogue into `folder`, one Parquet file for each category.
pub async fn write_catalogue(folder: &Path) -> Result<()> {
    let ctx = SessionContext::new();
    ctx.register_parquet(
        "products",
        concat!(env!("CARGO_MANIFEST_DIR"), "/../data/products.parquet"),
        ParquetReadOptions::default(),
    )
    .await?;
    ctx.sql(&format!(
        "COPY products TO '{}/' STORED AS PARQUET PARTITIONED BY (category)",
        folder.display()
    ))
    .await?
    .collect()
    .await?;
    Ok(())
}

pub async fn register_catalogue(ctx: &SessionContext, folder: &Path) -> Result<()> {
    let options = ParquetReadOptions::default().table_partition_cols(vec![(
        "category".into(),
        datafusion::arrow::datatypes::DataType::Utf8,
    )]);
    Ok(ctx
        .register_parquet("products", format!("{}/", folder.display()), options)
        .await?)
}
