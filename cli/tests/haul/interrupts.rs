//! What Ctrl-C and `kill` leave behind.

use std::fs;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{Child, Stdio};

use haulyard_test_servers::{Certs, FtpServer, HttpServer, Listen, Reply, test_bytes};

use crate::{HAUL, command, wait_until};

fn start(folder: &Path, line: &str) -> Child {
    // A test runner that was started in the background passes on an ignored SIGINT.
    let mut env = command("env", folder);
    env.args(["--default-signal", HAUL]).args(line.split(' ')).stdout(Stdio::piped()).spawn().unwrap()
}

#[track_caller]
fn stop(mut child: Child, signal: i32) {
    command("sh", Path::new("/")).args(["-c", &format!("kill -{signal} {}", child.id())]).status().unwrap();
    wait_until(|| child.try_wait().unwrap().is_some());
    assert_eq!(child.wait().unwrap().signal(), Some(signal));
}

fn holds_bytes(folder: &Path, count: u64) -> bool {
    fs::read_dir(folder).unwrap().any(|entry| entry.unwrap().metadata().is_ok_and(|facts| facts.len() >= count))
}

#[test]
fn cookies_and_hsts_are_saved() {
    for signal in [2, 15, 1] {
        let (certs, folder) = (Certs::new(), tempfile::tempdir().unwrap());
        let server =
            HttpServer::start_on(Listen::ipv4().tls(certs.server().config()), |request| match request.path() {
                "/first" => {
                    Reply::ok("").header("Set-Cookie", "a=1").header("Strict-Transport-Security", "max-age=900")
                }
                _ => Reply::raw("").stall(),
            });
        let (ca, urls) = (certs.ca_path().display(), server.url_for("localhost", "/{first,second}"));
        let child = start(folder.path(), &format!("--cacert {ca} -c jar --hsts hsts {urls}"));
        server.wait_for_requests(2);
        stop(child, signal);
        assert!(fs::read_to_string(folder.path().join("jar")).unwrap().contains("\ta\t1"));
        assert!(fs::read_to_string(folder.path().join("hsts")).unwrap().contains("localhost \"2"));
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 2);
    }
}

#[test]
fn wildcard_run_keeps_the_old_file_and_the_next_run_resumes() {
    let (bytes, folder) = (test_bytes(1, 4 << 20), tempfile::tempdir().unwrap());
    let start_of_file = bytes[..3 << 20].to_vec();
    let server = FtpServer::builder().file("a.csv", &bytes).on("RETR", move |session, command| {
        if session.number() > 0 {
            return session.run_default(command);
        }
        session.reply("150 Here it comes")?;
        let mut data = session.open_data()?;
        data.send(&start_of_file)?;
        data.wait_for_close();
        Ok(())
    });
    let (server, file) = (server.start(), folder.path().join("a.csv"));
    fs::write(&file, "yesterday").unwrap();
    let line = format!("--wildcard {}", server.url("/*.csv"));
    let child = start(folder.path(), &line);
    wait_until(|| holds_bytes(folder.path(), 1 << 20));
    stop(child, 2);
    assert_eq!(fs::read(&file).unwrap(), b"yesterday");

    assert!(start(folder.path(), &line).wait().unwrap().success());
    assert!(fs::read(&file).unwrap() == bytes);
    assert_eq!((server.arguments("REST").len(), fs::read_dir(&folder).unwrap().count()), (1, 1));
}

#[test]
fn job_still_writes_its_report() {
    let builder = FtpServer::builder().file("a", "a").file("b", "b").file("c", "c");
    let builder = builder.on("RETR", |session, command| match command.argument() {
        "a" => session.run_default(command),
        _ => session.next_command().map(drop),
    });
    let server = builder.start();
    let folder = tempfile::tempdir().unwrap();
    let line = format!("--wildcard --parallel-max 1 --remove-source --report r.json {}", server.url("/*"));
    let child = start(folder.path(), &line);
    server.wait_for_commands("RETR", 2);
    stop(child, 2);
    let report = fs::read_to_string(folder.path().join("r.json")).unwrap();
    for (path, outcome) in [("a", "copied"), ("b", "interrupted"), ("c", "not-begun")] {
        assert!(report.contains(&format!(r#""path": "{path}", "outcome": "{outcome}""#)), "{report}");
        assert_eq!(server.root().join(path).exists(), outcome != "copied");
    }
}

#[test]
fn single_download_stays_for_resuming_unless_it_is_to_be_removed() {
    let server = HttpServer::start(|_| Reply::raw("HTTP/1.1 200 OK\r\nContent-Length: 900000\r\n\r\nabc").stall());
    for (options, stays) in [("-s", true), ("--remove-on-error", false), ("-Z --remove-on-error", false)] {
        let folder = tempfile::tempdir().unwrap();
        let child = start(folder.path(), &format!("{options} -o out {}", server.url("/")));
        wait_until(|| holds_bytes(folder.path(), 3));
        stop(child, 2);
        assert_eq!(folder.path().join("out").exists(), stays, "{options}");
    }
}

#[test]
fn reader_that_never_reads_does_not_hold_the_exit_up() {
    let (folder, reply) = (tempfile::tempdir().unwrap(), Reply::ok(test_bytes(1, 1 << 20)).header("Set-Cookie", "a=1"));
    let server = HttpServer::start(move |_| reply.clone());
    let mut child = start(folder.path(), &format!("-c jar {}", server.url("/")));
    std::io::Read::read_exact(child.stdout.as_mut().unwrap(), &mut [0]).unwrap();
    stop(child, 2);
    assert!(fs::read_to_string(folder.path().join("jar")).unwrap().contains("\ta\t1"));
}
