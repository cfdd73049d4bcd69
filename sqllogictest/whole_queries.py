"""What `explore.py` needs to write whole Hyper and Flink queries: a table with NULLs, and grammars.

`$t` is a value of type t, and `#t` a column or constant. The types are n integer, m decimal,
f float, t text, p boolean, d date, s timestamp, i interval and w array of text.
"""

Grammar = dict[str, tuple[list[str], list[str]]]


def forms(text: str) -> list[str]:
    return [" ".join(form.split()) for form in text.split(";")]


TYPES = "INT, INT, BIGINT, DECIMAL(10,2), FLOAT8, TEXT, BOOLEAN, DATE, TIMESTAMP, WORDS"
ROWS = [
    "1|3|10000000000|10.50|2.5|'Alice'|TRUE|'2024-01-31'|'2024-01-31 10:15:30.5'|ARRAY['a','b']",
    "2|-7|-2|99.99|-0.125|'bob@test.org'|FALSE|'2024-02-29'|'2024-02-29 23:59:59'|ARRAY['b','b']",
    "3|NULL|5|-25.75|1234.5678|' Çem 12 '|TRUE|'2021-01-03'|'1969-12-31 00:00:00.25'|NULL",
    "4|2|NULL|NULL|NULL|NULL|NULL|NULL|'2023-12-25 08:00:00'|ARRAY['c',NULL]",
    "5|0|0|0.05|1e-5|''|FALSE|'1999-12-31'|NULL|ARRAY['a b']",
    "6|3|7|10.50|3|'a,b%c_1'|TRUE|'2024-12-30'|'2024-12-29 12:00:00'|ARRAY['Alice']",
]


def table(engine: str) -> str:
    """The query that defines `o`, with the columns id, n, big, m, f, t, p, d, s and w."""
    spellings = {"FLOAT8": "DOUBLE PRECISION", "WORDS": "array(text)"}
    if engine == "flink":
        spellings = {"FLOAT8": "DOUBLE", "WORDS": "ARRAY<STRING>", "TEXT": "STRING"}
        spellings["TIMESTAMP"] = "TIMESTAMP(3)"
    types = [spellings.get(name, name) for name in TYPES.split(", ")]
    # Flink misreads the fields of a timestamp before 1970.
    written = [row.replace("1969", "1979") if engine == "flink" else row for row in ROWS]
    rows = (
        ", ".join(f"CAST({v} AS {kind})" for v, kind in zip(row.split("|"), types, strict=True))
        for row in written
    )
    return f"SELECT * FROM (VALUES ({'), ('.join(rows)})) v(id, n, big, m, f, t, p, d, s, w)"


# `@` stands for the type under test. Each result has a fixed order.
QUERIES = forms("""SELECT id, $@ FROM o ORDER BY id; SELECT id, $@ FROM o ORDER BY id;
    SELECT id, $@ FROM o ORDER BY id; SELECT id, CAST($@ AS TEXT) FROM o ORDER BY id;
    SELECT id, CAST($@ AS TEXT) FROM o ORDER BY id; SELECT id, $@ FROM o WHERE $p ORDER BY id""")
