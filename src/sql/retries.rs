//! Bounds the parser's backtracking.
//!
//! When a form such as `CAST(..)` or `ARRAY[..]` fails to parse, the parser reads it again as a plain
//! name or call. With an error deep inside, each level doubles the work. It asks the dialect before
//! each such retry, so a dialect that answers as the session's does can also put an end to them.

use std::any::TypeId;
use std::cell::Cell;

use datafusion::execution::SessionState;
use datafusion::sql::sqlparser::ast::{
    ColumnOption, Expr, GranteesType, Ident, ObjectNamePart, Statement,
};
use datafusion::sql::sqlparser::dialect::{Dialect, Precedence};
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::parser::{Parser, ParserError};
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan};

use super::language::parse;
use super::words::{keyword, parser_dialect};
use crate::config::{self, Options};
use crate::dialect::language::Language;

/// For parsing tokens only: it does not pass on the questions that only the tokenizer asks.
#[derive(Debug)]
pub(super) struct FewRetries {
    dialect: Box<dyn Dialect>,
    system: Option<config::Dialect>,
    retries_left: Cell<usize>,
    /// Only then is `x -> ..` a lambda, since it may also be an operator.
    names_higher_order: bool,
}

impl FewRetries {
    /// A valid statement needs about one retry for each keyword that it uses as a name.
    pub(super) fn new(
        state: &SessionState,
        tokens: &[TokenWithSpan],
    ) -> datafusion::common::Result<Self> {
        let keywords = tokens
            .iter()
            .filter(|token| keyword(token) != Keyword::NoKeyword)
            .count();
        let is_higher_order = |token: &TokenWithSpan| {
            matches!(&token.token, Token::Word(word)
                if state.higher_order_functions().contains_key(&word.value.to_ascii_lowercase()))
        };
        Ok(Self {
            names_higher_order: tokens.iter().any(is_higher_order),
            dialect: parser_dialect(state)?,
            system: Options::of(state.config_options()).dialect,
            retries_left: Cell::new(256 + 4 * keywords),
        })
    }
}

macro_rules! pass_on {
    ($($name:ident($($arg:ident: $type:ty),*) -> $result:ty;)*) => {
        $(fn $name(&self, $($arg: $type),*) -> $result {
            self.dialect.$name($($arg),*)
        })*
    };
}

macro_rules! pass_on_flags {
    ($($name:ident)*) => {
        pass_on! { $($name() -> bool;)* }
    };
}

type Parsed<T> = Option<Result<T, ParserError>>;

impl Dialect for FewRetries {
    fn is_reserved_for_identifier(&self, keyword: Keyword) -> bool {
        let Some(left) = self.retries_left.get().checked_sub(1) else {
            return true;
        };
        self.retries_left.set(left);
        self.dialect.is_reserved_for_identifier(keyword)
    }

    fn supports_lambda_functions(&self) -> bool {
        self.names_higher_order || self.dialect.supports_lambda_functions()
    }

    /// In PostgreSQL, these bind more loosely than `+` and more tightly than `=`.
    fn get_next_precedence(&self, parser: &Parser) -> Parsed<u8> {
        let is_other = matches!(
            parser.peek_token_ref().token,
            Token::CustomBinaryOperator(_) | Token::StringConcat
        );
        if is_other && self.system == Some(config::Dialect::PgVector) {
            return Some(Ok(self.dialect.prec_value(Precedence::Pipe)));
        }
        let own =
            Language::of(self.system).and_then(|language| parse::precedence(language, parser));
        own.map(Ok)
            .or_else(|| self.dialect.get_next_precedence(parser))
    }

    fn parse_prefix(&self, parser: &mut Parser) -> Parsed<Expr> {
        let own = Language::of(self.system).and_then(|language| parse::prefix(language, parser));
        own.or_else(|| self.dialect.parse_prefix(parser))
    }

    fn parse_infix(&self, parser: &mut Parser, left: &Expr, precedence: u8) -> Parsed<Expr> {
        let own = Language::of(self.system)
            .and_then(|language| parse::infix(language, parser, left, precedence));
        own.or_else(|| self.dialect.parse_infix(parser, left, precedence))
    }

