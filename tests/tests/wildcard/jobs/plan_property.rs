//! The plan of a mirror against a naive one, on seeded random trees, patterns and filters.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use haulyard::wildcard::{Action, Wildcard};
use haulyard::{Client, ErrorKind, Limit};
use haulyard_test_servers::Log;

use crate::tree::{Tree, at};

const FOLDERS: [&str; 3] = ["d", "e", "keep"];
const NAMES: [&str; 6] = ["a.csv", "b.csv", "a.txt", ".a.csv", "b", "c.tmp"];

/// Each file's time, by its path.
type Files = BTreeMap<String, u64>;

#[derive(Debug)]
struct Case {
    source: Files,
    target: Files,
    pattern: Vec<&'static str>,
    excludes: Vec<&'static str>,
    /// A file's time must lie strictly between these.
    times: (u64, u64),
    shards: u32,
}

#[tokio::test]
async fn a_mirror_deletes_just_what_matches_the_pattern_and_the_filters() {
    let client = Client::new().unwrap();
    let mut deleted = 0;
    let mut spared = 0;
    for seed in 0..300 {
        let case = Case::random(&mut Rng::with_seed(seed));
        let [source, target] = [&case.source, &case.target].map(tree);
        let expected = case.deletions();
        let job = case.job(&client, &source);

        let mut planned = Vec::new();
        for number in 1..=case.shards {
            planned.extend(planned_deletions(job.clone().shard(number, case.shards), &target).await);
        }
        planned.sort();
        assert!(planned.iter().eq(&expected), "seed {seed}: {planned:?} is not {expected:?} in {case:#?}");
        if let Some(too_few) = expected.len().checked_sub(1) {
            let limited = job.clone().limit(Limit::Deletions, too_few as u64);
            assert!(planned_deletions(limited, &target).await.is_empty(), "seed {seed}");
        }
        assert!(target.files().iter().eq(case.target.keys()), "seed {seed}: a dry run changed the target");

        let _ = job.save_to(&target).await;
        let copied = case.source.iter().filter(|(path, time)| case.selects(path) && case.fits(**time));
        let kept = case.target.iter().filter(|(path, _)| !expected.contains(*path));
        let remaining: BTreeSet<_> = copied.chain(kept).map(|(path, _)| path).collect();
        assert!(target.files().iter().eq(remaining), "seed {seed}: the run did not follow its plan");
        assert!(source.files().iter().eq(case.source.keys()), "seed {seed}: the source changed");
        deleted += expected.len();
        spared += case.target.keys().filter(|path| !case.source.contains_key(*path)).count() - expected.len();
    }
    assert!(deleted > 200 && spared > 200, "the cases are one-sided: {deleted} deleted, {spared} spared");
}

async fn planned_deletions(job: Wildcard, target: &Tree) -> Vec<String> {
    let deletions = Log::new();
    let log = deletions.clone();
    let job = job.dry_run(true).on_plan(move |plan| {
        for (_, file) in plan.actions().filter(|(action, _)| *action == Action::Delete) {
            log.push(file.path());
        }
    });
    if let Err(error) = job.save_to(target).await {
        assert!(error.is_no_match() || error.kind() == ErrorKind::Limit(Limit::Deletions), "{error}");
    }
    deletions.items()
}

impl Case {
    fn random(rng: &mut Rng) -> Self {
        let mut pattern = vec![pick(rng, &["**", "**", "*"])];
        pattern.extend((0..rng.usize(..2)).map(|_| pick(rng, &["**", "*", "d"])));
        pattern.push(pick(rng, &["*", "*", "*.csv", "a*", "b"]));
        Self {
            source: random_files(rng),
            target: random_files(rng),
            pattern,
            excludes: (0..rng.usize(..3)).map(|_| pick(rng, &["keep", "*.tmp", "a*", "d/*.csv", "*/e"])).collect(),
            times: if rng.bool() { (0, 10) } else { (rng.u64(..4), rng.u64(6..10)) },
            shards: rng.u32(1..4),
        }
    }

    fn job(&self, client: &Client, source: &Tree) -> Wildcard {
        let job = client.wildcard_local(source.join(&self.pattern.join("/"))).delete_extraneous(true);
        let job = job.newer_than(at(self.times.0)).older_than(at(self.times.1));
        self.excludes.iter().fold(job, |job, pattern| job.exclude(*pattern))
    }

    fn deletions(&self) -> BTreeSet<String> {
        if !self.source.keys().any(|path| self.selects(path)) {
            return BTreeSet::new();
        }
        let extra = self.target.iter().filter(|(path, _)| !self.source.contains_key(*path));
        extra.filter(|(path, time)| self.selects(path) && self.fits(**time)).map(|(path, _)| path.clone()).collect()
    }

    fn selects(&self, path: &str) -> bool {
        let names: Vec<_> = path.split('/').collect();
        let is_excluded = self.excludes.iter().any(|exclude| match exclude.split_once('/') {
            Some((folder, name)) => names.get(..2).is_some_and(|start| matches_path(&[folder, name], start)),
            None => names.iter().any(|name| matches_name(exclude, name)),
        });
        matches_path(&self.pattern, &names) && !is_excluded
    }

    fn fits(&self, time: u64) -> bool {
        self.times.0 < time && time < self.times.1
    }
}

fn matches_path(pattern: &[&str], names: &[&str]) -> bool {
    match (pattern, names) {
        (["**", rest @ ..], _) => (0..names.len()).any(|skipped| matches_path(rest, &names[skipped..])),
        ([part, rest @ ..], [name, below @ ..]) => matches_name(part, name) && matches_path(rest, below),
        _ => pattern.is_empty() && names.is_empty(),
    }
}

fn matches_name(pattern: &str, name: &str) -> bool {
    pattern.split_once('*').map_or(pattern == name, |(start, end)| name.starts_with(start) && name.ends_with(end))
}

fn random_files(rng: &mut Rng) -> Files {
    let mut files = Files::new();
    for _ in 0..rng.usize(..20) {
        let mut names: Vec<_> = (0..rng.usize(..3)).map(|_| pick(rng, &FOLDERS)).collect();
        names.push(pick(rng, &NAMES));
        files.insert(names.join("/"), rng.u64(1..10));
    }
    files
}

fn pick(rng: &mut Rng, choices: &[&'static str]) -> &'static str {
    choices[rng.usize(..choices.len())]
}

fn tree(files: &Files) -> Tree {
    let tree = Tree::new();
    for (path, time) in files {
        tree.write(path, "");
        tree.set_time(path, at(*time));
    }
    tree
}
