#!/usr/bin/env python3
"""Run random calls or whole queries on a real engine and on `dialect-sql`; print differences."""

import argparse
import random
import re
import sys
from collections import Counter

import statements
import whole_queries
from engines import ENGINES, Ask, Rows, agree, command
from whole_queries import Grammar, forms

# For each type, its constants and the calls that return it. `$t` is a value of type t, `#t` a
# constant. Types: n number, t text, b bytes, p boolean, a integers, w words, v vector, f float.

NUMBERS = forms("0; 1; 1; 2; 2; 3; 5; 9; (-1); (-2); (-7); CAST(NULL AS INT)")

HYPER: Grammar = {
    "n": (
        NUMBERS,
        forms("""array_length($a); ($a)[$n]; array_position($a, $n); array_position($w, $t);
        length($t); octet_length($t); octet_length($b); bit_length($t); ascii($t); strpos($t, #t);
        position(#t in $t); position(#t in $t, start => $n); position(#t in $t, occurrence => $n);
        position(#t in $t, start => #n, occurrence => #n)"""),
    ),
    "t": (
        forms(r"""''; 'a'; 'aa'; ' '; 'b,a,,aab'; 'aaaaa'; ' É ß '; 'ΟΔΟΣ x1y'; 'a😀b'; 'o''c\d';
        'say "hi"'; 'order'; CAST(NULL AS TEXT)"""),
        forms("""upper($t); lower($t); initcap($t); reverse($t); left($t, $n); right($t, $n);
        lpad($t, #n, $t); rpad($t, #n); repeat($t, #n); replace($t, #t, $t); space(#n); md5($t);
        split_part($t, #t, $n); substr($t, $n); substring($t from $n for $n); btrim($t, #t);
        trim(both from $t); trim(leading #t from $t); rtrim($t); ($t || $t); ($t || $n);
        ($t || $p); concat($t, $n, $b); concat(#f, $a); concat($w, 1.50); quote_ident($t);
        overlay($t placing $t from $n for $n); quote_literal($t); encode($b, 'base64');
        encode($b, 'escape'); encode($b, 'hex'); to_hex($b); to_hex(#n); to_base64(#n);
        to_base64($b); array_to_string($a, $t); array_to_string($w, $t, $t); ($w)[$n]"""),
    ),
    "b": (
        forms(r"'\x00ff5c'::bytea; 'a\001'::bytea; ''::bytea; CAST(NULL AS bytea)"),
        forms("sha256($t); sha256($b); decode(md5($t), 'hex'); decode(to_base64($b), 'base64')"),
    ),
    "p": (
        forms("true; false"),
        forms("""array_contains($a, $n); array_contains($w, $t); array_contains_any($a, $a);
        array_contains_any($w, $w); starts_with($t, #t); ends_with($t, #t)"""),
    ),
    "a": (
        forms("""'[]'::array(int); '[1]'::array(int not null); '[2,NULL,2,1,NULL]'::array(int);
        array[3,1,2,3,5]::int[]; CAST(NULL AS array(int))"""),
        forms("""($a)[$n:$n]; array_append($a, $n); array_prepend($n, $a); array_cat($a, $a);
        ($a || $a); ($n || $a); array_remove($a, $n); array_remove_at($a, $n); array_distinct($a);
        array_compact($a); trim_array($a, #n); array_positions($a, $n); array_positions($w, $t);
        array_generate_series(#n, #n, #n)"""),
    ),
    "w": (
        forms("""'[]'::array(text); '[a, "", NULL, aa, a]'::array(text); array['É', ' ']::text[];
        CAST(NULL AS array(text))"""),
        forms("""($w)[$n:$n]; array_append($w, $t); ($w || $w); array_remove($w, $t);
        array_distinct($w); array_compact($w); array_remove_at($w, $n)"""),
    ),
    "v": (
        forms("""'[1,-2,0.5]'::array(real not null); '[0,0,0]'::array(real not null);
        '[3,4,-0.25]'::array(real not null); '[1]'::array(real not null)"""),
        [],
    ),
    "f": (
        forms("2.5::float8; 1e20::float8; 1e-7::float8; 1234567::real; 0.1::real; 'NaN'::float8"),
        forms("""dot_product($v, $v); cosine_similarity($v, $v);
        hamming_similarity(binary_quantize($v), binary_quantize($v, $v))"""),
    ),
}

