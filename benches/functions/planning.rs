//! From SQL text to a physical plan, for a top-k query with a literal of 1,536 elements.

use criterion::Criterion;
use datafusion::prelude::SessionContext;
use datafusion_dialects::DialectSql;

pub fn planning(criterion: &mut Criterion) {
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let (stock, ours) = (SessionContext::new(), SessionContext::new());
    datafusion_dialects::register_all(&ours).unwrap();
    for ctx in [&stock, &ours] {
        runtime
            .block_on(ctx.sql("CREATE TABLE t AS SELECT 1 AS id, [1]::real[] AS v"))
            .unwrap();
    }
    let numbers = (0..1536)
        .map(|index| format!("{:.6}", f64::from(index).sin()))
        .collect::<Vec<_>>()
        .join(",");
    let top_ten = |vector: String| {
        format!(
            "SELECT id, dot_product(v, {vector}) AS score FROM t ORDER BY score DESC NULLS LAST LIMIT 10"
        )
    };
    let (literal, text) = (
        top_ten(format!("[{numbers}]")),
        top_ten(format!("'[{numbers}]'::array(real not null)")),
    );

    let mut group = criterion.benchmark_group("planning");
    for (name, ctx, sql) in [
        ("sql/datafusion", &stock, &literal),
        ("sql/ours", &ours, &literal),
        ("dialect_sql/literal", &ours, &literal),
        ("dialect_sql/text", &ours, &text),
    ] {
        let plan = || async {
            if name.starts_with("sql") {
                ctx.sql(sql).await
            } else {
                ctx.dialect_sql(sql).await
            }?
            .create_physical_plan()
            .await
        };
        group.bench_function(name, |b| b.iter(|| runtime.block_on(plan()).unwrap()));
    }
}
