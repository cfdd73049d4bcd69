//! Runs the SQL in the manual.

use std::path::{Path, PathBuf};

use datafusion::common::ScalarValue;
use datafusion::prelude::SessionContext;
use datafusion_dialects::{Dialect, DialectSql};

use crate::query::{rows_of, session};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// Every page, with the dialect that it is named for.
fn pages() -> Vec<(PathBuf, Option<Dialect>)> {
    let mut pages = vec![(Path::new(ROOT).join("README.md"), None)];
    for folder in ["docs", "docs/migrating"] {
        for entry in Path::new(ROOT).join(folder).read_dir().unwrap() {
            let path = entry.unwrap().path();
            if path.extension().is_some_and(|extension| extension == "md") {
                let dialect = path.file_stem().unwrap().to_str().unwrap().parse().ok();
                pages.push((path, dialect));
            }
        }
    }
    pages
}

fn statements(page: &Path) -> Vec<String> {
    let text = std::fs::read_to_string(page).unwrap();
    let blocks = text.split("```sql\n").skip(1);
    let blocks = blocks.map(|block| block.split("```").next().unwrap());
    let statements = blocks.flat_map(|block| block.split(";\n"));
    let statements = statements.filter(|sql| !sql.trim().is_empty());
    statements.map(str::to_owned).collect()
}

/// A session with the sample catalogue, and a vector to bind to `$1`.
async fn catalogue(dialect: Option<Dialect>) -> (SessionContext, ScalarValue) {
    let ctx = session(dialect);
    for table in ["products", "phrases"] {
        let path = format!("{ROOT}/examples/data/{table}.parquet");
        let options = Default::default();
        ctx.register_parquet(table, path, options).await.unwrap();
    }
    let first = ctx.sql("SELECT embedding FROM phrases LIMIT 1").await;
    let first = first.unwrap().collect().await.unwrap();
    let vector = ScalarValue::try_from_array(first[0].column(0), 0).unwrap();
    (ctx, vector)
}

#[tokio::test]
async fn every_query_gives_rows() {
    let mut count = 0;
    for (page, dialect) in pages() {
        let (ctx, vector) = catalogue(dialect).await;
        // The command's page has a test of its own.
        if page.ends_with("command.md") {
            continue;
        }
        for sql in statements(&page) {
            count += 1;
            let run = async {
                let frame = ctx.dialect_sql(&sql).await?;
                frame
                    .with_param_values(vec![vector.clone()])?
                    .collect()
                    .await
            };
            let batches = run.await.unwrap_or_else(|error| panic!("{sql}: {error}"));
            let is_query = !["CREATE", "DROP", "SET"]
                .iter()
                .any(|word| sql.trim_start().starts_with(word));
            assert_eq!(rows_of(&batches).is_empty(), !is_query, "{sql}");
        }
    }
    assert!(count > 20, "only {count} statements were found");
}

#[cfg(all(unix, feature = "cli"))]
mod command {
    use std::process::Command;

    use super::*;

    /// Runs a line of the shell in a scratch folder that has the sample data, and gives its output.
    fn shell(line: &str) -> String {
        let folder = tempfile::TempDir::new().unwrap();
        std::os::unix::fs::symlink(format!("{ROOT}/examples"), folder.path().join("examples"))
            .unwrap();
        let line = line.replacen("dialect-sql", "\"$0\"", 1);
        let mut shell = Command::new("sh");
        shell
            .args(["-c", &line, env!("CARGO_BIN_EXE_dialect-sql")])
            .current_dir(&folder);
        let output = shell.output().unwrap();
        assert!(output.status.success(), "{line}: {output:?}");
        String::from_utf8(output.stdout).unwrap()
    }

    #[test]
    fn the_readme_shows_real_output() {
        let readme = std::fs::read_to_string(format!("{ROOT}/README.md")).unwrap();
        let session = readme
            .split("```console\n$ ")
            .nth(1)
            .unwrap()
            .split("```")
            .next()
            .unwrap();
        for example in session.split("\n$ ") {
            let (line, output) = example.split_at(example.find("\n+-").unwrap());
            let line = line.replace("cargo run -q --features cli --", "dialect-sql");
            assert_eq!(shell(&line).trim(), output.trim());
        }
    }

    #[test]
    fn the_commands_page_runs() {
        let page = Path::new(ROOT).join("docs/command.md");
        let text = std::fs::read_to_string(&page).unwrap();
        let is_local = |line: &&str| {
            line.starts_with("dialect-sql ") && line.contains(" -c ") && !line.contains("s3://")
        };
        let mut lines: Vec<_> = text.lines().filter(is_local).map(str::to_owned).collect();
        for sql in statements(&page) {
            lines.push(format!(
                "dialect-sql --table products=examples/data/products.parquet -c \"{sql}\""
            ));
        }
        for line in lines {
            assert!(shell(&line).starts_with("+-"), "{line}");
        }
    }
}
