//! Measures a client's whole process.
//!
//! Linux starts a child's peak memory at its parent's. So the runner, which holds test data and
//! servers, starts a fresh copy of itself, and that small process starts the client.

use std::fs::File;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use crate::{Result, system};

pub(crate) const FLAG: &str = "--launch";

/// Times are in seconds, and memory in MiB.
#[derive(Clone, Copy, Default)]
pub(crate) struct Sample {
    pub(crate) wall: f64,
    pub(crate) cpu: f64,
    pub(crate) memory: f64,
}

/// Runs `client` in `folder` so many times, with its output going to the file `printed`.
pub(crate) fn measure(client: &Command, times: usize, folder: &Path, printed: &Path) -> Result<Sample> {
    let mut launcher = Command::new(std::env::current_exe()?);
    launcher.arg(FLAG).arg(times.to_string()).arg(printed).arg(client.get_program()).args(client.get_args());
    // No proxy, CA bundle or settings file of the user's reaches a client.
    launcher.env_clear().env("HOME", folder.parent().unwrap_or(folder));
    launcher.envs(client.get_envs().filter_map(|(name, value)| Some((name, value?))));
    let output = launcher.current_dir(folder).stdin(Stdio::null()).output()?;
    if !output.status.success() {
        return Err(String::from_utf8_lossy(&output.stderr).trim().into());
    }
    let numbers: Vec<f64> = String::from_utf8(output.stdout)?.split_whitespace().flat_map(str::parse).collect();
    let [wall, cpu, memory] = numbers[..] else { return Err("the launcher printed no figures".into()) };
    Ok(Sample { wall, cpu, memory })
}

/// The launcher's side.
pub(crate) fn launch(arguments: &[String]) -> Result {
    let [times, printed, program, arguments @ ..] = arguments else { return Err("too few arguments".into()) };
    let printed = File::create(printed)?;
    let mut total = Sample::default();
    for _ in 0..times.parse::<usize>()? {
        let mut command = Command::new(program);
        command.args(arguments).stdout(printed.try_clone()?);
        let start = Instant::now();
        let child = command.spawn().map_err(|error| format!("cannot run {program}: {error}"))?;
        let (status, cpu, memory) = system::wait(child)?;
        total.wall += start.elapsed().as_secs_f64();
        total.cpu += cpu;
        total.memory = total.memory.max(memory);
        if !status.success() {
            return Err(format!("{program} ended with {status}").into());
        }
    }
    println!("{} {} {}", total.wall, total.cpu, total.memory);
    Ok(())
}