WHOLE = forms("""SELECT id FROM o ORDER BY $n DESC, $t, id;
    SELECT id FROM o ORDER BY $m, id OFFSET 1 ROWS FETCH FIRST 3 ROWS ONLY;
    SELECT p, sum($n), avg($n), count($t), min($d), max($m) FROM o GROUP BY p ORDER BY p;
    SELECT CAST(avg($m) AS TEXT), CAST(sum($m) AS TEXT), avg($f), count(DISTINCT $n) FROM o;
    SELECT CAST(sum($m) / count(*) AS TEXT), CAST(100.0 * count($n) / count(*) AS TEXT) FROM o;
    SELECT stddev_samp(#n), var_pop(#m), var_samp(#f), stddev_pop(#m) FROM o;
    SELECT avg(DISTINCT #n), avg(#m) FILTER (WHERE $p) FROM o;
    SELECT id, row_number() OVER (PARTITION BY p ORDER BY $s DESC, id) FROM o ORDER BY id;
    SELECT id, rank() OVER (ORDER BY $n), avg(#n) OVER (ORDER BY id) FROM o ORDER BY id;
    SELECT * FROM (SELECT $n AS x FROM o EXCEPT ALL SELECT $n FROM o WHERE $p) q ORDER BY x;
    SELECT * FROM (SELECT $t AS x FROM o INTERSECT ALL SELECT #t FROM o) q ORDER BY x;
    SELECT * FROM (SELECT $m AS x FROM o UNION ALL SELECT $f FROM o) q ORDER BY x;
    SELECT id, x FROM o, UNNEST(w) AS u(x) WHERE $p ORDER BY id, x;
    SELECT id, x, k FROM o CROSS JOIN UNNEST(w) WITH ORDINALITY AS u(x, k) ORDER BY id, k;
    SELECT id, x FROM o LEFT JOIN UNNEST(w) AS u(x) ON TRUE WHERE $p ORDER BY id, x;
    SELECT id, x FROM o LEFT JOIN UNNEST(w) AS u(x) ON x < $t ORDER BY id, x;
    SELECT id FROM o WHERE EXISTS (SELECT 1 FROM UNNEST(w) u(x) WHERE x > 'a') AND $p ORDER BY id;
    SELECT id, $n IN (SELECT n FROM o WHERE $p) FROM o WHERE id > 0 ORDER BY id;
    SELECT id, x FROM o, UNNEST(ARRAY[$n, $n]) AS u(x) ORDER BY id, x;
    SELECT id FROM o WHERE $n IN (SELECT n FROM o) OR $p ORDER BY id""")


def merged(shared: Grammar, own: dict[str, tuple[str, str]]) -> Grammar:
    def extended(kind: str, part: int) -> list[str]:
        added = own.get(kind, ("", ""))[part]
        return shared.get(kind, ([], []))[part] + (forms(added) if added else [])

    return {kind: (extended(kind, 0), extended(kind, 1)) for kind in shared | own}


def choices(kind: str) -> str:
    return """COALESCE($@, $@); NULLIF($@, $@); CASE WHEN $p THEN $@ ELSE $@ END;
        GREATEST($@, $@); LEAST($@, #@)""".replace("@", kind)


