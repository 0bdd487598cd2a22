//! `--help` and `--version`.

use haulyard::registry;

use crate::failure::{Failure, Result};
use crate::options::SECTIONS;
use crate::options::spec::{Section, Spec};
use crate::write_out;

pub(crate) const SUMMARY: &str = "Transfer URLs over HTTP and FTP";

/// The help on a topic. With none, it shows the everyday options.
pub(crate) fn help(topic: Option<&str>) -> Result<String> {
    let topics = SECTIONS.iter().map(|section| section.topic).collect::<Vec<_>>().join(", ") + ", variables, all";
    let head = format!("{SUMMARY}.\n\nUsage: haul [options] URL...\n");
    let whole = |section: &Section| rows(section, |_| true) + &examples(section.examples);
    Ok(match topic {
        None => {
            let is_everyday = |spec: &Spec| EVERYDAY.split_whitespace().any(|long| long == spec.long);
            let options: String = SECTIONS.iter().map(|section| rows(section, is_everyday)).collect();
            let picked = SECTIONS.iter().filter(|section| ["output", "data", "wildcard"].contains(&section.topic));
            let examples = examples(picked.filter_map(|section| section.examples.first()));
            format!("{head}{options}{examples}\nhaul --help TOPIC shows the rest:\n  {}\n", wrap(&topics, 2))
        }
        Some("all") => head + &SECTIONS.iter().map(whole).collect::<String>(),
        Some("variables") => {
            let names: Vec<_> = write_out::variable_names().map(|name| format!("  %{{{name}}}\n")).collect();
            format!("Variables of --write-out:\n{}  %header{{NAME}}\n", names.concat())
        }
        Some(topic) => match SECTIONS.iter().find(|section| section.topic.eq_ignore_ascii_case(topic)) {
            Some(section) => whole(section).trim_start().to_owned(),
            None => return Err(Failure::usage(format_args!("no help on \"{topic}\"; the topics are {topics}"))),
        },
    })
}

pub(crate) fn version() -> String {
    let lists = [
        ("Protocols", registry::protocols()),
        ("Auth schemes", registry::auth_schemes()),
        ("Auth providers", registry::auth_providers()),
        ("HSTS stores", registry::hsts_stores()),
    ];
    let lists = lists.map(|(title, names)| format!("{title}: {}\n", names.join(" "))).concat();
    format!("haul {}\n{lists}", env!("CARGO_PKG_VERSION"))
}

fn rows(section: &Section, is_shown: impl Fn(&Spec) -> bool) -> String {
    let row = |spec: &Spec| {
        let short = spec.short.map_or("   ".to_owned(), |letter| format!("-{letter},"));
        let names = format!("  {short} --{} {}", spec.long, spec.placeholder().unwrap_or(""));
        let help = wrap(spec.help, HELP_COLUMN);
        if names.len() < HELP_COLUMN {
            format!("{names:HELP_COLUMN$}{help}\n")
        } else {
            format!("{names}\n{:HELP_COLUMN$}{help}\n", "")
        }
    };
    let rows: String = section.options.iter().filter(|spec| is_shown(spec)).map(row).collect();
    if rows.is_empty() { rows } else { format!("\n{}:\n{rows}", section.title) }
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
const EVERYDAY: &str = "output remote-name output-dir include silent verbose head header continue-at data json form
    upload-file location fail retry parallel proxy cacert hsts user ask ssl-reqd wildcard update list-json version";
