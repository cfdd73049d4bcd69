//! The names of one registered function, and of the column that a call of it makes.

use std::cell::RefCell;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef};
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Column, Result, ScalarValue};
use datafusion::logical_expr::{Expr, ScalarUDF};

/// Array constants with more elements than this are folded early and shortened in column names.
pub(crate) const LONG_ARRAY: usize = 32;
const LONG_TEXT: usize = 128;
const LONGEST_REMEMBERED: usize = 1 << 20;

#[derive(Debug, Clone, Default)]
pub(crate) struct Naming {
    /// What a serialized plan carries.
    pub(crate) in_plans: String,
    /// What column names and errors show.
    pub(crate) in_sql: String,
    /// The further names under which it is registered.
    pub(crate) aliases: Vec<String>,
    /// The built-in that has the name `in_sql`, whose column names this function keeps.
    pub(crate) replaces: Option<Arc<ScalarUDF>>,
    /// For a bare name that answers as one system does: the same function under its qualified name.
    pub(crate) qualified: Option<Arc<ScalarUDF>>,
    pub(crate) written: Written,
}

/// How a call appears in a column's name.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) enum Written {
    #[default]
    AsCall,
    /// As DataFusion's operator does.
    Between(&'static str),
    /// For a function that only adjusts its first argument.
    AsFirstArgument,
}

impl Naming {
    pub(crate) fn new(name: &str) -> Self {
        Self {
            in_plans: name.to_owned(),
            in_sql: name.to_owned(),
            ..Self::default()
        }
    }

    /// Whether `in_sql` is only an alias to DataFusion.
    pub(super) fn replaces_an_alias(&self) -> bool {
        self.replaces
            .as_ref()
            .is_some_and(|builtin| builtin.name() != self.in_sql)
    }

    /// Whether the name of a call depends on more of its arguments than their names.
    pub(crate) fn looks_inside(&self, args: &[Expr]) -> bool {
        let is_computed = |arg: &&Expr| !matches!(arg, Expr::Column(_) | Expr::Literal(..));
        let mut computed = args.iter().filter(is_computed);
        computed.any(|arg| self.replaces_an_alias() || has_long_constant(arg))
    }

    /// Long constants appear as their size and a hash.
    pub(super) fn column_name(&self, args: &[Expr]) -> Result<String> {
        let shortened = without_long_constants(args)?;
        let args = shortened.as_deref().unwrap_or(args);
        match (self.written, args) {
            (Written::Between(symbol), [a, b]) => {
                return Ok(format!("{} {symbol} {}", a.schema_name(), b.schema_name()));
            }
            (Written::AsFirstArgument, [first, ..]) => return Ok(first.schema_name().to_string()),
            _ => {}
        }
        // DataFusion names the call of an alias by its arguments in full, brackets and casts included.
        if self.replaces_an_alias() {
            return Ok(self.call_of(args.iter().map(Expr::to_string)));
        }
        if let Some(builtin) = &self.replaces
            && let Ok(name) = builtin.schema_name(args)
        {
            return Ok(name);
        }
        Ok(self.call_of(args.iter().map(|arg| arg.schema_name().to_string())))
    }

    fn call_of(&self, args: impl Iterator<Item = String>) -> String {
        format!("{}({})", self.in_sql, Vec::from_iter(args).join(","))
    }
}

fn has_long_constant(root: &Expr) -> bool {
    matches!(root.exists(|expr| Ok(Long::of(expr).is_some())), Ok(true))
}

/// `None` if there are none.
fn without_long_constants(args: &[Expr]) -> Result<Option<Vec<Expr>>> {
    if !args.iter().any(has_long_constant) {
        return Ok(None);
    }
    let short_form = |expr: &Expr| {
        Some(Expr::from(Column::new_unqualified(
            Long::of(expr)?.short_name(),
        )))
    };
    let shorten =
        |expr: Expr| Ok(short_form(&expr).map_or(Transformed::no(expr), Transformed::yes));
    let shortened = args.iter().map(|arg| match short_form(arg) {
        Some(short) => Ok(short),
        None => Ok(arg.clone().transform_up(shorten)?.data),
    });
    shortened.collect::<Result<_>>().map(Some)
}

/// A constant that is too long for a column name.
enum Long<'a> {
    Text(&'a str),
    Array(&'a ScalarValue, ArrayRef),
}

impl<'a> Long<'a> {
    fn of(expr: &'a Expr) -> Option<Self> {
        let value = expr.as_literal()?;
        let elements = match value {
            ScalarValue::List(list) => list.value(0),
            ScalarValue::LargeList(list) => list.value(0),
            ScalarValue::FixedSizeList(list) => list.value(0),
            other => {
                let text = other.try_as_str()??;
                return (text.len() > LONG_TEXT).then_some(Self::Text(text));
            }
        };
        (elements.len() > LONG_ARRAY).then_some(Self::Array(value, elements))
    }

    fn short_name(&self) -> String {
        let (size, unit, hash) = match self {
            Self::Text(text) => (text.len(), "bytes", hash_text(text)),
            Self::Array(value, elements) => (elements.len(), "values", hash_array(value, elements)),
        };
        format!("[{size} {unit} {:012x}]", hash >> 16)
    }
}

/// Planning names a call dozens of times, and comparing its text is far quicker than hashing it.
fn hash_text(text: &str) -> u64 {
    thread_local!(static LAST: RefCell<(String, u64)> = RefCell::default());
    if text.len() > LONGEST_REMEMBERED {
        return stable_hash(text.as_bytes());
    }
    LAST.with_borrow_mut(|(last, hash)| {
        if last != text {
            (*last, *hash) = (text.to_owned(), stable_hash(text.as_bytes()));
        }
        *hash
    })
}

/// Numbers are hashed by their bytes, which is far quicker than printing them.
fn hash_array(value: &ScalarValue, elements: &ArrayRef) -> u64 {
    match elements.data_type().primitive_width() {
        Some(width) if elements.null_count() == 0 => {
            let data = elements.to_data();
            stable_hash(&data.buffers()[0][data.offset() * width..][..data.len() * width])
        }
        _ => stable_hash(value.to_string().as_bytes()),
    }
}

/// Column names end up in files and views, and the standard library's hash may change with each Rust
/// release. This one mixes eight bytes at a time with SplitMix64's finalizer.
fn stable_hash(bytes: &[u8]) -> u64 {
    let mut hash = bytes.len() as u64;
    for chunk in bytes.chunks(8) {
        let mut word = [0; 8];
        word[..chunk.len()].copy_from_slice(chunk);
        hash ^= u64::from_le_bytes(word);
        hash = (hash ^ hash >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        hash = (hash ^ hash >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        hash ^= hash >> 31;
    }
    hash
}
