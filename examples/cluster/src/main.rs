//! Without a subcommand: starts a cluster on loopback, runs two queries on it, and stops it.

use std::net::SocketAddr;

use clap::{Parser, Subcommand};
use datafusion_dialects::{Dialect, DialectSql};
use dialects_cluster::{
    LocalCluster, QUERIES, Result, connect, register_catalogue, run_executor, run_scheduler,
    write_catalogue,
};

#[derive(Parser)]
struct Arguments {
    #[command(subcommand)]
    role: Option<Role>,
    /// The name under which other machines reach this one
    #[arg(long, global = true, default_value = "127.0.0.1")]
    host: String,
}

#[derive(Subcommand)]
enum Role {
    Scheduler {
        #[arg(long, default_value = "127.0.0.1:50050")]
        bind: SocketAddr,
    },
    Executor {
        /// Where results are served
        #[arg(long, default_value = "127.0.0.1:50051")]
        bind: SocketAddr,
        /// Where the scheduler sends tasks
        #[arg(long, default_value_t = 50052)]
        task_port: u16,
        #[arg(long, value_name = "HOST:PORT", default_value = "127.0.0.1:50050")]
        scheduler: String,
    },
}

async fn demonstrate() -> Result<()> {
    let cluster = LocalCluster::start(&std::env::current_exe()?)?;
    let folder = tempfile::tempdir()?;
    write_catalogue(folder.path()).await?;
    let ctx = connect(&cluster.scheduler, Dialect::Flink).await?;
    register_catalogue(&ctx, folder.path()).await?;
    // The client builds the index, and the executors find it in the same place.
    let shared = tempfile::tempdir()?;
    ctx.sql(&format!(
        "SET dialects.index_location = '{}'",
        shared.path().display()
    ))
    .await?;
    ctx.dialect_sql("CREATE INDEX ON products (embedding)")
        .await?;
    for sql in QUERIES {
        ctx.dialect_sql(sql).await?.show().await?;
    }
    Ok(())
}

#[tokio::main]
async fn main() -> Result<()> {
    let Arguments { role, host } = Arguments::parse();
    match role {
        None => demonstrate().await,
        Some(Role::Scheduler { bind }) => run_scheduler(bind, host).await,
        Some(Role::Executor {
            bind,
            task_port,
            scheduler,
        }) => {
            let (name, port) = scheduler
                .rsplit_once(':')
                .ok_or("--scheduler takes HOST:PORT")?;
            run_executor(bind, task_port, host, (name.to_owned(), port.parse()?)).await
        }
    }
}
