//! Turns the tables into functions, once for the process.
//!
//! A serialized plan carries a function by name, so that name must tell the systems apart. But
//! DataFusion wraps a call in an alias whenever the name in the SQL and the function's own differ
//! by more than letter case, which changes column names and doubles their length with each level
//! of nesting. So where systems disagree on a bare name, each one's function spells it with other
//! capitals: `Array_position` under `register_all` and `ARray_position` under Flink.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::{Arc, LazyLock};

use datafusion::execution::SessionStateDefaults;
use datafusion::logical_expr::{AggregateUDF, ScalarUDF};

use super::table::{Definition, Row};
use super::{Dialect, all, flink};
use crate::functions::builtin::{Growth, Renamed};
use crate::functions::group_id::GroupId;
use crate::functions::naming::Naming;
use crate::functions::udf::{Forms, Udf};

/// The system whose answers the bare names give; `None` for `register_all`.
pub(crate) type Flavor = Option<Dialect>;

type Functions = BTreeMap<String, Arc<ScalarUDF>>;

/// DataFusion's own functions, by each of their names.
static BUILTINS: LazyLock<Functions> = LazyLock::new(|| {
    let by_name = |udf: Arc<ScalarUDF>| {
        names_of(&udf)
            .map(|name| (name.to_owned(), Arc::clone(&udf)))
            .collect::<Vec<_>>()
    };
    SessionStateDefaults::default_scalar_functions()
        .into_iter()
        .flat_map(by_name)
        .collect()
});

static CATALOG: LazyLock<Catalog> = LazyLock::new(Catalog::new);

fn names_of(udf: &ScalarUDF) -> impl Iterator<Item = &str> {
    std::iter::once(udf.name()).chain(udf.aliases().iter().map(String::as_str))
}

pub(crate) fn builtin(name: &str) -> Option<&'static Arc<ScalarUDF>> {
    BUILTINS.get(name)
}

pub(crate) fn qualified(dialect: Dialect, name: &str) -> Option<&'static Arc<ScalarUDF>> {
    CATALOG.shared.get(&format!("{dialect}.{name}"))
}

/// What every registration adds: the qualified names, and the spellings that plans carry.
pub(crate) fn shared() -> &'static Functions {
    &CATALOG.shared
}

/// The bare names. Where one keeps DataFusion's function, that is what it maps to.
pub(crate) fn bare(flavor: Flavor) -> &'static Functions {
    &CATALOG.bare[&flavor]
}

pub(crate) fn is_aggregate(name: &str) -> bool {
    name == "group_id" || flink::AGGREGATES.iter().any(|(bare, _)| *bare == name)
}

/// Flink's aggregates, under their qualified names or their bare ones.
pub(crate) fn aggregates(qualified: bool) -> Vec<Arc<AggregateUDF>> {
    static NAMES: LazyLock<[String; 3]> =
        LazyLock::new(|| flink::AGGREGATES.map(|(name, _)| format!("flink.{name}")));
    let builtins = SessionStateDefaults::default_aggregate_functions();
    let aliased =
        flink::AGGREGATES
            .iter()
            .zip(&*NAMES)
            .filter_map(|(&(bare, builtin), prefixed)| {
                let builtin = builtins.iter().find(|udaf| udaf.name() == builtin)?;
                let alias = Some(if qualified { prefixed.as_str() } else { bare })
                    .filter(|&alias| alias != builtin.name())?;
                Some(builtin.as_ref().clone().with_aliases([alias]))
            });
    aliased
        .chain([GroupId::named(if qualified {
            "flink.group_id"
        } else {
            "group_id"
        })])
        .map(Arc::new)
        .collect()
}

/// A table's entry for one name, with the built-ins that it mentions looked up.
#[derive(Clone)]
pub(super) enum Entry {
    Own(Forms),
    Builtin(Arc<ScalarUDF>, Growth),
}

impl Entry {
    fn stock(name: &str) -> Option<Self> {
        builtin(name).map(|builtin| Self::Builtin(Arc::clone(builtin), Growth::Unchecked))
    }

    /// Equal for entries that answer alike.
    pub(super) fn identity(&self) -> String {
        match self {
            Self::Own(forms) => forms.identity(),
            Self::Builtin(builtin, growth) => format!("{} {growth:?}", builtin.name()),
        }
    }

    fn instance(&self, naming: Naming) -> Arc<ScalarUDF> {
        Arc::new(match self {
            Self::Own(forms) => Udf::new(naming, forms.clone()).into(),
            Self::Builtin(builtin, growth) => {
                Renamed::new(naming, Arc::clone(builtin), *growth).into()
            }
        })
    }
}

pub(super) type Entries = BTreeMap<&'static str, Entry>;

/// The functions and the operators of a table.
pub(super) fn entries(flavor: Flavor) -> [Entries; 2] {
    static ALL: LazyLock<Entries> =
        LazyLock::new(|| resolve(&all::table(), false, &Entries::new()));
    match flavor.map(Dialect::table) {
        Some(rows) => [false, true].map(|operators| resolve(&rows, operators, &ALL)),
        None => [ALL.clone(), Entries::new()],
    }
}

