//! Random statements that say in which order they want their rows.
//!
//! Every relation has the columns `id`, `g`, `x`, `s` and `v`. Its ids are distinct, and below its bound.

use rand::prelude::*;

/// In `«a¦b»`, DataFusion alone gets `b`, since it cannot plan `a`.
pub struct Statement(String);

impl Statement {
    pub fn ours(&self) -> String {
        self.keeping(0)
    }

    pub fn plain(&self) -> String {
        self.keeping(1)
    }

    fn keeping(&self, wording: usize) -> String {
        let mut sql = self.0.clone();
        while let Some(end) = sql.find('»') {
            let start = sql[..end].rfind('«').unwrap();
            let choice = &sql[start + '«'.len_utf8()..end];
            let kept = choice.split('¦').nth(wording).unwrap().to_owned();
            sql.replace_range(start..end + '»'.len_utf8(), &kept);
        }
        sql
    }
}

/// One of the texts, each a template for `format!`.
macro_rules! pick {
    ($grammar:expr; $($text:literal),+ $(,)?) => {
        [$(format!($text)),+].choose($grammar.rng).unwrap().clone()
    };
}

struct Relation {
    sql: String,
    bound: u64,
}

pub struct Grammar<'a> {
    rng: &'a mut StdRng,
    aliases: usize,
}

impl<'a> Grammar<'a> {
    pub fn new(rng: &'a mut StdRng) -> Self {
        Self { rng, aliases: 0 }
    }

    fn alias(&mut self) -> String {
        self.aliases += 1;
        format!("t{}", self.aliases)
    }

    fn pair_score(&mut self, a: &str, other: &str) -> String {
        pick!(self; "inner_product({a}.v, {other})", "array_distance({a}.v, {other})")
    }

    fn score(&mut self, a: &str) -> String {
        let constant = pick!(self; "[1, 2, 3, 4]", "[0, -5, 0, 1]");
        self.pair_score(a, &constant)
    }

    fn condition(&mut self, a: &str) -> String {
        let (score, other, s) = (self.score(a), self.score(a), self.alias());
        let own = self.score(&s);
        let tie = pick!(self; "true", "{s}.g = {a}.g", "{s}.id < {a}.id", "{s}.id = {a}.id AND {own} > 9");
        let rows = pick!(self; "FROM p {s} WHERE {tie}", "FROM q {s} WHERE {tie}");
        pick!(self;
            "{a}.x > 3", "{a}.g IS NULL", "{a}.id % 3 = 0", "{a}.id < 7", "{score} > 12",
            "{score} BETWEEN 5 AND 14", "{a}.x > 2 AND {score} > 9", "({a}.g = 1 OR {score} < 15)",
            "{score} > 8 AND {a}.id > 2 AND {other} < 16",
            "({a}.g = 1 AND {score} < 12 OR {a}.g = 2 AND {other} > 9 OR {a}.id < 3)",
            "NOT ({score} < 9 OR {other} > 20 OR {a}.g = 3)",
            "({score} > 9 AND {other} < 14) IS NULL",
            "lpad({a}.s, {a}.g) <> 'a'",
            "{a}.g IN (SELECT {s}.id {rows})", "EXISTS (SELECT 1 {rows})", "NOT EXISTS (SELECT 1 {rows})",
            "({a}.x > 7 OR EXISTS (SELECT 1 {rows}))", "({a}.g = 1 OR {a}.id IN (SELECT {s}.id + 3 {rows}))",
            "{score} > (SELECT min({s}.x) FROM r {s})",
            "{a}.x > (SELECT min({own}) FROM r {s} WHERE {s}.g = {a}.g) - 9",
        )
    }

    /// In `mixed`, the rows with a `g` of 9 have vectors of another length.
    fn table(&mut self) -> Relation {
        let (a, b) = (self.alias(), self.alias());
        let sql = pick!(self;
            "p", "p", "p", "q", "q", "r", "r", "sorted", "sorted", "thinned",
            "(SELECT * FROM mixed WHERE g < 9)",
            "(SELECT * FROM mixed WHERE g IN (SELECT g FROM p))",
            "(SELECT {a}.* FROM mixed {a} JOIN (SELECT DISTINCT g FROM r) {b} ON {a}.g = {b}.g)",
        );
        Relation { sql, bound: 50 }
    }

