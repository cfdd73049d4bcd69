//! Finds the index file of a data file, if one was made from just this state of it.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::datasource::physical_plan::FileScanConfig;
use datafusion::execution::memory_pool::MemoryPool;
use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::physical_expr::expressions::{CastExpr, Column};

use super::footer::{Footer, StoredVectors};
use super::plain_column::LocalFile;
use super::readers::Readers;
use crate::search::exprs::Expr;
use crate::search::index::stored::IndexFile;
use crate::search::index::stored::format::Version;
use crate::search::index::stored::place::{digest, index_name};
use crate::search::index::{Access, Codes};
use kernels::column::element_field;

/// One column of vectors in an open data file.
pub(super) struct Indexable<'a> {
    pub(super) readers: &'a Readers,
    pub(super) local: Option<&'a LocalFile>,
    pub(super) footer: &'a Footer,
    pub(super) stored: &'a StoredVectors,
    /// Its place in the table, and how the table's column is made from the file's.
    pub(super) column: usize,
    pub(super) conversion: &'a Expr,
}

impl Indexable<'_> {
    /// The name of its index file, and the version that this must be made from. `None` if a user's reader
    /// or adapter could give other vectors for the same file.
    pub(super) async fn identify(&self) -> Result<Option<(String, Version)>> {
        let source = self
            .conversion
            .downcast_ref()
            .map_or(self.conversion, CastExpr::expr);
        if !source.is::<Column>() || !self.readers.is_direct {
            return Ok(None);
        }
        let (files, object) = (&self.readers.settings.files, self.readers.head().await?);
        let field = files.file_schema().field(self.column);
        let name = index_name(&files.object_store_url, &object, field.name());
        let mut facts = vec![
            name.clone(),
            self.footer
                .arrow
                .schema()
                .field(self.stored.place)
                .name()
                .clone(),
            element_field(field.data_type())
                .and_then(|element| element.data_type().primitive_width())
                .unwrap_or(0)
                .to_string(),
            object.last_modified.timestamp_micros().to_string(),
            object.e_tag.unwrap_or_default(),
            object.version.unwrap_or_default(),
            self.local
                .and_then(LocalFile::last_change)
                .map(|time| time.as_nanos().to_string())
                .unwrap_or_default(),
        ];
        for group in self.footer.metadata().row_groups() {
            let chunk = group.column(self.stored.leaf);
            let ends = chunk
                .statistics()
                .into_iter()
                .flat_map(|own| [own.min_bytes_opt(), own.max_bytes_opt()]);
            let (start, length) = chunk.byte_range();
            facts.push(format!(
                "{} {start} {length} {}",
                group.num_rows(),
                String::from_iter(ends.flatten().map(const_hex::encode))
            ));
        }
        Ok(Some((
            name,
            digest(&Vec::from_iter(facts.iter().map(String::as_str))),
        )))
    }

    pub(super) async fn open_index(&self) -> Result<Option<OpenIndex>> {
        let settings = &self.readers.settings;
        let (Some(access), Some(runtime)) = (
            settings.access.as_ref().filter(|access| access.is_on),
            settings.runtime.get(),
        ) else {
            return Ok(None);
        };
        // A place that cannot be reached costs time, like a missing file.
        let Ok(Some(place)) = access.place(runtime) else {
            return Ok(None);
        };
        let Some((name, version)) = self.identify().await? else {
            return Ok(None);
        };
        let file = access.open(place, &name, version).await;
        Ok(file.map(|file| OpenIndex {
            access: access.clone(),
            pool: Arc::clone(&runtime.memory_pool),
            file,
        }))
    }
}

#[derive(Clone)]
pub(super) struct OpenIndex {
    access: Access,
    pool: Arc<dyn MemoryPool>,
    pub(super) file: Arc<IndexFile>,
}

impl OpenIndex {
    /// `rows` rise, and there is at least one.
    pub(super) async fn codes_for(&self, rows: &[i64]) -> Codes {
        let rows = rows[0] as u64..rows[rows.len() - 1] as u64 + 1;
        self.access.codes_for(&self.file, rows, &self.pool).await
    }
}

/// For `EXPLAIN`, which cannot wait for a store. `None` if no file has an index.
pub(super) fn describe(scan: &FileScanConfig, column: usize, access: &Access) -> Option<String> {
    if !access.has_place() {
        return None;
    }
    let Ok(Some(place)) = access.place(&RuntimeEnv::default()) else {
        return Some(format!("those that {} has", access.location()?));
    };
    let column = scan.file_schema().fields().get(column)?.name();
    let files = scan.file_groups.iter().flat_map(|group| group.iter());
    let mut names = Vec::from_iter(
        files.map(|file| index_name(&scan.object_store_url, &file.object_meta, column)),
    );
    names.sort_unstable();
    names.dedup();
    let indexed = names.iter().filter(|name| place.has(name)).count();
    (indexed > 0).then(|| format!("{indexed} of {} files", names.len()))
}