COLLECTION_CALLS = """ARRAY_APPEND($L, $E); ARRAY_PREPEND($L, $E); ARRAY_CONCAT($L, $L);
    ARRAY_DISTINCT($L); ARRAY_EXCEPT($L, $L); ARRAY_INTERSECT($L, $L); ARRAY_UNION($L, $L);
    ARRAY_REMOVE($L, $E); ARRAY_REVERSE($L); ARRAY_SLICE($L, #n); ARRAY_SLICE($L, #n, #n);
    ARRAY_SORT($L); ARRAY_SORT($L, #p); ARRAY_SORT($L, #p, #p)"""

FLINK: Grammar = {
    "n": (
        NUMBERS,
        forms("""CARDINALITY($a); CARDINALITY($m); ARRAY_POSITION($a, $n); ARRAY_POSITION($w, $t);
        ARRAY_MAX($a); ARRAY_MIN($a); $m[#t]; ELEMENT(ARRAY_SLICE($a, 1, 1))"""),
    ),
    "t": (
        [f"CAST({text} AS STRING)" for text in forms("'a'; 'b'; ','; 'a,,b'; 'É'; NULL")],
        forms("ARRAY_JOIN($w, $t); ARRAY_JOIN($w, #t, #t); ARRAY_MAX($w); ARRAY_MIN($w)"),
    ),
    "p": (forms("TRUE; FALSE"), forms("ARRAY_CONTAINS($a, $n); ARRAY_CONTAINS($w, $t)")),
    "a": (
        [
            f"CAST({a} AS ARRAY<INT>)"
            for a in forms("ARRAY[1]; ARRAY[2,NULL,2,1]; ARRAY[3,1,2,3,5]")
        ],
        forms(COLLECTION_CALLS.replace("$L", "$a").replace("$E", "$n"))
        + forms("ARRAY_SORT(MAP_VALUES($m)); CAST(NULL AS ARRAY<INT>)"),
    ),
    "w": (
        [f"CAST({a} AS ARRAY<STRING>)" for a in forms("ARRAY['a']; ARRAY['b',NULL,'a','b','É']")],
        forms(COLLECTION_CALLS.replace("$L", "$w").replace("$E", "$t"))
        + forms("SPLIT(#t, #t); ARRAY_SORT(MAP_KEYS($m))"),
    ),
    "m": (
        forms("MAP['a', 1, 'b', 2]; MAP['b', 3, 'b', 4]; CAST(NULL AS MAP<STRING, INT>)"),
        forms("MAP_UNION($m, $m); MAP_FROM_ARRAYS(ARRAY['a', 'b'], ARRAY[$n, $n])"),
    ),
}

VECTOR_CALLS = """($V + $V); ($V - $V); ($V * $V); ($V + '[0.1,-7,2]'); l2_normalize($V);
    subvector($V || $V, #n, 3); subvector($V, $n, $n); CAST($O AS TYPE); $O::TYPE(3);
    (SELECT avg(x) FROM (VALUES (#V), (#V), (#V)) t(x));
    (SELECT sum(x) FROM (SELECT $V UNION ALL SELECT $V) t(x))"""
VECTOR_SCORES = """($V <-> $V); ($V <#> $V); ($V <=> $V); ($V <+> $V); ($V<=>'[0.3,1,-2]');
    ($V + $V <-> $V * $V); ($V || $V <#> ($V || $V)); (1 - ($V <=> $V)); l2_distance($V, $V);
    inner_product($V, $V); cosine_distance($V, $V); l1_distance('[1,2,3]', $V)"""
VECTORS = """'[1,2,3]'; '[0,0,0]'; '[-0,0,0]'; '[0.1,-0.25,7]'; '[ -3 , 4e1, .5 ]'; '[1,2,3.001]';
    '[300,-200,0.001]'; ARRAY[2,-1,1]; ARRAY[0.5,0.2,0]; '[1,2]'; NULL"""


def for_both_types(text: str) -> list[str]:
    return forms(text.replace("$V", "$v")) + forms(text.replace("$V", "$h"))


def vector_type(name: str, own: str, other: str) -> tuple[list[str], list[str]]:
    calls = re.sub(r"(?<=[$#])V", own, VECTOR_CALLS).replace("$O", other).replace("TYPE", name)
    return [f"{vector}::{name}" for vector in forms(VECTORS)], forms(calls)


# Further types: h half-precision vector; b is a string of bits here.
PGVECTOR: Grammar = {
    "n": (NUMBERS, for_both_types("vector_dims($V)")),
    "v": vector_type("vector", "v", "$h"),
    "h": vector_type("halfvec", "h", "$v"),
    "b": (
        forms("B'101'; B'000'; B'111'; '010'::bit(3); B'1'::varbit"),
        for_both_types("binary_quantize($V)") + forms("$b::bit(3); CAST($b AS bit(5))"),
    ),
    "f": (
        forms("0.5::float8"),
        for_both_types(VECTOR_SCORES)
        + forms("""vector_norm($v); l2_norm($h); ($b <~> $b); ($b <%> $b);
        hamming_distance($b, $b); jaccard_distance($b, $b)"""),
    ),
    "p": (
        forms("true"),
        for_both_types("""($V = $V); ($V < $V); ($V >= $V); ($V <> '[1,2,3]');
        ($V <-> $V < 5); (0.3 > $V <=> $V)"""),
    ),
    "t": (forms("'a'"), for_both_types("$V::text")),
}

