//! Moves files over the embedded FTP server's data connections.

use std::fs::{File, OpenOptions};
use std::io::{self, BufRead, BufReader, BufWriter, Seek, SeekFrom, Write};
use std::path::Path;

use super::FtpSession;
use super::command::without_ending;
use crate::Stream;

pub(super) fn retrieve(session: &mut FtpSession<'_>, path: &Path) -> io::Result<()> {
    let offset = session.take_offset();
    let ascii = session.ascii;
    let Some(mut file) = File::open(path).ok().filter(|_| path.is_file()) else {
        return session.reply("550 No such file");
    };
    let opening = format!("150 Opening data connection ({} bytes)", file.metadata()?.len());
    run(session, &opening, |data| {
        file.seek(SeekFrom::Start(offset))?;
        copy(BufReader::with_capacity(64 * 1024, file), data, ascii.then_some(b"\r\n"))
    })
}

pub(super) fn store(session: &mut FtpSession<'_>, path: &Path, append: bool) -> io::Result<()> {
    let offset = session.take_offset();
    let ascii = session.ascii;
    let truncate = !append && offset == 0;
    let Ok(mut file) = OpenOptions::new().create(true).write(true).append(append).truncate(truncate).open(path) else {
        return session.reply("553 Cannot create the file");
    };
    run(session, "150 Send it", |data| {
        file.seek(SeekFrom::Start(offset))?;
        copy(data, file, ascii.then_some(b"\n"))
    })
}

/// Sends `opening`, lets `exchange` use the data connection, and reports how that went.
pub(super) fn run(
    session: &mut FtpSession<'_>,
    opening: &str,
    exchange: impl FnOnce(&mut Stream) -> io::Result<()>,
) -> io::Result<()> {
    if session.route.is_none() {
        return session.reply("425 Use EPSV, PASV, EPRT or PORT first");
    }
    if session.settings.require_tls && !session.protected {
        return session.reply("522 Data connections must be protected");
    }
    session.reply(opening)?;
    let Ok(mut data) = session.open_data() else {
        return session.reply("425 Cannot open the data connection");
    };
    if session.settings.require_reuse && data.tls().is_some_and(|tls| !tls.resumed) {
        data.close();
        return session.reply("522 TLS session reuse is required");
    }
    let outcome = exchange(&mut data);
    data.close();
    session.reply(if outcome.is_ok() { "226 Transfer complete" } else { "426 Transfer aborted" })
}

/// Copies everything, ending each line with `ending` if there is one.
fn copy(mut from: impl BufRead, mut to: impl Write, ending: Option<&[u8]>) -> io::Result<()> {
    let Some(ending) = ending else { return io::copy(&mut from, &mut to).map(drop) };
    let mut to = BufWriter::new(to);
    let mut line = Vec::new();
    while from.read_until(b'\n', &mut line)? > 0 {
        if line.ends_with(b"\n") {
            line = [without_ending(&line), ending].concat();
        }
        to.write_all(&line)?;
        line.clear();
    }
    to.flush()
}
