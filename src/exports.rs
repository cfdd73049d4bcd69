//! The functions of `register_all` one by one, for Rust code.

macro_rules! expression {
    ($name:ident(..)) => {
        #[doc = concat!("A call of `", stringify!($name), "` on all of `args`.")]
        pub fn $name(args: Vec<Expr>) -> Expr {
            super::udfs::$name().call(args)
        }
    };
    ($name:ident($($arg:ident),*)) => {
        #[doc = concat!("A call of `", stringify!($name), "`.")]
        pub fn $name($($arg: Expr),*) -> Expr {
            super::udfs::$name().call(vec![$($arg),*])
        }
    };
}

macro_rules! export {
    ($($name:ident $args:tt)*) => {
        /// Each function on its own, as [`register_all`](crate::register_all) defines it.
        ///
        /// For one system's version, see [`Dialect::udf`](crate::Dialect::udf).
        ///
        /// ```
        /// use datafusion::prelude::SessionContext;
        /// use datafusion_dialects::udfs;
        ///
        /// let ctx = SessionContext::new();
        /// ctx.register_udf(udfs::cosine_similarity().as_ref().clone());
        /// assert!(ctx.state().scalar_functions().contains_key("cosine_similarity"));
        /// ```
        pub mod udfs {
            use std::sync::Arc;

            use datafusion::logical_expr::ScalarUDF;

            $(
                #[doc = concat!("The function `", stringify!($name), "`.")]
                pub fn $name() -> Arc<ScalarUDF> {
                    Arc::clone(&crate::dialect::catalog::bare(None)[stringify!($name)])
                }
            )*
        }

        /// Calls for the DataFrame API. They need no registration.
        ///
        /// For optional arguments, call the function from [`udfs`] itself.
        ///
        /// ```
        /// use datafusion::prelude::{SessionContext, col, lit};
        /// use datafusion_dialects::expr_fn::dot_product;
        ///
        /// # #[tokio::main] async fn main() -> datafusion::error::Result<()> {
        /// let products = SessionContext::new().sql("SELECT [1.0, 2.0] AS v").await?;
        /// let scores = products.select([dot_product(col("v"), lit("[3, 4]")).alias("score")])?;
        /// assert!(scores.to_string().await?.contains("11.0"));
        /// # Ok(()) }
        /// ```
        pub mod expr_fn {
            use datafusion::logical_expr::Expr;

            $(expression!($name $args);)*
        }

        #[cfg(test)]
        pub(crate) const NAMES: &[&str] = &[$(stringify!($name)),*];
    };
}

export! {
    array_any_value(array)
    array_append(array, element)
    array_compact(array)
    array_concat(..)
    array_contains(array, value)
    array_contains_any(first, second)
    array_distance(a, b)
    array_distinct(array)
    array_element(array, position)
    array_except(first, second)
    array_generate_series(start, stop, step)
    array_has_all(first, second)
    array_intersect(first, second)
    array_length(array)
    array_max(array)
    array_min(array)
    array_position(array, value)
    array_positions(array, value)
    array_prepend(element, array)
    array_remove(array, value)
    array_remove_at(array, position)
    array_reverse(array)
    array_slice(array, first, last)
    array_sort(array)
    array_to_string(array, separator)
    array_union(first, second)
    binary_quantize(vector)
    bit_string(bits)
    chr(code)
    cosine_distance(a, b)
    cosine_similarity(a, b)
    datetostring(seconds, format)
    decode(text, format)
    dot_product(a, b)
    drop(count, text)
    dropend(count, text)
    element(array)
    encode(data, format)
    hamming_distance(a, b)
    hamming_similarity(a, b)
    ifnull(value, replacement)
    initcap(text)
    inner_product(a, b)
    is_array(value)
    is_bool(value)
    is_date(value)
    is_float(value)
    is_int(value)
    is_map(value)
    is_num(value)
    is_str(value)
    is_time(value)
    jaccard_distance(a, b)
    l1_distance(a, b)
    l2_distance(a, b)
    l2_norm(vector)
    l2_normalize(vector)
    left_trim(text)
    lower(text)
    lpad(text, length, filler)
    map_from_arrays(keys, values)
    map_union(..)
    quote_ident(text)
    quote_literal(value)
    quote_nullable(value)
    repeat(text, count)
    replace(text, pattern, replacement)
    reverse(text)
    right_trim(text)
    rpad(text, length, filler)
    sign(number)
    space(count)
    split(text, delimiter)
    split_part(text, delimiter, field)
    stringtodate(text, format)
    strlen(text)
    strpos(text, part)
    subvector(vector, start, count)
    take(count, text)
    takeend(count, text)
    to_base64(data)
    to_hex(data)
    to_lower(text)
    to_str(value)
    to_upper(text)
    trim_array(array, count)
    upper(text)
    vector_dims(vector)
    vector_norm(vector)
}
