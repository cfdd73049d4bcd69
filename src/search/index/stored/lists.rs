//! A small file for each index lists its index files. Searches do not read it; it is for listing and
//! dropping. It is written before them, so that even those of a killed build can be found.

use std::collections::{HashMap, HashSet};

use datafusion::common::Result;
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::object_store::path::Path;
use datafusion::object_store::{Error, ObjectStoreExt};
use serde_json::{Value, json};

use super::place::{INDEX_END, LIST_END, Place, is_ours, name_from};
use crate::search::index::IndexInfo;

/// An index file's name, and its data file.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Listed {
    pub(crate) name: String,
    pub(crate) store: String,
    pub(crate) path: String,
}

struct List {
    info: IndexInfo,
    files: Vec<Listed>,
}

impl List {
    fn file_name(&self) -> String {
        name_from(
            &[&self.info.name, &self.info.table, &self.info.column],
            LIST_END,
        )
    }

    fn to_json(&self) -> Value {
        let files = Vec::from_iter(
            self.files
                .iter()
                .map(|file| json!([file.name, file.store, file.path])),
        );
        json!({"format": 1, "name": self.info.name, "table": self.info.table, "column": self.info.column, "files": files})
    }

    fn from_json(list: &Value) -> Option<Self> {
        let text = |value: &Value| value.as_str().map(str::to_owned);
        let file = |file: &Value| {
            Some(Listed {
                name: text(&file[0])?,
                store: text(&file[1])?,
                path: text(&file[2])?,
            })
        };
        Some(Self {
            info: IndexInfo::new(
                list["name"].as_str()?,
                list["table"].as_str()?,
                list["column"].as_str()?,
            ),
            files: list["files"]
                .as_array()?
                .iter()
                .map(file)
                .collect::<Option<_>>()?,
        })
    }
}

/// What a place holds.
struct Contents {
    lists: Vec<List>,
    /// Those of the index files.
    sizes: HashMap<String, u64>,
}

async fn contents(place: &Place) -> Result<Contents> {
    let mut contents = Contents {
        lists: Vec::new(),
        sizes: HashMap::new(),
    };
    for object in place
        .store
        .list_with_delimiter(Some(place.prefix()))
        .await?
        .objects
    {
        let name = object.location.filename().unwrap_or_default();
        if is_ours(name, INDEX_END) {
            contents.sizes.insert(name.to_owned(), object.size);
        } else if is_ours(name, LIST_END) {
            let bytes = match place.store.get(&object.location).await {
                Err(Error::NotFound { .. }) => continue,
                answer => answer?.bytes().await?,
            };
            contents.lists.extend(
                serde_json::from_slice(&bytes)
                    .ok()
                    .and_then(|list| List::from_json(&list)),
            );
        }
    }
    Ok(contents)
}

pub(crate) async fn list(place: &Place) -> Result<Vec<IndexInfo>> {
    let Contents { lists, sizes } = contents(place).await?;
    let described = |list: List| {
        let sizes = Vec::from_iter(list.files.iter().filter_map(|file| sizes.get(&file.name)));
        IndexInfo {
            files: sizes.len(),
            bytes: sizes.into_iter().sum(),
            ..list.info
        }
    };
    Ok(lists.into_iter().map(described).collect())
}

/// Gives the index these files, and tells whether it is new. It keeps those of other data files that still exist.
pub(crate) async fn record(
    place: &Place,
    info: &IndexInfo,
    files: Vec<Listed>,
    runtime: &RuntimeEnv,
) -> Result<bool> {
    let old = contents(place)
        .await?
        .lists
        .into_iter()
        .find(|list| list.info == *info);
    let (is_new, mut list) = (
        old.is_none(),
        List {
            info: info.clone(),
            files,
        },
    );
    let current = HashSet::<_>::from_iter(
        list.files
            .iter()
            .map(|file| (file.store.clone(), file.path.clone())),
    );
    for file in old.into_iter().flat_map(|old| old.files) {
        if !current.contains(&(file.store.clone(), file.path.clone()))
            && !is_gone(&file, runtime).await
        {
            list.files.push(file);
        }
    }
    (place.store)
        .put(
            &place.path_of(&list.file_name()),
            list.to_json().to_string().into(),
        )
        .await?;
    place.protect(&list.file_name())?;
    remove_unlisted(place).await?;
    Ok(is_new)
}

async fn is_gone(file: &Listed, runtime: &RuntimeEnv) -> bool {
    let store = ObjectStoreUrl::parse(&file.store).and_then(|url| runtime.object_store(url));
    match (store, Path::parse(&file.path)) {
        (Ok(store), Ok(path)) => matches!(store.head(&path).await, Err(Error::NotFound { .. })),
        _ => false,
    }
}

/// Tells whether there was an index of that name.
pub(crate) async fn remove(place: &Place, name: &str) -> Result<bool> {
    let mut lists = contents(place).await?.lists;
    lists.retain(|list| list.info.name == name);
    for list in &lists {
        place.remove(&list.file_name()).await?;
        place.remove_unfinished(|name| name == list.file_name());
    }
    remove_unlisted(place).await?;
    Ok(!lists.is_empty())
}

async fn remove_unlisted(place: &Place) -> Result<()> {
    let Contents { lists, sizes } = contents(place).await?;
    let listed = HashSet::<_>::from_iter(
        lists
            .iter()
            .flat_map(|list| &list.files)
            .map(|file| file.name.as_str()),
    );
    for name in sizes.keys().filter(|name| !listed.contains(name.as_str())) {
        place.remove(name).await?;
    }
    place.remove_unfinished(|name| is_ours(name, INDEX_END) && !listed.contains(name));
    Ok(())
}
