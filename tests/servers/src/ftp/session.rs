//! One control connection: its state, and what a hook can do with it.

use std::io;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use socket2::Socket;

use super::{FtpBuilder, FtpCommand, defaults, transfer};
use crate::events::PATIENCE;
use crate::listen::{bind, local_address};
use crate::{Log, Stream};

/// One control connection, as a hook sees it.
#[derive(Debug)]
pub struct FtpSession<'a> {
    pub(super) control: &'a mut Stream,
    pub(super) settings: &'a FtpBuilder,
    pub(super) user: Option<String>,
    pub(super) logged_in: bool,
    /// The names that lead from the root to the working folder.
    pub(super) folder: Vec<Vec<u8>>,
    pub(super) ascii: bool,
    pub(super) protected: bool,
    pub(super) offset: u64,
    pub(super) rename_from: Option<PathBuf>,
    pub(super) route: Option<Route>,
    log: &'a Log<FtpCommand>,
}

/// How the next data connection is made.
#[derive(Debug)]
pub(super) enum Route {
    Passive(Arc<Socket>),
    Active(SocketAddr),
}

impl<'a> FtpSession<'a> {
    pub(super) fn new(control: &'a mut Stream, settings: &'a FtpBuilder, log: &'a Log<FtpCommand>) -> Self {
        let mut session = Self {
            protected: control.tls().is_some(),
            control,
            settings,
            user: None,
            logged_in: false,
            folder: Vec::new(),
            ascii: true,
            offset: 0,
            rename_from: None,
            route: None,
            log,
        };
        session.folder = session.resolve(settings.home.as_bytes());
        session
    }

    /// Which of the server's control connections this is, from 0.
    pub fn number(&self) -> usize {
        self.control.number()
    }

    /// The name from the last `USER`.
    pub fn user(&self) -> Option<&str> {
        self.user.as_deref()
    }

    /// Counts the client as logged in, for hooks that handle `USER`, `PASS` or `ACCT` themselves.
    pub fn log_in(&mut self) {
        self.logged_in = true;
    }

    /// The control connection, to send exact bytes on, or to close, reset or stall.
    pub fn control(&mut self) -> &mut Stream {
        self.control
    }

    /// Sends `text` and a CRLF.
    pub fn reply(&mut self, text: impl AsRef<[u8]>) -> io::Result<()> {
        self.control.send([text.as_ref(), b"\r\n"].concat())
    }

    /// Reads and records the next command, for a hook that handles several.
    pub fn next_command(&mut self) -> io::Result<FtpCommand> {
        let command = FtpCommand::parse(self.control.line()?, self.number(), self.control.tls().is_some());
        self.log.push(command.clone());
        Ok(command)
    }

    /// Does what the server would do with `command` if it had no hooks.
    pub fn run_default(&mut self, command: &FtpCommand) -> io::Result<()> {
        defaults::run(self, command)
    }

    /// Opens a passive port for the next data connection, without replying.
    pub fn listen_for_data(&mut self) -> io::Result<u16> {
        static TURN: AtomicUsize = AtomicUsize::new(0);
        let ip = self.control.local_address()?.ip();
        let ports = self.settings.passive_ports.clone();
        // Ports take turns, so that a late connection to an earlier one does not reach this listener.
        let turn = TURN.fetch_add(1, Ordering::Relaxed) % ports.len();
        let mut ports = ports.clone().skip(turn).chain(ports);
        let listener = ports.find_map(|port| bind(&SocketAddr::new(ip, port).into()).ok());
        let listener = self.control.sockets.track(listener.ok_or(io::ErrorKind::AddrInUse)?);
        listener.set_read_timeout(Some(PATIENCE))?;
        let port = local_address(&listener).port();
        self.route = Some(Route::Passive(listener));
        Ok(port)
    }

    /// Accepts or makes the data connection, without replying. After `PROT P` it also runs the handshake,
    /// which most clients start only once they have seen 150.
    pub fn open_data(&mut self) -> io::Result<Stream> {
        let sockets = Arc::clone(&self.control.sockets);
        let socket = match self.route.take().ok_or(io::ErrorKind::NotConnected)? {
            Route::Passive(listener) => sockets.track(listener.accept()?.0),
            Route::Active(address) => sockets.connect(address)?,
        };
        socket.set_read_timeout(None)?;
        let mut data = Stream::new(socket, self.number(), sockets);
        if let Some(config) = self.settings.tls.as_ref().filter(|_| self.protected) {
            data.start_tls(Arc::clone(config))?;
        }
        Ok(data)
    }

    /// Runs a whole download of `bytes`: 150, the data, then 226 or the fitting error.
    pub fn send_data(&mut self, bytes: impl AsRef<[u8]>) -> io::Result<()> {
        transfer::run(self, "150 Here it comes", |data| data.send(bytes))
    }

    /// Returns the offset from the last `REST`, and clears it.
    pub fn take_offset(&mut self) -> u64 {
        std::mem::take(&mut self.offset)
    }

    /// The working folder, as `PWD` gives it.
    pub fn working_folder(&self) -> Vec<u8> {
        [b"/", &self.folder.join(&b'/')[..]].concat()
    }

    /// The local file that a command's argument names.
    pub fn local_path(&self, argument: impl AsRef<[u8]>) -> PathBuf {
        let mut path = self.settings.root.clone();
        for name in self.resolve(argument.as_ref()) {
            #[cfg(unix)]
            path.push(<std::ffi::OsString as std::os::unix::ffi::OsStringExt>::from_vec(name));
            #[cfg(not(unix))]
            path.push(String::from_utf8_lossy(&name).replace(['\\', ':'], "_"));
        }
        path
    }

    pub(super) fn run(&mut self) -> io::Result<()> {
        let settings = self.settings;
        (settings.greeting)(self)?;
        loop {
            let command = self.next_command()?;
            let hook = |verb: &str| settings.hooks.iter().find(|(hooked, _)| hooked == verb);
            match hook(command.verb()).or_else(|| hook("*")) {
                Some((_, hook)) => hook(self, &command)?,
                None => self.run_default(&command)?,
            }
        }
    }

    pub(super) fn resolve(&self, path: &[u8]) -> Vec<Vec<u8>> {
        let mut names = if path.starts_with(b"/") { Vec::new() } else { self.folder.clone() };
        for name in path.split(|&byte| byte == b'/') {
            match name {
                b"" | b"." => {}
                b".." => drop(names.pop()),
                name => names.push(name.to_vec()),
            }
        }
        names
    }
}
