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
                    Arc::clone(&crate::dialect::catalog::bare(None)[stringify!($name).trim_start_matches("r#")])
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
        const NAMES: &[&str] = &[$(stringify!($name)),*];
    };
}

export! {
    age(end, start)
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
    bin(number)
    binary_quantize(vector)
    bit_string(bits)
    ceiling(number)
    chr(code)
    convert_tz(text, from, to)
    cosine_distance(a, b)
    cosine_similarity(a, b)
    datetostring(seconds, format)
    day(source)
    dayofmonth(source)
    dayofweek(source)
    dayofyear(source)
    decode(text, format)
    div(a, b)
    dot_product(a, b)
    drop(count, text)
    dropend(count, text)
    element(array)
    elt(..)
    encode(data, format)
    from_base64(text)
    get_bit(data, position)
    get_byte(data, position)
    hamming_distance(a, b)
    hamming_similarity(a, b)
    hex(value)
    hour(source)
    r#if(condition, then, otherwise)
    ifnull(value, replacement)
    inet_aton(address)
    inet_ntoa(number)
    initcap(text)
    inner_product(a, b)
    is_alpha(text)
    is_array(value)
    is_bool(value)
    is_date(value)
    is_decimal(text)
    is_digit(text)
    is_float(value)
    is_int(value)
    is_map(value)
    is_num(value)
    is_str(value)
    is_time(value)
    jaccard_distance(a, b)
    json(text)
    json_exists(json, path)
    json_query(json, path)
    json_quote(text)
    json_string(value)
    json_unquote(text)
    json_value(json, path)
    justify_days(interval)
    justify_hours(interval)
    justify_interval(interval)
    l1_distance(a, b)
    l2_distance(a, b)
    l2_norm(vector)
    l2_normalize(vector)
    left_trim(text)
    locate(needle, text)
    lower(text)
    lpad(text, length, filler)
    make_timestamp(year, month, day, hour, minute, seconds)
    map_from_arrays(keys, values)
    map_from_entries(entries)
    map_union(..)
    minute(source)
    r#mod(a, b)
    month(source)
    parse_url(url, part)
    printf(..)
    quarter(source)
    quote_ident(text)
    quote_literal(value)
    quote_nullable(value)
    regexp(text, pattern)
    regexp_extract(text, pattern, group)
    regexp_extract_all(text, pattern, group)
    regexp_substr(text, pattern)
    repeat(text, count)
    replace(text, pattern, replacement)
    reverse(text)
    right_trim(text)
    rpad(text, length, filler)
    second(source)
    set_bit(data, position, value)
    set_byte(data, position, value)
    sha1(data)
    sha2(data, bits)
    sign(number)
    space(count)
    split(text, delimiter)
    split_index(text, delimiter, index)
    split_part(text, delimiter, field)
    str_to_map(text)
    stringtodate(text, format)
    strlen(text)
    strpos(text, part)
    subvector(vector, start, count)
    take(count, text)
    takeend(count, text)
    timestampadd(unit, count, source)
    timestampdiff(unit, start, end)
    to_base64(data)
    to_hex(data)
    to_lower(text)
    to_str(value)
    to_timestamp_ltz(count)
    to_upper(text)
    trim_array(array, count)
    truncate(number, places)
    unhex(text)
    unix_timestamp(text)
    upper(text)
    url_decode(text)
    url_encode(text)
    vector_dims(vector)
    vector_norm(vector)
    week(source)
    width_bucket(number, start, end, count)
    year(source)
}

#[test]
fn every_function_is_exported_under_one_of_its_names() {
    let definitions = crate::dialect::tables::defaults();
    let purpose = |definition: &crate::adapter::definition::Definition| {
        Some(definition.overloads.first()?.spec.description.clone())
    };
    let exported: Vec<_> = NAMES
        .iter()
        .filter_map(|name| purpose(&definitions[name.trim_start_matches("r#")]))
        .collect();
    for (name, definition) in &definitions {
        assert!(
            purpose(definition).is_none_or(|purpose| exported.contains(&purpose)),
            "{name} is not exported"
        );
    }
}
