//! The code in the tables of `docs/switching.md`, and the table of features.

use std::fs;

use crate::workspace;

/// The names that the tables use. Nothing here is ever called.
const PRELUDE: &str = r#"
#![allow(unused)]
use std::ops::ControlFlow;
use futures_util::StreamExt;
use haulyard::auth::{Auth, Credentials, Netrc};
use haulyard::ftp::{Active, Command, CwdMethod, FtpOptions, Security};
use haulyard::http::{CookieJar, Form, HttpOptions, HttpVersion, Part, ResponseCookies};
use haulyard::negotiate::{Delegation, Negotiate};
use haulyard::net::{IpVersion, Pooling, Proxy, Routing, Tcp, Tls, TlsVersion, Trust};
use haulyard::sftp::{Decision, HostKeys, SftpOptions, SshOptions};
use haulyard::wildcard::{Step, Wildcard};
use haulyard::{
    Body, Client, ClientBuilder, Error, ErrorKind, HeaderMap, Limit, Method, Next, Phase, Redirects, Request,
    RequestBuilder, Response, Result, Retry, Sink, Stats, StatusCode, TimeCondition, header, hsts,
};
async fn log_status(_: Request, _: Next) -> Result<Response> { unreachable!() }
"#;

/// The variables that the tables use, with their types.
const VARIABLES: &[(&str, &str)] = &[
    ("address", "std::net::IpAddr"),
    ("auth", "Auth"),
    ("body", "Vec<u8>"),
    ("builder", "ClientBuilder"),
    ("client", "Client"),
    ("date", "std::time::SystemTime"),
    ("error", "Error"),
    ("fields", "serde_json::Value"),
    ("file", "std::fs::File"),
    ("fingerprint hashes host line list name password pem token url user value", "&'static str"),
    ("ftp", "FtpOptions"),
    ("headers", "HeaderMap"),
    ("http", "HttpOptions"),
    ("jar", "CookieJar"),
    ("job", "Wildcard"),
    ("part", "Part"),
    ("path", "&std::path::Path"),
    ("pooling", "Pooling"),
    ("proxy", "Proxy"),
    ("request", "RequestBuilder"),
    ("response", "Response"),
    ("routing", "Routing"),
    ("sftp", "SftpOptions"),
    ("ssh", "SshOptions"),
    ("stats", "Stats"),
    ("stream", "futures_util::stream::Empty<std::io::Result<Vec<u8>>>"),
    ("tcp", "Tcp"),
    ("time", "std::time::Duration"),
    ("tls", "Tls"),
];

#[test]
fn every_feature_that_the_switching_guide_names_exists() {
    let features = features();
    for rest in switching_guide().split("(feature `").skip(1) {
        let (name, _) = rest.split_once('`').unwrap();
        assert!(features.iter().any(|feature| feature == name), "there is no feature {name}");
    }
}

#[test]
fn the_crates_front_page_lists_every_feature() {
    let page = fs::read_to_string(workspace().join("plugins/haulyard/src/lib.rs")).unwrap();
    let first_cells: String = page.lines().filter_map(|line| line.split('|').nth(1)).collect();
    for feature in features() {
        assert!(first_cells.contains(&format!("`{feature}`")), "{feature} is not in the table");
    }
}

/// A module with one function for each piece of code in a "Haulyard" column. The runner compiles it.
pub(crate) fn module() -> String {
    let expressions = expressions();
    assert!(expressions.len() > 200, "only {} pieces of code were found", expressions.len());
    let mut module = PRELUDE.to_owned();
    for (number, expression) in expressions.iter().enumerate() {
        let words: Vec<_> = expression.split(|character: char| !character.is_alphanumeric()).collect();
        let mut parameters = String::new();
        for (names, type_name) in VARIABLES {
            for name in names.split(' ').filter(|name| words.contains(name)) {
                parameters += &format!("mut {name}: {type_name}, ");
            }
        }
        // In a pattern, a misspelled kind must not pass as a new variable.
        let prefix = if expression.starts_with("matches!") { "use ErrorKind::*;" } else { "" };
        module += "#[deny(non_snake_case)]\n";
        module +=
            &format!("async fn cell_{number}({parameters}) -> Result<()> {{ {prefix}\n_ = {expression};\nOk(()) }}\n");
    }
    module
}

fn expressions() -> Vec<String> {
    let mut expressions = Vec::new();
    for table in switching_guide().split("| Haulyard |\n").skip(1) {
        let rows = table.lines().skip(1).take_while(|line| line.starts_with('|'));
        for row in rows {
            let (_, cell) = row.split_once(" | ").unwrap();
            let pieces: Vec<_> = cell.split('`').collect();
            for pair in pieces.chunks_exact(2) {
                let (text_before, code) = (pair[0], pair[1]);
                if !text_before.ends_with("feature ") {
                    expressions.push(code.replace("\\|", "|"));
                }
            }
        }
    }
    expressions
}

fn switching_guide() -> String {
    fs::read_to_string(workspace().join("docs/switching.md")).unwrap()
}

fn features() -> Vec<String> {
    let manifest = fs::read_to_string(workspace().join("plugins/haulyard/Cargo.toml")).unwrap();
    let (_, section) = manifest.split_once("[features]\n").unwrap();
    let lines = section.lines().take_while(|line| !line.starts_with('['));
    let names = lines.filter_map(|line| line.split_once(" = ")).map(|(name, _)| name.to_owned());
    names.filter(|name| name != "default").collect()
}
