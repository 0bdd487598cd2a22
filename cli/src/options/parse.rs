//! Walks the command line from left to right, since the order of many options matters.

use std::path::Path;

use super::about::Info;
use super::compat::Refused;
use super::spec::{Action, Spec};
use super::value::{read_text, split_once};
use super::{Invocation, Options, Value, all_specs, config_file, conflicts, curlrc, jobs, unknown};
use crate::failure::{Failure, Result};
use crate::program;

/// Parses the words after the program's name.
pub(crate) fn parse(words: impl IntoIterator<Item = Value>) -> Result<Invocation> {
    let mut words = words.into_iter().peekable();
    let mut parser = Parser::default();
    if program::is_curl() && !words.peek().is_some_and(curlrc::is_disabled_by) {
        parser.read_curlrc()?;
    }
    parser.read_words(&mut words)?;
    parser.finish()
}

#[derive(Default)]
struct Parser {
    finished: Vec<Options>,
    current: Options,
    config_depth: usize,
    /// Whether the last thing read was a `next` in a file, where generated ones often end with it.
    may_end: bool,
    has_met_refused_option: bool,
}

type Words<'a> = dyn Iterator<Item = Value> + 'a;

impl Parser {
    /// As in curl, a bad line ends the file but not the run. An option that only curl has does end the run, since
    /// it may be there for safety.
    fn read_curlrc(&mut self) -> Result<()> {
        let Some(path) = curlrc::find() else { return Ok(()) };
        let outcome = self.read_config(&path);
        self.config_depth = 0;
        match outcome {
            Err(failure) if !self.has_met_refused_option => self.current.run.warnings.mistake(failure),
            outcome => outcome,
        }
    }

    fn read_words(&mut self, words: &mut Words<'_>) -> Result<()> {
        while self.current.run.info.is_none() {
            let Some(word) = words.next() else { break };
            match word.0.as_slice() {
                b"--" => (&mut *words).for_each(|url| self.current.add_url(url.url())),
                [b'-', ..] => self.read_option(&word.0, words)?,
                [] if program::is_curl() => return Err(Failure::usage("an argument is empty")),
                _ => self.current.add_url(word.url()),
            }
        }
        Ok(())
    }

    fn read_option(&mut self, word: &[u8], words: &mut Words<'_>) -> Result<()> {
        match word {
            [b'-', b'-', long @ ..] => self.read_long(long, words),
            [b'-', letters @ ..] if !letters.is_empty() => self.read_letters(letters, words),
            _ => Err(Failure::usage("\"-\" is neither an option nor a URL")),
        }
    }

    fn read_long(&mut self, word: &[u8], words: &mut Words<'_>) -> Result<()> {
        let (name, attached) = split_once(word, b'=').map_or((word, None), |(name, value)| (name, Some(value)));
        let written = String::from_utf8_lossy(name);
        let name = written.strip_prefix("expand-").unwrap_or(&written);
        let expands = name != written;
        let mut attached_words = attached.map(|value| Value(value.to_vec())).into_iter();
        let words: &mut Words<'_> = if attached.is_some() { &mut attached_words } else { words };

        let Some((spec, is_on)) = find_long(name)? else { return self.read_foreign(name, words) };
        let takes_value = spec.placeholder().is_some() || matches!(spec.action, Action::Help);
        if !takes_value && (attached.is_some() || expands) {
            return Err(Failure::usage(format_args!("--{name} takes no value")));
        }
        if expands {
            let value = words.next().map(|value| self.current.run.variables.expand(&value)).transpose();
            let value = value.map_err(|failure| failure.within(format_args!("--{written}")))?;
            return self.apply(spec, is_on, &mut value.into_iter());
        }
        self.apply(spec, is_on, words)
    }

    /// Reads a long option that is not in the table.
    fn read_foreign(&mut self, name: &str, words: &mut Words<'_>) -> Result<()> {
        if let Some(option) = Refused::find(name) {
            return self.refuse(&option, words);
        }
        // Turning off what `haul` lacks asks for what is already so.
        match Refused::find(&opposite(name)) {
            Some(option) if !option.takes_value => Ok(()),
            _ => Err(unknown::long(name)),
        }
    }

    fn refuse(&mut self, option: &Refused, words: &mut Words<'_>) -> Result<()> {
        if !option.is_obsolete() {
            self.has_met_refused_option = true;
            return Err(option.failure());
        }
        if option.takes_value {
            words.next();
        }
        self.current.run.warnings.mistake(option.failure())
    }

