use std::fs;

use haulyard_core::{ErrorKind, Result};
use tempfile::TempDir;

use super::{HostConfig, Parser};

struct Home(TempDir);

impl Home {
    fn with(files: &[(&str, &[u8])]) -> Self {
        let home = TempDir::new().unwrap();
        for (name, contents) in files {
            let path = home.path().join(".ssh").join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, contents).unwrap();
        }
        Self(home)
    }

    fn read(&self, host: &str) -> Result<HostConfig> {
        let mut parser = Parser::new(host.into(), None, Some(self.0.path().into()), Some("local".into()));
        parser.read_required(&self.0.path().join(".ssh/config"))?;
        parser.finish()
    }
}

fn read(text: &str, host: &str) -> Result<HostConfig> {
    Home::with(&[("config", text.as_bytes())]).read(host)
}

#[test]
fn first_value_wins_and_identity_files_add_up() {
    let text = b"Host other\n User bob\nHost drop !x\n  hostname = %h.Example.com # the real one\n\tPort=2222\n\
        IdentityFile \"~/my keys/%r@%h\"\nHost *\n User ann\n Port 22\n IdentityFile %d/%u-%n-%p\n Compression yes\n";
    let home = Home::with(&[("config", text)]);
    let expected = HostConfig {
        host_name: Some("drop.example.com".into()),
        user: Some("ann".into()),
        port: Some(2222),
        identity_files: vec![home.0.path().join("my keys/ann@drop.example.com"), home.0.path().join("local-drop-2222")],
        ..HostConfig::default()
    };
    assert_eq!(home.read("drop").unwrap(), expected);
}

#[test]
fn files_from_windows_editors_are_read() {
    let utf16: Vec<u8> = "\u{feff}Host a\r\n User ann\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    for contents in [&b"\xef\xbb\xbfHost a\r\n User ann\r\n"[..], &utf16] {
        assert_eq!(Home::with(&[("config", contents)]).read("a").unwrap().user.as_deref(), Some("ann"));
    }
}

#[test]
fn included_files_are_read_in_order_and_leave_the_block_as_it_was() {
    let home = Home::with(&[
        ("config", b"Host b\n Include never\nHost a\n Include conf.d/*.conf missing\n Port 7\n"),
        ("never", b"User nobody\n"),
        ("conf.d/2.conf", b"User second\nHost b\n"),
        ("conf.d/1.conf", b"User first\n"),
    ]);
    let config = home.read("a").unwrap();
    assert_eq!((config.user.as_deref(), config.port), (Some("first"), Some(7)));

    let error = read("Include config\n", "a").unwrap_err();
    assert!(error.to_string().contains("include itself"), "{error}");
}

#[test]
fn match_blocks_are_evaluated_as_far_as_possible() {
    let text = "Host a\n HostName real\nMatch host real !user bob\n Port 1\nMatch originalhost b exec true\n User x\n\
        Match exec true\n IdentityFile x\n ForwardAgent yes\nMatch all\n User ann\n";
    let config = read(text, "a").unwrap();
    assert_eq!((config.user.as_deref(), config.port), (Some("ann"), Some(1)));

    let error = read(text, "b").unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Unsupported);
    assert!(error.to_string().contains("line 6: User depends on Match exec"), "{error}");
}

#[test]
fn settings_that_change_the_route_are_errors_only_where_they_apply() {
    for line in [
        "ProxyJump gate",
        "ProxyCommand nc %h %p",
        "CanonicalizeHostname yes",
        "BindAddress ::1",
        "RevokedHostKeys bad",
    ] {
        let text = format!("Host a\n {line}\n");
        let error = read(&text, "a").unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Unsupported);
        assert!(error.to_string().contains(&format!("line 2: {} ", line.split(' ').next().unwrap())), "{error}");
        read(&text, "b").unwrap();
    }
    read("Host a\n ProxyJump none\nHost *\n ProxyJump gate\n", "a").unwrap();
}

#[test]
fn match_final_has_the_file_read_again_for_the_real_host() {
    for text in [
        "Match final host real\n ProxyJump gate\nHost a\n HostName real\n",
        "Host a\n HostName real\nMatch final all\nHost real\n ProxyJump gate\n",
        "Host a\n HostName real\nMatch host other final\nMatch canonical\n ProxyJump gate\n",
        "Host a\n HostName real\nHost other\n Include final\nHost real\n ProxyJump gate\n",
    ] {
        let error = Home::with(&[("config", text.as_bytes()), ("final", b"Match final all\n")]).read("a").unwrap_err();
        assert!(error.to_string().contains("ProxyJump applies to a"), "{text}: {error}");
    }
    read("Host a\n HostName real\nHost real\n ProxyJump gate\n", "a").unwrap();

    let config = read("Match final\n User last\n HostName late\nHost *\n User ann\n IdentityFile k\n", "a").unwrap();
    assert_eq!(
        config,
        HostConfig { user: Some("ann".into()), identity_files: vec!["k".into()], ..HostConfig::default() }
    );
}

#[test]
fn identity_file_takes_variables() {
    let files = read("IdentityFile ${PATH}/$k\n", "a").unwrap().identity_files;
    assert_eq!(files, [std::path::PathBuf::from(std::env::var("PATH").unwrap() + "/$k")]);
}

#[test]
fn mistakes_name_their_line() {
    for text in [
        "\nPort many\n",
        "\nPort 0\n",
        "\nUser\n",
        "\nIdentityFile %C\n",
        "\nIdentityFile ${HAULYARD_UNSET}\n",
        "\nInclude c[0-9]\n",
        "\nInclude ${HOME}/c\n",
        "\nInclude %d/c\n",
    ] {
        let error = read(text, "a").unwrap_err();
        assert!(error.to_string().contains("config, line 2: "), "{error}");
    }
}
