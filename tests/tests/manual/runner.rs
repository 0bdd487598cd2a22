//! Builds all the examples as one program, whose clients can reach only the test's servers.

use std::fs;
use std::path::PathBuf;
use std::process::Command;
use std::sync::LazyLock;

use haulyard_tests::Scratch;
use tempfile::TempDir;

use crate::site::Site;
use crate::{examples, pages, tables};

const DEPENDENCIES: &str = r#"
futures-util = { version = "0.3", default-features = false, features = ["std"] }
haulyard-tower = { path = "{workspace}/plugins/tower" }
http = "1"
serde = { version = "1", features = ["derive"] }
serde_json = "1"
tokio = { version = "1", features = ["macros", "rt-multi-thread"] }
tower = { version = "0.5", features = ["limit", "timeout", "util"] }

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
    ("outbox/a.xml", "<a/>"),
    ("preload.json", r#"{"entries": [{"name": "example.com", "mode": "force-https"}]}"#),
    ("tides.csv", "06:42\n"),
];

pub(crate) struct Example {
    /// A module's name.
    pub(crate) name: String,
    pub(crate) code: String,
}

pub(crate) struct Run {
    pub(crate) stdout: String,
    /// The example's current folder and home folder.
    pub(crate) folder: TempDir,
}

static PROGRAM: LazyLock<PathBuf> = LazyLock::new(|| {
    let package = Scratch::new("manual", DEPENDENCIES);
    let mut modules = String::from("mod tables;\n");
    let mut arms = String::new();
    for Example { name, code } in pages::all().into_iter().chain(examples::all()) {
        package.write(&format!("src/{name}.rs"), &reroute(&name, &code));
        modules += &format!("mod {name};\n");
        arms += &format!("{name:?} => _ = {name}::main().unwrap(),\n");
    }
    package.write("src/tables.rs", &tables::module());
    let run = format!("fn run(name: &str) {{ match name {{ {arms} _ => unreachable!() }} }}");
    package.write("src/main.rs", &format!("{modules}{}{run}", include_str!("program.rs")));
    package.run(&[]).into()
});

/// Runs an example in a new folder. The error is what it printed when it failed.
pub(crate) fn run(site: &Site, name: &str, arguments: &[&str]) -> Result<Run, String> {
    let folder = tempfile::tempdir().unwrap();
    for (file, text) in FILES {
        let path = folder.path().join(file);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    site.write_ssh_files(folder.path());
    let mut command = Command::new(&*PROGRAM);
    // The user's proxies, keys and agents stay out.
    command.env_clear().envs(std::env::vars_os().filter(|(name, _)| name == "PATH" || name == "SYSTEMROOT"));
    command.env("EXAMPLE", name).env("HOME", folder.path()).env("NETRC", ".netrc").envs(site.variables());
    let output = command.current_dir(folder.path()).args(arguments).output().unwrap();
    if !output.status.success() {
        return Err(format!("{name}: {}", String::from_utf8_lossy(&output.stderr)));
    }
    Ok(Run { stdout: String::from_utf8(output.stdout).unwrap(), folder })
}

/// The example as it is written, except that its clients reach the test's servers and trust them.
fn reroute(name: &str, code: &str) -> String {
    assert!(code.contains("fn main()"), "{name} is not a whole program");
    let mut builder = String::from("Client::builder().option(crate::routing()).option(crate::trust())");
    if code.contains("Proxy") || code.contains("Routing") {
        // Its own route could replace the test's, so its clients get no protocol to connect with.
        assert!(!code.contains("allow_protocols"), "{name} could leave loopback");
        builder += r#".allow_protocols([""; 0])"#;
    }
    assert!(!code.contains("Client as "), "{name} renames the client, which would then not be rerouted");
    code.replace("Client::new()", "Client::builder().build()")
        .replace("Client::builder()", &builder)
        .replace("fn main()", "pub fn main()")
        .replace("async pub fn main()", "pub async fn main()")
}
