//! Turns the tables into functions, once for the process.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, LazyLock};

use datafusion::common::{Result, internal_datafusion_err};
use datafusion::logical_expr::ScalarUDF;

use super::spelling::with_capitals;
use super::tables::{self, Definitions, stock};
use crate::adapter::builtin::{self, names_of};
use crate::adapter::definition::Definition;
use crate::adapter::naming::{Naming, Written};
use crate::adapter::udf::Udf;
use crate::config::Dialect;

pub(crate) type Functions = BTreeMap<String, Arc<ScalarUDF>>;

/// Under this prefix, a built-in means the same in every session.
pub(crate) const BUILTIN_PREFIX: &str = "datafusion.";

static CATALOG: LazyLock<Catalog> = LazyLock::new(Catalog::new);

pub(crate) fn qualified(dialect: Dialect, name: &str) -> Option<&'static Arc<ScalarUDF>> {
    CATALOG.shared.get(&format!("{dialect}.{name}"))
}

/// For planning, which calls the functions behind operators and casts by name.
pub(crate) fn require(dialect: Dialect, name: &str) -> Result<&'static Arc<ScalarUDF>> {
    qualified(dialect, name)
        .ok_or_else(|| internal_datafusion_err!("{dialect} has no function {name}"))
}

/// What every registration adds: the qualified names, and the spellings that plans carry.
pub(crate) fn shared() -> &'static Functions {
    &CATALOG.shared
}

/// The bare names. Where one keeps DataFusion's function, that is what it maps to.
pub(crate) fn bare(dialect: Option<Dialect>) -> &'static Functions {
    &CATALOG.bare[&dialect].together
}

/// The same, but each function claims only one name: for a session that withholds some.
pub(crate) fn bare_apart(dialect: Option<Dialect>) -> &'static Functions {
    &CATALOG.bare[&dialect].apart
}

/// The bare names that have the dialect's meaning only in `dialect_sql`.
pub(crate) fn routed(dialect: Option<Dialect>) -> &'static Functions {
    &CATALOG.bare[&dialect].routed
}

struct Catalog {
    shared: Functions,
    bare: HashMap<Option<Dialect>, BareNames>,
}

#[derive(Default)]
struct BareNames {
    together: Functions,
    apart: Functions,
    routed: Functions,
}

impl Catalog {
    fn new() -> Self {
        let mut catalog = Self {
            shared: Functions::new(),
            bare: HashMap::new(),
        };
        let defaults = with_sibling_names(tables::defaults());
        catalog.add_defaults(&defaults);
        for dialect in Dialect::ALL {
            catalog.add_dialect(dialect, &defaults);
        }
        for names in catalog.bare.values_mut() {
            names.together = join_aliases(&names.apart);
        }
        catalog
    }

    fn share(&mut self, naming: Naming, definition: &Definition) -> Arc<ScalarUDF> {
        let function = Udf::build(naming, definition.clone());
        self.shared
            .insert(function.name().to_owned(), Arc::clone(&function));
        function
    }

    /// The function for a bare name that has capitals in plans. That spelling becomes known to all.
    fn spell(
        &mut self,
        mut naming: Naming,
        spelling: String,
        definition: &Definition,
    ) -> Arc<ScalarUDF> {
        naming.in_plans = spelling;
        self.share(naming.clone(), definition);
        naming.aliases.push(naming.in_sql.clone());
        Udf::build(naming, definition.clone())
    }

    fn add_defaults(&mut self, defaults: &Definitions) {
        let mut names = BareNames::default();
        for (&name, definition) in defaults {
            let function = match with_capitals(name, None) {
                Some(spelling) => {
                    self.share_builtin(name);
                    self.spell(bare_naming(name), spelling, definition)
                }
                None => Udf::build(bare_naming(name), definition.clone()),
            };
            names.apart.insert(name.to_owned(), function);
        }
        self.bare.insert(None, names);
    }

