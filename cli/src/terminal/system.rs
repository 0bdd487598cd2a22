//! The system calls around Ctrl-C and the time zone, which the standard library does not wrap.
#![cfg_attr(unix, allow(unsafe_code))]

#[cfg(not(unix))]
pub(crate) use self::other::{Signals, die, remember_terminal, utc_offset};
#[cfg(unix)]
pub(crate) use self::unix::{Signals, die, remember_terminal, utc_offset};

#[cfg(unix)]
mod unix {
    use std::fs::File;
    use std::io;
    use std::mem::MaybeUninit;
    use std::os::fd::AsRawFd;
    use std::sync::OnceLock;

    use jiff::tz::Offset;
    use tokio::signal::unix::{Signal, SignalKind, signal};

    /// Catches the requests to stop, from its creation on.
    pub(crate) struct Signals(Vec<(i32, Signal)>);

    impl Signals {
        pub(crate) fn catch() -> io::Result<Self> {
            let wanted = [libc::SIGINT, libc::SIGTERM, libc::SIGHUP].into_iter().filter(|number| !is_ignored(*number));
            let caught = wanted.map(|number| Ok((number, signal(SignalKind::from_raw(number))?)));
            caught.collect::<io::Result<_>>().map(Self)
        }

        /// Returns the number of the next signal.
        pub(crate) async fn next(&mut self) -> i32 {
            std::future::poll_fn(|task| {
                let came =
                    self.0.iter_mut().find_map(|(number, signal)| signal.poll_recv(task).is_ready().then_some(*number));
                came.map_or(std::task::Poll::Pending, std::task::Poll::Ready)
            })
            .await
        }
    }

    /// `nohup`, and a shell's `&`, start a program with a signal ignored, and mean it to stay so.
    fn is_ignored(number: i32) -> bool {
        let mut action = MaybeUninit::<libc::sigaction>::zeroed();
        // SAFETY: with no new action the call only fills in `action`, for which all zeroes are valid too.
        unsafe {
            libc::sigaction(number, std::ptr::null(), action.as_mut_ptr());
            action.assume_init().sa_sigaction == libc::SIG_IGN
        }
    }

    static TERMINAL: OnceLock<(File, libc::termios)> = OnceLock::new();

    /// Notes the terminal's modes before a prompt turns its echo off.
    pub(crate) fn remember_terminal(terminal: &File) {
        let mut modes = MaybeUninit::uninit();
        // SAFETY: the descriptor is open, and `modes` is read only if the call filled it in.
        let modes =
            unsafe { (libc::tcgetattr(terminal.as_raw_fd(), modes.as_mut_ptr()) == 0).then(|| modes.assume_init()) };
        if let (Ok(terminal), Some(modes)) = (terminal.try_clone(), modes) {
            let _ = TERMINAL.set((terminal, modes));
        }
    }

    /// How far the local time is ahead of UTC.
    pub(crate) fn utc_offset(time: jiff::Timestamp) -> Offset {
        let seconds = time.as_second() as _;
        let mut fields = MaybeUninit::<libc::tm>::zeroed();
        // SAFETY: both pointers are valid for the call, and all zeroes are valid fields if it fails.
        let fields = unsafe {
            libc::localtime_r(&seconds, fields.as_mut_ptr());
            fields.assume_init()
        };
        Offset::from_seconds(fields.tm_gmtoff as i32).unwrap_or(Offset::UTC)
    }

    /// Ends by the signal itself: on a mere exit code, a shell would carry on with its loop.
    pub(crate) fn die(number: i32) -> ! {
        if let Some((terminal, modes)) = TERMINAL.get() {
            // SAFETY: the descriptor is open, and the modes came from it.
            unsafe { libc::tcsetattr(terminal.as_raw_fd(), libc::TCSANOW, modes) };
        }
        // SAFETY: both calls take plain numbers, and the default action runs no code of ours.
        unsafe {
            libc::signal(number, libc::SIG_DFL);
            libc::raise(number);
        }
        std::process::exit(128 + number)
    }
}

#[cfg(not(unix))]
mod other {
    use std::fs::File;
    use std::io;

    /// Catches Ctrl-C.
    pub(crate) struct Signals;

    impl Signals {
        pub(crate) fn catch() -> io::Result<Self> {
            Ok(Self)
        }

        /// Returns the number that Unix gives Ctrl-C, once it is pressed.
        pub(crate) async fn next(&mut self) -> i32 {
            match tokio::signal::ctrl_c().await {
                Ok(()) => 2,
                Err(_) => std::future::pending().await,
            }
        }
    }

    /// Times are shown in UTC here.
    pub(crate) fn utc_offset(_: jiff::Timestamp) -> jiff::tz::Offset {
        jiff::tz::Offset::UTC
    }

    /// The shell restores the console's modes here.
    pub(crate) fn remember_terminal(_: &File) {}

    pub(crate) fn die(number: i32) -> ! {
        std::process::exit(128 + number)
    }
}