SHARED: Grammar = {
    "n": (
        forms("n; n; id; 0; 1; 2; 3; 7; (-1); (-4); 100"),
        forms(f"""($n + $n); ($n - $n * $n); ($n / 2); ($n % 3); MOD($n, 4); ABS($n); SIGN($n);
        CAST($m AS INT); CAST($f AS INT); CAST($p AS INT); TRY_CAST($t AS INT); CHAR_LENGTH($t);
        POSITION(#t IN $t); CAST(big / 3 % 100 AS INT); CAST(YEAR($d) AS INT);
        CAST(EXTRACT(DOW FROM $d) AS INT); CAST(EXTRACT(DOY FROM $s) AS INT);
        CAST(EXTRACT(MILLISECOND FROM $s) AS INT); CAST(EXTRACT(ISOYEAR FROM $d) AS INT);
        CAST(EXTRACT(CENTURY FROM $d) + EXTRACT(DECADE FROM $d) AS INT); CAST(WEEK($d) AS INT);
        CAST(QUARTER($s) + MONTH($s) + HOUR($s) + MINUTE($s) AS INT); REGEXP_COUNT($t, #r);
        REGEXP_INSTR($t, #r); {choices("n")}"""),
    ),
    "m": (
        forms("m; m; 1.5; 0.25; 2.50; (-0.5); 12.345; 0.1"),
        forms(f"""($m + $m); ($m - #n); ($m * $m); ($m * #n); ($m / 3); ($m / 0.7); (#n / 3.0);
        ($m % 2); ROUND($m); ROUND($m, 1); ROUND($m, -1); CEIL($m); FLOOR($m); ABS($m); SIGN($m);
        (-$m); CAST($f AS DECIMAL(12,2)); CAST($m AS DECIMAL(8,1)); CAST($n AS DECIMAL(12,3));
        TRY_CAST($t AS DECIMAL(6,2)); CASE WHEN $p THEN #n ELSE $m END;
        {choices("m")}"""),
    ),
    "f": (
        forms("f; f; 2.5e0; 1e10; (-1.5e0); 1e-3"),
        forms(f"""($f + $m); ($f * $n); ($f - $f); ($m / $f); ROUND($f); ROUND($f, 2); CEIL($f);
        FLOOR($f); SQRT(ABS($f)); LN(ABS($f) + 1); LOG(ABS($m) + 1); LOG(2, ABS($n) + 1); EXP(#n);
        POWER($f, 2); POWER(#n, 2); SIN(#f); COS(#n); ATAN($m); ATAN2($f, $n); DEGREES(#f);
        RADIANS($n); CAST($m AS FLOAT8); COALESCE($f, $m); CASE WHEN $p THEN $m ELSE $f END;
        TRY_CAST($t AS FLOAT8); {choices("f")}"""),
    ),
    "t": (
        forms("t; t; t; 'a'; ''; 'b,'; '12'; ' 1.5'; 'a%'; 'Éa b'; '2024-03-05'"),
        forms(f"""($t || $t); CONCAT($t, $t); CONCAT_WS('-', $t, $t); LOWER($t); INITCAP($t);
        SUBSTRING($t FROM $n); SUBSTRING($t FROM $n FOR 2); SUBSTR($t, 2, $n); LEFT($t, $n);
        RIGHT($t, $n); TRIM($t); TRIM(LEADING 'A' FROM $t); LTRIM($t); RTRIM($t); REVERSE($t);
        REPLACE($t, #t, #t); LPAD($t, 7, '*-'); RPAD($t, 3, '*'); REPEAT($t, 2); MD5($t);
        OVERLAY($t PLACING 'XY' FROM 2 FOR 1); REGEXP_REPLACE($t, #r, '_'); CAST($p AS TEXT);
        REGEXP_SUBSTR($t, #r); CAST($t AS VARCHAR(3)); CAST(w AS TEXT); w[1];
        CAST($d AS TEXT); {choices("t")}"""),
    ),
    "r": (forms(r"'[aeiou]'; '\d+'; '\w+'; '(a|b)(.)'; '^.'; 'x*'; '\s'; '\b[a-z]'; '.$'"), []),
    "l": (forms(r"'A%'; '%b%'; '_li__'; '%\%%'; '%'; ''; '(a|b)%'; '[A-Z]%e'; '%c\_1'"), []),
    "p": (
        forms("p; p; TRUE; FALSE"),
        forms("""($n < $n); ($m = $m); ($f >= $m); ($t < $t); ($d <= $d); ($s > $s); ($p AND $p);
        ($p OR NOT $p); ($t LIKE #l); ($t NOT LIKE #l ESCAPE '#'); ($t SIMILAR TO #l);
        ($n IN (1, 3, $n)); ($f IN (2.5, 0.1, 3)); ($m BETWEEN $m AND $f); ($m IS NULL);
        ($n BETWEEN SYMMETRIC $n AND $n); ($n IS DISTINCT FROM $n AND $p); ($p IS NOT TRUE);
        (0.1 + 0.2 = $m * 3); CAST($n AS BOOLEAN); (CAST($m AS INT) > 10);
        (CAST($m AS DECIMAL(12,0)) = 11); (CAST($s AS DATE) = DATE '2024-01-31')"""),
    ),
    "d": (
        forms("d; d; DATE '2023-03-31'; DATE '2000-01-01'"),
        forms(f"CAST($s AS DATE); TRY_CAST($t AS DATE); {choices('d')}"),
    ),
    "s": (
        forms("s; s; s; TIMESTAMP '2020-02-29 23:30:00.125'"),
        forms(f"""($s + INTERVAL '1' MONTH); ($s - INTERVAL '90' MINUTE); ($s + INTERVAL '2' DAY);
        ($s + INTERVAL '1-2' YEAR TO MONTH); ($s - INTERVAL '1 02:03:04' DAY TO SECOND);
        ($s + #n * INTERVAL '1' HOUR); {choices("s")}"""),
    ),
}

