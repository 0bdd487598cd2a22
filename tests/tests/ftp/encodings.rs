//! Names that are not ASCII.

use std::sync::Mutex;

use haulyard::ftp::FtpOptions;
use haulyard_test_servers::FtpServer;

use crate::setup::{TEXT, assert_text, client, fetch, names, serving};

/// Like IIS, it uses its code page on each connection until `OPTS UTF8 ON`. Its one file is `café`.
fn with_code_page() -> FtpServer {
    let in_utf8 = Mutex::new([false; 8]);
    let builder = serving().on("*", move |session, command| {
        let is_utf8 = &mut in_utf8.lock().unwrap()[session.number()];
        let name: &[u8] = if *is_utf8 { "café".as_bytes() } else { b"caf\xe9" };
        match command.verb() {
            "OPTS" => {
                *is_utf8 = command.argument() == "UTF8 ON";
                session.reply("200 OPTS UTF8 command successful")
            }
            "MLSD" | "SIZE" => session.reply("500 Command not understood"),
            "LIST" => session.send_data([b"07-23-21  09:14AM  10 ", name, b"\r\n"].concat()),
            "RETR" if command.argument_bytes() == name => session.send_data(TEXT),
            _ => session.run_default(command),
        }
    });
    builder.start()
}

#[test]
fn server_with_a_code_page_is_asked_for_utf8() {
    let server = with_code_page();
    assert_eq!(names(client().get(server.url("/"))), ["café"]);
    assert!(String::from_utf8(fetch(client().get(server.url("/"))).unwrap()).unwrap().contains("café"));
    assert_text(client().get(server.url("/café")));
}

#[test]
fn name_in_the_code_page_is_still_found() {
    let (server, client) = (with_code_page(), client());
    for path in ["/caf%E9", "/café", "/caf%E9"] {
        assert_text(client.get(server.url(path)));
    }
    assert_eq!(server.connections(), 1);
}

#[test]
#[cfg(unix)]
fn byte_that_telnet_reserves_names_the_right_file_on_each_server() {
    use std::ffi::OsStr;
    use std::os::unix::ffi::OsStrExt;

    use haulyard_test_servers::{FtpKind, RealFtp};

    use crate::setup::encoded;

    // A server that reads Telnet takes FF FF for FF, and drops FF F4.
    let paths: [&[u8]; 7] =
        [b"a", b"a\xff", b"a\xff\xff", b"a\xff\xff\xff\xff", b"a\xff\xf4", b"d\xff/f", b"d\xff\xff/f"];
    for kind in FtpKind::ALL {
        let Some(server) = RealFtp::start(kind) else { continue };
        let client = client();
        paths.iter().for_each(|path| server.write(OsStr::from_bytes(path), path));
        for path in paths {
            let url = server.login_url(&format!("/{}", encoded(path).replace("%2F", "/")));
            assert_eq!(fetch(client.get(&url)).unwrap(), path, "{kind:?}");
            client.put(&url).option(FtpOptions::new().append(true)).body("+").send().unwrap();
            assert_eq!(server.read(OsStr::from_bytes(path)), [path, b"+"].concat(), "{kind:?}");
        }
    }
}