    /// Reads a bundle such as `-sSLo`. The first letter that needs a value takes the rest, or else the next word.
    fn read_letters(&mut self, mut letters: &[u8], words: &mut Words<'_>) -> Result<()> {
        // In curl, `-vv` adds times and ids.
        if program::is_curl() && letters.starts_with(b"vv") {
            self.current.run.trace.shows_time = true;
            self.current.run.trace.shows_ids = true;
        }
        while let [letter, rest @ ..] = letters {
            let letter = char::from(*letter);
            letters = rest;
            let Some(spec) = find_short(letter) else {
                self.refuse(&Refused::find_short(letter).ok_or_else(|| unknown::short(letter))?, words)?;
                continue;
            };
            if spec.placeholder().is_some() && !rest.is_empty() {
                return self.apply(spec, true, &mut std::iter::once(Value(rest.to_vec())));
            }
            self.apply(spec, true, words)?;
        }
        Ok(())
    }

    fn apply(&mut self, spec: &Spec, is_on: bool, words: &mut Words<'_>) -> Result<()> {
        let missing = |placeholder| Failure::usage(format_args!("--{} needs a value: {placeholder}", spec.long));
        self.may_end = self.config_depth > 0 && matches!(spec.action, Action::Next) && !self.current.urls.is_empty();
        match spec.action {
            Action::Switch(set) => set(&mut self.current, is_on),
            Action::Choice(set) => set(&mut self.current),
            Action::Value(placeholder, set) => {
                let value = words.next().ok_or_else(|| missing(placeholder))?;
                if value.0.is_empty() && program::is_curl() && NEVER_EMPTY_IN_CURL.contains(&spec.long) {
                    return Err(missing(placeholder));
                }
                let first_warning = self.current.run.warnings.all().len();
                let outcome = set(&mut self.current, value);
                self.current.run.warnings.locate(first_warning, format_args!("--{}", spec.long));
                outcome.map_err(|failure| failure.within(format_args!("--{}", spec.long)))?;
            }
            Action::AlreadySo => {}
            Action::Next => self.start_next_group(),
            Action::Config => self.read_config(&words.next().ok_or_else(|| missing("FILE"))?.path())?,
            Action::Help => {
                let topic = words.next().map(|topic| topic.lossy().into_owned());
                self.current.run.info = Some(Info::Help(topic));
            }
        }
        Ok(())
    }

    /// Generated files often open each transfer with `next`, the first one too.
    fn start_next_group(&mut self) {
        if !self.current.urls.is_empty() {
            let mut next = Options { run: std::mem::take(&mut self.current.run), ..Options::default() };
            next.network.addresses = self.current.network.addresses.clone();
            self.finished.push(std::mem::replace(&mut self.current, next));
        }
    }

    fn read_config(&mut self, path: &Path) -> Result<()> {
        if self.config_depth == MAX_CONFIG_DEPTH {
            return Err(Failure::usage(format_args!("--config files are nested more than {MAX_CONFIG_DEPTH} deep")));
        }
        self.config_depth += 1;
        let text = read_text(path)?;
        for (number, line) in config_file::lines(&text) {
            let place = format_args!("{}, line {number}", path.display());
            let first_warning = self.current.run.warnings.all().len();
            let outcome = self.read_config_line(line);
            self.current.run.warnings.locate(first_warning, place);
            outcome.map_err(|failure| failure.within(place))?;
        }
        self.config_depth -= 1;
        Ok(())
    }

    fn read_config_line(&mut self, line: &[u8]) -> Result<()> {
        let (option, value) = config_file::parse_line(line, &mut self.current.run.warnings)?;
        let mut value = value.into_iter();
        self.read_option(&option, &mut value)?;
        if value.next().is_none() {
            return Ok(());
        }
        // A value in the option's own text may be a password, so it stays out of the message.
        let holds_value = option.contains(&b'=') || (!option.starts_with(b"--") && option.len() > 2);
        if holds_value {
            return Err(config_file::text_follows());
        }
        Err(Failure::usage(format_args!("{} takes no value", Value(option).lossy())))
    }

    fn finish(mut self) -> Result<Invocation> {
        let mut run = std::mem::take(&mut self.current.run);
        if run.info.is_some() {
            return Ok(Invocation { run, groups: Vec::new() });
        }
        if !self.current.urls.is_empty() {
            self.finished.push(self.current);
        } else if !self.may_end {
            let place = if self.finished.is_empty() { "" } else { " after --next" };
            let missing = Failure::usage(format_args!("no URL was given{place}"));
            return Err(missing.with_fix(&format!("{} --help shows how to use it", program::name())));
        }
        for group in &self.finished {
            conflicts::check(group, &mut run.warnings)?;
            jobs::check(group)?;
        }
        Ok(Invocation { run, groups: self.finished })
    }
}

