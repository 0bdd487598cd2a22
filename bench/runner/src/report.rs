//! Prints the figures as Markdown, each against its target.

use std::fmt;

use crate::measure::Sample;
use crate::race::Bench;
use crate::rows::Row;

pub(crate) struct Outcome {
    /// By entrant, ours first, with one sample for each round.
    pub(crate) samples: Vec<(&'static str, Vec<Sample>)>,
    pub(crate) targets: &'static [Target],
}

/// Each names our entrant first. Of several others, the best counts.
pub(crate) enum Target {
    /// At least so many times as fast.
    Speed(&'static str, &'static [&'static str], f64),
    /// At most so many times the cost.
    Cost(Metric, &'static str, &'static [&'static str], f64),
    /// Under so many MiB in every run.
    MemoryCap(&'static str, f64),
}

#[derive(Clone, Copy)]
pub(crate) enum Metric {
    Wall,
    Cpu,
    Memory,
}

pub(crate) fn print(bench: &Bench, reports: &[(&Row, Outcome)]) {
    println!("\nThe median of {} runs, with the lowest and highest in brackets.", bench.runs);
    if bench.shrink > 1 {
        println!("Counts and sizes were divided by {}, so the targets do not apply.", bench.shrink);
    }
    println!("\n| Row | Work | Measure | Result | Target | Met |\n|---|---|---|---|---|---|");
    for (row, outcome) in reports {
        for (index, target) in outcome.targets.iter().enumerate() {
            let (cells, is_met) = outcome.judge(target);
            let verdict = if is_met { "yes" } else { "**no**" };
            let work = if index == 0 { row.work } else { "" };
            println!("| {} | {work} | {cells} | {} |", row.name, if bench.shrink > 1 { "-" } else { verdict });
        }
    }
    println!("\nEach client's cost, and that cost as a multiple of the row's first client's.\n");
    println!("| Row | Client | Wall time | Ratio | Client CPU | Ratio | Peak memory | Ratio |");
    println!("|---|---|---|---|---|---|---|---|");
    for (row, outcome) in reports {
        for (name, _) in &outcome.samples {
            let ratio = |metric| outcome.ratio(metric, name, outcome.samples[0].0);
            let [wall, cpu, memory] = METRICS.map(|metric| outcome.spread(metric, name).median);
            let [of_wall, of_cpu, of_memory] = METRICS.map(ratio);
            println!(
                "| {} | {name} | {wall:.3} s | {of_wall} | {cpu:.3} s | {of_cpu} | {memory:.1} MiB | {of_memory} |",
                row.name
            );
        }
    }
}

impl Outcome {
    /// Returns the cells for the measure, the result and the target, and whether it is met.
    fn judge(&self, target: &Target) -> (String, bool) {
        match *target {
            Target::Speed(ours, others, least) => {
                let best = self.best(Metric::Wall, others);
                let ratio = self.ratio(Metric::Wall, best, ours);
                (format!("speed: {ours} / {best} | {ratio} | at least {least}x"), ratio.median >= least)
            }
            Target::Cost(metric, ours, others, most) => {
                let best = self.best(metric, others);
                let ratio = self.ratio(metric, ours, best);
                (format!("{}: {ours} / {best} | {ratio} | at most {most}x", metric.name()), ratio.median <= most)
            }
            Target::MemoryCap(ours, cap) => {
                let peak = self.spread(Metric::Memory, ours).highest;
                (format!("peak memory: {ours} | {peak:.1} MiB | under {cap} MiB"), peak < cap)
            }
        }
    }

    fn best(&self, metric: Metric, names: &[&'static str]) -> &'static str {
        let median = |name| self.spread(metric, name).median;
        names.iter().min_by(|one, other| median(one).total_cmp(&median(other))).expect("someone to compare with")
    }

    /// Compares within each round.
    fn ratio(&self, metric: Metric, above: &str, below: &str) -> Spread {
        Spread::of(self.values(metric, above).zip(self.values(metric, below)).map(|(above, below)| above / below))
    }

    fn spread(&self, metric: Metric, name: &str) -> Spread {
        Spread::of(self.values(metric, name))
    }

    fn values(&self, metric: Metric, name: &str) -> impl Iterator<Item = f64> {
        let (_, samples) = self.samples.iter().find(|(its, _)| *its == name).expect("a target names an entrant");
        samples.iter().map(move |sample| match metric {
            Metric::Wall => sample.wall,
            Metric::Cpu => sample.cpu,
            Metric::Memory => sample.memory,
        })
    }
}

impl Metric {
    fn name(self) -> &'static str {
        match self {
            Self::Wall => "wall time",
            Self::Cpu => "client CPU",
            Self::Memory => "peak memory",
        }
    }
}

struct Spread {
    lowest: f64,
    median: f64,
    highest: f64,
}

impl Spread {
    fn of(values: impl Iterator<Item = f64>) -> Self {
        let mut values: Vec<f64> = values.collect();
        values.sort_by(f64::total_cmp);
        let last = values.len() - 1;
        Self { lowest: values[0], median: values[last / 2].midpoint(values[last.div_ceil(2)]), highest: values[last] }
    }
}

impl fmt::Display for Spread {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let digits = if self.median < 0.1 { 3 } else { 2 };
        write!(f, "{:.digits$}x ({:.digits$} to {:.digits$})", self.median, self.lowest, self.highest)
    }
}

const METRICS: [Metric; 3] = [Metric::Wall, Metric::Cpu, Metric::Memory];
