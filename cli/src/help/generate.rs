//! The manual page and shell completions, made from the option table.

use std::io::{self, Write};

use clap::{Arg, ArgAction, Command, ValueHint};
use clap_complete::Shell;
use clap_mangen::Man;
use clap_mangen::roff::{Roff, bold, roman};

use crate::failure::{EXIT_CODES, Failure, Result, WRITE};
use crate::options::SECTIONS;
use crate::options::spec::Spec;
use crate::write_out;

pub(super) fn generate(what: &str) -> Result<Vec<u8>> {
    let mut text = Vec::new();
    let mut complete = |shell| clap_complete::generate(shell, &mut command(), "haul", &mut text);
    match what {
        "bash" => complete(Shell::Bash),
        "zsh" => complete(Shell::Zsh),
        "fish" => complete(Shell::Fish),
        "man" => manual(&mut text).map_err(|cause| Failure::new(WRITE, cause))?,
        _ => return Err(Failure::usage(format_args!("--generate: \"{what}\" is not man, bash, zsh or fish"))),
    }
    Ok(text)
}

/// Describes the options to clap, which only writes about them and never parses.
fn command() -> Command {
    let options = SECTIONS
        .iter()
        .flat_map(|section| section.options.iter().map(|spec| argument(spec).help_heading(section.title)));
    Command::new("haul")
        .version(env!("CARGO_PKG_VERSION"))
        .about(super::SUMMARY)
        .long_about(DESCRIPTION)
        .disable_help_flag(true)
        .disable_version_flag(true)
        .args(options)
}

fn argument(spec: &Spec) -> Arg {
    // zsh's completion syntax cannot name the option `-:`.
    let short = spec.short.filter(char::is_ascii_alphanumeric);
    let argument = Arg::new(spec.long).long(spec.long).short(short).help(spec.help);
    let argument = match super::details::of(spec.long) {
        Some(details) => argument.long_help(format!("{}. {details}", spec.help)),
        None => argument,
    };
    let Some(placeholder) = spec.placeholder() else { return argument.action(ArgAction::SetTrue) };
    let argument = argument.action(ArgAction::Append).value_name(placeholder);
    match placeholder {
        "FILE" => argument.value_hint(ValueHint::FilePath),
        "DIR" => argument.value_hint(ValueHint::DirPath),
        _ if placeholder.contains('|') => argument.value_parser(placeholder.split('|').collect::<Vec<_>>()),
        _ => argument.value_hint(ValueHint::Other),
    }
}

fn manual(page: &mut dyn Write) -> io::Result<()> {
    let man = Man::new(command());
    man.render_title(page)?;
    man.render_name_section(page)?;
    Roff::new().control("SH", ["SYNOPSIS"]).text([bold("haul"), roman(" [options] URL...")]).to_writer(page)?;
    man.render_description_section(page)?;
    man.render_options_section(page)?;

    let mut rest = Roff::new();
    let variables = write_out::variable_names().collect::<Vec<_>>().join(", ");
    let variables = format!(
        "--write-out replaces {}, and %{{NAME}} for each of these: {variables}.",
        write_out::FUNCTIONS.join(", ")
    );
    rest.control("SH", ["VARIABLES"]).text([roman(variables)]);
    rest.control("SH", ["ENVIRONMENT"]);
    for (names, meaning) in ENVIRONMENT {
        rest.control("TP", []).text([bold(*names)]).text([roman(*meaning)]);
    }
    rest.control("SH", ["EXAMPLES"]);
    for (purpose, command) in SECTIONS.iter().flat_map(|section| section.examples) {
        rest.control("TP", []).text([roman(*purpose)]).text([bold(*command)]);
    }
    rest.control("SH", ["EXIT STATUS"]);
    for (code, meaning) in EXIT_CODES {
        rest.control("TP", []).text([bold(code.to_string())]).text([roman(*meaning)]);
    }
    rest.to_writer(page)
}

pub(super) const DESCRIPTION: &str = "\
haul downloads and uploads http, https, ftp, ftps, sftp, dav, davs, s3 and file URLs. An option that curl also has keeps its name, its \
meaning and its exit codes; one that haul lacks is refused.

Options may follow URLs, and short ones may be bundled. A repeated option takes its last value, and each switch has \
a --no- form. In a URL, {a,b} and [1-9] stand for several URLs.

Called through a link named curl, it reads .curlrc, and does as curl 8 does where the two differ.";

const ENVIRONMENT: &[(&str, &str)] = &[
    ("http_proxy, HTTPS_PROXY, FTP_PROXY, ALL_PROXY", "The proxy for each protocol, unless an option names one."),
    ("NO_PROXY", "The hosts to reach directly."),
    ("NETRC", "The file that --netrc reads."),
    ("CURL_CA_BUNDLE, SSL_CERT_FILE, SSL_CERT_DIR", "The certificates to trust in place of the system's."),
    ("SSLKEYLOGFILE", "A file to which TLS secrets are added, for a packet analyser."),
];
