//! Functions that print values of any type: `concat`, `||`, `to_str`.

use crate::adapter::prelude::*;
use kernels::column::{Strings, strict_cast};
use kernels::string::concat::concat;
use kernels::string::print::{Notation, print};

impl Call<'_> {
    pub(super) fn printed(&self, index: usize, notation: Notation) -> Result<Strings> {
        let arg = &self.args[index];
        Ok(Strings::new(&arg.with_array(print(&arg.array, notation)?))?)
    }
}

/// What a NULL does to a concatenation.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum NullPart {
    IsEmpty,
    GivesNull,
}

#[derive(Debug)]
pub(crate) struct ConcatPrinted(pub(crate) NullPart);

impl Function for ConcatPrinted {
    fn spec(&self) -> Spec {
        let spec = Spec::new(Family::String, "The values end to end, printed as `3`, `1e+15`, `true`, `2020-01-02 03:04:05`, `P1D`, `\\x0a` and `[1,2]`.")
            .takes("value", Kind::Any)
            .last_repeats();
        match self.0 {
            NullPart::IsEmpty => spec
                .note("NULLs are left out.")
                .example("'a', NULL, 3::double", "a3"),
            NullPart::GivesNull => spec
                .note("Written `a || b`; a NULL gives NULL.")
                .example("'a', NULL", "NULL"),
        }
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        Ok(args
            .iter()
            .find(|arg| *arg.data_type() == DataType::LargeUtf8)
            .map_or(DataType::Utf8, types::text_like))
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let parts = (0..call.args.len())
            .map(|index| call.printed(index, Notation::Postgres))
            .collect::<Result<Vec<_>>>()?;
        let nulls = match self.0 {
            NullPart::IsEmpty => None,
            NullPart::GivesNull => call.any_null(),
        };
        concat(&parts, nulls, call.limit)?.into_array(call.result_type)
    }
}

#[derive(Debug)]
pub(crate) struct ToText;

impl Function for ToText {
    fn spec(&self) -> Spec {
        Spec::new(
            Family::String,
            "The value as text, the way DataFusion displays it. NULL stays NULL.",
        )
        .takes("value", Kind::Any)
        .example("[1.0, NULL]", "[1.0, NULL]")
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        Ok(types::text_like(&args[0]))
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        strict_cast(
            &print(&call.args[0].array, Notation::Arrow)?,
            call.result_type,
        )
    }
}

#[derive(Debug)]
pub(crate) struct JoinPrinted;

impl Function for JoinPrinted {
    fn spec(&self) -> Spec {
        Spec::new(Family::String, "The values that are not NULL, printed as `concat` does, with a separator between them.")
            .takes_all(&[("separator", Kind::Text), ("value", Kind::Any)])
            .last_repeats()
            .example("',', 'a', NULL, 3::double", "a,3")
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        Ok(types::text_like(&args[0]))
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let separators = call.strings(0)?;
        let parts = (1..call.args.len())
            .map(|index| call.printed(index, Notation::Postgres))
            .collect::<Result<Vec<_>>>()?;
        let joined = call.each_given(&[0]).texts(|row, out| {
            for (place, part) in parts
                .iter()
                .filter_map(|part| part.try_get(row))
                .enumerate()
            {
                out.extend_from_slice(if place > 0 { separators.get(row) } else { b"" });
                out.extend_from_slice(part);
            }
            Ok(true)
        });
        joined?.into_array(call.result_type)
    }
}