GRAMMARS = {"hyper": HYPER, "flink": FLINK, "pgvector": PGVECTOR}


def expression(rng: random.Random, grammar: Grammar, kind: str, depth: int) -> str:
    constants, calls = grammar[kind]
    if not calls or (depth <= 0 and constants):
        return rng.choice(constants)

    def argument(hole: re.Match[str]) -> str:
        is_nested = hole[1] == "$" and depth > 0
        return expression(rng, grammar, hole[2], rng.randrange(depth) if is_nested else 0)

    return re.sub(r"([$#])([a-z])", argument, rng.choice(calls))


def call_query(rng: random.Random, engine: str) -> str:
    grammar = GRAMMARS[engine]
    kinds = [kind for kind, (_, calls) in grammar.items() for _ in calls]
    return "SELECT " + expression(rng, grammar, rng.choice(kinds), 3)


def whole_query(rng: random.Random, engine: str) -> str:
    grammar = whole_queries.GRAMMARS[engine]
    kind = rng.choice([kind for kind, (_, calls) in grammar.items() for _ in calls])
    families = [whole_queries.QUERIES, whole_queries.WHOLE, statements.STATEMENTS[engine]]
    query = rng.choice(rng.choices(families, weights=[4, 1, 5])[0])
    # The clients have no common form for these.
    if kind in "dsi" and "CAST($@" not in query:
        query = query.replace("$@", "CAST($@ AS TEXT)")
    query = query.replace("$@", f"${kind}").replace("min($d)", "CAST(min($d) AS TEXT)")
    sql = expression(rng, grammar | statements.PARTS | {"q": ([], [query])}, "q", 4)
    if engine == "flink":
        return sql.replace("AS TEXT", "AS STRING").replace("FLOAT8", "DOUBLE")
    return sql


def answers(ask: Ask, queries: list[str], together: int) -> dict[str, Rows | None]:
    """Asks for up to `together` columns in one query, since Flink takes a second for each query."""
    columns = {
        sql: found[1]
        for sql in queries
        if (found := re.fullmatch(r"SELECT id, ([^;]*) FROM o ORDER BY id", sql))
        and " OVER " not in sql
    }
    known = {sql: ask(sql) for sql in queries if sql not in columns}
    pending = [list(columns)[at : at + together] for at in range(0, len(columns), together)]
    while pending:
        group = pending.pop()
        named = ", ".join(f"{columns[sql]} AS c{at}" for at, sql in enumerate(group))
        rows = ask(f"SELECT id, {named} FROM o ORDER BY id")
        if rows is None and len(group) > 1:
            pending += [group[::2], group[1::2]]
            continue
        for at, sql in enumerate(group, 1):
            known[sql] = rows and [[row[0], row[at]] for row in rows]
    return known


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("engine", choices=ENGINES)
    parser.add_argument("--bin", required=True, help="the dialect-sql command")
    parser.add_argument("--whole", action="store_true", help="whole queries on a table")
    parser.add_argument("--count", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    rng = random.Random(args.seed)
    queries: dict[str, None] = {}
    while len(queries) < args.count:
        queries[(whole_query if args.whole else call_query)(rng, args.engine)] = None
    table = whole_queries.table(args.engine) if args.whole else None

    with ENGINES[args.engine](table) as ask:
        expected = answers(ask, list(queries), 8 if args.engine == "flink" else 1)

    outcomes = Counter[str]()
    setup = f"CREATE TABLE o AS {table};" if table else ""
    for sql, theirs in expected.items():
        ours = command(args.bin, args.engine, setup + sql)
        outcome = "equal" if agree(theirs, ours) else "different"
        if theirs is None:
            # Answering what the engine refuses is allowed, but worth a look.
            outcome = "refused by both" if ours is None else "refused by the engine"
        elif ours is None:
            outcome = "refused here"
        outcomes[outcome] += 1
        if outcome not in ("equal", "refused by both"):
            print(f"{outcome}: {sql}\n  {args.engine}: {theirs}\n  ours: {ours}", flush=True)
    print(f"{len(queries)} queries: {dict(outcomes)}")
    return int(outcomes["different"] > 0)


if __name__ == "__main__":
    sys.exit(main())
