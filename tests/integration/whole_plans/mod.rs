//! Runs random whole statements on a registered session and on a plain one, and compares rows, their
//! order and the columns' names. `PLAN_ROUNDS` sets how many seeds are tried, from `PLAN_SEED` on.

mod claims;
mod grammar;
mod host;
mod tables;

use std::time::Duration;

use datafusion::error::Result;
use datafusion::execution::SessionStateBuilder;
use datafusion::prelude::{SessionConfig, SessionContext};
use datafusion_dialects::SessionStateBuilderExt;
use rand::prelude::*;
use serde_json::Value;
use tokio::time::timeout;

use crate::query::rows_of;
use grammar::{Grammar, Statement};
use tables::Tables;

const STATEMENTS_A_SEED: usize = 18;
const HANG: Duration = Duration::from_secs(60);

/// DataFusion alone, on one partition, and without the rules that move filters by their names.
fn plain_session() -> SessionContext {
    let config = SessionConfig::new().with_target_partitions(1);
    let mut rules = SessionContext::new().state().physical_optimizers().to_vec();
    rules.retain(|rule| !rule.name().starts_with("FilterPushdown"));
    let state = SessionStateBuilder::new_with_default_features()
        .with_config(config)
        .with_physical_optimizer_rules(rules);
    SessionContext::new_with_state(state.build())
}

fn registered_session(rng: &mut StdRng) -> (SessionContext, String) {
    let partitions = *[1, 1, 2, 5].choose(rng).unwrap();
    let batch_size = *[2, 7, 8192].choose(rng).unwrap();
    let least_share = *[1, 1 << 20].choose(rng).unwrap();
    let (pushes_filters, hashes) = (rng.random_bool(0.15), rng.random_bool(0.85));
    let collected = *[0, 1 << 20].choose(rng).unwrap();
    let config = SessionConfig::new()
        .set_usize(
            "datafusion.optimizer.hash_join_single_partition_threshold",
            collected,
        )
        .set_usize(
            "datafusion.optimizer.hash_join_single_partition_threshold_rows",
            collected,
        )
        .with_target_partitions(partitions)
        .with_batch_size(batch_size)
        .with_repartition_file_min_size(least_share)
        .set_bool(
            "datafusion.execution.parquet.pushdown_filters",
            pushes_filters,
        )
        .set_bool("datafusion.optimizer.prefer_hash_join", hashes);
    let mut builder = SessionStateBuilder::new_with_default_features()
        .with_config(config)
        .with_all_dialects();
    let rule = host::rules().choose(rng).filter(|_| rng.random()).cloned();
    let description = format!(
        "{partitions} partitions, batches of {batch_size}, shares of {least_share}, \
         pushdown {pushes_filters}, hash joins {hashes}, collected {collected}, host's rule {rule:?}"
    );
    if let Some(rule) = rule {
        builder = builder.with_physical_optimizer_rule(rule);
    }
    (SessionContext::new_with_state(builder.build()), description)
}

#[derive(Debug, PartialEq)]
struct Answer {
    names: Vec<String>,
    rows: Vec<Value>,
}

async fn answer(ctx: &SessionContext, sql: &str) -> Result<Answer> {
    let plan = ctx.sql(sql).await?.create_physical_plan().await?;
    let schema = plan.schema();
    let batches = datafusion::physical_plan::collect(plan, ctx.task_ctx()).await?;
    Ok(Answer {
        names: schema
            .fields()
            .iter()
            .map(|field| field.name().clone())
            .collect(),
        rows: rows_of(&batches),
    })
}

/// `None` if DataFusion alone has no answer, and otherwise what is wrong.
async fn faults(
    ours: &SessionContext,
    plain: &SessionContext,
    sql: &Statement,
) -> Option<Vec<String>> {
    let expected = answer(plain, &sql.plain()).await.ok()?;
    Some(match answer(ours, &sql.ours()).await {
        Ok(actual) if actual == expected => claims::broken_claims(ours, &sql.ours()).await,
        Ok(actual) => vec![format!(
            "expected {:?} {}\n     got {:?} {}",
            expected.names,
            Value::from(expected.rows),
            actual.names,
            Value::from(actual.rows)
        )],
        Err(error) => vec![error.to_string()],
    })
}

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().unwrap())
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn never_worse_than_datafusion_alone() {
    let (first, rounds) = (setting("PLAN_SEED", 0), setting("PLAN_ROUNDS", 40));
    let mut failures = Vec::new();
    let mut compared = 0;
    for seed in first..first + rounds {
        let rng = &mut StdRng::seed_from_u64(seed);
        let tables = Tables::new(rng);
        let (plain, (ours, description)) = (plain_session(), registered_session(rng));
        tables.register_for_reference(&plain);
        let places = tables.register_anywhere(&ours, rng).await;
        for number in 0..STATEMENTS_A_SEED {
            let statement = if number % 3 == 0 {
                Grammar::new(rng).search()
            } else {
                Grammar::new(rng).statement()
            };
            let found = timeout(HANG, faults(&ours, &plain, &statement)).await;
            let found = found.unwrap_or_else(|_| Some(vec!["it hangs".to_owned()]));
            compared += usize::from(found.is_some());
            failures.extend(found.into_iter().flatten().map(|fault| {
                format!(
                    "seed {seed}: {description}, {places}\n{}\n{fault}",
                    statement.ours()
                )
            }));
        }
    }
    failures.sort_by_key(String::len);
    assert!(
        failures.is_empty(),
        "{} of {compared} differ; the shortest:\n\n{}",
        failures.len(),
        failures[..failures.len().min(8)].join("\n\n")
    );
    assert!(
        compared * 10 >= rounds as usize * STATEMENTS_A_SEED * 9,
        "only {compared} were answered"
    );
}
