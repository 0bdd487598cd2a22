//! Redirects, failures, limits, retries, and how many transfers run at once.

use std::time::Duration;

use haulyard::{Redirects, Retry, StatusCode, registry};

use super::spec::{Action, Section, Spec, set, switch, value};
use super::warnings::Warnings;
use super::{Options, Value};
use crate::failure::{Failure, Result};
use crate::program;

#[derive(Default)]
pub(crate) struct FlowOptions {
    pub(crate) follows: bool,
    /// With `--follow`, a redirect may change the method of `--request`.
    changes_method: bool,
    trusts_redirects: bool,
    pub(crate) max_redirects: Option<u64>,
    /// After 301, 302 and 303.
    keeps_post: [bool; 3],
    pub(crate) protocols: Option<Vec<&'static str>>,
    redirect_protocols: Option<Vec<&'static str>>,
    pub(crate) fails: bool,
    pub(crate) fails_with_body: bool,
    pub(crate) max_time: Option<Duration>,
    connect_timeout: Option<Duration>,
    speed_time: Option<u64>,
    speed_limit: Option<u64>,
    pub(crate) rate_limit: Option<u64>,
    pub(crate) max_size: Option<u64>,
    pub(crate) retries: Option<u32>,
    retry_delay: Option<Duration>,
    retry_max_time: Option<Duration>,
    pub(crate) retry_refused: bool,
    pub(crate) retry_all: bool,
    pub(crate) glob_off: bool,
}

impl FlowOptions {
    pub(crate) fn redirects(options: &Options) -> Redirects {
        let flow = &options.flow;
        if !flow.follows {
            return Redirects::none();
        }
        let statuses = [StatusCode::MOVED_PERMANENTLY, StatusCode::FOUND, StatusCode::SEE_OTHER];
        // `-X POST -T file` is still an upload, which only a 303 ends.
        let stays = |status| !options.data.uploads.is_empty() && status != StatusCode::SEE_OTHER;
        let kept = statuses.into_iter().zip(flow.keeps_post).filter(|(status, keeps)| *keeps || stays(*status));
        kept.fold(Redirects::follow(), |policy, (status, _)| policy.keep_post(status))
            .protocols(flow.redirect_protocols.as_deref().unwrap_or(REDIRECT_PROTOCOLS))
            .keep_method(options.request.method.is_some() && !flow.changes_method)
            .trust_all_hosts(flow.trusts_redirects)
            .referer(options.request.auto_referer)
    }

    pub(crate) fn may_redirect_to(&self, scheme: &str) -> bool {
        self.follows && self.redirect_protocols.as_deref().unwrap_or(REDIRECT_PROTOCOLS).contains(&scheme)
    }

    pub(crate) fn retry(&self) -> Retry {
        let mut retry = Retry::times(self.retries.unwrap_or(0)).any_error(self.retry_all);
        if let Some(delay) = self.retry_delay.filter(|delay| !delay.is_zero()) {
            retry = retry.backoff(delay, delay);
        }
        self.retry_max_time.filter(|limit| !limit.is_zero()).map_or(retry, |limit| retry.within(limit))
    }

    /// The time that connecting may take, if not the library's default.
    pub(crate) fn connect_timeout(&self) -> Option<Duration> {
        let curl_default = program::is_curl().then_some(Duration::from_secs(300));
        self.connect_timeout.filter(|limit| !limit.is_zero()).or(curl_default)
    }

    /// How long a transfer may be slower than how many bytes a second, if not the default.
    pub(crate) fn stall(&self) -> Option<(Option<Duration>, u64)> {
        if self.speed_time.or(self.speed_limit).is_none() {
            // Whoever sets --max-time has said how long to wait, and curl has no default limit.
            return (self.max_time.is_some() || program::is_curl()).then_some((None, 0));
        }
        let seconds = self.speed_time.unwrap_or(30);
        let speed = self.speed_limit.unwrap_or(1);
        Some(((seconds > 0 && speed > 0).then(|| Duration::from_secs(seconds)), speed))
    }
}