    fn relation(&mut self, depth: usize) -> Relation {
        if depth == 0 {
            return self.table();
        }
        let left = self.relation(depth - 1);
        let right_depth = *[0, 0, depth - 1].choose(self.rng).unwrap();
        let right = self.relation(right_depth);
        match self.rng.random_range(0..10) {
            0..3 => self.of_one(left),
            3..5 => self.with_own_rows(left, right),
            _ => self.of_pairs(left, right),
        }
    }

    fn of_one(&mut self, Relation { sql: input, bound }: Relation) -> Relation {
        let a = self.alias();
        let (score, condition) = (self.score(&a), self.condition(&a));
        let key = pick!(self; "{score} DESC NULLS LAST", "{a}.x NULLS LAST", "{a}.id DESC");
        let limit = pick!(self; "3", "6", "15 OFFSET 2");
        let sql = pick!(self;
            "(SELECT * FROM {input} {a} WHERE {condition})",
            "(SELECT id, g, {score} AS x, s, v FROM {input} {a} WHERE {condition})",
            "(SELECT * FROM {input} {a} ORDER BY {key}, {a}.id LIMIT {limit})",
            "(SELECT id, g, sum(x) OVER (PARTITION BY g ORDER BY {key}, id) AS x, s, v FROM {input} {a})",
            "(SELECT max(id) AS id, max(g) AS g, {score} AS x, min(s) AS s, v FROM {input} {a} GROUP BY v HAVING {score} > 5 OR count(*) > 1)",
        );
        Relation { sql, bound }
    }

    fn tie(&mut self, a: &str, b: &str, score: &str) -> String {
        let own = self.score(b);
        pick!(self;
            "{a}.g = {b}.g", "{a}.g = {b}.id", "{a}.id = {b}.id", "{a}.id < {b}.id", "{score} > 20",
            "{a}.g = {b}.g AND {score} > 9", "{a}.g = {b}.g AND {score} > 9", "{a}.g = {b}.g AND {own} > 9",
            "{a}.id <> {b}.id AND {score} > 15 AND {own} < 20",
        )
    }

    /// Each row of the result is a row of an input.
    fn with_own_rows(&mut self, left: Relation, right: Relation) -> Relation {
        let (a, b) = (self.alias(), self.alias());
        let score = self.pair_score(&a, &format!("{b}.v"));
        let tie = self.tie(&a, &b, &score);
        let kind = pick!(self; "SEMI", "ANTI");
        let (l, r) = (&left.sql, &right.sql);
        let own = format!("{a}.id, {a}.g");
        let sql = pick!(self;
            "(SELECT {a}.* FROM {l} {a} LEFT {kind} JOIN {r} {b} ON {tie})",
            "(SELECT {b}.* FROM {l} {a} RIGHT {kind} JOIN {r} {b} ON {tie})",
            "(SELECT id * 2 AS id, g, x, s, v FROM {l} {a} UNION ALL SELECT id * 2 + 1, g, x, s, v FROM {r} {b})",
            "«(SELECT {own}, (SELECT max({score}) FROM {r} {b} WHERE {tie}) AS x, {a}.s, {a}.v FROM {l} {a})\
             ¦(SELECT {own}, max({score}) AS x, {a}.s, {a}.v FROM {l} {a} LEFT JOIN {r} {b} ON {tie} GROUP BY {own}, {a}.s, {a}.v)»",
        );
        let bound = 2 * left.bound.max(right.bound) + 1;
        Relation { sql, bound }
    }