/// Returns the option, and whether `name` is its plain form and not its opposite.
pub(crate) fn find_long(name: &str) -> Result<Option<(&'static Spec, bool)>> {
    let name = ALIASES.iter().find(|(alias, _)| *alias == name).map_or(name, |(_, long)| long);
    if let Some(spec) = all_specs().find(|spec| spec.long == name) {
        return Ok(Some((spec, true)));
    }
    let opposite = opposite(name);
    let Some(spec) = all_specs().find(|spec| spec.long == opposite) else { return Ok(None) };
    match spec.action {
        Action::Switch(_) => Ok(Some((spec, false))),
        Action::AlreadySo if Refused::find(name).is_some() => Ok(None),
        Action::AlreadySo if !ALWAYS_ON.contains(&spec.long) => Ok(Some((spec, false))),
        Action::AlreadySo => Err(Failure::usage(format_args!("haul cannot turn --{opposite} off"))),
        _ => Err(Failure::usage(format_args!("--{opposite} is not a switch, so it has no --no- form"))),
    }
}

pub(crate) fn find_short(letter: char) -> Option<&'static Spec> {
    all_specs().find(|spec| spec.short == Some(letter))
}

/// Adds `no-`, or takes it away.
fn opposite(name: &str) -> String {
    name.strip_prefix("no-").map_or_else(|| format!("no-{name}"), str::to_owned)
}

/// The options that are already so, and whose opposite would ask for something else.
const ALWAYS_ON: &[&str] = &["tlsv1", "tlsv1.0", "tlsv1.1", "proxy-tlsv1", "socks5-basic"];

/// `haul` takes an empty value for these. curl does not, and a script may count on that to catch an unset variable.
const NEVER_EMPTY_IN_CURL: &[&str] = &[
    "ftp-account",
    "ftp-port",
    "oauth2-bearer",
    "pass",
    "proto-default",
    "proxy-service-name",
    "request",
    "request-target",
    "service-name",
    "socks4",
    "socks4a",
    "socks5",
    "socks5-hostname",
];

/// Older names that scripts still use.
const ALIASES: &[(&str, &str)] = &[
    ("epsv", "no-disable-epsv"),
    ("no-epsv", "disable-epsv"),
    ("eprt", "no-disable-eprt"),
    ("no-eprt", "disable-eprt"),
    ("ftp-ssl", "ssl"),
    ("ftp-ssl-reqd", "ssl-reqd"),
];
const MAX_CONFIG_DEPTH: usize = 16;

#[cfg(test)]
mod tests {
    use super::*;

    fn parsed(line: &str) -> Result<Invocation> {
        parse(line.split(' ').map(|word| Value(word.into())))
    }

    #[test]
    fn no_name_or_letter_is_claimed_twice() {
        for spec in all_specs() {
            let same = |other: &&Spec| other.long == spec.long || (spec.short.is_some() && other.short == spec.short);
            assert_eq!(all_specs().filter(same).count(), 1, "{}", spec.long);
        }
    }

    #[test]
    fn next_resets_a_group_and_keeps_the_run() {
        let invocation = parsed("-sSLm2 a --max-time=3 --next b --no-silent -- -c").unwrap();
        let [first, second] = &invocation.groups[..] else { panic!("two groups") };
        assert_eq!((first.flow.follows, first.flow.max_time.unwrap().as_secs()), (true, 3));
        assert_eq!((second.flow.follows, second.urls.len()), (false, 2));
        assert_eq!((invocation.run.console.silent, invocation.run.console.show_error), (false, true));
    }

    #[test]
    fn any_value_for_any_option_is_taken_or_refused_with_its_name() {
        let mut random = fastrand::Rng::with_seed(7);
        let alphabet = "09-+,:;=\"\\[]{}% aAé\n".as_bytes();
        for spec in all_specs().filter(|spec| matches!(spec.action, Action::Value(..))) {
            for _ in 0..200 {
                let value = (0..random.usize(..12)).map(|_| alphabet[random.usize(..alphabet.len())]).collect();
                let words = [format!("--{}", spec.long).into_bytes(), value, b"url".to_vec()];
                if let Err(failure) = parse(words.map(Value)) {
                    assert!(failure.message.contains(spec.long), "{failure:?}");
                }
            }
        }
    }
}