    fn share_builtin(&mut self, name: &str) {
        if let Some(builtin) = builtin::named(name).filter(|builtin| builtin.name() == name) {
            let naming = Naming {
                in_plans: format!("{BUILTIN_PREFIX}{name}"),
                ..bare_naming(name)
            };
            self.share(naming, &Definition::of_builtin(builtin));
        }
    }

    fn add_dialect(&mut self, dialect: Dialect, defaults: &Definitions) {
        for (name, definition) in tables::operators(dialect) {
            self.share(operator_naming(dialect, name), &definition);
        }
        let mut names = BareNames {
            apart: self.bare[&None].apart.clone(),
            ..BareNames::default()
        };
        for (name, definition) in tables::functions(dialect) {
            let qualified = self.share(Naming::new(&format!("{dialect}.{name}")), &definition);
            let naming = Naming {
                qualified: Some(qualified),
                ..bare_naming(name)
            };
            if let Some(spelling) = with_capitals(name, Some(dialect)) {
                names
                    .apart
                    .insert(name.to_owned(), self.spell(naming, spelling, &definition));
            } else if definition.identity() != defaults[name].identity() {
                names
                    .routed
                    .insert(name.to_owned(), Udf::build(naming, definition));
            }
        }
        self.bare.insert(Some(dialect), names);
    }
}

fn bare_naming(name: &str) -> Naming {
    Naming {
        replaces: builtin::named(name).cloned(),
        ..Naming::new(name)
    }
}

fn operator_naming(dialect: Dialect, name: &str) -> Naming {
    let in_plans = format!("{dialect}.{name}");
    match (dialect, name) {
        // It stands in for DataFusion's `m[k]`, whose column names it keeps.
        (Dialect::Spice, "subscript") => Naming {
            in_plans,
            ..bare_naming("get_field")
        },
        _ => Naming {
            written: written(name),
            ..Naming::new(&in_plans)
        },
    }
}

fn written(operator: &str) -> Written {
    match operator {
        "add" => Written::Between("+"),
        "subtract" => Written::Between("-"),
        "multiply" => Written::Between("*"),
        "divide" => Written::Between("/"),
        "remainder" => Written::Between("%"),
        _ if operator.starts_with("finish_") || operator.ends_with("_pattern") => {
            Written::AsFirstArgument
        }
        _ => Written::AsCall,
    }
}

/// Adds the other names of each built-in that has a name here. Registering a built-in claims all its
/// names, and DataFusion does that whenever it rebuilds a session. So they stay or change together.
fn with_sibling_names(mut definitions: Definitions) -> Definitions {
    let builtins: Vec<_> = definitions
        .keys()
        .filter_map(|name| builtin::named(name))
        .collect();
    for builtin in builtins {
        for name in names_of(builtin) {
            definitions
                .entry(name)
                .or_insert_with(|| Definition::of_builtin(builtin));
        }
    }
    definitions
}

/// Makes one function of the names that are one in DataFusion and still mean the same, so that
/// `trim(s)` matches `GROUP BY btrim(s)`. Where nothing changes, that function is DataFusion's own.
fn join_aliases(apart: &Functions) -> Functions {
    let default_of =
        |name: &str| Udf::of(apart.get(name)?).filter(|udf| udf.naming.qualified.is_none());
    let mut together = apart.clone();
    for (name, builtin) in builtin::all() {
        let first = match default_of(name) {
            Some(first) if builtin.name() == name => first,
            _ => continue,
        };
        let identity = first.definition.identity();
        let means_the_same =
            |name: &&str| default_of(name).is_some_and(|udf| udf.definition.identity() == identity);
        let names: Vec<_> = names_of(builtin).filter(means_the_same).collect();

        let is_unchanged = stock(name).is_some_and(|stock| stock.identity() == identity)
            && names.len() == names_of(builtin).count()
            && first.naming.in_plans == *name;
        let function = if is_unchanged {
            Arc::clone(builtin)
        } else {
            let mut naming = first.naming.clone();
            naming
                .aliases
                .extend(names[1..].iter().map(|&alias| alias.to_owned()));
            Udf::build(naming, first.definition.clone())
        };
        for name in names {
            together.insert(name.to_owned(), Arc::clone(&function));
        }
    }
    together
}
