//! Index files: where they lie, and that nothing which happens to them or to the data changes an answer.

use std::fs;
use std::path::{Path, PathBuf};

use datafusion::arrow::array::{AsArray, UInt32Array};
use datafusion::arrow::compute::take;
use datafusion::arrow::datatypes::Float32Type;
use datafusion::parquet::file::properties::{EnabledStatistics, WriterProperties};
use datafusion::prelude::{SessionConfig, SessionContext};
use datafusion_dialects::VectorIndexes;
use rand::prelude::*;
use tempfile::TempDir;

use super::{SEARCH, is_indexed, same_as_scan};
use crate::query::{assert_refused, rows};
use crate::scan::files::{products, products_with, session_on, session_with, to_parquet};
use crate::scan::remote::{self, CountingStore};

/// The table's folder, and beside it the place of its indexes.
struct Site(TempDir);

impl Site {
    fn new() -> Self {
        let site = Self(tempfile::tempdir().unwrap());
        fs::create_dir(site.data("")).unwrap();
        site.write("a.parquet", 1000);
        site
    }

    fn data(&self, name: &str) -> PathBuf {
        self.0.path().join("data").join(name)
    }

    fn write(&self, name: &str, rows: usize) {
        fs::write(
            self.data(name),
            to_parquet(&products(rows, 8), WriterProperties::builder()),
        )
        .unwrap();
    }

    async fn session(&self) -> SessionContext {
        let ctx = session_on(&self.data(""), SessionConfig::new()).await;
        rows(
            &ctx,
            &format!(
                "SET dialects.index_location = '{}'",
                self.0.path().join("indexes").display()
            ),
        )
        .await;
        ctx
    }

    async fn index(&self) -> bool {
        self.session()
            .await
            .create_index("by_v", "t", "v")
            .await
            .unwrap()
    }

    fn index_files(&self) -> Vec<PathBuf> {
        let all = self
            .0
            .path()
            .join("indexes")
            .read_dir()
            .unwrap()
            .map(|entry| entry.unwrap().path());
        all.filter(|path| path.extension().is_some_and(|end| end == "index"))
            .collect()
    }
}

#[tokio::test]
async fn another_session_finds_them_and_only_new_files_are_indexed_again() {
    let site = Site::new();
    assert!(site.index().await && !site.index().await);
    assert!(is_indexed(&site.session().await).await);
    let first = site.index_files().remove(0);
    let made = first.metadata().unwrap().modified().unwrap();

    site.write("b.parquet", 900);
    let ctx = site.session().await;
    assert!(
        rows(&ctx, &format!("EXPLAIN {SEARCH}"))
            .await
            .to_string()
            .contains("index=1 of 2 files")
    );
    same_as_scan(&ctx, SEARCH).await;
    assert!(site.index().await);
    assert_eq!(
        (
            site.index_files().len(),
            first.metadata().unwrap().modified().unwrap()
        ),
        (2, made)
    );

    fs::remove_file(site.data("a.parquet")).unwrap();
    site.write("b.parquet", 800);
    site.index().await;
    assert_eq!(site.index_files().len(), 1);
    assert_eq!(site.data("").read_dir().unwrap().count(), 1);

    rows(&site.session().await, "DROP INDEX by_v").await;
    assert_eq!(site.0.path().join("indexes").read_dir().unwrap().count(), 0);
}

#[tokio::test]
async fn they_never_lie_in_the_tables_folder() {
    let site = Site::new();
    let ctx = site.session().await;
    for place in [site.data(""), site.data("indexes")] {
        rows(
            &ctx,
            &format!("SET dialects.index_location = '{}'", place.display()),
        )
        .await;
        assert_refused(
            &ctx,
            "CREATE INDEX ON t (v)",
            "must not lie in their table's folder",
        )
        .await;
    }
    assert_eq!(site.data("").read_dir().unwrap().count(), 1);
}

#[tokio::test]
async fn a_file_rewritten_with_the_same_size_footer_and_time_is_scanned() {
    let site = Site::new();
    let (all, path) = (products(1000, 8), site.data("a.parquet"));
    let plain = || WriterProperties::builder().set_dictionary_enabled(false);
    fs::write(&path, to_parquet(&all, plain())).unwrap();
    let before = path.metadata().unwrap();
    site.index().await;
    let ctx = site.session().await;
    assert!(is_indexed(&ctx).await);

    let reversed = take(
        all.column(3),
        &UInt32Array::from_iter_values((0..1000).rev()),
        None,
    )
    .unwrap();
    fs::write(&path, to_parquet(&products_with(reversed, true), plain())).unwrap();
    fs::File::options()
        .write(true)
        .open(&path)
        .unwrap()
        .set_modified(before.modified().unwrap())
        .unwrap();
    assert_eq!(path.metadata().unwrap().len(), before.len());
    if cfg!(unix) {
        assert!(!is_indexed(&ctx).await && !is_indexed(&site.session().await).await);
        assert!(site.index().await && is_indexed(&ctx).await);
    }
}

/// Makes the trailer's checksum fit the directory, so that the reader meets what that says.
fn reseal(file: &mut [u8]) {
    let end = file.len() - 32;
    let start = u64::from_le_bytes(file[end..end + 8].try_into().unwrap()) as usize;
    let checksum = crc32fast::hash(&file[start..end]);
    file[end + 8..end + 12].copy_from_slice(&checksum.to_le_bytes());
}