HYPER = merged(
    SHARED,
    {
        "n": (
            "",
            """($d - $d); DIV($n, 2); ($n & $n); ($n | 4); ($n # $n); (~$n); ($n << 2); DAY($i);
            WIDTH_BUCKET($m, 0, 20, 4); EXTRACT(HOUR FROM $i); EXTRACT(MONTH FROM $i); ASCII($t);
            GET_BYTE(SHA256($t), 3); GET_BIT(SHA256($t), 9); STRPOS($t, #t); (@ $n)""",
        ),
        "m": (
            "",
            """TRUNC($m, 1); TRUNC($m); EXTRACT(SECOND FROM $s); EXTRACT(EPOCH FROM $d); (#m ^ 2);
            DIV($m, 2); MOD($m, 0.3); ROUND($n, -1); ROUND($m, #n); (big / 7.0)""",
        ),
        "f": (
            "",
            """(#n ^ 2); TRUNC($f, 1); DATE_PART('second', $s); DATE_PART('epoch', $s); CBRT(#f);
            EXTRACT(EPOCH FROM $i); (|/ ABS($n)); ($f % 2); SIGN($f); (CAST($f AS REAL) * 0.5)""",
        ),
        "t": (
            "",
            r"""('x' || $n + 1); ($t || $m); ($t || $d); ($s || $t); CONCAT($f, $i, $p); UPPER($t);
            CONCAT_WS(',', $m, $n); TO_CHAR($s, #c); TO_CHAR($d, #c); SPLIT_PART($t, ',', 1);
            REGEXP_REPLACE($t, #r, '<\0>', 'g'); REGEXP_REPLACE($t, 'A', '', 'gi');
            CAST(CAST($s AS TIME) + $i AS TEXT); CAST(CAST($t AS CHAR(4)) AS TEXT);
            ENCODE(SUBSTRING(SHA256($t) FROM $n FOR 2), 'hex');
            CAST($s AT TIME ZONE 'Europe/Berlin' AS TEXT)""",
        ),
        "c": (
            """'YYYY-MM-DD HH24:MI:SS.MS'; 'FMDay, FMDDth FMMonth YY'; 'Dy Mon IW Q J';
            'HH12:MI am "on" DDD'; 'IYYY-IW-ID W WW D'; 'MONTH|DAY|CC'""",
            "",
        ),
        "p": (
            "",
            """($t ~ #r); ($t !~* #r); ($t ILIKE #l); ($t = ANY(w)); ($t <> ALL(w)); ($i < $i);
            ($n > ANY(ARRAY[1, NULL, 5])); (w = ARRAY['b', 'b']); (w <> w); REGEXP_LIKE($t, #r);
            ($n = ANY(ARRAY[1, 3])); ($d < $s); STARTS_WITH($t, #t)""",
        ),
        "d": (
            "",
            """($d + $n); ($d - $n); MAKE_DATE(2024, id, 15);
            TO_DATE(TO_CHAR($d, 'DD Mon YYYY'), 'DD Mon YYYY')""",
        ),
        "s": (
            "",
            """($d + $i); ($s - $i); DATE_TRUNC(#u, $s); DATE_TRUNC(#u, $d); ($d + TIME '03:00');
            MAKE_TIMESTAMP(2013, 7, id, 8, 15, 23.5); CAST($d AS TIMESTAMP);
            CAST(TO_TIMESTAMP($m * 1000) AS TIMESTAMP)""",
        ),
        "u": ("'year'; 'quarter'; 'month'; 'week'; 'day'; 'hour'; 'second'; 'decade'", ""),
        "i": (
            """INTERVAL '1 day 2 hours'; INTERVAL '1.5 months'; INTERVAL '-36 hours';
            INTERVAL '1 year 40 days'; INTERVAL '00:01:30.5'""",
            """($s - $s); ($i + $i); ($i * #n); ($i / 4); (#m * $i); (-$i); JUSTIFY_DAYS($i);
            JUSTIFY_HOURS($i); JUSTIFY_INTERVAL($i); AGE($s, $s); DATE_TRUNC('hour', $i)""",
        ),
    },
)

