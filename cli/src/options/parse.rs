//! Walks the command line from left to right, since the order of many options matters.

use std::path::Path;

use super::about::Info;
use super::spec::{Action, Spec};
use super::value::{read_text, split_once};
use super::{Invocation, Options, SECTIONS, Value, config_file, conflicts, jobs, lacking};
use crate::failure::{Failure, Result};

/// Parses the words after the program's name.
pub(crate) fn parse(words: impl IntoIterator<Item = Value>) -> Result<Invocation> {
    let mut parser = Parser::default();
    parser.words(&mut words.into_iter())?;
    parser.finish()
}

#[derive(Default)]
struct Parser {
    finished: Vec<Options>,
    current: Options,
    config_depth: usize,
    /// Whether the last thing read was a `next` in a file, where generated ones often end with it.
    may_end: bool,
}

type Words<'a> = dyn Iterator<Item = Value> + 'a;

impl Parser {
    fn words(&mut self, words: &mut Words<'_>) -> Result<()> {
        while let (None, Some(word)) = (&self.current.run.info, words.next()) {
            match word.0.as_slice() {
                b"--" => (&mut *words).for_each(|url| self.current.add_url(url.url())),
                [b'-', ..] => self.option(&word.0, words)?,
                _ => self.current.add_url(word.url()),
            }
        }
        Ok(())
    }

    fn option(&mut self, word: &[u8], words: &mut Words<'_>) -> Result<()> {
        match word {
            [b'-', b'-', long @ ..] => self.long(long, words),
            [b'-', letters @ ..] if !letters.is_empty() => self.bundle(letters, words),
            _ => Err(Failure::usage("\"-\" is neither an option nor a URL")),
        }
    }

    fn long(&mut self, word: &[u8], words: &mut Words<'_>) -> Result<()> {
        let (name, attached) = split_once(word, b'=').map_or((word, None), |(name, value)| (name, Some(value)));
        let name = String::from_utf8_lossy(name);
        let (spec, is_on) = find_long(&name)?;
        match attached {
            None => self.apply(spec, is_on, words),
            Some(value) if spec.placeholder().is_some() || matches!(spec.action, Action::Help) => {
                self.apply(spec, is_on, &mut std::iter::once(Value(value.to_vec())))
            }
            Some(_) => Err(Failure::usage(format_args!("--{name} takes no value"))),
        }
    }

    fn bundle(&mut self, mut letters: &[u8], words: &mut Words<'_>) -> Result<()> {
        while let [letter, rest @ ..] = letters {
            let letter = char::from(*letter);
            let spec = all().find(|spec| spec.short == Some(letter)).ok_or_else(|| lacking::short(letter))?;
            if spec.placeholder().is_some() && !rest.is_empty() {
                return self.apply(spec, true, &mut std::iter::once(Value(rest.to_vec())));
            }
            self.apply(spec, true, words)?;
            letters = rest;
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
                set(&mut self.current, value).map_err(|failure| within(format_args!("--{}", spec.long), failure))?;
            }
            Action::Next => self.next_group(),
            Action::Config => self.config(&words.next().ok_or_else(|| missing("FILE"))?.path())?,
            Action::Help => {
                let topic = words.next().map(|topic| topic.lossy().into_owned());
                self.current.run.info = Some(Info::Help(topic));
            }
        }
        Ok(())
    }

    /// Generated files often open each transfer with `next`, the first one too.
    fn next_group(&mut self) {
        if !self.current.urls.is_empty() {
            let mut next = Options { run: std::mem::take(&mut self.current.run), ..Options::default() };
            next.network.addresses = self.current.network.addresses.clone();
            self.finished.push(std::mem::replace(&mut self.current, next));
        }
    }

    fn config(&mut self, path: &Path) -> Result<()> {
        if self.config_depth == MAX_CONFIG_DEPTH {
            return Err(Failure::usage(format_args!("--config files are nested more than {MAX_CONFIG_DEPTH} deep")));
        }
        self.config_depth += 1;
        let text = read_text(path)?;
        for (number, line) in config_file::lines(&text) {
            let applied = config_file::parse_line(line).and_then(|(option, value)| {
                let mut value = value.into_iter();
                self.option(&option, &mut value)?;
                match value.next() {
                    // The option's own text then holds a value, which may be a password.
                    Some(_) if option.contains(&b'=') || (!option.starts_with(b"--") && option.len() > 2) => {
                        Err(config_file::text_follows())
                    }
                    Some(_) => Err(Failure::usage(format_args!("{} takes no value", Value(option).lossy()))),
                    None => Ok(()),
                }
            });
            applied.map_err(|failure| within(format_args!("{}, line {number}", path.display()), failure))?;
        }
        self.config_depth -= 1;
        Ok(())
    }

    fn finish(mut self) -> Result<Invocation> {
        let run = std::mem::take(&mut self.current.run);
        if !self.current.urls.is_empty() {
            self.finished.push(self.current);
        } else if run.info.is_none() && !self.may_end {
            let place = if self.finished.is_empty() { "" } else { " after --next" };
            let missing = Failure::usage(format_args!("no URL was given{place}"));
            return Err(missing.with_fix("haul --help shows how to use it"));
        }
        if run.info.is_none() {
            for group in &self.finished {
                conflicts::check(group)?;
                jobs::check(group)?;
            }
        }
        Ok(Invocation { run, groups: self.finished })
    }
}

/// Returns the option, and whether `name` is its plain form and not its opposite.
fn find_long(name: &str) -> Result<(&'static Spec, bool)> {
    let name = ALIASES.iter().find(|(alias, _)| *alias == name).map_or(name, |(_, long)| long);
    if let Some(spec) = all().find(|spec| spec.long == name) {
        return Ok((spec, true));
    }
    let is_opposite = |spec: &&Spec| match name.strip_prefix("no-") {
        Some(plain) => spec.long == plain,
        None => spec.long.strip_prefix("no-") == Some(name),
    };
    match all().find(is_opposite) {
        Some(spec) if matches!(spec.action, Action::Switch(_)) => Ok((spec, false)),
        Some(spec) => Err(Failure::usage(format_args!("--{} is not a switch, so it has no --no- form", spec.long))),
        None => Err(lacking::long(name, all().map(|spec| spec.long))),
    }
}

fn all() -> impl Iterator<Item = &'static Spec> {
    SECTIONS.iter().flat_map(|section| section.options)
}

fn within(place: std::fmt::Arguments<'_>, failure: Failure) -> Failure {
    Failure::new(failure.code, format_args!("{place}: {}", failure.message))
}

/// Older names that scripts still use.
const ALIASES: &[(&str, &str)] = &[
    ("data-ascii", "data"),
    ("epsv", "no-disable-epsv"),
    ("no-epsv", "disable-epsv"),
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
        for spec in all() {
            let same = |other: &&Spec| other.long == spec.long || (spec.short.is_some() && other.short == spec.short);
            assert_eq!(all().filter(same).count(), 1, "{}", spec.long);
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
        for spec in all().filter(|spec| matches!(spec.action, Action::Value(..))) {
            for _ in 0..300 {
                let value = (0..random.usize(..12)).map(|_| alphabet[random.usize(..alphabet.len())]).collect();
                let words = [format!("--{}", spec.long).into_bytes(), value, b"url".to_vec()];
                if let Err(failure) = parse(words.map(Value)) {
                    assert!(failure.message.contains(spec.long), "{failure:?}");
                }
            }
        }
    }
}
