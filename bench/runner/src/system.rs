//! The system calls that std lacks.

use std::io;
use std::mem::MaybeUninit;
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, ExitStatus};

/// Waits for `child`. Returns how it ended, its CPU time in seconds, and its peak memory in MiB.
pub(crate) fn wait(child: Child) -> io::Result<(ExitStatus, f64, f64)> {
    let (mut status, mut usage) = (0, MaybeUninit::uninit());
    // SAFETY: both pointers are valid for writing, and nothing else waits for this child.
    if unsafe { libc::wait4(child.id().cast_signed(), &mut status, 0, usage.as_mut_ptr()) } < 0 {
        return Err(io::Error::last_os_error());
    }
    // SAFETY: wait4 succeeded, so it filled this in.
    let usage = unsafe { usage.assume_init() };
    let seconds = |time: libc::timeval| time.tv_sec as f64 + time.tv_usec as f64 / 1e6;
    let cpu = seconds(usage.ru_utime) + seconds(usage.ru_stime);
    Ok((ExitStatus::from_raw(status), cpu, usage.ru_maxrss as f64 / 1024.0))
}

/// Lets this process, the servers and the clients open as many sockets as the hard limit allows.
pub(crate) fn allow_many_files() -> io::Result<()> {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: the pointer is valid for both calls.
    let failed = unsafe {
        libc::getrlimit(libc::RLIMIT_NOFILE, &mut limit) < 0
            || libc::setrlimit(libc::RLIMIT_NOFILE, &libc::rlimit { rlim_cur: limit.rlim_max, ..limit }) < 0
    };
    if failed { Err(io::Error::last_os_error()) } else { Ok(()) }
}

/// Keeps this thread, and the processes that it starts, on one core until it is dropped.
pub(crate) struct OneCore(libc::cpu_set_t);

impl OneCore {
    pub(crate) fn enter() -> io::Result<Self> {
        // SAFETY: all zeros is an empty set, each pointer is to a set of the stated size, and
        // `CPU_SET` checks its index.
        unsafe {
            let (mut before, mut one) = (std::mem::zeroed(), std::mem::zeroed());
            libc::CPU_SET(usize::try_from(libc::sched_getcpu()).unwrap_or(0), &mut one);
            if libc::sched_getaffinity(0, SET_SIZE, &mut before) < 0 || libc::sched_setaffinity(0, SET_SIZE, &one) < 0 {
                return Err(io::Error::last_os_error());
            }
            Ok(Self(before))
        }
    }
}

impl Drop for OneCore {
    fn drop(&mut self) {
        // SAFETY: the pointer is to a set of the stated size.
        unsafe { libc::sched_setaffinity(0, SET_SIZE, &self.0) };
    }
}

const SET_SIZE: usize = size_of::<libc::cpu_set_t>();
