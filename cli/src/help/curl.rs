//! `--help` and `--version` under the name `curl`, in the shapes that scripts probe.

use haulyard::registry;

use crate::options::all_specs;
use crate::options::spec::Spec;
use crate::program;

pub(super) fn version() -> String {
    let protocols = registry::protocols().join(" ");
    format!(
        "curl {} (haul {})\nProtocols: {protocols}\nFeatures: {FEATURES}\n",
        program::CURL_VERSION,
        program::VERSION
    )
}

pub(super) fn help(topic: Option<&str>) -> String {
    let topic = topic.map(str::to_ascii_lowercase);
    match topic.as_deref() {
        None => {
            let names: Vec<_> = CATEGORIES.iter().map(|(name, ..)| *name).collect();
            let names = super::wrap(&names.join(", "), 0);
            format!("Usage: curl [options...] <url>\n{}\n{POINTERS}{names}.\n", rows(super::EVERYDAY))
        }
        Some("all") => {
            let mut specs: Vec<_> = all_specs().collect();
            specs.sort_by_key(|spec| spec.long);
            specs.into_iter().map(row).collect()
        }
        Some(topic) => match CATEGORIES.iter().find(|(name, ..)| *name == topic) {
            Some((name, title, options)) => format!("{name}: {title}\n{}", rows(options)),
            None => {
                let start = if topic == "category" { "" } else { "That is not a category. These are:\n\n" };
                let rows = CATEGORIES.iter().map(|(name, title, _)| format!(" {name:11} {title}\n"));
                start.to_owned() + &rows.collect::<String>()
            }
        },
    }
}

/// Leaves out the options that are refused, so that a script that looks for one does without it.
fn rows(names: &str) -> String {
    names.split_whitespace().filter_map(|name| all_specs().find(|spec| spec.long == name)).map(row).collect()
}

fn row(spec: &Spec) -> String {
    let short = spec.short.map_or("   ".to_owned(), |letter| format!("-{letter},"));
    let value = spec.placeholder().map(|name| format!(" <{}>", name.to_ascii_lowercase())).unwrap_or_default();
    format!("{:32}  {}\n", format!(" {short} --{}{value}", spec.long), spec.help)
}

/// rustup's installer looks for `"--help all"`, and its older versions for the whole of the second line.
const POINTERS: &str = "This is not the full help.
For all options use the manual or \"--help all\".
Use \"--help [option]\" for one option, and \"--help [category]\" for one of these:
";

/// In curl's words.
const FEATURES: &str = if cfg!(unix) {
    "AsynchDNS brotli GSS-API HSTS HTTP2 HTTPS-proxy IDN IPv6 Kerberos Largefile libz NTLM PSL SPNEGO SSL UnixSockets zstd"
} else {
    "AsynchDNS brotli HSTS HTTP2 HTTPS-proxy IDN IPv6 Largefile libz NTLM PSL SSL zstd"
};

