//! `--help`, `--manual`, `--version` and `--generate`.

mod curl;
mod details;
mod generate;

use haulyard::registry;

use crate::failure::{EXIT_CODES, Failure, Result};
use crate::options::about::Info;
use crate::options::compat::{REFUSALS, Refused};
use crate::options::spec::{Action, Section, Spec};
use crate::options::{SECTIONS, all_specs, find_long, find_short};
use crate::{program, write_out};

const SUMMARY: &str = "Transfer URLs over HTTP, FTP, SFTP, WebDAV and S3";
const USAGE: &str = "Usage: haul [options] URL...\n";

pub(crate) fn text(info: &Info) -> Result<Vec<u8>> {
    let text = match info {
        Info::Generate(what) => return generate::generate(what),
        Info::Help(Some(option)) if option.starts_with('-') => option_help(option)?,
        Info::Help(topic) if program::is_curl() => curl::help(topic.as_deref()),
        Info::Help(Some(topic)) => topic_help(topic)?,
        Info::Help(None) => short_help(),
        Info::Manual => manual(),
        Info::Version if program::is_curl() => curl::version(),
        Info::Version => version(),
    };
    Ok(text.into_bytes())
}

/// Fits a screen of 24 lines, with the next prompt.
fn short_help() -> String {
    let specs = EVERYDAY.split_whitespace().filter_map(|long| all_specs().find(|spec| spec.long == long));
    let rows: String = specs.map(|spec| format!("{:HELP_COLUMN$}{}\n", names(spec), first_clause(spec.help))).collect();
    let more = format!("haul --help --OPTION explains one option, and haul --help TOPIC lists more: {}", topics());
    format!("{USAGE}{rows}\n{}\n", wrap(&more, 0))
}

fn topic_help(topic: &str) -> Result<String> {
    Ok(match topic {
        "all" => format!("{SUMMARY}.\n\n{USAGE}{}", SECTIONS.iter().map(section_help).collect::<String>()),
        "variables" => variables_help(),
        "refused" => refused_help(),
        _ => match SECTIONS.iter().find(|section| section.topic.eq_ignore_ascii_case(topic)) {
            Some(section) => section_help(section).trim_start().to_owned(),
            None => return Err(Failure::usage(format_args!("no help on \"{topic}\"; the topics are {}", topics()))),
        },
    })
}

fn option_help(written: &str) -> Result<String> {
    let (spec, refused) = match (written.strip_prefix("--"), &written.chars().collect::<Vec<_>>()[..]) {
        (Some(long), _) => (find_long(long)?.map(|(spec, _)| spec), Refused::find(long)),
        (None, ['-', letter]) => (find_short(*letter), Refused::find_short(*letter)),
        _ => (None, None),
    };
    let Some(spec) = spec else {
        let unknown = || Failure::usage(format_args!("no help on {written}, which is not an option"));
        return Err(refused.map_or_else(unknown, |option| option.failure()));
    };
    let is_used_in = |command: &str| {
        command.split(' ').any(|word| {
            let has_letter = !word.starts_with("--")
                && word.starts_with('-')
                && spec.short.is_some_and(|letter| word.contains(letter));
            has_letter || word.strip_prefix("--") == Some(spec.long)
        })
    };
    let all_examples = SECTIONS.iter().flat_map(|section| section.examples);
    Ok(explain(spec) + &examples(all_examples.filter(|(_, command)| is_used_in(command)).take(2)))
}

fn explain(spec: &Spec) -> String {
    let mut text = format!("{}.", spec.help);
    if let Some(details) = details::of(spec.long) {
        text = format!("{text} {details}");
    }
    if matches!(spec.action, Action::Switch(_)) {
        let opposite = spec.long.strip_prefix("no-").map_or_else(|| format!("no-{}", spec.long), str::to_owned);
        text = format!("{text} --{opposite} undoes it.");
    }
    format!("{}\n{:8}{}\n", names(spec).trim_end(), "", wrap(&text, 8))
}

