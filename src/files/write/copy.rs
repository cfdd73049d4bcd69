//! Runs `COPY .. TO`.

use std::path::PathBuf;
use std::sync::Arc;

use datafusion::common::config::ConfigFileType;
use datafusion::common::{exec_datafusion_err, plan_err};
use datafusion::datasource::{MemTable, provider_as_source};
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::logical_expr::dml::CopyTo;
use datafusion::logical_expr::{LogicalPlan, LogicalPlanBuilder};
use datafusion::physical_plan::collect;
use datafusion::prelude::DataFrame;
use url::Url;

use super::csv::Csv;
use super::null_keys;
use super::staging::Staging;
use super::text_sink::with_our_encoders;
use crate::files::scratch::Scratch;

const ONE_FILE: &str = "single_file_output";

/// Gives the count of rows that a `COPY` has written, and any other statement as it is.
pub(crate) async fn run_if_one(frame: DataFrame, scratch: &Scratch) -> Result<DataFrame> {
    let (state, mut copy) = match frame.into_parts() {
        (state, LogicalPlan::Copy(copy)) => (state, copy),
        (_, LogicalPlan::Analyze(analysis)) if matches!(*analysis.input, LogicalPlan::Copy(_)) => {
            return plan_err!(
                "EXPLAIN ANALYZE would run the COPY unguarded; analyze its query instead"
            );
        }
        (state, other) => return Ok(DataFrame::new(state, other)),
    };
    let target = copy.output_url.clone();
    let cannot_write = |error| exec_datafusion_err!("cannot write {target}: {error}");
    let staging = local_path(&target).map(|path| {
        let is_file = is_one_file(&copy, &path);
        copy.options
            .insert(ONE_FILE.to_owned(), is_file.to_string());
        Staging::new(&path, is_file, scratch)
    });
    let staging = staging.transpose().map_err(cannot_write)?;
    if let Some(staging) = &staging {
        copy.output_url = staging.address().map_err(cannot_write)?.into();
    }

    null_keys::spell_out(&mut copy, &state)?;
    let plan = state
        .create_physical_plan(&LogicalPlan::Copy(copy.clone()))
        .await?;
    let plan = with_our_encoders(plan, || csv_encoder(&copy, &state))?;
    let schema = plan.schema();
    let count = collect(plan, state.task_ctx()).await?;
    if let Some(staging) = staging {
        null_keys::rename_folders(&staging.path()).map_err(cannot_write)?;
        staging.publish(scratch).map_err(cannot_write)?;
    }
    let count = provider_as_source(Arc::new(MemTable::try_new(schema, vec![count])?));
    Ok(DataFrame::new(
        state,
        LogicalPlanBuilder::scan("copied", count, None)?.build()?,
    ))
}

fn local_path(target: &str) -> Option<PathBuf> {
    match target.contains("://") {
        true => Url::parse(target)
            .ok()
            .filter(|url| url.scheme() == "file")?
            .to_file_path()
            .ok(),
        false => Some(target.into()),
    }
}

fn is_one_file(copy: &CopyTo, path: &std::path::Path) -> bool {
    let looks_so = match path.metadata() {
        Ok(existing) => !existing.is_dir(),
        Err(_) => path.extension().is_some() && !copy.output_url.ends_with(std::path::is_separator),
    };
    copy.partition_by.is_empty()
        && copy
            .options
            .get(ONE_FILE)
            .map_or(looks_so, |told| told.trim() == "true")
}

fn csv_encoder(copy: &CopyTo, state: &SessionState) -> Result<Csv> {
    let (mut options, mut told) = (state.default_table_options(), copy.options.clone());
    told.remove(ONE_FILE);
    options.set_config_format(ConfigFileType::CSV);
    options.alter_with_string_hash_map(&told)?;
    options
        .csv
        .has_header
        .get_or_insert(state.config_options().catalog.has_header);
    Ok(Csv {
        options: options.csv,
        defuses_formulas: false,
    })
}