/// curl's categories, each with a title and its options.
#[rustfmt::skip]
const CATEGORIES: &[(&str, &str, &str)] = &[
    ("auth", "Logins", "anyauth aws-sigv4 basic delegation digest ftp-account location-trusted login-options negotiate netrc
        netrc-file netrc-optional ntlm oauth2-bearer pass proxy-anyauth proxy-basic proxy-negotiate
        proxy-ntlm proxy-pass proxy-tlsauthtype proxy-tlspassword proxy-tlsuser proxy-tlsv1 proxy-user
        pubkey sasl-authzid sasl-ir service-name socks5-basic socks5-gssapi socks5-gssapi-nec
        socks5-gssapi-service tlsauthtype tlspassword tlsuser user"),
    ("connection", "Connections", "abstract-unix-socket connect-timeout connect-to continue-at happy-eyeballs-timeout-ms interface
        ip-tos ipv4 ipv6 keepalive-cnt keepalive-time limit-rate local-port max-filesize max-time mptcp
        no-keepalive parallel parallel-immediate parallel-max parallel-max-host proto proto-default
        proto-redir rate request resolve speed-limit speed-time tcp-fastopen tcp-nodelay unix-socket
        vlan-priority"),
    ("curl", "The command itself", "config disable disallow-username-in-url fail-early globoff help ipfs-gateway libcurl manual next
        parallel parallel-immediate parallel-max parallel-max-host path-as-is proto proto-default
        proto-redir retry retry-all-errors retry-connrefused retry-delay retry-max-time show-error
        skip-existing upload-flags url variable version"),
    ("deprecated", "Options that are out of use", "egd-file false-start krb metalink no-npn ntlm-wb random-file sslv2 sslv3"),
    ("dns", "Names and addresses", "connect-to dns-interface dns-ipv4-addr dns-ipv6-addr dns-servers doh-cert-status doh-insecure
        doh-url ipv4 ipv6 resolve"),
    ("file", "file URLs", "create-file-mode head list-only range"),
    ("ftp", "FTP", "append crlf disable-eprt disable-epsv dump-header ftp-account ftp-alternative-to-user
        ftp-create-dirs ftp-method ftp-pasv ftp-port ftp-pret ftp-skip-pasv-ip ftp-ssl-ccc ftp-ssl-ccc-mode
        ftp-ssl-control head ignore-content-length list-only max-filesize quote range request show-headers
        ssl ssl-reqd time-cond use-ascii"),
    ("global", "Options for the whole run", "fail-early libcurl parallel parallel-immediate parallel-max parallel-max-host progress-bar rate
        show-error stderr styled-output trace trace-ascii trace-config trace-ids trace-time verbose"),
    ("http", "HTTP and HTTPS", "abstract-unix-socket alt-svc anyauth aws-sigv4 basic compressed cookie cookie-jar data data-ascii
        data-binary data-raw data-urlencode digest dump-ca-embed dump-header etag-compare etag-save
        expect100-timeout fail fail-with-body follow form form-escape form-string get haproxy-clientip
        haproxy-protocol head header hsts http0.9 http1.0 http1.1 http2 http2-prior-knowledge http3
        http3-only ignore-content-length json junk-session-cookies location location-trusted max-filesize
        max-redirs negotiate no-alpn ntlm oauth2-bearer post301 post302 post303 proxy-header proxy-http2
        proxy-http3 range raw referer remote-header-name request-target show-headers time-cond tr-encoding
        unix-socket url-query user-agent"),
    ("imap", "IMAP, which haul lacks", ""),
    ("ldap", "LDAP, which haul lacks", ""),
    ("mqtt", "MQTT, which haul lacks", ""),
    ("output", "Saving to files", "create-dirs fail-with-body no-buffer no-clobber out-null output output-dir remote-header-name
        remote-name remote-name-all remote-time remove-on-error show-headers skip-existing upload-flags
        use-ascii xattr"),
    ("pop3", "POP3, which haul lacks", ""),
    ("post", "HTTP POST", "data data-ascii data-binary data-raw data-urlencode form form-escape form-string json post301
        post302 post303 url-query"),
    ("proxy", "Proxies", "anyauth digest dump-ca-embed haproxy-clientip haproxy-protocol noproxy preproxy proxy proxy-anyauth
        proxy-basic proxy-cacert proxy-capath proxy-cert proxy-cert-type proxy-ciphers proxy-crlfile
        proxy-digest proxy-header proxy-http2 proxy-http3 proxy-insecure proxy-key proxy-key-type
        proxy-negotiate proxy-ntlm proxy-pass proxy-pinnedpubkey proxy-service-name proxy-ssl-allow-beast
        proxy-ssl-auto-client-cert proxy-tls13-ciphers proxy-tlsauthtype proxy-tlspassword proxy-tlsuser
        proxy-tlsv1 proxy-user proxy1.0 proxytunnel socks4 socks4a socks5 socks5-basic socks5-gssapi
        socks5-gssapi-nec socks5-gssapi-service socks5-hostname suppress-connect-headers"),
    ("scp", "SCP, which haul lacks", ""),
    ("sftp", "SFTP", "append compressed-ssh create-file-mode ftp-create-dirs hostpubmd5 hostpubsha256 insecure key
        knownhosts list-only pass pubkey quote range"),
    ("smtp", "SMTP, which haul lacks", ""),
    ("ssh", "SSH", "compressed-ssh hostpubmd5 hostpubsha256 insecure key knownhosts pass pubkey"),
    ("telnet", "Telnet, which haul lacks", ""),
    ("tftp", "TFTP, which haul lacks", ""),
    ("timeout", "Time limits and waits", "connect-timeout expect100-timeout happy-eyeballs-timeout-ms keepalive-time max-time retry-delay
        retry-max-time speed-time"),
    ("tls", "TLS", "ca-native cacert capath cert cert-status cert-type ciphers crlfile curves doh-cert-status
        doh-insecure dump-ca-embed ech engine ftp-ssl-ccc ftp-ssl-ccc-mode ftp-ssl-control insecure key
        key-type no-alpn no-sessionid pass pinnedpubkey proxy-ca-native proxy-cacert proxy-capath proxy-cert
        proxy-cert-type proxy-ciphers proxy-crlfile proxy-digest proxy-insecure proxy-key proxy-key-type
        proxy-pass proxy-pinnedpubkey proxy-service-name proxy-ssl-allow-beast proxy-ssl-auto-client-cert
        proxy-tls13-ciphers proxy-tlsauthtype proxy-tlspassword proxy-tlsuser proxy-tlsv1 sigalgs ssl
        ssl-allow-beast ssl-auto-client-cert ssl-no-revoke ssl-reqd ssl-revoke-best-effort ssl-sessions
        tls-earlydata tls-max tls13-ciphers tlsauthtype tlspassword tlsuser tlsv1 tlsv1.0 tlsv1.1 tlsv1.2
        tlsv1.3"),
    ("upload", "Sending data", "create-file-mode data data-ascii data-binary data-raw data-urlencode form form-escape form-string
        json upload-file upload-flags url-query"),
    ("verbose", "Traces and progress", "no-progress-meter progress-bar show-headers silent stderr styled-output trace trace-ascii
        trace-config trace-ids trace-time verbose write-out"),
];