    pass_on! {
        dialect() -> TypeId;
        get_reserved_grantees_types() -> &[GranteesType];
        get_reserved_keywords_for_select_item_operator() -> &[Keyword];
        identifier_quote_style(identifier: &str) -> Option<char>;
        is_column_alias(keyword: &Keyword, parser: &mut Parser) -> bool;
        is_delimited_identifier_start(character: char) -> bool;
        is_identifier_generating_function_name(name: &Ident, parts: &[ObjectNamePart]) -> bool;
        is_identifier_part(character: char) -> bool;
        is_identifier_start(character: char) -> bool;
        is_select_item_alias(explicit: bool, keyword: &Keyword, parser: &mut Parser) -> bool;
        is_table_alias(keyword: &Keyword, parser: &mut Parser) -> bool;
        is_table_factor(keyword: &Keyword, parser: &mut Parser) -> bool;
        is_table_factor_alias(explicit: bool, keyword: &Keyword, parser: &mut Parser) -> bool;
        parse_column_option(parser: &mut Parser) -> Result<Parsed<Option<ColumnOption>>, ParserError>;
        parse_statement(parser: &mut Parser) -> Parsed<Statement>;
        prec_unknown() -> u8;
        prec_value(precedence: Precedence) -> u8;
    }

    pass_on_flags! {
        allow_extract_custom allow_extract_single_quotes convert_type_before_value
        describe_requires_table_keyword ignores_wildcard_escapes require_interval_qualifier
        requires_single_line_comment_whitespace support_map_literal_syntax
        supports_alter_column_type_using supports_array_join_syntax
        supports_array_typedef_with_brackets supports_array_typedef_without_element_type
        supports_asc_desc_in_column_definition supports_bang_not_operator supports_binary_kw_as_cast
        supports_bitwise_shift_operators supports_boolean_literals
        supports_column_definition_trailing_commas supports_comma_separated_drop_column_list
        supports_comma_separated_set_assignments supports_comma_separated_trim supports_comment_on
        supports_comment_optimizer_hint supports_connect_by supports_constraint_keyword_without_name
        supports_create_index_with_clause supports_create_table_like_parenthesized
        supports_create_table_multi_schema_info_sources supports_create_table_select
        supports_create_table_using supports_create_view_comment_syntax
        supports_cross_join_constraint supports_cte_without_as supports_data_type_signed_suffix
        supports_detach supports_dictionary_syntax supports_dollar_as_money_prefix
        supports_dollar_placeholder supports_double_ampersand_operator supports_empty_projections
        supports_end_transaction_modifier supports_eq_alias_assignment supports_execute_immediate
        supports_explain_with_utility_options supports_extract_comma_syntax
        supports_factorial_operator supports_filter_during_aggregation supports_from_first_insert
        supports_from_first_select supports_from_trailing_commas supports_geometric_types
        supports_group_by_expr supports_group_by_with_modifier supports_in_empty_list
        supports_insert_format supports_insert_set supports_insert_table_alias
        supports_insert_table_function supports_insert_table_query supports_install
        supports_interpolate supports_interval_options supports_key_column_option
        supports_left_associative_joins_without_parens supports_limit_by
        supports_limit_comma supports_listen_notify supports_load_data supports_load_extension
        supports_long_type_as_bigint supports_map_literal_with_angle_brackets supports_match_against
        supports_match_recognize supports_multiline_comment_hints
        supports_named_fn_args_with_assignment_operator supports_named_fn_args_with_colon_operator
        supports_named_fn_args_with_eq_operator supports_named_fn_args_with_expr_name
        supports_named_fn_args_with_rarrow_operator supports_nested_comments
        supports_notnull_operator supports_numeric_literal_underscores supports_numeric_prefix
        supports_object_name_double_dot_notation supports_optimize_table supports_order_by_all
        supports_outer_join_operator supports_parens_around_table_factor
        supports_parenthesized_set_variables supports_partiql supports_partition_by_after_order_by
        supports_pipe_operator supports_prewhere supports_projection_trailing_commas
        supports_quote_delimited_string supports_select_exclude supports_select_expr_star
        supports_select_format supports_select_item_multi_column_alias supports_select_modifiers
        supports_select_wildcard_except supports_select_wildcard_exclude
        supports_select_wildcard_ilike supports_select_wildcard_rename
        supports_select_wildcard_replace supports_select_wildcard_with_alias
        supports_semantic_view_table_factor supports_set_names supports_set_stmt_without_operator
        supports_settings supports_show_like_before_in supports_space_separated_column_options
        supports_start_transaction_modifier supports_string_escape_constant
        supports_string_literal_backslash_escape supports_string_literal_concatenation
        supports_string_literal_concatenation_with_newline supports_struct_literal
        supports_subquery_as_function_arg supports_table_hints supports_table_sample_before_alias
        supports_table_versioning supports_top_before_distinct supports_trailing_commas
        supports_triple_quoted_string supports_try_convert supports_unicode_string_literal
        supports_update_order_by supports_user_host_grantee supports_values_as_table_factor
        supports_window_clause_named_window_reference supports_window_function_null_treatment_arg
        supports_with_fill supports_within_after_array_aggregation supports_xml_expressions
    }
}
