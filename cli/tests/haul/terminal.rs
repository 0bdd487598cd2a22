//! What a person sees and types, on a pseudo-terminal from `script`.

use std::io::{Read, Write};
use std::process::{Child, Stdio};
use std::sync::{Arc, Mutex};

use haulyard_test_servers::ssh::{KeyPair, RealSftp, SftpKind};
use haulyard_test_servers::{FtpServer, Gate, HttpProxy, HttpServer, Reply, Request};
use tempfile::TempDir;

use crate::{command, wait_until};

struct Terminal {
    child: Child,
    screen: Arc<Mutex<Vec<u8>>>,
    /// How much of the screen has been matched.
    seen: usize,
    folder: TempDir,
}

impl Terminal {
    /// Runs `haul`, then prints its exit code and whether the terminal echoes.
    fn start(arguments: &str) -> Self {
        Self::start_after(":", arguments)
    }

    /// The same, after a shell command that changes the terminal or the environment.
    fn start_after(setup: &str, arguments: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let line = format!(
            "tty > tty; stty cols 80 rows 24; {setup}; trap : INT; env --default-signal $HAUL {arguments}; \
             echo \"[exit $? $(stty -a | grep -ow -e -echo -e echo)]\""
        );
        let mut script = command("script", folder.path());
        script.args(["-qc", &line, "/dev/null"]).env("TERM", "xterm").stdin(Stdio::piped()).stdout(Stdio::piped());
        let (mut child, screen) = (script.spawn().unwrap(), Arc::new(Mutex::new(Vec::new())));
        let (mut output, copy) = (child.stdout.take().unwrap(), screen.clone());
        std::thread::spawn(move || {
            let mut buffer = [0; 4096];
            while let Ok(count @ 1..) = output.read(&mut buffer) {
                copy.lock().unwrap().extend(&buffer[..count]);
            }
        });
        Self { child, screen, seen: 0, folder }
    }

    #[track_caller]
    fn expect(&mut self, text: &str) -> &mut Self {
        wait_until(|| self.text()[self.seen..].contains(text) || self.text().contains("echo]"));
        let Some(at) = self.text()[self.seen..].find(text) else { panic!("{text:?} never came") };
        self.seen += at + text.len();
        self
    }

    fn press(&mut self, keys: &str) -> &mut Self {
        self.child.stdin.as_mut().unwrap().write_all(keys.as_bytes()).unwrap();
        self
    }

    /// Types once the echo is off, which is a moment after the prompt shows.
    fn press_unseen(&mut self, keys: &str) -> &mut Self {
        let mut stty = command("sh", self.folder.path());
        stty.args(["-c", "stty -a -F $(cat tty) | grep -qw -e -echo"]);
        wait_until(|| stty.status().unwrap().success());
        self.press(keys)
    }

    #[track_caller]
    fn end(&mut self, exit_code: u8) -> String {
        self.expect(&format!("[exit {exit_code} echo]")).text()
    }

    fn text(&self) -> String {
        String::from_utf8_lossy(&self.screen.lock().unwrap()).into_owned()
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("the screen: {:?}", self.text());
        }
        let _ = (self.child.kill(), self.child.wait());
    }
}

fn guarded(request: &Request) -> Reply {
    match request.basic_login().as_deref() {
        Some("ann:secret") => Reply::ok("Welcome\n"),
        _ => Reply::new(401).header("WWW-Authenticate", "Basic realm=\"de\u{9b}pot\"").body("Refused\n"),
    }
}

#[test]
fn prompt_names_the_realm_hides_the_password_and_asks_again_after_a_refusal() {
    let server = HttpServer::start(guarded);
    let mut terminal = Terminal::start(&format!("--ask -Z '{}'", server.url("/[1-5]")));
    terminal.expect(&server.address().to_string()).expect("de\\u{9b}pot").expect("User: ").press("ann\n");
    terminal.expect("Password: ").press_unseen("wrong\n").expect("That login was refused");
    terminal.expect("User: ").press("ann\n").expect("Password: ").press_unseen("secret\n");
    let screen = terminal.end(0);
    assert_eq!((screen.matches("Password: ").count(), screen.matches("Welcome").count()), (2, 5));
    assert!(!screen.contains("secret") && !screen.contains("wrong") && !screen.contains('\u{9b}'));
}

