//! Every new option, and the protocols for which the test has no server. This only has to compile.

#![allow(dead_code)]

use std::io;
use std::net::IpAddr;
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use haulyard::auth::{Auth, Credentials};
use haulyard::ftp::{self, CwdMethod, FtpOptions, Security};
use haulyard::http::{CookieJar, Form, HttpOptions};
use haulyard::net::{Certificate, OnCertificates, Pooling, Proxy, Routing, Tcp, Tls};
use haulyard::oauth2::{OAuth2, OAuth2Builder};
use haulyard::s3::{S3, S3Options};
use haulyard::sftp::{self, Decision, HostKey, HostKeys, Sftp, SftpOptions, SshOptions};
use haulyard::webdav::WebDav;
use haulyard::wildcard::Wildcard;
use haulyard::{ClientBuilder, IntoUrl, Result, Url};

fn protocols<C>(builder: ClientBuilder<C>) -> ClientBuilder<C> {
    let builder = builder.protocol(["sftp"], Sftp::new()).protocol(["s3"], S3::new()).protocol(["dav"], WebDav::new());
    builder.protocol(["a"], Sftp::default()).protocol(["b"], S3::default()).protocol(["c"], WebDav::default())
}

fn job<C>(job: Wildcard<C>, text: impl Into<String> + Copy, time: SystemTime, auth: impl Into<Auth>) -> Wildcard<C> {
    let job = job.files_in_flight(1_usize).exclude(text).newer_than(time).older_than(time).shard(1_u32, 2_u32);
    let job = job.remove_source(true).move_source_to(text).delete_extraneous(true).keep_empty_dirs(true);
    job.verify(true).dry_run(true).temp_name(text).target_auth(auth)
}

fn tcp(interface: impl Into<String>, address: IpAddr, time: impl Into<Option<Duration>>) -> Tcp {
    let tcp = Tcp::new().interface(interface).local_address(address).local_ports(1_u16..=2).nodelay(true);
    let tcp = tcp.keepalive(time).keepalive_probes(1_u32).happy_eyeballs_delay(Duration::ZERO).type_of_service(1_u8);
    tcp.haproxy_protocol(true).haproxy_client(address)
}

fn pooling(time: impl Into<Option<Duration>>) -> Pooling {
    Pooling::new().max_idle_per_host(1_usize).max_idle(1_usize).idle_timeout(time)
}

fn tls(path: impl Into<PathBuf> + Copy, text: impl Into<String> + Copy, passphrase: impl Into<Vec<u8>>) -> Tls {
    let tls = Tls::new().add_ca_dir(path).add_crl_file(path).pin_public_key(text).pin_public_key_file(path);
    tls.passphrase(passphrase).ciphers(text).tls13_ciphers(text).curves(text).alpn(true).session_resumption(true)
}

fn certificates() -> OnCertificates {
    OnCertificates::new(|chain: &[Certificate]| {
        let _: &[u8] = chain[0].der();
        let _: [Option<String>; 2] = [chain[0].subject(), chain[0].issuer()];
        let _: [Option<SystemTime>; 2] = [chain[0].not_before(), chain[0].not_after()];
    })
}

fn proxy(proxy: Proxy, url: &Url) -> Proxy {
    let _: bool = proxy.is_used_for(url);
    proxy.connect_with_http10(true)
}

fn resolver<F>(look_up: impl Fn(String) -> F + Send + Sync + 'static) -> Routing
where
    F: Future<Output = io::Result<Vec<IpAddr>>> + Send + 'static,
{
    Routing::new().resolver(look_up)
}

fn http(target: impl Into<String>, jar: &CookieJar) -> (HttpOptions, Form) {
    jar.clear_session_cookies();
    let options = HttpOptions::new().transfer_compression(true).raw(true).allow_http09(true);
    (options.ignore_content_length(true).path_as_is(true).request_target(target), Form::new().backslash_escapes(true))
}

fn ftp(command: impl Into<String>, argument: impl AsRef<[u8]>) -> (FtpOptions, Security) {
    let _ = [CwdMethod::Auto, CwdMethod::Multi, CwdMethod::Single, CwdMethod::None];
    let options = FtpOptions::new().eprt(true).pret(true).cwd_method(CwdMethod::default()).alternative_to_user(command);
    let options = options.ignore_size(true).crlf(true).utf8(true);
    (options.command(ftp::Command::at_start("CWD").argument(argument)), Security::ControlOnly)
}

fn sftp(mode: impl Into<Option<u32>>, line: impl AsRef<[u8]> + Copy) -> SftpOptions {
    const NEW: SftpOptions = SftpOptions::new();
    let options = NEW.append(true).resume_upload(true).create_dirs(true).file_mode(mode).names_only(true);
    let options = options.max_requests(1_usize).max_open_files(1_usize);
    options.command(sftp::Command::at_start(line)).command(sftp::Command::after_transfer(line).may_fail(true))
}

fn ssh(path: impl Into<PathBuf> + Copy) -> SshOptions {
    let options = SshOptions::new().key_file(path).public_key_file(path).default_keys(true);
    options.agent(true).agent_socket(path).config(true).config_file(path).compression(true).weak_algorithms(true)
}

fn host_keys(path: impl Into<PathBuf>, pins: impl IntoIterator<Item = impl AsRef<str>>) -> Result<[HostKeys; 5]> {
    let asking = HostKeys::empty().on_unknown(|key: HostKey| async move {
        let _: [&str; 3] = [key.host(), key.key_type(), key.fingerprint()];
        let _: (u16, &[u8], &[String]) = (key.port(), key.as_bytes(), key.known_types());
        [Decision::Reject, Decision::Accept, Decision::Remember][0]
    });
    Ok([HostKeys::new(), HostKeys::known_hosts(path), HostKeys::pinned(pins)?, HostKeys::insecure(), asking])
}

fn s3(endpoint: impl IntoUrl, region: impl Into<String>, keys: Credentials) -> [S3Options; 2] {
    const NEW: S3Options = S3Options::new();
    [S3Options::from_env(), NEW.endpoint(endpoint).region(region).credentials(keys).part_size(1_u64)]
}

fn oauth2(
    url: impl IntoUrl + Copy,
    text: impl Into<String> + Copy,
    save: impl Fn(&str) -> io::Result<()> + Send + Sync + 'static,
) -> Result<OAuth2> {
    let _: OAuth2Builder = OAuth2::client_credentials(url, text, text);
    let builder = OAuth2::refresh_token(url, text, text).origin(url).scope(text).parameter(text, text);
    let builder = builder.client_secret(text).secret_in_body(true).allow_cleartext(true).renew_before(Duration::ZERO);
    builder.on_refresh_token(save).build()
}

fn logins(text: impl Into<String> + Copy, key: impl Into<Vec<u8>> + Copy, time: SystemTime) -> Auth {
    let _: [Credentials; 2] = [Credentials::from_passphrase(text), Credentials::from_responses([text])];
    let login = Credentials::from_private_key(key).with_user(text).with_private_key(key).with_passphrase(text);
    let login = login.with_expiry(time);
    let _: (Option<&[u8]>, Option<&str>) = (login.private_key(), login.passphrase());
    let _: (Option<&[String]>, Option<SystemTime>) = (login.responses(), login.expiry());
    Auth::from(login).allow_cleartext(true).parameter("region", text)
}
