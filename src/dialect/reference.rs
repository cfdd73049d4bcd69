//! Generates the reference pages from the tables, and checks that the tables are complete.
//!
//! `UPDATE_DOCS=1 cargo test --lib reference` rewrites the pages.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;
use std::fs;
use std::path::Path;
use std::sync::Arc;

use arrow::util::display::{ArrayFormatter, FormatOptions};
use datafusion::logical_expr::ScalarUDF;
use datafusion::prelude::SessionContext;

use super::catalog;
use super::tables::{self, Definitions};
use crate::adapter::builtin;
use crate::adapter::definition::{Definition, Literals, Overload, TextWithNumbers};
use crate::adapter::spec::Spec;
use crate::adapter::udf::Udf;
use crate::config::Dialect;
use crate::{DialectSql, register_all};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const GENERATED: &str =
    "<!-- Generated from src/dialect: UPDATE_DOCS=1 cargo test --lib reference -->";

pub(super) fn dialects() -> impl Iterator<Item = Option<Dialect>> {
    [None].into_iter().chain(Dialect::ALL.map(Some))
}

fn title(dialect: Option<Dialect>) -> &'static str {
    match dialect {
        None => "register_all",
        Some(Dialect::Hyper) => "Hyper",
        Some(Dialect::Flink) => "Flink",
        Some(Dialect::Spice) => "Spice",
        Some(Dialect::HStream) => "HStream",
        Some(Dialect::PgVector) => "pgvector",
    }
}

fn functions(dialect: Option<Dialect>) -> Definitions {
    dialect.map_or_else(tables::defaults, tables::functions)
}

fn is_stock(name: &str, definition: &Definition) -> bool {
    definition
        .sole_builtin()
        .is_some_and(|builtin| builtin::named(name) == Some(builtin))
}

/// The functions of a page. The first name of a table's row, which is its manual's, comes before the others.
fn documented(dialect: Option<Dialect>) -> Vec<(String, Definition)> {
    let mut documented = Vec::new();
    for (name, definition) in functions(dialect) {
        if dialect.is_some() || !is_stock(name, &definition) {
            documented.push((name.to_owned(), definition));
        }
    }
    let mut in_order = Vec::new();
    for table in [dialect].into_iter().chain(dialects()) {
        let rows = tables::rows(table).into_iter();
        in_order.extend(rows.flat_map(|row| row.definitions).map(|(name, _)| name));
    }
    documented.sort_by_key(|(name, _)| in_order.iter().position(|known| known == name));
    documented
}

/// Those, and the functions behind operators under their qualified names.
pub(super) fn listed(dialect: Option<Dialect>) -> Vec<(String, Definition)> {
    let mut listed = documented(dialect);
    if let Some(dialect) = dialect {
        for (name, definition) in tables::operators(dialect) {
            listed.push((format!("{dialect}.{name}"), definition));
        }
    }
    listed
}

/// What a table's rows add to the functions' own descriptions, each with the names that it holds for.
fn shared_rules(dialect: Option<Dialect>) -> String {
    type Test = fn(&Definition) -> bool;
    let rules: [(&str, Test); 2] = [
        (
            "A literal such as `0.1` becomes a `real` when it meets `real` elements in",
            |definition| definition.literals == Literals::AreDecimals,
        ),
        ("Mixing text with numbers is an error in", |definition| {
            definition.text_with_numbers == TextWithNumbers::Refuse
        }),
    ];
    let mut text = String::new();
    for (rule, holds) in rules {
        let functions = documented(dialect)
            .into_iter()
            .filter(|(_, definition)| holds(definition));
        let names: Vec<_> = functions.map(|(name, _)| format!("`{name}`")).collect();
        if !names.is_empty() {
            write!(text, "\n{rule} {}.\n", names.join(", ")).unwrap();
        }
    }
    text
}

fn cell(text: &str) -> String {
    text.replace('|', "\\|")
}

fn example(name: &str, spec: &Spec) -> String {
    cell(&format!(
        "`{name}({})` → `{}`",
        spec.example.0, spec.example.1
    ))
}