    fn of_pairs(&mut self, left: Relation, right: Relation) -> Relation {
        let (a, b) = (self.alias(), self.alias());
        let score = self.pair_score(&a, &format!("{b}.v"));
        let tie = self.tie(&a, &b, &score);
        let [side, of_g, of_v] = [0; 3].map(|_| pick!(self; "{a}", "{b}"));
        let condition = self.condition(&side);
        let filter = pick!(self;
            "", "", "WHERE {condition}", "WHERE {condition}", "WHERE {score} > 9",
            "WHERE {score} > 9 OR {b}.id IS NULL", "WHERE {a}.id < 3 OR {b}.id IS NULL",
        );
        let x = pick!(self; "{score}", "{a}.x", "{b}.x");
        let (l, r, right_bound) = (&left.sql, &right.sql, right.bound);
        let select = format!(
            "SELECT coalesce({a}.id, 0) * {right_bound} + coalesce({b}.id, 0) AS id, {of_g}.g, {x} AS x, {b}.s, {of_v}.v"
        );
        let kind = pick!(self; "", "", "LEFT", "RIGHT", "FULL");
        let outer = pick!(self; "", "LEFT");
        let order = pick!(self; "{score} NULLS LAST, {b}.id", "{score} DESC NULLS LAST, {b}.id");
        let count = self.rng.random_range(1..4);
        let best = format!("row_number() OVER (PARTITION BY {a}.id ORDER BY {order}) <= {count}");
        let sql = pick!(self;
            "({select} FROM {l} {a} {kind} JOIN {r} {b} ON {tie} {filter})",
            "({select} FROM {l} {a} {kind} JOIN {r} {b} ON {tie} {filter})",
            "({select} FROM {l} {a} CROSS JOIN {r} {b} WHERE {tie} AND {condition})",
            "({select} FROM {l} {a} {kind} JOIN {r} {b} ON {tie} {filter} QUALIFY {best})",
            "({select} FROM {l} {a} {outer} JOIN \
             «LATERAL (SELECT * FROM {r} {b} WHERE {tie} ORDER BY {order} LIMIT {count}) {b} ON true\
             ¦(SELECT {a}.id AS owner, {b}.* FROM {l} {a} JOIN {r} {b} ON {tie} QUALIFY {best}) {b} ON owner = {a}.id» {filter})",
        );
        let bound = left.bound * right.bound;
        Relation { sql, bound }
    }

    /// The clauses `FROM` and `WHERE` of a search among the rows of `z`.
    fn searched_rows(&mut self, input: &str, condition: &str, score: &str) -> String {
        let kind = pick!(self; "", "", "LEFT", "RIGHT", "LEFT SEMI", "LEFT ANTI");
        let tie = pick!(self; "y.id = z.g", "y.g = z.g AND y.s = z.s", "y.id = z.g AND y.x < z.x", "y.g IS NOT DISTINCT FROM z.g");
        let (other, outer) = (self.table().sql, pick!(self; "", "LEFT", "LEFT"));
        let of_both = pick!(self; "y.id IS NULL", "coalesce(y.x, 0) < 5", "y.x < z.x OR z.g = 1");
        let from = pick!(self;
            "{input} z", "{input} z", "{input} z {kind} JOIN q y ON {tie}", "{input} z {kind} JOIN {other} y ON {tie}",
            "mixed z JOIN q y ON y.id = z.g", "mixed z JOIN q y ON y.id = z.g LEFT JOIN r w ON w.id = z.id",
            "mixed z JOIN r w ON w.id = z.id JOIN q y ON y.g = z.g", "mixed z JOIN q y ON y.id > z.g * 3",
            "{input} z JOIN {other} y ON y.id = z.id JOIN q w ON w.id = y.g",
            "(SELECT z.* FROM {input} z {outer} JOIN {other} y ON y.id = z.id WHERE {of_both}) z",
            "(SELECT id * 2 AS id, g, x, s, v FROM {input} UNION ALL SELECT id * 2 + 1, g, x, s, v FROM {other}) z",
        );
        pick!(self; "FROM {from}", "FROM {from}", "FROM {from} WHERE {condition}", "FROM {from} WHERE {score} > 9 AND z.id > 2")
    }