#[tokio::test]
async fn a_damaged_file_costs_time_and_is_mended() {
    let site = Site::new();
    site.index().await;
    let path = site.index_files().remove(0);
    let (whole, random) = (fs::read(&path).unwrap(), &mut StdRng::seed_from_u64(1));
    let expected = rows(&site.session().await, SEARCH).await;
    for round in
        0..std::env::var("FUZZ_ROUNDS").map_or(80, |rounds| rounds.parse::<usize>().unwrap() / 100)
    {
        let mut bytes = whole.clone();
        // The directory has 32 bytes of version, a count, one block and one page.
        let (anywhere, near_end) = (
            random.random_range(0..bytes.len()),
            bytes.len() - random.random_range(1..=136),
        );
        match round % 5 {
            0 => bytes.truncate(anywhere),
            1 => bytes[anywhere] ^= 1 << random.random_range(0..8),
            2 => bytes[near_end] ^= 1 << random.random_range(0..8),
            3 => random.fill(&mut bytes[anywhere..]),
            _ => {
                let number = *[0, 1, 999, 1 << 31, 1 << 62, u64::MAX]
                    .choose(random)
                    .unwrap();
                let place = bytes.len() - 104 + 8 * random.random_range(0..6);
                bytes[place..place + 8].copy_from_slice(&number.to_le_bytes());
                reseal(&mut bytes);
            }
        }
        fs::write(&path, bytes).unwrap();
        assert_eq!(
            rows(&site.session().await, SEARCH).await,
            expected,
            "round {round}"
        );
    }
    let mut bytes = whole.clone();
    bytes[500] ^= 1;
    fs::write(&path, bytes).unwrap();
    assert!(site.index().await);
    assert_eq!(fs::read(&path).unwrap(), whole);
}

#[tokio::test]
async fn on_a_remote_store_only_the_pages_of_the_candidates_are_fetched() {
    let (ctx, store) = (
        session_with(SessionConfig::new().with_target_partitions(1)),
        std::sync::Arc::new(CountingStore::default()),
    );
    ctx.register_object_store(remote::url().as_ref(), store.clone());
    let properties = WriterProperties::builder()
        .set_dictionary_enabled(false)
        .set_data_page_size_limit(4000)
        .set_write_batch_size(100);
    let file = to_parquet(
        &products(30_000, 8),
        properties
            .set_offset_index_disabled(true)
            .set_statistics_enabled(EnabledStatistics::Chunk),
    );
    remote::replace(&ctx, file).await;
    ctx.register_parquet("t", "far://away/t.parquet", Default::default())
        .await
        .unwrap();
    rows(&ctx, "SET dialects.index_location = 'far://away/indexes'").await;
    rows(&ctx, "CREATE INDEX ON t (v)").await;
    assert!(is_indexed(&ctx).await);

    store.take_counts();
    rows(&ctx, &SEARCH.replace("id, title, ", "").replace(", id", "")).await;
    let (_, bytes) = store.take_counts();
    assert!(bytes < 30_000 * 32 / 4, "{bytes}");
    assert!(ctx.drop_index("t_v_idx").await.unwrap());
}

/// Reads a block as the manual describes it. The rotation keeps all dot products.
#[tokio::test]
async fn a_block_holds_the_vectors_as_the_manual_says() {
    const ROWS: usize = 20;
    const LENGTH: usize = 64;
    let (site, table) = (Site::new(), products(ROWS, LENGTH));
    let data = to_parquet(&table, WriterProperties::builder());
    fs::write(site.data("a.parquet"), data).unwrap();
    assert!(site.index().await);
    let file = fs::read(site.index_files().remove(0)).unwrap();

    let word = |at: usize| u32::from_le_bytes(file[at..][..4].try_into().unwrap());
    assert_eq!([0, 4, 8].map(word), [ROWS as u32, LENGTH as u32, 2]);
    let (float, facts) = (|at| f32::from_bits(word(at)), 12 + 4 * LENGTH);
    let half_level = |plane: usize, row: usize, place: usize| {
        let start = facts + 12 * ROWS + (plane * ROWS + row) * LENGTH / 2;
        (file[start + place % (LENGTH / 2)] >> (place / (LENGTH / 2) * 4)) & 15
    };
    let rotated = |row: usize| {
        let own = facts + 12 * row;
        let (norm, along, step) = (
            float(own),
            float(own + 4),
            f32::from_bits(word(own + 8) << 16),
        );
        Vec::from_iter((0..LENGTH).map(|place| {
            let level = 16 * half_level(0, row, place) + half_level(1, row, place);
            norm * (along * float(12 + 4 * place) + step * (f32::from(level) - 127.5))
        }))
    };
    let vectors = table["v"].as_list::<i32>();
    let given = |row| {
        vectors
            .value(row)
            .as_primitive::<Float32Type>()
            .values()
            .to_vec()
    };
    let dot = |a: Vec<f32>, b: Vec<f32>| a.iter().zip(b).map(|(a, b)| a * b).sum::<f32>();
    for (a, b) in (0..ROWS).flat_map(|a| (0..=a).map(move |b| (a, b))) {
        let (kept, exact) = (dot(rotated(a), rotated(b)), dot(given(a), given(b)));
        assert!((kept - exact).abs() < 0.05, "{a}, {b}: {kept}, {exact}");
    }
}

/// A change to the codes needs a new format, since files outlive releases.
#[tokio::test]
async fn the_blocks_of_format_1_stay_as_they_are() {
    let site = Site::new();
    fs::copy(
        Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/data/products.parquet"),
        site.data("a.parquet"),
    )
    .unwrap();
    site.session()
        .await
        .create_index("by_v", "t", "embedding")
        .await
        .unwrap();
    let made = fs::read(site.index_files().remove(0)).unwrap();
    let (block, trailer) = (
        &made[..12 + 4 * 384 + 300 * (12 + 384) + 32],
        &made[made.len() - 16..],
    );
    assert_eq!(
        (crc32fast::hash(block), trailer),
        (1_519_112_948, &b"\x01\0\0\0\0\0\0\0DFDINDEX"[..])
    );
}
