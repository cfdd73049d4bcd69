//! Tab completion of tables, columns, functions and keywords.

use std::collections::BTreeSet;

use datafusion::prelude::SessionContext;
use rustyline::completion::Completer;
use rustyline::highlight::Highlighter;
use rustyline::hint::Hinter;
use rustyline::validate::Validator;
use rustyline::{Context, Helper};

const KEYWORDS: &str = "SELECT FROM WHERE GROUP ORDER HAVING QUALIFY LIMIT JOIN NEAREST SIMILARITY DISTANCE \
    DISTINCT UNION UNNEST CREATE TABLE INSERT VALUES DESCRIBE EXPLAIN COPY";

pub struct Names {
    tables: BTreeSet<String>,
    columns: BTreeSet<String>,
    functions: Vec<String>,
}

impl Names {
    pub fn new(functions: Vec<String>) -> Self {
        Self {
            tables: BTreeSet::new(),
            columns: BTreeSet::new(),
            functions,
        }
    }

    /// Looks up the tables as they are now.
    pub async fn refresh(&mut self, ctx: &SessionContext) {
        let defaults = ctx.copied_config().options().catalog.clone();
        let schema = ctx
            .catalog(&defaults.default_catalog)
            .and_then(|catalog| catalog.schema(&defaults.default_schema));
        self.tables.clear();
        self.columns.clear();
        let Some(schema) = schema else { return };
        for name in schema.table_names() {
            if let Ok(Some(table)) = schema.table(&name).await {
                self.columns.extend(
                    table
                        .schema()
                        .fields()
                        .iter()
                        .map(|field| field.name().clone()),
                );
            }
            self.tables.insert(name);
        }
    }
}

fn is_in_word(letter: char) -> bool {
    letter.is_alphanumeric() || letter == '_'
}

/// As it must be written.
fn in_sql(name: &str) -> String {
    if name.chars().all(is_in_word) {
        name.to_owned()
    } else {
        format!("\"{}\"", name.replace('"', "\"\""))
    }
}

impl Completer for Names {
    type Candidate = String;

    fn complete(
        &self,
        line: &str,
        cursor: usize,
        _: &Context<'_>,
    ) -> rustyline::Result<(usize, Vec<String>)> {
        let before = line[..cursor].trim_end_matches(is_in_word);
        let typed = line[before.len()..cursor].to_lowercase();
        let fits = |name: &&str| name.to_lowercase().starts_with(&typed);
        let tables = self.tables.iter().map(String::as_str);
        let columns = self.columns.iter().map(String::as_str);
        let functions = self.functions.iter().map(String::as_str);

        let last_word = before
            .split_whitespace()
            .next_back()
            .unwrap_or_default()
            .to_lowercase();
        let names: BTreeSet<_> = if let Some(rest) = before.strip_suffix('.') {
            let qualifier = format!("{}.", &rest[rest.trim_end_matches(is_in_word).len()..]);
            let qualified: BTreeSet<_> = functions
                .filter_map(|name| name.strip_prefix(&qualifier))
                .collect();
            if qualified.is_empty() {
                columns.collect()
            } else {
                qualified
            }
        } else if ["from", "join", "into", "describe", "\\d", ".schema"]
            .contains(&last_word.as_str())
        {
            tables.collect()
        } else {
            let bare = functions.filter(|name| !name.contains('.'));
            tables
                .chain(columns)
                .chain(bare)
                .chain(KEYWORDS.split(' '))
                .collect()
        };
        Ok((
            before.len(),
            names.into_iter().filter(fits).map(in_sql).collect(),
        ))
    }
}

impl Hinter for Names {
    type Hint = String;
}
impl Highlighter for Names {}
impl Validator for Names {}
impl Helper for Names {}