fn resolve(rows: &[Row], operators: bool, all: &Entries) -> Entries {
    let entry = |name: &'static str, definition: &Definition| match definition {
        Definition::Own { forms, falls_back } => Some(Entry::Own(Forms {
            own: forms.clone(),
            fallback: builtin(name).filter(|_| *falls_back).cloned(),
        })),
        Definition::Builtin {
            name: other,
            growth,
        } => Some(Entry::Builtin(
            Arc::clone(builtin(other.unwrap_or(name))?),
            *growth,
        )),
        Definition::AsInAll => all.get(name).cloned(),
    };
    let rows = rows.iter().filter(|row| row.is_operator == operators);
    rows.flat_map(|row| {
        row.names
            .split(' ')
            .filter_map(|name| Some((name, entry(name, &row.definition)?)))
    })
    .collect()
}

/// The entry behind each bare name under `register_all`.
pub(super) fn default_entries() -> Entries {
    let [mut defaults, _] = entries(None);
    for dialect in Dialect::ALL {
        let [functions, _] = entries(Some(dialect));
        for (name, entry) in functions {
            defaults
                .entry(name)
                .or_insert_with(|| Entry::stock(name).unwrap_or(entry));
        }
    }
    defaults
}

struct Catalog {
    shared: Functions,
    bare: HashMap<Flavor, Functions>,
}

impl Catalog {
    fn new() -> Self {
        let mut catalog = Self {
            shared: Functions::new(),
            bare: HashMap::new(),
        };
        let tables = Dialect::ALL.map(|dialect| {
            let [functions, operators] = entries(Some(dialect));
            for (name, entry) in functions.iter().chain(&operators) {
                let name = format!("{dialect}.{name}");
                catalog
                    .shared
                    .insert(name.clone(), entry.instance(Naming::new(&name)));
            }
            (dialect, functions)
        });

        let mut defaults = default_entries();
        let dissenters = |name: &str, default: &Entry| -> Vec<(Dialect, &Entry)> {
            let own_entries = tables
                .iter()
                .filter_map(|(dialect, table)| Some((*dialect, table.get(name)?)));
            own_entries
                .filter(|(_, entry)| entry.identity() != default.identity())
                .collect()
        };
        // Registering a built-in again claims all its aliases, and DataFusion does that whenever it
        // rebuilds a session. So once one name of a built-in changes, none may hold the original.
        let is_changed = |name: &str, default: &Entry| {
            Entry::stock(name).is_none_or(|stock| stock.identity() != default.identity())
                || !dissenters(name, default).is_empty()
        };
        let changed = defaults
            .iter()
            .filter(|(name, default)| is_changed(name, default));
        let replaced: BTreeSet<&str> = changed
            .flat_map(|(name, _)| builtin(name).map_or(vec![*name], |udf| names_of(udf).collect()))
            .collect();
        for &name in &replaced {
            defaults.extend(
                Entry::stock(name)
                    .filter(|_| !defaults.contains_key(name))
                    .map(|stock| (name, stock)),
            );
        }

        for (&name, default) in &defaults {
            let dissenters = dissenters(name, default);
            let common = match builtin(name) {
                Some(builtin) if !replaced.contains(name) => Arc::clone(builtin),
                _ if dissenters.is_empty() => default.instance(bare_naming(name)),
                _ => catalog.spelled(name, None, default),
            };
            for flavor in Dialect::ALL.map(Some).into_iter().chain([None]) {
                let own = dissenters
                    .iter()
                    .find(|(dialect, _)| Some(*dialect) == flavor);
                let function = own.map_or_else(
                    || Arc::clone(&common),
                    |(_, entry)| catalog.spelled(name, flavor, entry),
                );
                catalog
                    .bare
                    .entry(flavor)
                    .or_default()
                    .insert(name.to_owned(), function);
            }
        }
        catalog
    }

    /// The function for a bare name on which systems disagree. Its spelling becomes known to all.
    fn spelled(&mut self, name: &str, flavor: Flavor, entry: &Entry) -> Arc<ScalarUDF> {
        // Which of the first three letters are capitals. Serialized plans depend on these.
        let capitals: u8 = match flavor {
            None => 0b001,
            Some(Dialect::Hyper) => 0b010,
            Some(Dialect::Flink) => 0b011,
            Some(Dialect::Spice) => 0b100,
            Some(Dialect::HStream) => 0b111,
        };
        let mut is_capital = (0..3).map(|letter| capitals >> letter & 1 == 1);
        let spell = |character: char| match character.is_ascii_lowercase()
            && is_capital.next() == Some(true)
        {
            true => character.to_ascii_uppercase(),
            false => character,
        };
        let qualified = flavor
            .and_then(|dialect| self.shared.get(&format!("{dialect}.{name}")))
            .cloned();
        let naming = Naming {
            in_plans: name.chars().map(spell).collect(),
            qualified,
            ..bare_naming(name)
        };
        self.shared
            .insert(naming.in_plans.clone(), entry.instance(naming.clone()));
        entry.instance(Naming {
            aliases: vec![name.to_owned()],
            ..naming
        })
    }
}

fn bare_naming(name: &str) -> Naming {
    Naming {
        replaces: builtin(name)
            .filter(|builtin| builtin.name() == name)
            .cloned(),
        ..Naming::new(name)
    }
}
