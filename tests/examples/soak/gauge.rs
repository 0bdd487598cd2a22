//! Measures this process, and judges whether it grows.

use std::fs;

use crate::Result;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Reading {
    /// Resident memory that no file backs, in KiB.
    pub(crate) memory: usize,
    pub(crate) descriptors: usize,
    pub(crate) tasks: usize,
}

impl Reading {
    pub(crate) fn take() -> Result<Self> {
        let status = fs::read_to_string("/proc/self/status")?;
        let memory = status.lines().find_map(|line| line.strip_prefix("RssAnon:")?.strip_suffix("kB"));
        Ok(Self {
            memory: memory.ok_or("the system does not tell the memory in use")?.trim().parse()?,
            descriptors: fs::read_dir("/proc/self/fd")?.count(),
            tasks: tokio::runtime::Handle::current().metrics().num_alive_tasks(),
        })
    }
}

/// Compares the last quarter of the run with the second. The first is for pools and the allocator to fill.
pub(crate) fn check_level(readings: &[Reading]) -> Result {
    let quarter = readings.len() / 4;
    let check = |name, slack, value: fn(&Reading) -> usize| -> Result {
        let mean = |from: usize| readings[from..from + quarter].iter().map(value).sum::<usize>() / quarter;
        let (early, late) = (mean(quarter), mean(readings.len() - quarter));
        println!("{name}: {early} in the second quarter, {late} in the last");
        if late > early + slack { Err(format!("{name} grew by more than {slack}").into()) } else { Ok(()) }
    };
    check("KiB of memory", 2_048, |reading| reading.memory)?;
    check("descriptors", 16, |reading| reading.descriptors)?;
    check("tasks", 4, |reading| reading.tasks)
}
