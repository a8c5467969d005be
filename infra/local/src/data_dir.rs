//! The folder that a local run keeps everything in.

use std::{
    fs::{self, File, TryLockError},
    io::ErrorKind,
    os::unix::fs::DirBuilderExt,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, bail};

#[derive(Clone)]
pub struct DataDir {
    path: PathBuf,
    _lock: std::sync::Arc<File>,
}

impl DataDir {
    pub fn open(path: &Path) -> Result<Self> {
        let unusable = || format!("cannot use {} as the data directory", path.display());
        fs::DirBuilder::new().recursive(true).mode(0o700).create(path).with_context(unusable)?;
        let lock = File::create(path.join("lock")).with_context(unusable)?;
        match lock.try_lock() {
            Err(TryLockError::WouldBlock) => {
                bail!("another maya-local is using {}: give this one its own --data-dir", path.display())
            }
            outcome => outcome.with_context(unusable)?,
        }
        Ok(Self { path: path.canonicalize()?, _lock: lock.into() })
    }

    pub fn file(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }

    /// A secret that is made on the first run and read on every later one.
    pub fn secret(&self, name: &str, make: impl FnOnce() -> Result<String>) -> Result<String> {
        secret_in(&self.path, name, make)
    }
}

/// The same for something that must not keep the directory locked.
pub fn secret_in(dir: &Path, name: &str, make: impl FnOnce() -> Result<String>) -> Result<String> {
    let path = dir.join(format!("{name}.secret"));
    if let Some(secret) = read_if_present(&path)? {
        return Ok(secret.trim().into());
    }
    let secret = make()?;
    replace(&path, &secret)?;
    Ok(secret)
}

pub fn read_if_present(path: &Path) -> Result<Option<String>> {
    match fs::read_to_string(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        outcome => outcome.map(Some).with_context(|| format!("cannot read {}", path.display())),
    }
}

/// A run that is killed leaves the old content or the new, never half of either.
pub fn replace(path: &Path, content: &str) -> Result<()> {
    let draft = path.with_extension("draft");
    fs::write(&draft, content)
        .and_then(|()| fs::rename(&draft, path))
        .with_context(|| format!("cannot write {}", path.display()))
}
