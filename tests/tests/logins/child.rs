//! Runs the client's half of a test in a process of its own, where it can have environment variables.

use std::env;
use std::ffi::OsStr;
use std::process::Command;

use haulyard_test_servers::isolate;

/// Calls `servers`, and `client` in each process that it starts with [`Child::run`].
pub(crate) fn split<F: FnOnce(Child) -> Option<()>>(servers: F, client: impl FnOnce(&[&str])) {
    if let Ok(arguments) = env::var(ARGUMENTS) {
        return client(&arguments.lines().collect::<Vec<_>>());
    }
    let path = std::any::type_name::<F>().split_once("::").expect("a crate's name").1;
    servers(Child { test: path.trim_end_matches("::{{closure}}") });
}

pub(crate) struct Child {
    test: &'static str,
}

impl Child {
    #[track_caller]
    pub(crate) fn run(
        &self,
        variables: impl IntoIterator<Item = (&'static str, impl AsRef<OsStr>)>,
        arguments: &[&str],
    ) {
        let mut command = Command::new(env::current_exe().unwrap());
        isolate(&mut command).envs(variables).env(ARGUMENTS, arguments.join("\n"));
        let output = command.args(["--exact", self.test]).output().unwrap();
        let (stdout, stderr) = (String::from_utf8_lossy(&output.stdout), String::from_utf8_lossy(&output.stderr));
        assert!(output.status.success() && stdout.contains(" 1 passed"), "{stdout}{stderr}");
    }
}

const ARGUMENTS: &str = "HAULYARD_CHILD_ARGUMENTS";