/// Reads a list such as `=http,https` or `-all,+ftp`, from left to right.
fn protocols(list: Value, start: &[&'static str], warnings: &mut Warnings) -> Result<Vec<&'static str>> {
    let mut allowed = start.to_vec();
    for item in list.text()?.to_ascii_lowercase().split(',').filter(|item| !item.is_empty()) {
        let name = item.trim_start_matches(['+', '-', '=']);
        let named = |scheme: &&str| name == "all" || name == *scheme;
        if !registry::protocols().iter().any(named) {
            warnings.add(format!("there is no protocol \"{name}\""));
        }
        allowed.retain(|scheme| !item.starts_with('=') && !named(scheme));
        if !item.starts_with('-') {
            allowed.extend(registry::protocols().into_iter().filter(named));
        }
    }
    if allowed.is_empty() && program::is_curl() {
        return Err(Failure::usage("no protocol is left"));
    }
    Ok(allowed)
}

fn set_fail(options: &mut Options, is_on: bool) {
    options.flow.fails = is_on;
    if is_on && std::mem::take(&mut options.flow.fails_with_body) {
        options.run.warnings.add("--fail replaces the earlier --fail-with-body");
    }
}

fn set_fail_with_body(options: &mut Options, is_on: bool) {
    options.flow.fails_with_body = is_on;
    if is_on && std::mem::take(&mut options.flow.fails) {
        options.run.warnings.add("--fail-with-body replaces the earlier --fail");
    }
}

/// Reads a rate such as `10`, `2/s` or `5/15m`, and returns the time between two starts. The default unit is an hour.
fn start_interval(rate: &Value) -> Result<Duration> {
    let text = rate.lossy();
    let (count, period) = text.split_once('/').unwrap_or((&text, "h"));
    let parse = || {
        let (units, seconds) = [("s", 1), ("m", 60), ("h", 3600), ("d", 86_400)]
            .into_iter()
            .find_map(|(unit, seconds)| Some((period.strip_suffix(unit)?, seconds)))?;
        let units: u32 = if units.is_empty() { 1 } else { units.parse().ok()? };
        Duration::from_secs(u64::from(units) * seconds).checked_div(count.parse().ok()?)
    };
    parse().ok_or_else(|| rate.is_not("a rate, such as 2/s, 10/m or 5/15s"))
}

const REDIRECT_PROTOCOLS: &[&str] = &["http", "https", "ftp", "ftps"];

pub(super) const SECTION: Section = Section {
    topic: "flow",
    title: "Flow",
    options: &[
        switch("location", "Follow redirects", |o, on| {
            o.flow.follows = on;
            o.flow.changes_method = false;
        })
        .short('L'),
        switch("follow", "Like --location, but a redirect may turn -X into GET", |o, on| {
            o.flow.follows = on;
            o.flow.changes_method = on;
        }),
        switch("location-trusted", "Follow redirects, and take the login to every host", |o, on| {
            o.flow.follows = on;
            o.flow.trusts_redirects = on;
        }),
        value("max-redirs", "N", "Follow at most N redirects (50; -1 for any number)", |o, v| {
            set(&mut o.flow.max_redirects, if v.0 == b"-1" { u64::MAX } else { v.number()? })
        }),
        switch("post301", "Keep a POST after a 301", |o, on| o.flow.keeps_post[0] = on),
        switch("post302", "Keep a POST after a 302", |o, on| o.flow.keeps_post[1] = on),
        switch("post303", "Keep a POST after a 303", |o, on| o.flow.keeps_post[2] = on),
        value("proto", "LIST", "Allow these protocols, such as =https or -ftp", |o, v| {
            set(&mut o.flow.protocols, protocols(v, &registry::protocols(), &mut o.run.warnings)?)
        }),
        value("proto-redir", "LIST", "Allow these protocols after a redirect", |o, v| {
            set(&mut o.flow.redirect_protocols, protocols(v, REDIRECT_PROTOCOLS, &mut o.run.warnings)?)
        }),
        switch("fail", "Exit with 22 on a status of 400 or above, and drop the body", set_fail).short('f'),
        switch("fail-with-body", "Like --fail, but keep the body", set_fail_with_body),
        switch("fail-early", "Stop at the first transfer that fails", |o, on| o.run.fail_early = on),
        value("max-time", "SECONDS", "Limit each transfer's time", |o, v| set(&mut o.flow.max_time, v.seconds()?))
            .short('m'),
        value("connect-timeout", "SECONDS", "Limit the time to connect (60)", |o, v| {
            set(&mut o.flow.connect_timeout, v.seconds()?)
        }),
        value("speed-time", "SECONDS", "Give up after this long below --speed-limit (300; 0 for never)", |o, v| {
            set(&mut o.flow.speed_time, v.number()?)
        })
        .short('y'),
        value("speed-limit", "BYTES", "Give up below this many bytes a second, after 30 s or -y", |o, v| {
            set(&mut o.flow.speed_limit, v.number()?)
        })
        .short('Y'),
        value("limit-rate", "SIZE", "Move at most SIZE a second in each transfer, such as 500k", |o, v| {
            set(&mut o.flow.rate_limit, v.size()?)
        }),
        value("max-filesize", "SIZE", "Refuse a larger download", |o, v| set(&mut o.flow.max_size, v.size()?)),
        value("retry", "N", "Try N more times after a temporary failure", |o, v| set(&mut o.flow.retries, v.number()?)),
        value("retry-delay", "SECONDS", "Wait this long between tries, not 1, 2, 4, ... s", |o, v| {
            set(&mut o.flow.retry_delay, v.seconds()?)
        }),
        value("retry-max-time", "SECONDS", "Start no try later than this after the first", |o, v| {
            set(&mut o.flow.retry_max_time, v.seconds()?)
        }),
        switch("retry-connrefused", "Also retry when no connection can be made", |o, on| o.flow.retry_refused = on),
        switch("retry-all-errors", "Retry whatever went wrong", |o, on| o.flow.retry_all = on),
        switch("parallel", "Run the transfers at the same time", |o, on| o.run.parallel = on).short('Z'),
        value("parallel-max", "N", "Run at most N at once (50; 4 to 6 with --wildcard)", |o, v| {
            o.run.parallel_max = Some(v.number()?).filter(|count| *count > 0);
            Ok(())
        }),
        value("parallel-max-host", "N", "Run at most N at once on one host", |o, v| {
            o.run.parallel_max_host = Some(v.number()?).filter(|count| *count > 0);
            Ok(())
        }),
        value("rate", "N/UNIT", "Start at most N transfers of a series in a s, m, h or d", |o, v| {
            set(&mut o.run.start_interval, start_interval(&v)?)
        }),
        Spec::new("next", "Start afresh with other options and URLs", Action::Next).short(':'),
        Spec::new("config", "Read options from FILE, one a line", Action::Config).short('K'),
        switch("disable", "As the first option, skip the .curlrc that is read under the name curl", |_, _| {})
            .short('q'),
        value(
            "variable",
            "NAME=TEXT",
            "Set {{NAME}} for --expand-OPTION; NAME@FILE reads it, %NAME imports it",
            |o, v| o.run.variables.set(&v.0, &mut o.run.warnings),
        ),
        switch("globoff", "Take {} and [] in URLs as written", |o, on| o.flow.glob_off = on).short('g'),
    ],
    examples: &[
        ("Fetch twelve files at once", "haul -Z -o 'month-#1.csv' 'https://example.com/2026/[01-12].csv'"),
        ("Keep trying for ten minutes", "haul -fO --retry 20 --retry-max-time 600 https://example.com/big.iso"),
    ],
};

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn max_time_lifts_only_the_default_stall_limit() {
        let stall = |max_time, speed_time| FlowOptions { max_time, speed_time, ..FlowOptions::default() }.stall();
        let hour = Some(Duration::from_secs(3600));
        assert_eq!(
            [stall(None, None), stall(hour, None), stall(None, Some(0))],
            [None, Some((None, 0)), Some((None, 1))]
        );
        assert_eq!(stall(hour, Some(3600)), Some((hour, 1)));
    }
}
