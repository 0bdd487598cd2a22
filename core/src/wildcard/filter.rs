//! Narrows a job's matches: by path, by age and by shard.

use std::time::{Duration, SystemTime};

use super::Match;
use super::hash::{mixed, stable_hash};
use super::options::Options;
use super::pattern::Pattern;
use super::version::Version;
use crate::{Error, ErrorKind, Result};

#[derive(Default)]
pub(super) struct Filter {
    excludes: Vec<Exclude>,
    newer_than: Option<SystemTime>,
    older_than: Option<SystemTime>,
    shard: Option<(u32, u32)>,
}

struct Exclude {
    /// `None` stands for `**`.
    parts: Vec<Option<Pattern>>,
    is_for_folders: bool,
}

impl Filter {
    pub(super) fn new(options: &Options) -> Result<Self> {
        if let Some((share, count)) = options.shard
            && !(1..=count).contains(&share)
        {
            return Err(Error::invalid(format!("there is no shard {share} of {count}; shards count from 1")));
        }
        let excludes = options.excludes.iter().map(|text| Exclude::parse(text)).collect::<Result<_>>()?;
        Ok(Self { excludes, newer_than: options.newer_than, older_than: options.older_than, shard: options.shard })
    }

    /// Looks at this path alone. What lies in an excluded folder is never listed, so it is not asked about.
    pub(super) fn excludes(&self, path: &[u8], may_be_folder: bool) -> bool {
        self.excludes.iter().any(|exclude| (may_be_folder || !exclude.is_for_folders) && exclude.matches(path))
    }

    pub(super) fn is_in_shard(&self, path: &[u8]) -> bool {
        // Names that differ only in case share a shard, so that one run sees them collide.
        self.shard.is_none_or(|(share, count)| {
            mixed(stable_hash(&[&path.to_ascii_lowercase()])) % u64::from(count) == u64::from(share - 1)
        })
    }

    pub(super) fn has_age_limit(&self) -> bool {
        self.newer_than.is_some() || self.older_than.is_some()
    }

    /// Whether the file's age fits. It is an error if the walk could not learn that.
    pub(super) fn judge_age(&self, found: &Match) -> Result<bool> {
        self.accepts_age(Version::of_entry(found)).ok_or_else(|| {
            let message = "the server does not tell the file's true time, so its age is not known";
            Error::new(ErrorKind::Unsupported, message).with_url(&found.url())
        })
    }

    /// Whether the file's age fits, or `None` if that takes a better time than `version` has.
    pub(super) fn accepts_age(&self, version: Version) -> Option<bool> {
        if !self.has_age_limit() {
            return Some(true);
        }
        let margin = if version.is_exact { Duration::ZERO } else { LISTED_TIME_ERROR };
        let earliest = version.modified?.checked_sub(margin)?;
        let latest = version.modified?.checked_add(margin)?;
        let fits = |as_new: SystemTime, as_old: SystemTime| {
            self.newer_than.is_none_or(|limit| as_new > limit) && self.older_than.is_none_or(|limit| as_old < limit)
        };
        let surely_fits = fits(earliest, latest);
        let may_fit = fits(latest, earliest);
        (surely_fits == may_fit).then_some(surely_fits)
    }
}

impl Exclude {
    fn parse(text: &str) -> Result<Self> {
        let malformed = |why: &str| {
            Error::new(ErrorKind::InvalidPattern, format!("the pattern \"{text}\" to exclude is malformed: {why}"))
        };
        let path = text.trim_end_matches('/');
        let mut parts = Vec::new();
        for part in path.split('/').filter(|part| !matches!(*part, "" | ".")) {
            parts.push(match part {
                "**" => None,
                ".." => return Err(malformed("no path of a match holds ..")),
                _ => Some(Pattern::parse(part).map_err(|error| malformed(error.what))?),
            });
        }
        if parts.is_empty() {
            return Err(malformed("it is empty"));
        }
        if !path.contains('/') {
            parts.insert(0, None);
        }
        Ok(Self { parts, is_for_folders: text.ends_with('/') })
    }

    fn matches(&self, path: &[u8]) -> bool {
        if let [None, Some(pattern)] = &self.parts[..] {
            return path.rsplit(|byte| *byte == b'/').next().is_some_and(|name| pattern.matches(name));
        }
        let names: Vec<_> = path.split(|byte| *byte == b'/').collect();
        // `reached[n]` says whether the parts so far can match exactly the first n names.
        let mut reached = vec![false; names.len() + 1];
        reached[0] = true;
        for part in &self.parts {
            match part {
                None => (1..reached.len()).for_each(|count| reached[count] |= reached[count - 1]),
                Some(pattern) => {
                    for count in (1..reached.len()).rev() {
                        reached[count] = reached[count - 1] && pattern.matches(names[count - 1]);
                    }
                    reached[0] = false;
                }
            }
        }
        reached[names.len()]
    }
}

/// How far off a time from `LIST` can be: it may be cut to the day, in a zone up to 14 hours from UTC.
const LISTED_TIME_ERROR: Duration = Duration::from_secs(2 * 86_400);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pattern_with_a_slash_matches_the_path_and_one_without_any_name() {
        for (pattern, path, is_excluded) in [
            ("*.tmp", "a/b/c.tmp", true),
            ("b", "a/b", true),
            ("a/*.tmp", "a/c.tmp", true),
            ("a/*.tmp", "x/a/c.tmp", false),
            ("a/*.tmp", "a/b/c.tmp", false),
            ("/c.tmp", "c.tmp", true),
            ("./c.tmp", "a/c.tmp", false),
            ("a/**/c", "a/c", true),
            ("a/**/c", "a/x/y/c", true),
            ("a/**", "a", true),
            ("b/", "a/b", true),
        ] {
            assert_eq!(Exclude::parse(pattern).unwrap().matches(path.as_bytes()), is_excluded, "{pattern} {path}");
        }
    }

    #[test]
    fn a_listed_time_decides_only_when_no_zone_could_change_the_answer() {
        let hours = |count: u64| SystemTime::UNIX_EPOCH + Duration::from_secs(count * 3600);
        let filter = Filter { older_than: Some(hours(1000)), ..Filter::default() };
        let verdict =
            |at, is_exact| filter.accepts_age(Version { modified: Some(hours(at)), is_exact, ..Version::default() });
        assert_eq!([900, 990, 1010, 1100].map(|at| verdict(at, false)), [Some(true), None, None, Some(false)]);
        assert_eq!([999, 1000].map(|at| verdict(at, true)), [Some(true), Some(false)]);
        assert_eq!(filter.accepts_age(Version::default()), None);
    }
}