#[test]
fn prompt_serves_a_proxy_and_ftp() {
    let (server, proxy) =
        (FtpServer::builder().no_anonymous().file("a", "Hi").start(), HttpProxy::with_login("p", "q"));
    let mut terminal = Terminal::start(&format!("--ask -x {} {}", proxy.url(), server.url("/a")));
    terminal.expect("proxy").expect("User: ").press("p\n").expect("Password: ").press_unseen("q\n");
    terminal.expect("ftp://").expect("User: ").press("ann\n").expect("Password: ").press_unseen("secret\n");
    terminal.expect("Hi").end(0);
}

#[test]
fn empty_user_gives_up_and_shows_the_refusal() {
    let server = HttpServer::start(guarded);
    for keys in ["\n", "\x04"] {
        Terminal::start(&format!("--ask {}", server.url("/"))).expect("User: ").press(keys).expect("Refused").end(0);
    }
}

#[test]
fn user_without_a_password_is_asked_for_it() {
    let server = HttpServer::start(guarded);
    let mut terminal = Terminal::start(&format!("-u ann {}", server.url("/")));
    terminal.expect("Password for user ann: ").press_unseen("secret\n").expect("Welcome");
    assert!(!terminal.end(0).contains("secret"));
}

#[test]
fn ctrl_c_at_a_password_prompt_turns_the_echo_back_on() {
    let server = HttpServer::start(guarded);
    let mut terminal = Terminal::start(&format!("--ask {}", server.url("/")));
    terminal.expect("User: ").press("ann\n").expect("Password: ").press_unseen("sec\x03").end(130);
    Terminal::start(&format!("-u ann {}", server.url("/"))).expect("ann: ").press_unseen("sec\x03").end(130);
}

#[test]
fn each_running_file_has_a_bar_and_so_has_the_total() {
    let gate = Gate::new();
    let opened = gate.clone();
    let server = HttpServer::start(move |_| {
        let gate = opened.clone();
        Reply::raw("HTTP/1.1 200 OK\r\nContent-Length: 8\r\n\r\nhalf").then(move |stream| {
            gate.wait();
            stream.send("more")
        })
    });
    let mut terminal = Terminal::start(&format!("-Z -O '{}'", server.url("/{one,two}")));
    terminal.expect("one ").expect(" 50%").expect("two ").expect(" 50%").expect("0 of 2 files").expect("/s");
    gate.open();
    terminal.expect("2 files, 16 B in ").end(0);
}

#[test]
fn progress_can_be_turned_off() {
    let server = FtpServer::builder().file("a", "Hi").start();
    for option in ["-s", "--no-progress-meter"] {
        assert!(Terminal::start(&format!("{option} -O {}", server.url("/a"))).end(0).starts_with("[exit"));
    }
}

#[test]
fn summary_and_errors_start_a_line_of_their_own() {
    let server = FtpServer::builder().file("a", "Hi").start();
    let (there, missing) = (server.url("/a"), server.url("/missing"));
    let screen = Terminal::start(&format!("-w '[%{{exitcode}}]' -O {there} {missing}")).end(78);
    assert!(screen.contains("[0]\r\n") && screen.contains("[78]\r\n"), "{screen:?}");
    assert!(!Terminal::start(&format!("-o /dev/null {there}")).end(0).contains("file"));
}

#[test]
fn binary_body_is_shown_only_on_request() {
    let server = FtpServer::builder().file("a", "start\0end").start();
    assert!(!Terminal::start(&server.url("/a")).expect("save it with -o FILE").end(23).contains("start"));
    Terminal::start(&format!("-o - {}", server.url("/a"))).expect("start\0end").end(0);
}

#[test]
fn names_from_a_server_cannot_steer_the_terminal() {
    let server = FtpServer::builder().file("a\x1b]0;title\x07", "Hi").start();
    for options in ["", "-l", "--list-json", "-v -D -"] {
        let screen = Terminal::start(&format!("{options} {}", server.url("/"))).expect("x1b]0;title").end(0);
        assert!(!screen.contains('\x07'), "{options}");
    }
    let line = format!("--wildcard -v -w '%{{filename_effective}}' '{}'", server.url("/*"));
    assert!(!Terminal::start(&line).expect("x1b]0;title").text().contains('\x07'));
}

