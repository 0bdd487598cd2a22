//! Checks the bytes that a client delivered.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use crate::Result;

#[derive(Clone)]
pub(crate) enum Expect {
    /// It prints exactly this.
    Printed(Vec<u8>),
    /// It prints one line for each of these texts, which holds that text.
    Lines(Vec<String>),
    /// It saves these names and no others, each the same as its original.
    Saved(Vec<(String, PathBuf)>),
    /// Afterwards the folder `copy` has the same files as `original`, at any depth. A relative path starts where it ran.
    Tree { copy: PathBuf, original: PathBuf },
    /// This function accepts what it did.
    Other(Rc<dyn Fn() -> Result>),
}

impl Expect {
    /// What a library's client prints once it has compared `count` bodies itself.
    pub(crate) fn checked(count: usize) -> Self {
        Self::Printed(format!("{count}\n").into())
    }

    pub(crate) fn check(&self, folder: &Path, printed: &Path) -> Result {
        let is_right = match self {
            Self::Printed(expected) => fs::read(printed)? == *expected,
            Self::Lines(texts) => {
                let printed = fs::read_to_string(printed)?;
                printed.lines().count() == texts.len() && printed.lines().zip(texts).all(|(line, it)| line.contains(it))
            }
            Self::Saved(files) => {
                for (name, original) in files {
                    if !are_same(&folder.join(name), original).map_err(|error| format!("{name}: {error}"))? {
                        return Err(format!("{name} differs from the original").into());
                    }
                }
                fs::read_dir(folder)?.count() == files.len()
            }
            Self::Tree { copy, original } => are_same_trees(&folder.join(copy), original)?,
            Self::Other(check) => return check(),
        };
        if is_right { Ok(()) } else { Err("its output is not the expected one".into()) }
    }
}

fn are_same_trees(copy: &Path, original: &Path) -> Result<bool> {
    if !original.is_dir() {
        return are_same(copy, original).map_err(|error| format!("{}: {error}", copy.display()).into());
    }
    let mut count = 0;
    for entry in fs::read_dir(original)? {
        let name = entry?.file_name();
        if !are_same_trees(&copy.join(&name), &original.join(&name))? {
            return Ok(false);
        }
        count += 1;
    }
    Ok(fs::read_dir(copy)?.count() == count)
}

fn are_same(copy: &Path, original: &Path) -> Result<bool> {
    if copy.metadata()?.len() != original.metadata()?.len() {
        return Ok(false);
    }
    let (mut copy, mut original) = (File::open(copy)?, BufReader::with_capacity(64 << 10, File::open(original)?));
    let mut buffer = vec![0; original.capacity()];
    while let expected @ [_, ..] = original.fill_buf()? {
        let found = &mut buffer[..expected.len()];
        copy.read_exact(found)?;
        if found != expected {
            return Ok(false);
        }
        original.consume(found.len());
    }
    Ok(true)
}
