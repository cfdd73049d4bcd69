//! Map functions.

use arrow::array::{AsArray, StructArray, new_null_array};
use arrow::datatypes::{Field, Fields};

use crate::adapter::prelude::*;
use kernels::column::{Lists, strict_cast};
use kernels::map;

/// The key and value fields; `None` for an untyped NULL.
fn entry_fields(map: &DataType) -> Option<&Fields> {
    if let DataType::Struct(fields) = types::element_type(map) {
        Some(fields)
    } else {
        None
    }
}

#[derive(Debug)]
pub(crate) struct Lookup;

impl Function for Lookup {
    fn spec(&self) -> Spec {
        Spec::new(
            Family::Map,
            "The value under a key, or NULL; written `map[key]`.",
        )
        .takes("map", Kind::Map)
        .takes("key", Kind::Any)
        .compares_elements()
        .example("MAP['a', 1, 'b', 2], 'b'", "2")
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        let Some(entry) = entry_fields(args[0].data_type()) else {
            return Ok(DataType::Null);
        };
        types::common([entry[0].data_type(), args[1].data_type()])
            .map(|_| entry[1].data_type().clone())
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let Some(entry) = entry_fields(call.arg_type(0)) else {
            return Ok(new_null_array(call.result_type, call.rows));
        };
        let key = call.args[1].cast(&types::common([entry[0].data_type(), call.arg_type(1)])?)?;
        map::get(&call.lists(0)?, &key, call.limit)
    }
}

#[derive(Debug)]
pub(crate) struct FromArrays;

impl Function for FromArrays {
    fn spec(&self) -> Spec {
        Spec::new(Family::Map, "A map from equally long arrays of keys and values; `MAP[k, v, ...]` calls this. A repeated key keeps its last value, and a NULL key is an error.")
            .risky(&[0, 1])
            .takes("keys", Kind::Array)
            .takes("values", Kind::Array)
            .example("['a', 'b', 'a'], [1, 2, 3]", "{a: 3, b: 2}")
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        let [key, value] = [0, 1].map(|index| types::element_type(args[index].data_type()).clone());
        let key = if key.is_null() { DataType::Utf8 } else { key };
        let map = Field::new_map(
            "map",
            "entries",
            Field::new("key", key, false),
            Field::new("value", value, true),
            false,
            true,
        );
        Ok(map.data_type().clone())
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let Some(entry) = entry_fields(call.result_type) else {
            return Ok(new_null_array(call.result_type, call.rows));
        };
        map::from_arrays(&call.lists(0)?, &call.lists(1)?, entry, call.limit)?
            .into_array(call.result_type)
    }
}

#[derive(Debug)]
pub(crate) struct Union;

impl Function for Union {
    fn spec(&self) -> Spec {
        Spec::new(Family::Map, "The entries of all the maps. A repeated key keeps its last value; a NULL map gives NULL.")
            .takes("map", Kind::Map)
            .last_repeats().compares_elements()
            .example("MAP['a', 1, 'b', 2], MAP['a', 3]", "{a: 3, b: 2}")
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        Ok(
            match types::common(args.iter().map(|arg| arg.data_type()))? {
                DataType::Map(entries, _) => DataType::Map(entries, false),
                untyped => untyped,
            },
        )
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let Some(entry) = entry_fields(call.result_type) else {
            return Ok(new_null_array(call.result_type, call.rows));
        };
        // By position: writers name the two fields differently.
        let conform = |maps: Lists| -> Result<Lists> {
            let Some(entries) = maps.elements.as_struct_opt() else {
                return Ok(maps.cast_elements(types::element_type(call.result_type))?);
            };
            let columns = entries
                .columns()
                .iter()
                .zip(entry)
                .map(|(column, field)| strict_cast(column, field.data_type()));
            Ok(maps.with_elements(Arc::new(StructArray::try_new(
                entry.clone(),
                columns.collect::<Result<_, _>>()?,
                None,
            )?)))
        };
        let maps = (0..call.args.len())
            .map(|index| conform(call.lists(index)?))
            .collect::<Result<Vec<_>>>()?;
        map::union(&maps.iter().collect::<Vec<_>>(), call.limit)?.into_array(call.result_type)
    }
}

#[derive(Debug)]
pub(crate) struct FromEntries;

impl Function for FromEntries {
    fn spec(&self) -> Spec {
        Spec::new(Family::Map, "A map from an array of rows, each a key and a value. A repeated key keeps its last value.")
            .risky(&[0])
            .takes("entries", Kind::Array)
            .example("[row(5, 'x'), row(5, 'y')]", "{5: y}")
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        match types::element_type(args[0].data_type()) {
            DataType::Struct(entry) if entry.len() == 2 => {
                let list_of =
                    |field: &FieldRef| Arc::new(Field::new_list("", Arc::clone(field), true));
                FromArrays.result_type(&[list_of(&entry[0]), list_of(&entry[1])])
            }
            other => {
                datafusion::common::plan_err!("an entry is a row of a key and a value, not {other}")
            }
        }
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let entries = call.lists(0)?;
        let (_, parts) = arrow::array::AsArray::as_struct(&entries.elements).flatten();
        let [keys, values] = [0, 1].map(|index| entries.with_elements(Arc::clone(&parts[index])));
        let entry = entry_fields(call.result_type).cloned().unwrap_or_default();
        map::from_arrays(&keys, &values, &entry, call.limit)?.into_array(call.result_type)
    }
}

#[derive(Debug)]
pub(crate) struct FromText;

impl Function for FromText {
    fn spec(&self) -> Spec {
        Spec::new(Family::Map, "A map from text such as `a=1,b=2`. The delimiters are regular expressions, and a key alone has NULL.")
            .takes("text", Kind::Text)
            .may_take("between_entries", Kind::Text)
            .may_take("after_key", Kind::Text)
            .example("'a=1,b'", "{a: 1, b: NULL}")
    }

    fn result_type(&self, _: &[FieldRef]) -> Result<DataType> {
        let texts = Arc::new(Field::new(
            "",
            DataType::new_list(DataType::Utf8, true),
            true,
        ));
        FromArrays.result_type(&[Arc::clone(&texts), texts])
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        use kernels::column::prepared::Prepared;
        use kernels::string::regex::{Syntax, compile};
        let texts = call.strings(0)?;
        let mut between = Prepared::new(call.strings_or(1, ",")?);
        let mut after_key = Prepared::new(call.strings_or(2, "=")?);
        let compile = |pattern: &str| compile(pattern, Syntax::Java);
        let mut part = |index: usize| {
            let lists = call.each().text_lists(|row, push| {
                let text = texts.text(row)?;
                let mut entries: Vec<_> =
                    between.get(row, compile)?.on(text)?.split(text).collect();
                while entries.pop_if(|last| last.is_empty()).is_some() {}
                let after_key = after_key.get(row, compile)?;
                entries
                    .iter()
                    .try_for_each(|entry| push(after_key.on(entry)?.splitn(entry, 2).nth(index)))?;
                Ok(true)
            });
            lists?.into_lists()?.cast_elements(&DataType::Utf8)
        };
        let entry = entry_fields(call.result_type).cloned().unwrap_or_default();
        map::from_arrays(&part(0)?, &part(1)?, &entry, call.limit)?.into_array(call.result_type)
    }
}