fn page(dialect: Option<Dialect>) -> String {
    let mut families = BTreeMap::<_, Vec<(Vec<String>, Definition)>>::new();
    let mut builtins = Vec::new();
    for (name, definition) in documented(dialect) {
        if is_stock(&name, &definition) {
            builtins.push(format!("`{name}`"));
        } else if let Some(builtin) = definition.sole_builtin() {
            builtins.push(format!("`{name}` (its `{}`)", builtin.name()));
        } else {
            let rows = families
                .entry(definition.overloads[0].spec.family)
                .or_default();
            match rows
                .iter_mut()
                .find(|(_, known)| known.identity() == definition.identity())
            {
                Some((names, _)) => names.push(name),
                None => rows.push((vec![name], definition)),
            }
        }
    }
    let mut page = format!("{GENERATED}\n# Function reference: {}\n\n", title(dialect));
    page += &match dialect {
        Some(dialect) => format!(
            "Call these as `{dialect}.name(..)`, or by the bare name after `register(&ctx, Dialect::{dialect:?})`."
        ),
        None => "The functions that `register_all` adds or replaces. DataFusion's others stay."
            .to_owned(),
    };
    page += "\nA NULL argument gives NULL unless the description says otherwise. Binary results are shown in hexadecimal.\n";
    page += match dialect {
        Some(Dialect::Hyper | Dialect::Flink) => {
            "Lengths and positions in arrays are `INT`. The page for this system's users covers operators, casts and aggregates.\n"
        }
        None | Some(Dialect::Spice) => {
            "Lengths and positions in arrays are `BIGINT UNSIGNED`, as in DataFusion.\n"
        }
        _ => "",
    };
    page += &shared_rules(dialect);
    for (family, mut rows) in families {
        rows.sort_by(|a, b| a.0.cmp(&b.0));
        write!(
            page,
            "\n## {}\n\n| Call | Result | Example |\n| --- | --- | --- |\n",
            family.label()
        )
        .unwrap();
        for (names, definition) in rows {
            for (index, overload) in definition.overloads.iter().enumerate() {
                let others: Vec<_> = names[1..].iter().map(|name| format!("`{name}`")).collect();
                let others = if others.is_empty() || index > 0 {
                    String::new()
                } else {
                    format!("<br>also {}", others.join(", "))
                };
                let rest =
                    if definition.builtin.is_some() && index + 1 == definition.overloads.len() {
                        " Other calls go to DataFusion's function."
                    } else {
                        ""
                    };
                let syntax = overload.spec.syntax(&names[0]);
                let description = cell(&overload.spec.description);
                writeln!(
                    page,
                    "| `{syntax}`{others} | {description}{rest} | {} |",
                    example(&names[0], &overload.spec)
                )
                .unwrap();
            }
        }
    }
    if matches!(dialect, None | Some(Dialect::Flink | Dialect::PgVector)) {
        page += "\n## Aggregate Functions\n\n";
    }
    if matches!(dialect, None | Some(Dialect::PgVector)) {
        page += "`sum` and `avg` take vectors too, and skip those that are NULL or hold one.\n";
    }
    if matches!(dialect, None | Some(Dialect::Flink)) {
        page += "`array_agg` and `grouping` are DataFusion's own, and `grouping_id` is another name for `grouping`.\n";
        page += "`group_id()` numbers the repeats of one grouping set from 0.\n";
    }
    builtins.sort();
    if builtins.is_empty() {
        return page;
    }
    format!(
        "{page}\n## DataFusion's own functions\n\nThese are DataFusion's, and its manual describes them.\n\n{}\n",
        builtins.join(", ")
    )
}

fn answer(name: &str, definition: &Definition) -> String {
    if let Some(builtin) = definition.sole_builtin() {
        return format!("DataFusion's `{}`.", builtin.name());
    }
    let line = |overload: &Overload| {
        format!(
            "{} {}",
            cell(&overload.spec.description),
            example(name, &overload.spec)
        )
    };
    let mut lines: Vec<_> = definition.overloads.iter().map(line).collect();
    if definition.builtin.is_some() {
        lines.push("Other calls go to DataFusion's function.".to_owned());
    }
    lines.join("<br>")
}

fn differences() -> String {
    let mut page = format!("{GENERATED}\n# Differences between the systems\n\n");
    page += "Each name that does not mean the same everywhere. Under a system that is not listed, it answers as under `register_all`.\n";
    page += "For operators, see the page for each system's users.\n";
    let tables: Vec<_> = dialects()
        .map(|dialect| (dialect, functions(dialect)))
        .collect();
    for name in tables[0].1.keys() {
        let mut answers: Vec<(Vec<&str>, String)> = Vec::new();
        for &(dialect, ref table) in &tables {
            let Some(definition) = table.get(name) else {
                continue;
            };
            let answer = answer(name, definition);
            match answers.iter_mut().find(|(_, known)| *known == answer) {
                Some((systems, _)) => systems.push(title(dialect)),
                None => answers.push((vec![title(dialect)], answer)),
            }
        }
        if answers.len() > 1 {
            write!(page, "\n## `{name}`\n\n| Under | Answer |\n| --- | --- |\n").unwrap();
            answers.iter().for_each(|(systems, answer)| {
                writeln!(page, "| {} | {answer} |", systems.join(", ")).unwrap()
            });
        }
    }
    page
}

