//! Lets `COPY` write beside its target, and puts the files in place once all are whole.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use tempfile::TempDir;
use url::Url;

use crate::files::scratch::Scratch;

/// As many as Linux follows.
const MOST_LINKS: usize = 40;

pub(super) struct Staging {
    target: PathBuf,
    /// On the target's file system, so that a file can be moved in one step.
    folder: TempDir,
}

impl Staging {
    pub(super) fn new(target: &Path, is_file: bool, scratch: &Scratch) -> io::Result<Self> {
        let is_stream = target
            .metadata()
            .is_ok_and(|existing| !existing.is_file() && !existing.is_dir());
        if is_stream && is_file {
            return Ok(Self {
                target: target.to_owned(),
                folder: scratch.folder_in(&std::env::temp_dir())?,
            });
        }
        let target = behind_links(std::path::absolute(target)?)?;
        if target.exists() && target.is_dir() == is_file {
            return Err(io::Error::other(if is_file {
                "it is a folder"
            } else {
                "it is a file, not a folder"
            }));
        }
        let nearest = target
            .ancestors()
            .find(|place| place.is_dir())
            .unwrap_or(&target);
        Ok(Self {
            folder: scratch.folder_in(&nearest.canonicalize()?)?,
            target,
        })
    }

    /// The file or folder to write in the target's stead.
    pub(super) fn path(&self) -> PathBuf {
        self.folder.path().join("new")
    }

    /// As a URL, in which no character is a wildcard.
    pub(super) fn address(&self) -> io::Result<Url> {
        Url::from_file_path(self.path()).map_err(|()| io::ErrorKind::InvalidFilename.into())
    }

    pub(super) fn publish(self, scratch: &Scratch) -> io::Result<()> {
        let staged = self.path();
        // Partitions without rows have no files.
        if !staged.exists() {
            return fs::create_dir_all(&self.target);
        }
        if self.target.exists() && !self.target.is_file() && !self.target.is_dir() {
            return io::copy(&mut File::open(staged)?, &mut File::create(&self.target)?).map(drop);
        }
        let mut moves = Vec::new();
        plan_moves(staged, self.target.clone(), &mut moves)?;
        let _uninterrupted = scratch.hold();
        fs::create_dir_all(self.target.parent().unwrap_or(&self.target))?;
        for (done, (from, to)) in moves.iter().enumerate() {
            if let Err(error) = fs::rename(from, to) {
                moves[..done]
                    .iter()
                    .try_for_each(|(from, to)| fs::rename(to, from))?;
                return Err(error);
            }
        }
        Ok(())
    }
}

/// The last link may lead to a file that does not exist yet.
fn behind_links(mut path: PathBuf) -> io::Result<PathBuf> {
    for _ in 0..MOST_LINKS {
        let Ok(next) = path.read_link() else {
            return Ok(path);
        };
        path.pop();
        path.push(next);
    }
    Err(io::Error::other("its links lead in a circle"))
}

/// A folder that exists gains the new files. A file that exists hands its mode and its owner on.
fn plan_moves(from: PathBuf, to: PathBuf, moves: &mut Vec<(PathBuf, PathBuf)>) -> io::Result<()> {
    if from.is_dir() && to.is_dir() {
        for entry in from.read_dir()? {
            let name = entry?.file_name();
            plan_moves(from.join(&name), to.join(&name), moves)?;
        }
        return Ok(());
    }
    if let Some(old) = to
        .metadata()
        .ok()
        .filter(|old| old.is_file() && from.is_file())
    {
        // The old rows must outlast a crash until the new ones would.
        File::options().write(true).open(&from)?.sync_all()?;
        #[cfg(unix)]
        {
            use std::os::unix::fs::{MetadataExt, chown};
            // Only some users may give a file away.
            let _ = chown(&from, Some(old.uid()), Some(old.gid()))
                .or_else(|_| chown(&from, None, Some(old.gid())));
        }
        fs::set_permissions(&from, old.permissions())?;
    }
    moves.push((from, to));
    Ok(())
}