#[test]
fn saved_error_page_or_redirect_is_named_and_not_summed_up() {
    let server = HttpServer::start(|request| match request.path() {
        "/moved.csv" => Reply::new(302).header("Location", "/").body("Go"),
        _ => Reply::new(404).body("Not found"),
    });
    for (name, status, fix) in [("gone.csv", "404 Not Found", "-f"), ("moved.csv", "302 Found", "-L")] {
        let mut terminal = Terminal::start(&format!("-O {}{name}", server.url("/")));
        assert!(!terminal.expect(name).expect(status).expect(fix).end(0).contains("1 file"));
    }
}

#[test]
fn download_follows_an_upload_and_its_stall_is_shown_in_40_columns() {
    let server = HttpServer::start(|_| Reply::raw("HTTP/1.1 200 OK\r\nContent-Length: 8\r\n\r\nhalf").stall());
    let arguments = format!("-T up -o answer {}", server.url("/"));
    let mut terminal = Terminal::start_after("stty cols 40; echo data > up", &arguments);
    let screen = terminal.expect("answer").expect("stalled").press("\x03").end(130);
    let plain = console::strip_ansi_codes(&screen);
    let line = plain.split(['\r', '\n']).find(|line| line.contains("stalled")).unwrap();
    assert!(line.starts_with("answer") && line.contains("50%") && line.trim_end_matches("^C").len() <= 40, "{line:?}");
}

#[test]
fn header_names_are_bold_unless_that_is_turned_off() {
    let server = HttpServer::start(|_| Reply::ok("").header("Depth", "12"));
    let head = |setup, option| Terminal::start_after(setup, &format!("-I {option} {}", server.url("/"))).end(0);
    assert!(head(":", "").contains("\x1b[1mDepth\x1b[0m: 12"));
    assert!(head("export NO_COLOR=1", "").contains("\nDepth: 12"));
    assert!(head(":", "--no-styled-output").contains("\nDepth: 12"));
}

#[test]
fn prompt_remembers_a_host_key_and_unlocks_a_key_once() {
    let Some(server) = RealSftp::start(SftpKind::OpenSsh) else { return };
    server.write("a", "Welcome\n");
    let folder = tempfile::tempdir().unwrap();
    let key = KeyPair::generate(folder.path().join("key"), &["-t", "ed25519", "-a", "2", "-N", "sesame"]).unwrap();
    server.authorize(&key);
    let hosts = folder.path().join("hosts");
    let url = server.user_url("/a");
    let arguments = format!("--ask -Z --knownhosts {} --key {} {url} {url}", hosts.display(), key.path().display());

    let mut terminal = Terminal::start(&arguments);
    terminal.expect(&server.host_keys()[0].fingerprint()).expect("[yes/once/no] ").press("no\n");
    terminal.end(60);
    assert!(!hosts.exists());

    for answer in [Some("once\n"), Some("yes\n"), None] {
        assert_eq!(hosts.exists(), answer.is_none());
        let mut terminal = Terminal::start(&arguments);
        if let Some(answer) = answer {
            terminal.expect("[yes/once/no] ").press("what\n").expect("[yes/once/no] ").press(answer);
        }
        terminal.expect("Passphrase for ").press_unseen("typo\n").expect("That passphrase is wrong");
        terminal.expect("Passphrase for ").press_unseen("sesame\n");
        let screen = terminal.end(0);
        assert_eq!((screen.matches("Passphrase for").count(), screen.matches("Welcome").count()), (2, 2));
        assert!(!screen.contains("sesame"));
    }
}

#[test]
fn prompt_answers_an_ssh_server_that_wants_a_password_and_a_code() {
    let Some(server) = RealSftp::builder(SftpKind::OpenSsh).one_time_code().start() else { return };
    server.write("a", "Welcome\n");
    let mut terminal = Terminal::start(&format!("--ask -k {}", server.user_url("/a")));
    terminal.expect("User: ann").expect("Password: ").press_unseen("secret\n");
    terminal.expect(&server.address().to_string()).expect("> Verification code: ").press_unseen("123456\n");
    assert!(!terminal.expect("Welcome").end(0).contains("123456"));
}
