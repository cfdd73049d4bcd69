//! Looks into JSON text. The clauses of the SQL forms arrive as further arguments.

use crate::adapter::prelude::*;
use kernels::column::rows::put;
use kernels::column::{Strings, excerpt};
use kernels::json::path::{Found, Path};
use kernels::json::read::{Json, Shape};
use kernels::json::syntax::push_list;

#[derive(Debug, PartialEq)]
pub(crate) enum Query {
    Is,
    Exists,
    Value,
    Fragment,
}

impl Function for Query {
    #[rustfmt::skip]
    fn spec(&self) -> Spec {
        let spec = |description| Spec::new(Family::Json, description).risky(&[1]).risky_from(3, &[0]).takes_all(&[("json", Kind::Text), ("path", Kind::Text)]);
        match self {
            Self::Is => Spec::new(Family::Json, "Written `text IS JSON [VALUE | SCALAR | ARRAY | OBJECT]`.")
                .risky(&[1]).risky_from(3, &[0])
                .takes_all(&[("text", Kind::Text), ("kind", Kind::Text)]).example("'[1]', 'OBJECT'", "false"),
            Self::Exists => spec("Whether the path leads to a value other than null. It takes the clause `ON ERROR`.")
                .may_take("on_error", Kind::Text).example(r#"'{"a": 1}', '$.a'"#, "true"),
            Self::Value => spec("The scalar at a path, as text. It takes the clauses `RETURNING`, `ON EMPTY` and `ON ERROR`.")
                .may_take("on_empty", Kind::Text).may_take("if_empty", Kind::AsText).may_take("on_error", Kind::Text).may_take("if_error", Kind::AsText)
                .example(r#"'{"a": [1.50]}', '$.a[0]'"#, "1.50"),
            Self::Fragment => spec("The array or object at a path, as JSON. It takes the clauses `WRAPPER`, `ON EMPTY` and `ON ERROR`.")
                .may_take("wrapper", Kind::Text).may_take("on_empty", Kind::Text).may_take("on_error", Kind::Text)
                .example(r#"'[{"a": 1}, {"a": 2}]', '$[*].a'"#, "[1,2]"),
        }
    }

    fn result_type(&self, _: &[FieldRef]) -> Result<DataType> {
        Ok(if matches!(self, Self::Is | Self::Exists) {
            DataType::Boolean
        } else {
            DataType::Utf8
        })
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let texts = call.strings(0)?;
        match self {
            Self::Is => is_json(call, &texts),
            Self::Exists => exists(call, &texts),
            Self::Value => value(call, &texts),
            Self::Fragment => fragment(call, &texts),
        }
    }
}

fn find<'a>(path: &Path, text: &'a str) -> Found<'a> {
    Json::new(text).map_or(Found::Nothing, |json| path.find(json))
}

fn not_found<T>(text: &[u8]) -> Computed<T> {
    refuse!("the path leads to no such value in {}", excerpt(text))
}

fn is_json(call: &Call, texts: &Strings) -> Computed<ArrayRef> {
    let kinds = call.strings(1)?;
    Ok(Arc::new(call.each_given(&[1]).flags(|row| {
        let json = Json::new(texts.text(row)?).filter(|_| texts.shape.is_valid(row));
        Ok(Some(json.is_some_and(|json| match kinds.get(row) {
            b"ARRAY" => json.shape() == Shape::Array,
            b"OBJECT" => json.shape() == Shape::Object,
            b"SCALAR" => matches!(json.shape(), Shape::Scalar | Shape::Null),
            _ => true,
        })))
    })?))
}

fn exists(call: &Call, texts: &Strings) -> Computed<ArrayRef> {
    let mut paths = call.prepared(1)?;
    let on_error = call.strings_or(2, "FALSE")?;
    Ok(Arc::new(call.each().flags(|row| {
        let path = paths.get(row, Path::new)?;
        match (find(path, texts.text(row)?), on_error.get(row)) {
            (Found::One(_) | Found::Many(_), _) => Ok(Some(true)),
            _ if path.is_lax => Ok(Some(false)),
            (_, b"ERROR") => not_found(texts.get(row)),
            (_, b"UNKNOWN") => Ok(None),
            (_, answer) => Ok(Some(answer == b"TRUE")),
        }
    })?))
}

fn value(call: &Call, texts: &Strings) -> Computed<ArrayRef> {
    let mut paths = call.prepared(1)?;
    let on_empty = [call.strings_or(2, "NULL")?, call.strings_or(3, "")?];
    let on_error = [call.strings_or(4, "NULL")?, call.strings_or(5, "")?];
    let values = call.each_given(&[0, 1]).texts(|row, out| {
        let path = paths.get(row, Path::new)?;
        let [behaviour, default] = if path.is_lax { &on_empty } else { &on_error };
        match (find(path, texts.text(row)?), behaviour.get(row)) {
            (Found::One(json), _) if json.shape() == Shape::Scalar => {
                Ok(put(out, Some(&*json.text())))
            }
            (_, b"ERROR") => not_found(texts.get(row)),
            (_, b"DEFAULT") => Ok(put(out, default.try_get(row))),
            _ => Ok(false),
        }
    });
    values?.into_array(call.result_type)
}

fn fragment(call: &Call, texts: &Strings) -> Computed<ArrayRef> {
    let mut paths = call.prepared(1)?;
    let wrappers = call.strings_or(2, "WITHOUT")?;
    let [on_empty, on_error] = [call.strings_or(3, "NULL")?, call.strings_or(4, "NULL")?];
    call.texts(|row, out| {
        let path = paths.get(row, Path::new)?;
        let start = out.len();
        let shape = match find(path, texts.text(row)?) {
            Found::Nothing => Shape::Null,
            Found::One(json) => json.push_compact(out).map(|()| json.shape())?,
            Found::Many(all) => {
                push_list(*b"[]", all, out, Json::push_compact).map(|()| Shape::Array)?
            }
        };
        let is_wrapped = match wrappers.get(row) {
            b"WITHOUT" => false,
            b"CONDITIONAL" => matches!(shape, Shape::Scalar | Shape::Object),
            _ => shape != Shape::Null,
        };
        if is_wrapped {
            out.insert(start, b'[');
            out.push(b']');
        }
        if is_wrapped || matches!(shape, Shape::Array | Shape::Object) {
            return Ok(true);
        }
        out.truncate(start);
        match if path.is_lax {
            on_empty.get(row)
        } else {
            on_error.get(row)
        } {
            b"ERROR" => not_found(texts.get(row)),
            b"ARRAY" => Ok(put(out, Some("[]"))),
            b"OBJECT" => Ok(put(out, Some("{}"))),
            _ => Ok(false),
        }
    })
}