    /// The ways in which people write one search.
    pub fn search(&mut self) -> Statement {
        let depth = *[0, 0, 0, 1].choose(self.rng).unwrap();
        let (input, other) = (self.relation(depth).sql, self.table().sql);
        let (score, condition) = (self.score("z"), self.condition("z"));
        let asked = self.pair_score("z", "(SELECT v FROM q WHERE id = 3)");
        let key =
            pick!(self; "{score}", "{score}", "{score}", "1 - {score}", "{score} + z.x", "{asked}");
        let way = pick!(self; "", "DESC", "DESC NULLS LAST", "NULLS FIRST");
        let rows = self.searched_rows(&input, &condition, &score);
        let rank = pick!(self; "row_number", "rank");
        let extreme = pick!(self; "min", "max");
        let pairs = self.pair_score("z", "y.v");
        let pairs = pick!(self; "{pairs}", "{pairs} + z.x / 2", "z.id - {pairs}");
        Statement(pick!(self;
            "SELECT z.id, z.s {rows} ORDER BY {key} {way}, z.id LIMIT 3",
            "SELECT z.id, z.v {rows} ORDER BY {key} {way}, z.id LIMIT 2 OFFSET 2",
            "SELECT z.id, 1 - {score}, {key} AS k {rows} ORDER BY k {way}, z.id LIMIT 4",
            "SELECT z.id, z.g {rows} QUALIFY {rank}() OVER (PARTITION BY z.g ORDER BY {key} {way}, z.id) <= 2 ORDER BY 1",
            "SELECT z.id, {score} {rows} QUALIFY rank() OVER (PARTITION BY z.s ORDER BY {key} {way}) < 3 ORDER BY 1",
            "SELECT z.id / 3, {extreme}({key}) AS k {rows} GROUP BY 1 ORDER BY k {way}, 1 LIMIT 3",
            "SELECT z.id / 3, {extreme}({key}) AS k, count(*) {rows} GROUP BY 1 ORDER BY k {way}, 1 LIMIT 3",
            "SELECT DISTINCT ON (z.g) z.g, z.id {rows} ORDER BY z.g, {key} {way}, z.id",
            "SELECT z.id FROM q y, {input} z WHERE y.id = 3 ORDER BY {pairs} {way}, z.id LIMIT 3",
            "SELECT y.id, z.id FROM {other} y, {input} z QUALIFY row_number() OVER (PARTITION BY y.id ORDER BY {pairs} {way}, z.id) <= 2 ORDER BY 1, 2",
            "SELECT * FROM (SELECT y.g, z.id / 3 AS d, {extreme}({pairs}) AS k FROM {other} y, {input} z GROUP BY 1, 2) \
             QUALIFY rank() OVER (PARTITION BY g ORDER BY k {way}) <= 2 ORDER BY 1, 2",
        ))
    }

    pub fn statement(&mut self) -> Statement {
        let depth = *[0, 1, 1, 1, 2].choose(self.rng).unwrap();
        let input = self.relation(depth).sql;
        let (score, condition) = (self.score("z"), self.condition("z"));
        let rows =
            pick!(self; "FROM {input} z", "FROM {input} z", "FROM {input} z WHERE {condition}");
        let (a, b) = (self.table().sql, self.table().sql);
        let pairs = self.pair_score("a", "b.v");
        let words = "string_to_array(s, ',')";
        Statement(pick!(self;
            "SELECT id, g, x {rows} ORDER BY id",
            "SELECT id, x, v {rows} ORDER BY id DESC LIMIT 5",
            "SELECT id, {score} {rows} ORDER BY {score} DESC NULLS LAST, id LIMIT 4",
            "SELECT id, {score} + 1, {score} > 9 AND x > 2, ({score} < 9 OR inner_product(v, v) > 99) {rows} ORDER BY id",
            "SELECT g, count(*), max({score}) {rows} GROUP BY g ORDER BY g",
            "SELECT max(id), max({score}) {rows}",
            "SELECT id, row_number() OVER (ORDER BY id) {rows} ORDER BY id",
            "SELECT array_length({words}), array_contains({words}, 'a'), length(upper(s)), upper(s) {rows} ORDER BY id",
            "SELECT b.id, count(*) FROM {a} a JOIN {b} b ON a.g = b.g AND {pairs} > 9 GROUP BY b.id ORDER BY b.id LIMIT 7",
            "SELECT b.id FROM {a} a JOIN {b} b ON a.g = b.g AND {pairs} > 9 ORDER BY b.id LIMIT 5",
            "SELECT a.id, b.id, {pairs} FROM {a} a JOIN {b} b ON a.g = b.id JOIN r c ON c.g = b.id ORDER BY 1, 2",
            "SELECT a.id + b.id, a.id FROM {a} a, {b} b ORDER BY -{pairs}, a.id, b.id LIMIT 3",
        ))
    }
}
