//! Where bodies and headers go.

use std::path::PathBuf;
use std::sync::Arc;

use super::Value;
use super::spec::{Section, add, choice, set, switch, value};
use super::value::read_lines;
use crate::write_out::Template;

#[derive(Default)]
pub(crate) struct OutputOptions {
    /// The first is for the first URL, and so on.
    pub(crate) targets: Vec<Target>,
    pub(crate) remote_name_all: bool,
    pub(crate) header_name: bool,
    pub(crate) folder: Option<PathBuf>,
    pub(crate) create_dirs: bool,
    /// Unset, a name from the server spares an existing file and any other name replaces it.
    pub(crate) clobbers: Option<bool>,
    pub(crate) skip_existing: bool,
    pub(crate) remove_on_error: bool,
    pub(crate) remote_time: bool,
    pub(crate) shows_headers: bool,
    pub(crate) dump_header: Option<PathBuf>,
    pub(crate) write_out: Option<Arc<Template>>,
    pub(crate) unbuffered: bool,
    pub(crate) hides_connect_headers: bool,
    pub(crate) sets_attributes: bool,
}

/// What one `-o` or `-O` says.
pub(crate) enum Target {
    Stdout,
    /// It may hold `#1`, or be `-`.
    Named(Value),
    RemoteName,
    Discard,
}

pub(super) const SECTION: Section = Section {
    topic: "output",
    title: "Output",
    options: &[
        value("output", "FILE", "Save the next URL as FILE; #1 is its first glob, - is stdout", |o, v| {
            v.clone().file()?;
            add(&mut o.output.targets, Target::Named(v))
        })
        .short('o'),
        switch("remote-name", "Save the next URL under its own name", |o, on| {
            if on || o.output.remote_name_all {
                o.output.targets.push(if on { Target::RemoteName } else { Target::Stdout });
            }
        })
        .short('O'),
        choice("out-null", "Discard the next URL's body", |o| o.output.targets.push(Target::Discard)),
        switch("remote-name-all", "Treat each later URL as if it had -O", |o, on| o.output.remote_name_all = on),
        switch("remote-header-name", "With -O, prefer the name in Content-Disposition", |o, on| {
            o.output.header_name = on;
        })
        .short('J'),
        value("output-dir", "DIR", "Put saved files in DIR", |o, v| set(&mut o.output.folder, v.file()?)),
        switch("create-dirs", "Make the local folders that are missing", |o, on| o.output.create_dirs = on),
        switch("no-clobber", "Keep an existing file, and save as NAME.1, NAME.2, ...", |o, on| {
            o.output.clobbers = Some(!on);
        }),
        switch("skip-existing", "Do not transfer a file that is already here", |o, on| o.output.skip_existing = on),
        switch("remove-on-error", "Delete what a failed transfer saved", |o, on| o.output.remove_on_error = on),
        switch("remote-time", "Give a saved file the server's time", |o, on| o.output.remote_time = on).short('R'),
        switch("xattr", "Note the URL and the type in a saved file's attributes", |o, on| {
            o.output.sets_attributes = on
        }),
        switch("include", "Put the response's headers before its body", |o, on| o.output.shows_headers = on).short('i'),
        switch("show-headers", "The same as --include", |o, on| o.output.shows_headers = on),
        value("dump-header", "FILE", "Save the headers, or FTP's replies, in FILE; % is stderr", |o, v| {
            set(&mut o.output.dump_header, v.file()?)
        })
        .short('D'),
        switch("suppress-connect-headers", "Leave a proxy's answer to CONNECT out of -i and -D", |o, on| {
            o.output.hides_connect_headers = on
        }),
        value("write-out", "FORMAT", "Print facts after each transfer, such as %{http_code}", |o, v| {
            let format = match v.0.strip_prefix(b"@") {
                Some(name) => read_lines(name)?.concat(),
                None => v.0,
            };
            let template = Template::parse(&format);
            for name in template.unknown_variables() {
                o.run.warnings.add(format_args!("there is no variable \"{name}\"; --help variables lists them"));
            }
            set(&mut o.output.write_out, template.into())
        })
        .short('w'),
        switch("no-buffer", "Write each piece of a body on its own", |o, on| o.output.unbuffered = on).short('N'),
    ],
    examples: &[
        ("Save a file under its own name, and fail on a 404", "haul -fLO https://example.com/tides.csv"),
        ("Print only the status", "haul -so /dev/null -w '%{http_code}\\n' https://example.com/"),
    ],
};
