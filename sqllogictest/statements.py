"""Joins, subqueries, windows and changes for `explore.py`, on the table of `whole_queries.py`.

Beside that file's types: x a relation with the columns id, k and v, whose ids are distinct; y a
join; o a condition on the relations a and b; z one on a alone; e a subquery's rows; g a window.
"""

from whole_queries import Grammar, forms

PARTS: Grammar = {
    "x": (
        [],
        forms("""(SELECT id, n AS k, id % 3 AS v FROM o); (SELECT id, #n AS k, $n AS v FROM o);
        (SELECT id, n AS k, #n AS v FROM o WHERE $p); (SELECT id, id AS k, n AS v FROM o);
        (SELECT id, id % 4 AS k, n AS v FROM o ORDER BY id FETCH FIRST 4 ROWS ONLY);
        (SELECT min(id) AS id, n AS k, max($n) AS v FROM o GROUP BY n)"""),
    ),
    "y": (forms("JOIN; LEFT JOIN; RIGHT JOIN; FULL JOIN"), []),
    "o": (
        [],
        forms("""a.k = b.k; a.k = b.k; a.k = b.v AND a.id <> b.id; a.id = b.k; a.k < b.k;
        a.k IS NOT DISTINCT FROM b.k; (a.k = b.k OR a.v = b.id); a.k = b.k AND b.v > 1"""),
    ),
    "e": (
        [],
        forms("""FROM $x b; FROM $x b WHERE b.id > 3; FROM $x b WHERE #o; FROM $x b WHERE #o;
        FROM $x b WHERE b.id > 9"""),
    ),
    "z": (
        [],
        forms("""a.k IN (SELECT b.v $e); a.k NOT IN (SELECT b.v $e); EXISTS (SELECT 1 $e);
        NOT EXISTS (SELECT 1 $e); EXISTS (SELECT max(b.v) $e); a.v > (SELECT min(b.v) $e);
        a.v < (SELECT count(*) $e); a.k >= ALL (SELECT b.v $e); a.k < ANY (SELECT b.k $e);
        (a.id = 2 OR $z); ($z AND $z); NOT ($z);
        a.k IN (0, 2, 5, 6) AND a.k NOT IN (2, 7, 8, 9); a.v > 0; a.k IS NULL"""),
    ),
    "h": (
        forms("""ORDER BY id; PARTITION BY k ORDER BY id; ORDER BY v DESC, id;
        ORDER BY id ROWS BETWEEN 1 PRECEDING AND CURRENT ROW; ORDER BY k;
        ORDER BY id ROWS BETWEEN 1 PRECEDING AND 2 FOLLOWING; PARTITION BY v ORDER BY k;
        ORDER BY id RANGE BETWEEN 2 PRECEDING AND CURRENT ROW"""),
        [],
    ),
    "g": (
        [],
        forms("""sum(v) OVER (#h); count(k) OVER (#h); min(k) OVER (#h); avg(v) OVER (#h);
        sum(v * 1e0) OVER (#h); var_pop(v * 1e0) OVER (#h); lag(k) OVER (ORDER BY id);
        rank() OVER (ORDER BY k) - rank() OVER (ORDER BY v); lead(v, 2) OVER (ORDER BY k, id);
        dense_rank() OVER (PARTITION BY v ORDER BY k DESC); ntile(4) OVER (ORDER BY id) - 3;
        id - row_number() OVER (ORDER BY k, id); percent_rank() OVER (ORDER BY k)"""),
    ),
}

QUERIES = forms("""SELECT a.id, b.id, a.k, b.v FROM $x a #y $x b ON #o ORDER BY 1, 2;
    SELECT a.id, b.id FROM $x a #y $x b ON #o WHERE b.v IS NULL OR a.v < b.v ORDER BY 1, 2;
    SELECT k, a.id, b.id FROM $x a #y $x b USING (k) ORDER BY 2, 3;
    SELECT * FROM $x a #y $x b USING (k) WHERE k > 0 ORDER BY a.id, b.id;
    SELECT id, a.k, b.k, c.k FROM $x a #y $x b USING (id) #y $x c USING (id) ORDER BY 1;
    SELECT * FROM $x a NATURAL #y $x b ORDER BY id, k, v;
    SELECT a.k, count(b.id), sum(b.v) FROM $x a #y $x b ON #o GROUP BY a.k ORDER BY a.k;
    SELECT id FROM $x a WHERE $z ORDER BY id; SELECT id FROM $x a WHERE $z ORDER BY id;
    SELECT id, $z FROM $x a ORDER BY id; SELECT id, (SELECT sum(b.v) $e) FROM $x a ORDER BY id;
    SELECT id, (SELECT b.v FROM $x b WHERE b.id = a.k) FROM $x a ORDER BY id;
    SELECT sum(CASE WHEN $z THEN id ELSE 0 END) FROM $x a;
    SELECT id, $g, $g FROM $x a ORDER BY id; SELECT id, $g FROM $x a WHERE $z ORDER BY id;
    SELECT * FROM (SELECT id, $g AS r FROM $x a) b WHERE r < 2 ORDER BY id;
    SELECT DISTINCT abs(k) FROM $x a ORDER BY abs(k)""")

# Flink's tables in files cannot be changed.
CHANGES = [
    f"{change}; SELECT id, n FROM o ORDER BY id"
    for change in forms("""DELETE FROM o WHERE $p; DELETE FROM o WHERE n = #n OR id = NULL;
    DELETE FROM o WHERE id IN (SELECT id FROM $x a WHERE $z);
    DELETE FROM o WHERE n NOT IN (SELECT v FROM $x a);
    DELETE FROM o WHERE EXISTS (SELECT 1 FROM $x a WHERE a.k = o.n AND a.id < o.id);
    UPDATE o SET n = $n WHERE id IN (SELECT k FROM $x a);
    UPDATE o SET n = (SELECT max(v) FROM $x a WHERE a.id < o.id) WHERE $p""")
]

STATEMENTS = {"hyper": QUERIES + CHANGES, "flink": QUERIES}
