//! What the embedded FTP server does with each command when no hook steps in.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::{fs, io};

use super::session::Route;
use super::{FtpCommand, FtpSession, listing, transfer};

pub(super) fn run(session: &mut FtpSession<'_>, command: &FtpCommand) -> io::Result<()> {
    let argument = command.argument();
    match command.verb() {
        "AUTH" => start_tls(session),
        "PBSZ" => session.reply("200 PBSZ=0"),
        "PROT" => protect(session, argument),
        "USER" if session.settings.require_tls && !command.is_protected() => session.reply("530 Use TLS"),
        "USER" => {
            session.user = Some(argument.to_owned());
            session.logged_in = false;
            session.reply("331 Password, please")
        }
        "PASS" => check_password(session, argument),
        "ACCT" => session.reply("202 No account is needed"),
        "FEAT" => features(session),
        "SYST" => session.reply("215 UNIX Type: L8"),
        "OPTS" | "NOOP" => session.reply("200 Fine"),
        "QUIT" => {
            session.reply("221 Goodbye")?;
            Err(io::ErrorKind::ConnectionAborted.into())
        }
        _ if session.logged_in => run_logged_in(session, command),
        _ => session.reply("530 Log in first"),
    }
}

fn run_logged_in(session: &mut FtpSession<'_>, command: &FtpCommand) -> io::Result<()> {
    let argument = command.argument();
    let path = session.local_path(command.argument_bytes());
    let file = || fs::metadata(&path).ok().filter(fs::Metadata::is_file);
    let reply = match command.verb() {
        "RETR" => return transfer::retrieve(session, &path),
        "STOR" | "APPE" => return transfer::store(session, &path, command.verb() == "APPE"),
        "LIST" | "MLSD" | "NLST" => return listing::send(session, command),
        "MLST" => return listing::describe(session, command),
        "PWD" => return print_folder(session),
        "CWD" => change_folder(session, command.argument_bytes()),
        "CDUP" => change_folder(session, b".."),
        "EPSV" => Some(format!("229 Entering Extended Passive Mode (|||{}|)", session.listen_for_data()?)),
        "PASV" => Some(passive(session)?),
        "PORT" => Some(active(session, parse_port(argument))),
        "EPRT" => Some(active(session, parse_eprt(argument))),
        "TYPE" => {
            session.ascii = argument.starts_with(['A', 'a']);
            Some("200 Type set".to_owned())
        }
        "REST" => argument.parse().ok().map(|offset| {
            session.offset = offset;
            format!("350 Restarting at {offset}")
        }),
        "SIZE" => file().map(|file| format!("213 {}", file.len())),
        "MDTM" => file().map(|file| format!("213 {}", listing::timestamp(&file))),
        "MKD" => fs::create_dir(&path).ok().map(|()| format!("257 \"{argument}\" created")),
        "RMD" => done(fs::remove_dir(&path)),
        "DELE" => done(fs::remove_file(&path)),
        "RNFR" => {
            session.rename_from = path.exists().then(|| path.clone());
            session.rename_from.as_ref().map(|_| "350 And the new name?".to_owned())
        }
        "RNTO" => session.rename_from.take().and_then(|from| done(fs::rename(from, &path))),
        "ABOR" => Some("225 No transfer to abort".to_owned()),
        _ => Some("500 Unknown command".to_owned()),
    };
    session.reply(reply.as_deref().unwrap_or("550 No such file or folder"))
}

fn start_tls(session: &mut FtpSession<'_>) -> io::Result<()> {
    match &session.settings.tls {
        None => session.reply("502 TLS is not offered"),
        Some(_) if session.control.tls().is_some() => session.reply("503 TLS is already on"),
        Some(config) => {
            session.reply("234 Start the handshake")?;
            session.control.start_tls(Arc::clone(config))
        }
    }
}

fn protect(session: &mut FtpSession<'_>, level: &str) -> io::Result<()> {
    if session.control.tls().is_none() {
        return session.reply("503 Send AUTH first");
    }
    session.protected = level.eq_ignore_ascii_case("P");
    session.reply("200 Protection set")
}

fn check_password(session: &mut FtpSession<'_>, password: &str) -> io::Result<()> {
    let Some(user) = session.user() else { return session.reply("503 Send USER first") };
    session.logged_in = (session.settings.anonymous && matches!(user, "anonymous" | "ftp"))
        || session.settings.logins.iter().any(|login| login.0 == user && login.1 == password);
    session.reply(if session.logged_in { "230 Logged in" } else { "530 Login incorrect" })
}

fn features(session: &mut FtpSession<'_>) -> io::Result<()> {
    let mut features = vec!["EPRT", "EPSV", "MDTM", "PASV", "REST STREAM", "SIZE", "UTF8"];
    let missing = &session.settings.missing;
    // RFC 3659 announces MLSD under the name MLST.
    if !missing.iter().any(|verb| verb == "MLSD") {
        features.push("MLST type*;size*;modify*;UNIX.mode*;");
    }
    if session.settings.tls.is_some() {
        features.extend(["AUTH TLS", "PBSZ", "PROT"]);
    }
    features.retain(|feature| !missing.iter().any(|verb| feature.starts_with(verb)));
    session.reply(format!("211-Features:\r\n {}\r\n211 End", features.join("\r\n ")))
}

fn print_folder(session: &mut FtpSession<'_>) -> io::Result<()> {
    let folder = session.working_folder();
    let quoted = folder.split(|&byte| byte == b'"').collect::<Vec<_>>().join(&b"\"\""[..]);
    session.reply([b"257 \"", &quoted[..], b"\" is the working folder"].concat())
}

fn change_folder(session: &mut FtpSession<'_>, path: &[u8]) -> Option<String> {
    session.local_path(path).is_dir().then(|| {
        session.folder = session.resolve(path);
        "250 Folder changed".to_owned()
    })
}

fn passive(session: &mut FtpSession<'_>) -> io::Result<String> {
    let IpAddr::V4(ip) = session.control.local_address()?.ip() else {
        return Ok("425 Use EPSV over IPv6".to_owned());
    };
    let [high, low] = session.listen_for_data()?.to_be_bytes();
    Ok(format!("227 Entering Passive Mode ({},{high},{low})", ip.to_string().replace('.', ",")))
}

fn active(session: &mut FtpSession<'_>, address: Option<SocketAddr>) -> String {
    session.route = address.filter(|address| address.ip().is_loopback()).map(Route::Active);
    if session.route.is_some() { "200 Address noted" } else { "501 Not a loopback address" }.to_owned()
}

fn parse_port(argument: &str) -> Option<SocketAddr> {
    let numbers: Vec<u8> = argument.split(',').map(|number| number.parse().ok()).collect::<Option<_>>()?;
    let [a, b, c, d, high, low] = numbers[..] else { return None };
    Some(([a, b, c, d], u16::from_be_bytes([high, low])).into())
}

fn parse_eprt(argument: &str) -> Option<SocketAddr> {
    let fields: Vec<&str> = argument.split(argument.chars().next()?).collect();
    let ["", family, ip, port, ""] = fields[..] else { return None };
    let address = SocketAddr::new(ip.parse().ok()?, port.parse().ok()?);
    (family == if address.is_ipv4() { "1" } else { "2" }).then_some(address)
}

fn done(outcome: io::Result<()>) -> Option<String> {
    outcome.ok().map(|()| "250 Done".to_owned())
}
