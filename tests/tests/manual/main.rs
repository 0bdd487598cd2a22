//! Builds the Rust examples of the README and the docs, and runs each against servers on loopback.

mod plugin_guide;

use std::fs;
use std::path::Path;

use haulyard_test_servers::{Certs, FtpServer, HttpServer, Listen, Reply, Request};
use haulyard_tests::Scratch;

const DEPENDENCIES: &str = r#"
serde_json = "1"
tokio = { version = "1", features = ["macros", "rt-multi-thread"] }

[dependencies.haulyard]
path = "{workspace}/plugins/haulyard"
features = [
    "blocking", "compression", "cookies", "file", "git-credential", "index", "json", "negotiate", "ntlm", "oauth2", "s3",
    "sftp", "sigv4", "sse", "tracing", "webdav",
]
"#;

/// The files that the examples expect to find.
const FILES: &[(&str, &str)] = &[
    (".netrc", "machine example.com login ann password secret\n"),
    ("preload.json", r#"{"entries": [{"name": "example.com", "mode": "force-https"}]}"#),
    ("tides.csv", "06:42\n"),
];

struct Example {
    /// Its page and its number there.
    name: String,
    code: String,
}

#[test]
fn every_example_builds_and_runs() {
    let examples = examples();
    assert!(examples.iter().any(|example| example.name == "readme_1"));
    let program = Scratch::new("manual", DEPENDENCIES);
    let mut main = include_str!("program.rs").to_owned() + "fn run(name: &str) {\n    match name {\n";
    for Example { name, code } in &examples {
        program.write(&format!("src/{name}.rs"), &rerouted(name, code));
        main = format!("mod {name};\n{main}        {name:?} => {name}::main().unwrap(),\n");
    }
    program.write("src/main.rs", &(main + "        _ => unreachable!(),\n    }\n}\n"));

    let certs = Certs::new();
    let tls = certs.server_for(&["example.com", "*.example.com"]).config();
    let (http, https) = (HttpServer::start(answer), HttpServer::start_on(Listen::ipv4().tls(tls.clone()), answer));
    let ftp = FtpServer::builder().explicit_tls(tls).file("pub/2026/tides.csv", "06:42").file("out/a.xml", "<a/>");
    let ftp = ftp.start();
    let ports = [http.port(), https.port(), ftp.port()].map(|port| port.to_string());

    let folder = tempfile::tempdir().unwrap();
    let mut arguments = vec!["--", folder.path().to_str().unwrap(), certs.ca_path().to_str().unwrap()];
    arguments.extend(ports.iter().map(String::as_str));
    for Example { name, .. } in &examples {
        fs::create_dir(folder.path().join(name)).unwrap();
        FILES.iter().for_each(|(file, text)| fs::write(folder.path().join(name).join(file), text).unwrap());
        assert!(program.run(&[&arguments[..], &[name]].concat()).ends_with(&format!("{name} ran\n")));
    }
    for name in ["readme_1", "wildcards_1", "lib_1"] {
        assert_eq!(fs::read(folder.path().join(name).join("inbox/2026/tides.csv")).unwrap(), b"06:42");
    }
    assert!(fs::read_to_string(folder.path().join("hsts_1/hsts.txt")).unwrap().contains("\nexample.com "));
}

fn answer(request: &Request) -> Reply {
    match request.path().starts_with("/private/") && request.header("Authorization").is_none() {
        true => Reply::new(401).header("WWW-Authenticate", "Basic realm=\"office\""),
        false => Reply::ok("{}").header("Strict-Transport-Security", "max-age=86400"),
    }
}

fn examples() -> Vec<Example> {
    let workspace = Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap();
    let docs = fs::read_dir(workspace.join("docs")).unwrap().map(|entry| entry.unwrap().path());
    // The plugin guide's examples are libraries, which `plugin_guide` builds and uses.
    let mut pages: Vec<_> = docs.filter(|path| !path.ends_with("plugins.md")).collect();
    pages.extend(["README.md", "plugins/haulyard/src/lib.rs"].map(|path| workspace.join(path)));
    pages.sort();
    let mut examples = Vec::new();
    for page in pages {
        let stem = page.file_stem().unwrap().to_str().unwrap().to_lowercase().replace('-', "_");
        let text = fs::read_to_string(page).unwrap().replace("//!", "");
        let blocks = text.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n'));
        for (number, (_, code)) in blocks.filter(|(language, _)| language.starts_with("rust")).enumerate() {
            examples.push(Example { name: format!("{stem}_{}", number + 1), code: code.to_owned() });
        }
    }
    examples
}

/// The example as it is written, except that its clients reach the test's servers and trust them.
fn rerouted(name: &str, code: &str) -> String {
    assert!(code.contains("fn main()"), "{name} is not a whole program");
    let picks_a_route = code.contains("Proxy::") || code.contains("Routing::");
    let connects = [".send()", ".list()", ".wildcard("].iter().any(|call| code.contains(call));
    assert!(!(picks_a_route && connects), "{name} would leave loopback");
    code.replace("Client::new()", "Client::builder().build()")
        .replace("Client::builder()", "Client::builder().option(crate::routing()).option(crate::trust())")
        .replace("async fn main()", "fn main(/* async */)")
        .replace("fn main()", "pub fn main()")
        .replace("fn main(/* async */)", "pub async fn main()")
}
