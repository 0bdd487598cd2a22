//! What `--help OPTION` and the manual add to an option's line.

pub(super) fn of(long: &str) -> Option<&'static str> {
    DETAILS.iter().find(|(name, _)| *name == long).map(|(_, text)| *text)
}

#[rustfmt::skip]
const DETAILS: &[(&str, &str)] = &[
    ("output", "Each -o or -O belongs to one URL, in order; a URL without one goes to standard output. The file is \
        opened only once an answer arrives. If the transfer breaks off, what arrived stays for -C -. If the disk \
        refuses a write, a file that was there before stays as it was."),
    ("remote-name", "The name is taken as typed, without decoding. For a URL that ends in / it is the last folder's \
        name, or else curl_response. A file of that name is replaced, unless --no-clobber or --skip-existing is given."),
    ("remote-header-name", "Folders in the server's name are dropped, and a hidden name is not used. A file that \
        exists is not replaced, unless --clobber is given."),
    ("write-out", "It prints after a failure too. \\n, \\r and \\t are a line feed, a return and a tab. @FILE reads \
        the format from a file. --help variables lists what it can print."),
    ("dump-header", "The heads of redirects and challenges are saved too, and so are trailers. All the URLs before a \
        --next add to the same file."),
    ("verbose", "Lines that start with > were sent, lines with < were received, and lines with * are remarks, such \
        as the server's certificate. Passwords, tokens and the values of cookies are masked."),
    ("trace", "Secrets in headers and commands are masked as with --verbose. Bodies are shown whole, after \
        decompression, so the file may still hold a secret."),
    ("request", "It changes only the word that is sent. -d, -F, -T and -I choose their methods by themselves. With \
        -L the word is kept after every redirect; with --follow it may become GET."),
    ("header", "It replaces a header that haul would send. 'Name;' sends an empty one. Several lines are several \
        headers, and a line without a colon is left out with a warning. Authorization and Cookie do not follow a \
        redirect to another origin."),
    ("continue-at", "With -, a download goes on from the size of the local file, and an FTP or SFTP upload from that \
        of the remote one. If an HTTP server cannot resume, the exit code is 33 and the file stays as it was."),
    ("time-cond", "WHEN is a date, such as '5 Jan 2026' or 2026-01-05T08:00:00Z, or a file whose time is used. If it \
        is neither, as on a first run, the transfer has no condition."),
    ("cookie", "A value with = in it is sent as it is. Any other names a file: a Netscape cookie jar, or headers \
        saved by -D. Naming a file, or '', also makes haul keep the cookies that it receives."),
    ("data", "The type is application/x-www-form-urlencoded, and nothing is encoded for you; --data-urlencode does \
        that. Repeated values are joined with &. @- reads standard input."),
    ("json", "It sets Content-Type and Accept to application/json. The text is not checked. Repeated values are \
        joined with nothing between them."),
    ("form", "After the value, ;type=, ;filename= and ;headers= describe the part. Put a value with ; or , in double \
        quotes, or use --form-string."),
    ("upload-file", "HTTP uses PUT. If the URL ends in /, the file's name is added to it. {a,b} and [1-9] in FILE \
        stand for several files."),
    ("location", "After 301, 302 and 303 a POST becomes a GET, unless --post301, --post302 or --post303 is given. \
        The login stays with the first origin, unless --location-trusted is given. A redirect never leads to a file URL."),
    ("fail", "Without it, an error page is a success like any other page, and is printed or saved."),
    ("max-time", "A fraction such as 0.5 is allowed, and 0 means no limit. Each attempt of --retry has the whole \
        time. The exit code is 28."),
    ("retry", "It covers a timeout, a name that does not resolve, an FTP reply in the 400s, and the HTTP statuses \
        408, 429, 500, 502, 503, 504, 522 and 524. The wait starts at 1 second and doubles, up to 10 minutes; a \
        longer Retry-After is obeyed. With -C -, a download goes on from what has arrived. See also --retry-delay, \
        --retry-max-time, --retry-connrefused and --retry-all-errors."),
    ("parallel", "Bodies that go to standard output may be mixed. The exit code is that of the first failure."),
    ("rate", "Without a unit it is per hour. The unit may have a count, as in 5/15s. It does not apply with -Z, \
        nor to the files within one --wildcard job."),
    ("next", "Options such as -s, -v, -Z, --hsts and --ask hold for the whole run. Connections and cookies carry over."),
    ("config", "A line is 'name = value', or an option as on the command line. Put a value with spaces in double \
        quotes. A line that starts with # is a comment, and - reads standard input."),
    ("variable", "--expand-url, --expand-data and so on replace {{NAME}} in their value. {{NAME:trim:url}} applies \
        functions: trim, json, url, b64 and 64dec. NAME[0-99] keeps only those bytes, and %NAME=TEXT gives a default \
        for a variable that the environment lacks."),
    ("proxy", "It replaces the variables http_proxy, HTTPS_PROXY, FTP_PROXY and ALL_PROXY, and '' turns them off. \
        The default scheme is http, and the default port 1080."),
    ("insecure", "The connection is still encrypted, but anyone on the way can read and change it. --cacert with the \
        server's own certificate is the safe way to trust one server. It does not apply to a host with an HSTS entry."),
    ("user", "The password may hold colons. Other users of this machine can see a command line; --netrc, --ask and \
        --credential-helper keep the password off it."),
    ("wildcard", "The pattern is in the URL's path, or with -T in the local path. Quote it, so that the shell leaves it \
        alone. ** matches any depth of folders. A file gets its name only once it is whole, and running the command \
        again finishes a job that broke off. If nothing matches, the exit code is 78."),
    ("to", "The data streams through this machine. --user and --header are for the source only. The target's login \
        comes from its URL, --netrc, --credential-helper or --ask."),
    ("remove-source", "A file is deleted only if its copy is confirmed and has its name, and the file has not changed \
        meanwhile. --older-than leaves files that are still being written."),
    ("delete", "It deletes only files that match the pattern and the filters, after all copying. Nothing is deleted \
        after any failure, or if no file of the source matches. Try it with --dry-run first, and set --max-delete."),
    ("verify", "A file that --update skips is not checked."),
    ("quote", "A command with - goes out only once the file has been written, synced and closed. After a command \
        that may have changed something, only --retry-all-errors tries again."),
];

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_belongs_to_an_option() {
        for (name, _) in DETAILS {
            assert!(crate::options::all_specs().any(|spec| spec.long == *name), "{name}");
        }
    }
}