FLINK = merged(
    SHARED,
    {
        "n": (
            "",
            """LOCATE(#t, $t); LOCATE('b', $t, $n); INSTR($t, 'b', #n); TIMESTAMPDIFF(DAY, $s, $s);
            TIMESTAMPDIFF(MONTH, $d, $d); TIMESTAMPDIFF(HOUR, $s, $s); IF($p, $n, $n);
            CAST(DAYOFWEEK($d) + DAYOFYEAR($d) + DAYOFMONTH($d) + SECOND($s) AS INT);
            CAST(UNIX_TIMESTAMP(CAST($s AS TEXT)) / 86400 AS INT); ROUND($n, -1); IFNULL($n, $n)""",
        ),
        "m": ("", "TRUNCATE($m, 1); TRUNCATE($m); IF($p, $m, $m); MOD($m, 2); IFNULL($m, $m)"),
        "f": ("", "TRUNCATE($f, 1); LOG10(ABS($f) + 1); LOG2(ABS($n) + 1); TANH($m); SQRT($n)"),
        "t": (
            "",
            """DATE_FORMAT($s, #c); FROM_UNIXTIME($n * 100000); HEX($t); HEX($n); BIN($n); SHA1($t);
            TO_BASE64($t); FROM_BASE64(TO_BASE64($t)); URL_ENCODE($t); URL_DECODE($t);
            SHA2($t, 256);
            SPLIT_INDEX($t, ',', #n); STR_TO_MAP($t, ',', '%')['b']; REGEXP_EXTRACT($t, #r, 0);
            TRANSLATE($t, 'abl', 'X'); ELT(#n, $t, $t); CHR($n + 64); JSON_STRING($t);
            JSON_STRING(w); JSON_OBJECT('k' VALUE $n, 'a' VALUE $m); JSON_ARRAY($t, $p, $f);
            JSON_VALUE(#j, #k); JSON_QUERY(#j, #k WITH CONDITIONAL ARRAY WRAPPER); JSON_QUOTE($t);
            JSON_VALUE(#j, #k DEFAULT 'e' ON EMPTY DEFAULT 'r' ON ERROR); JSON_STRING($s);
            DECODE(ENCODE($t, 'UTF-16'), 'UTF-16'); CAST(REGEXP_EXTRACT_ALL($t, #r, 0) AS TEXT);
            PARSE_URL('http://h/p?k=' || $t, 'QUERY', 'k'); CAST(MAP['k', $n] AS TEXT);
            CONVERT_TZ(CAST($s AS TEXT), 'UTC', 'Asia/Tokyo'); CAST($t AS CHAR(4));
            PRINTF('%-4s|%05d|%,.2f|%.1e', $t, $n, $f, $f); INET_NTOA($n + INET_ATON('10.1'))""",
        ),
        "c": ("'yyyy-MM-dd HH:mm:ss.SSS'; 'EEE, d MMM yy'; 'h:mm a'; 'YYYY-ww D'; 'MMMM Q'", ""),
        "j": ("""'{"a":1.50,"b":[1,{"c":"x"}]}'; '[1,2]'; '{"a":null}'; t; '{"b":{}}'""", ""),
        "k": ("'$.a'; 'lax $.a'; '$.b[1].c'; '$.b'; '$[0]'; 'strict $.b[*]'; '$'", ""),
        "p": (
            "",
            """REGEXP($t, #r); IS_ALPHA($t); IS_DIGIT($t); IS_DECIMAL($t); JSON_EXISTS(#j, #k);
            (#j IS JSON); (#j IS JSON OBJECT); STARTSWITH($t, #t); ENDSWITH($t, #t)""",
        ),
        "d": (
            "",
            """($d + INTERVAL '1' MONTH); ($d - INTERVAL '3' DAY); TIMESTAMPADD(WEEK, #n, $d);
            FLOOR($d TO MONTH); CEIL($d TO YEAR); FLOOR($d TO WEEK); TO_DATE($t);
            TO_DATE(DATE_FORMAT($s, 'dd/MM/yyyy'), 'dd/MM/yyyy')""",
        ),
        "s": (
            "",
            """TIMESTAMPADD(MINUTE, #n, $s); TIMESTAMPADD(YEAR, #n, $s); FLOOR($s TO HOUR);
            CEIL($s TO DAY); TO_TIMESTAMP($t); CAST($d AS TIMESTAMP(3));
            TO_TIMESTAMP(DATE_FORMAT($s, 'yyyyMMdd HH:mm'), 'yyyyMMdd HH:mm')""",
        ),
    },
)

GRAMMARS = {"hyper": HYPER, "flink": FLINK}
