//! Works out result types. Casts happen inside a function, so that a plan never casts a column for
//! a constant's sake.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::common::{Result, plan_datafusion_err};
use datafusion::logical_expr::type_coercion::binary::{comparison_coercion, type_union_resolution};

use kernels::column::{decoded_type, element_field};

pub(crate) fn is_list(data_type: &DataType) -> bool {
    element_field(data_type).is_some() && !matches!(data_type, DataType::Map(..))
}

/// An untyped NULL has untyped elements.
pub(crate) fn element_type(list: &DataType) -> &DataType {
    element_field(list).map_or(&DataType::Null, |field| field.data_type())
}

/// The type of the elements inside all levels of arrays, or `data_type` itself if it is no array.
pub(crate) fn innermost_type(data_type: &DataType) -> &DataType {
    match decoded_type(data_type) {
        list if is_list(list) => innermost_type(element_type(list)),
        other => other,
    }
}

/// Whether one of `types` has text where another has numbers, at any depth.
pub(crate) fn mix_text_with_numbers<'a>(types: impl IntoIterator<Item = &'a DataType>) -> bool {
    fn collect_leaves<'a>(data_type: &'a DataType, leaves: &mut Vec<&'a DataType>) {
        match innermost_type(data_type) {
            DataType::Map(entries, _) => collect_leaves(entries.data_type(), leaves),
            DataType::Struct(fields) => {
                for field in fields {
                    collect_leaves(field.data_type(), leaves);
                }
            }
            leaf => leaves.push(leaf),
        }
    }
    let mut text_leaves = Vec::new();
    let mut number_leaves = Vec::new();
    for data_type in types {
        let mut leaves = Vec::new();
        collect_leaves(data_type, &mut leaves);
        for (place, leaf) in leaves.into_iter().enumerate() {
            if leaf.is_string() {
                text_leaves.push(place);
            } else if leaf.is_numeric() {
                number_leaves.push(place);
            }
        }
    }
    text_leaves
        .iter()
        .any(|place| number_leaves.contains(place))
}

/// The narrowest type that holds the values of all `types`.
pub(crate) fn common<'a>(types: impl IntoIterator<Item = &'a DataType>) -> Result<DataType> {
    types.into_iter().try_fold(DataType::Null, |so_far, next| {
        common_pair(&so_far, next).ok_or_else(|| {
            plan_datafusion_err!("{so_far} and {next} have no common type; cast one to the other")
        })
    })
}

fn common_pair(a: &DataType, b: &DataType) -> Option<DataType> {
    let common_field = |a: &FieldRef, b: &FieldRef| {
        let field = a
            .as_ref()
            .clone()
            .with_data_type(common_pair(a.data_type(), b.data_type())?);
        Some(Arc::new(
            field.with_nullable(a.is_nullable() || b.is_nullable()),
        ))
    };
    match (decoded_type(a), decoded_type(b)) {
        (a, b) if a == b => Some(a.clone()),
        (DataType::Null, other) | (other, DataType::Null) => Some(other.clone()),
        (DataType::Map(a, _), DataType::Map(b, _)) => {
            let (DataType::Struct(a_parts), DataType::Struct(b_parts)) =
                (a.data_type(), b.data_type())
            else {
                return None;
            };
            let parts = a_parts
                .iter()
                .zip(b_parts)
                .map(|(a, b)| common_field(a, b))
                .collect::<Option<_>>()?;
            Some(DataType::Map(
                Arc::new(a.as_ref().clone().with_data_type(DataType::Struct(parts))),
                false,
            ))
        }
        (DataType::Struct(a), DataType::Struct(b)) if a.len() == b.len() => {
            // As in Arrow's cast: by name if all names are shared, otherwise by position.
            let by_name: Option<Vec<_>> = a
                .iter()
                .map(|field| Some(b.find(field.name())?.1))
                .collect();
            let partners = by_name.unwrap_or_else(|| b.iter().collect());
            a.iter()
                .zip(partners)
                .map(|(a, b)| common_field(a, b))
                .collect::<Option<_>>()
                .map(DataType::Struct)
        }
        (a, b) if is_list(a) && is_list(b) => Some(list_like(
            [a, b],
            common_field(element_field(a)?, element_field(b)?)?,
        )),
        (a, b) if a.is_nested() || b.is_nested() => None,
        // Float32 cannot tell large integers apart.
        (integer, float) | (float, integer)
            if integer.is_integer()
                && float.is_floating()
                && integer.primitive_width() >= float.primitive_width() =>
        {
            Some(DataType::Float64)
        }
        (a, b) => {
            type_union_resolution(&[a.clone(), b.clone()]).or_else(|| comparison_coercion(a, b))
        }
    }
}

/// A LargeList if any of `lists` has 64-bit offsets, otherwise a List.
pub(crate) fn list_like<'a>(
    lists: impl IntoIterator<Item = &'a DataType>,
    element: FieldRef,
) -> DataType {
    let is_large = lists
        .into_iter()
        .any(|list| matches!(list, DataType::LargeList(_) | DataType::LargeListView(_)));
    if is_large {
        DataType::LargeList(element)
    } else {
        DataType::List(element)
    }
}

/// The type of some of the elements of `list`.
pub(crate) fn part_of(list: &FieldRef) -> DataType {
    element_field(list.data_type()).map_or(DataType::Null, |element| {
        list_like([list.data_type()], Arc::clone(element))
    })
}

/// The type that holds the elements of `lists` and the `added` values. The first list lends its
/// element field's name and metadata, and elements are nullable only if some input's are.
pub(crate) fn merged(lists: &[FieldRef], added: &[FieldRef]) -> Result<DataType> {
    let elements: Vec<_> = lists
        .iter()
        .filter_map(|list| element_field(list.data_type()))
        .collect();
    let inputs = || elements.iter().copied().chain(added);
    let data_type = common(inputs().map(|field| field.data_type()))?;
    let nullable = elements.is_empty() || inputs().any(|field| field.is_nullable());
    let field = elements.first().map_or_else(
        || Field::new_list_field(DataType::Null, true),
        |field| field.as_ref().clone(),
    );
    Ok(list_like(
        lists.iter().map(|list| list.data_type()),
        Arc::new(field.with_data_type(data_type).with_nullable(nullable)),
    ))
}

/// The layout of a text argument; Utf8View for an argument of another type.
pub(crate) fn text_like(arg: &FieldRef) -> DataType {
    if arg.data_type().is_string() {
        arg.data_type().clone()
    } else {
        DataType::Utf8View
    }
}

/// Utf8, or LargeUtf8 for a large argument.
pub(crate) fn offset_text_like(arg: &FieldRef) -> DataType {
    if matches!(arg.data_type(), DataType::LargeUtf8 | DataType::LargeBinary) {
        DataType::LargeUtf8
    } else {
        DataType::Utf8
    }
}

/// Whether it is a list of numbers.
pub(crate) fn is_vector(data_type: &DataType) -> bool {
    let list = decoded_type(data_type);
    is_list(list) && decoded_type(element_type(list)).is_numeric()
}