#[test]
fn pages_are_current() {
    let pages = dialects()
        .map(|dialect| (dialect.map_or("all", Dialect::prefix), page(dialect)))
        .chain([("differences", differences())]);
    for (name, text) in pages {
        let path = format!("{ROOT}/docs/reference/{name}.md");
        if std::env::var_os("UPDATE_DOCS").is_some() {
            fs::write(&path, &text).unwrap();
        }
        assert!(
            fs::read_to_string(&path).unwrap() == text,
            "{path} is stale; run UPDATE_DOCS=1 cargo test --lib reference"
        );
    }
}

#[tokio::test]
async fn examples_give_their_results() {
    for dialect in dialects() {
        let ctx = SessionContext::new();
        dialect
            .map_or_else(
                || register_all(&ctx),
                |dialect| crate::register(&ctx, dialect),
            )
            .unwrap();
        for (name, definition) in listed(dialect) {
            for (arguments, expected) in definition
                .overloads
                .iter()
                .map(|overload| overload.spec.example)
            {
                let sql = format!("SELECT {name}({arguments})");
                let batches = async { ctx.dialect_sql(&sql).await?.collect().await }
                    .await
                    .unwrap_or_else(|error| panic!("{sql}: {error}"));
                let options = FormatOptions::new().with_null("NULL");
                let shown = ArrayFormatter::try_new(batches[0].column(0), &options)
                    .unwrap()
                    .value(0)
                    .to_string();
                assert_eq!(shown, expected, "{sql} under {}", title(dialect));
            }
        }
    }
}

#[test]
fn every_row_names_a_function() {
    for dialect in dialects() {
        let mut seen = BTreeSet::new();
        for (name, definition) in tables::rows(dialect)
            .into_iter()
            .flat_map(|row| row.definitions)
        {
            assert!(definition.is_some(), "{name} in {}", title(dialect));
            assert!(
                seen.insert(name),
                "{name} is repeated in {}",
                title(dialect)
            );
        }
    }
}

fn meaning(function: &Arc<ScalarUDF>) -> String {
    match Udf::of(function) {
        Some(ours) => ours.definition.identity(),
        None => Definition::of_builtin(function).identity(),
    }
}

#[test]
fn a_name_in_a_plan_means_the_same_in_every_session() {
    for (sender, receiver) in
        dialects().flat_map(|sender| dialects().map(move |receiver| (sender, receiver)))
    {
        for (name, function) in catalog::bare(sender) {
            let found = catalog::shared()
                .get(function.name())
                .or(catalog::bare(receiver).get(function.name()))
                .or(builtin::named(function.name()));
            let found = found.unwrap_or_else(|| panic!("{name} from {sender:?} to {receiver:?}"));
            assert_eq!(
                meaning(found),
                meaning(function),
                "{name} from {sender:?} to {receiver:?}"
            );
        }
    }
    assert!(
        catalog::shared()
            .keys()
            .all(|name| !catalog::bare(None).contains_key(name))
    );
}

fn read_slt(folder: &Path) -> String {
    let read = |path: &Path| match path.extension() {
        None => read_slt(path),
        Some(extension) if extension == "slt" => fs::read_to_string(path).unwrap().to_lowercase(),
        _ => String::new(),
    };
    fs::read_dir(folder)
        .unwrap()
        .map(|entry| read(&entry.unwrap().path()))
        .collect()
}

#[test]
fn every_function_has_a_case() {
    let cases = read_slt(&Path::new(ROOT).join("sqllogictest"));
    let is_name = |character: char| character.is_alphanumeric() || "_.".contains(character);
    let called: BTreeSet<_> = cases
        .split('(')
        .map(|before| &before[before.trim_end_matches(is_name).len()..])
        .collect();
    let names = dialects()
        .flat_map(documented)
        .map(|(name, _)| name)
        .chain(["array_agg", "grouping", "grouping_id", "group_id"].map(String::from));
    let missing: BTreeSet<_> = names
        .filter(|name| !called.contains(name.as_str()))
        .collect();
    assert!(missing.is_empty(), "no .slt file calls {missing:?}");
}
