//! Help on functions, from the documentation that each one carries.

use std::collections::BTreeMap;
use std::io::{IsTerminal, Write, stdout};

use datafusion::common::plan_err;
use datafusion::error::Result;
use datafusion::logical_expr::Documentation;
use datafusion::prelude::SessionContext;
use datafusion_dialects::Dialect;

/// Each family, and the words by which the title of a section of the documentation belongs to it.
const FAMILIES: [(&str, &[&str]); 8] = [
    ("array", &["Array"]),
    ("map", &["Map", "Struct"]),
    ("vector", &["Vector"]),
    ("string", &["String", "Regular", "Hashing"]),
    ("math", &["Math"]),
    ("time", &["Time"]),
    ("json", &["JSON"]),
    ("conditional", &["Conditional"]),
];

struct Entry {
    family: &'static str,
    docs: Option<Documentation>,
}

/// The functions that users call, by name.
pub struct Manual(BTreeMap<String, Entry>);

fn family_of(docs: Option<&Documentation>) -> &'static str {
    let title = docs.map_or("", |docs| docs.doc_section.label);
    let found = FAMILIES
        .iter()
        .find(|(_, words)| words.iter().any(|word| title.contains(word)));
    found.map_or("other", |(family, _)| family)
}

impl Manual {
    pub fn new(ctx: &SessionContext, dialect: Option<Dialect>) -> Self {
        let state = ctx.state();
        let mut entries = BTreeMap::new();
        let mut add = |name: &String, family, docs: Option<&Documentation>| {
            entries.insert(
                name.clone(),
                Entry {
                    family,
                    docs: docs.cloned(),
                },
            );
        };
        for (name, function) in state.window_functions() {
            add(name, "window", function.documentation());
        }
        for (name, function) in state.aggregate_functions() {
            add(name, "aggregate", function.documentation());
        }
        for (name, function) in state.scalar_functions() {
            // That is where the command sends the bare name.
            let own = dialect
                .and_then(|dialect| state.scalar_functions().get(&format!("{dialect}.{name}")));
            let docs = own.unwrap_or(function).documentation();
            add(name, family_of(docs), docs);
        }
        entries.retain(|name, _| {
            !name.contains(char::is_uppercase)
                && !name.starts_with("dialects.")
                && !name.starts_with("datafusion.")
        });
        Self(entries)
    }

    /// Without the qualified names that only stand behind operators.
    pub fn names(&self) -> Vec<String> {
        let has_bare_name = |name: &&String| {
            name.split_once('.')
                .is_none_or(|(_, bare)| self.0.contains_key(bare))
        };
        self.0.keys().filter(has_bare_name).cloned().collect()
    }

    fn families(&self) -> BTreeMap<&str, Vec<&str>> {
        let mut families = BTreeMap::<_, Vec<_>>::new();
        for (name, entry) in self.0.iter().filter(|(name, _)| !name.contains('.')) {
            families
                .entry(entry.family)
                .or_default()
                .push(name.as_str());
        }
        families
    }

    /// Describes a function or a family. With an empty topic it lists the families, or to a pipe all names.
    pub fn print(&self, topic: &str) -> Result<()> {
        let topic = topic.to_ascii_lowercase();
        let families = self.families();
        let mut lines = Vec::new();
        if let Some(entry) = self.0.get(&topic) {
            lines.push(description(&topic, entry));
        }
        for name in families.get(topic.as_str()).into_iter().flatten() {
            let text = self.0[*name]
                .docs
                .as_ref()
                .map_or("", |docs| docs.description.trim());
            let first_sentence = text
                .split(". ")
                .next()
                .unwrap_or(text)
                .lines()
                .next()
                .unwrap_or(text);
            lines.push(format!("{name:<26} {first_sentence}"));
        }
        if topic.is_empty() && stdout().is_terminal() {
            lines.extend(
                families
                    .iter()
                    .map(|(family, names)| format!("{family:<12} {} functions", names.len())),
            );
        } else if topic.is_empty() {
            lines.extend(self.0.keys().cloned());
        }
        if !lines.is_empty() {
            return Ok(writeln!(stdout(), "{}", lines.join("\n"))?);
        }
        let similar: Vec<_> = self
            .names()
            .into_iter()
            .filter(|name| name.contains(&topic))
            .collect();
        if similar.is_empty() {
            let families: Vec<_> = families.into_keys().collect();
            return plan_err!(
                "there is no function named {topic}; the families are {}",
                families.join(", ")
            );
        }
        plan_err!(
            "there is no function named {topic}; similar names: {}",
            similar.join(", ")
        )
    }
}

fn description(name: &str, entry: &Entry) -> String {
    let Some(docs) = &entry.docs else {
        return format!("{name} has no description.");
    };
    let parts = [&docs.syntax_example, &docs.description]
        .into_iter()
        .chain(&docs.sql_example);
    parts.map(String::as_str).collect::<Vec<_>>().join("\n\n")
}