fn manual() -> String {
    let mut text = format!("{SUMMARY}.\n\n{USAGE}");
    for paragraph in generate::DESCRIPTION.split("\n\n") {
        text += &format!("\n{}\n", wrap(paragraph, 0));
    }
    for section in SECTIONS {
        text += &format!("\n{}:\n", section.title);
        text.extend(section.options.iter().map(|spec| format!("\n{}", explain(spec))));
        text += &examples(section.examples);
    }
    text += &format!("\n{}\n{}\nExit codes:\n", refused_help(), variables_help());
    text.extend(EXIT_CODES.iter().map(|(code, meaning)| format!("{code:5}  {}\n", wrap(meaning, 7))));
    text
}

fn variables_help() -> String {
    let variables = write_out::variable_names().map(|name| format!("  %{{{name}}}\n"));
    let functions = write_out::FUNCTIONS.iter().map(|form| format!("  {form}\n"));
    format!("Variables of --write-out:\n{}", variables.chain(functions).collect::<String>())
}

fn refused_help() -> String {
    let mut text = "Options of curl that are refused:\n".to_owned();
    for refusal in REFUSALS {
        let names: Vec<_> = refusal.options().map(|option| format!("--{}", option.long)).collect();
        text += &format!("\n  {}\n        ({})\n", wrap(&names.join(" "), 2), wrap(refusal.reason, 9));
    }
    text
}

fn topics() -> String {
    SECTIONS.iter().map(|section| section.topic).collect::<Vec<_>>().join(", ") + ", refused, variables, all"
}

fn version() -> String {
    let lists = [
        ("Protocols", registry::protocols()),
        ("Auth schemes", registry::auth_schemes()),
        ("Auth providers", registry::auth_providers()),
        ("HSTS stores", registry::hsts_stores()),
    ];
    let lists = lists.map(|(title, names)| format!("{title}: {}\n", names.join(" "))).concat();
    format!("haul {}\n{lists}", program::VERSION)
}

fn section_help(section: &Section) -> String {
    let rows: String = section.options.iter().map(row).collect();
    format!("\n{}:\n{rows}{}", section.title, examples(section.examples))
}

fn row(spec: &Spec) -> String {
    let names = names(spec);
    let help = wrap(spec.help, HELP_COLUMN);
    if names.len() < HELP_COLUMN {
        format!("{names:HELP_COLUMN$}{help}\n")
    } else {
        format!("{names}\n{:HELP_COLUMN$}{help}\n", "")
    }
}

fn names(spec: &Spec) -> String {
    let short = spec.short.map_or("   ".to_owned(), |letter| format!("-{letter},"));
    format!("  {short} --{} {}", spec.long, spec.placeholder().unwrap_or(""))
}

/// As much of an option's help as fits beside its names.
fn first_clause(help: &str) -> &str {
    let ends = help.match_indices([';', ',', ':']).map(|(index, _)| index).chain([help.len()]);
    &help[..ends.filter(|end| *end <= WIDTH - HELP_COLUMN).max().unwrap_or(help.len())]
}

fn examples<'a>(examples: impl IntoIterator<Item = &'a (&'a str, &'a str)>) -> String {
    examples.into_iter().map(|(purpose, command)| format!("\n  # {purpose}\n  {command}\n")).collect()
}

/// Breaks text that starts at `column` into lines that all start there.
fn wrap(text: &str, column: usize) -> String {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split(' ') {
        match lines.last_mut().filter(|line| column + line.len() + word.len() < WIDTH) {
            Some(line) => line.extend([" ", word]),
            None => lines.push(word.to_owned()),
        }
    }
    lines.join(&format!("\n{:column$}", ""))
}

const WIDTH: usize = 80;
const HELP_COLUMN: usize = 30;
const EVERYDAY: &str = "output remote-name location fail silent verbose head write-out request header data json
    upload-file user insecure max-time retry wildcard";
