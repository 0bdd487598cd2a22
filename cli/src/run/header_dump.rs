//! The file of `--dump-header`, which all the URLs of a group add to.

use std::fs::OpenOptions;
use std::io;
use std::path::{Path, PathBuf};

use super::output_file::create_folder_of;
use crate::failure::{Failure, Result};
use crate::terminal::Console;
use crate::terminal::stream::{self, Stream};

pub(super) struct HeaderDump {
    path: PathBuf,
    /// An ordinary file is opened for each write, or thousands of groups would use up the descriptors.
    stream: Option<Stream>,
}

impl HeaderDump {
    pub(super) fn create(path: &Path, creates_folder: bool) -> Result<Self> {
        let stream = open(path, creates_folder).map_err(|cause| Failure::unwritable(path, cause))?;
        Ok(Self { path: path.to_owned(), stream })
    }

    pub(super) fn write(&self, text: &[u8], console: &Console) -> Result<()> {
        let written = match &self.stream {
            Some(stream) if stream.is_terminal() => {
                console.above_bars(text, || stream.write(console.style_heads(text).as_bytes()))
            }
            Some(stream) => stream.write(text),
            None => {
                OpenOptions::new().append(true).open(&self.path).and_then(|file| stream::write_and_close(file, text))
            }
        };
        written.map_err(|cause| Failure::unwritable(&self.path, cause))
    }
}

fn open(path: &Path, creates_folder: bool) -> io::Result<Option<Stream>> {
    if creates_folder {
        create_folder_of(path)?;
    }
    let stream = Stream::create(path)?;
    let is_own_file = path != "-" && matches!(&stream, Stream::File(file) if stream::is_regular(file));
    Ok((!is_own_file).then_some(stream))
}
