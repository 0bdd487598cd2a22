//! Runs a test, or the client's half of one, in a process of its own.
//!
//! There it can have environment variables, a memory cap, a logger, and descriptors that it alone opens. The
//! test is found by the name of its first closure, so write that closure in the test function itself.

use std::env;
use std::ffi::OsStr;
use std::process::{self, Command, Stdio};

use crate::isolate;

/// Calls `test` in a new process.
pub fn alone<F: FnOnce()>(test: F) {
    match env::var_os(ARGUMENTS) {
        Some(_) => test(),
        None => Child::of::<F>().run(NO_VARIABLES, &[]),
    }
}

/// Calls `servers`, and `client` in each process that it starts through the [`Child`].
pub fn split<F: FnOnce(Child) -> Option<()>>(servers: F, client: impl FnOnce(&[&str])) {
    match env::var(ARGUMENTS) {
        Ok(arguments) => client(&arguments.lines().collect::<Vec<_>>()),
        Err(_) => _ = servers(Child::of::<F>()),
    }
}

/// Starts the present test again. What the new process prints counts as the test's output.
#[derive(Debug)]
pub struct Child {
    test: &'static str,
}

impl Child {
    /// Runs the client with these variables and arguments, and panics if it fails.
    #[track_caller]
    pub fn run(&self, variables: impl IntoIterator<Item = (&'static str, impl AsRef<OsStr>)>, arguments: &[&str]) {
        let mut command = Command::new(env::current_exe().expect("the test's own path"));
        isolate(&mut command).envs(variables);
        self.finish(command, arguments);
    }

    /// Runs the client with at most this many MiB of heap and stacks, and panics if it fails.
    #[cfg(unix)]
    #[track_caller]
    pub fn run_capped(&self, mebibytes: u64, arguments: &[&str]) {
        let mut command = Command::new("sh");
        isolate(&mut command).arg("-c").arg(format!("ulimit -d {} && exec \"$0\" \"$@\"", mebibytes << 10));
        command.arg(env::current_exe().expect("the test's own path"));
        self.finish(command, arguments);
    }

    /// Starts the client and does not wait for it, so that the test can kill it.
    pub fn spawn(&self, arguments: &[&str]) -> process::Child {
        let mut command = Command::new(env::current_exe().expect("the test's own path"));
        isolate(&mut command).env(ARGUMENTS, arguments.join("\n")).args(["--exact", self.test]);
        command.stdout(Stdio::null()).spawn().expect("start the test again")
    }

    fn of<F>() -> Self {
        let path = std::any::type_name::<F>().split_once("::").expect("a crate's name").1;
        Self { test: path.trim_end_matches("::{{closure}}") }
    }

    #[track_caller]
    fn finish(&self, mut command: Command, arguments: &[&str]) {
        command.env(ARGUMENTS, arguments.join("\n")).args(["--exact", self.test, "--nocapture", "--quiet"]);
        let output = command.output().expect("start the test again");
        let (stdout, stderr) = (String::from_utf8_lossy(&output.stdout), String::from_utf8_lossy(&output.stderr));
        assert!(output.status.success() && stdout.contains(" 1 passed"), "{}\n{stdout}{stderr}", output.status);
        eprint!("{stderr}");
    }
}

const ARGUMENTS: &str = "HAULYARD_CHILD_ARGUMENTS";
const NO_VARIABLES: [(&str, &str); 0] = [];
