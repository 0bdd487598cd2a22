//! Logins for servers and proxies, and where they come from.

use std::path::PathBuf;

use haulyard::auth::{Auth, Credentials, Netrc};
use haulyard::negotiate::{Delegation, Negotiate};
use haulyard::sigv4::SigV4;

use super::spec::{Section, add, set, switch, value};
use super::{Options, RunOptions, Value};
use crate::failure::{Failure, READ, Result};
use crate::program;
use crate::terminal::prompt;

#[derive(Default)]
pub(crate) struct AuthOptions {
    pub(crate) server: Login,
    pub(crate) proxy: Login,
    pub(crate) sigv4: Option<SigV4>,
    /// The text of `--aws-sigv4`.
    sigv4_scope: String,
    pub(crate) negotiate: Negotiate,
    netrc: bool,
    netrc_optional: bool,
    netrc_file: Option<PathBuf>,
}

#[derive(Default)]
pub(crate) struct Login {
    user: Option<String>,
    token: Option<String>,
    schemes: Vec<&'static str>,
    any_scheme: bool,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct NetrcFile {
    /// `None` is the user's own.
    path: Option<PathBuf>,
    is_optional: bool,
}

impl AuthOptions {
    /// The region that `--aws-sigv4` names.
    pub(crate) fn region(&self) -> Option<&str> {
        self.sigv4_scope.split(':').nth(2).filter(|region| !region.is_empty())
    }

    /// Refuses the ways to log in that an `s3` URL would ignore.
    pub(crate) fn check_for_s3(&self) -> Result<()> {
        if let Some(scheme) = self.server.schemes.iter().find(|scheme| **scheme != SIGV4) {
            let failure = Failure::usage(format_args!("an s3 URL takes no {scheme} login"));
            return Err(failure.with_fix("give its keys with --user or AWS's variables"));
        }
        match self.sigv4_scope.splitn(4, ':').nth(3) {
            None | Some("" | "s3") => Ok(()),
            Some(service) => {
                Err(Failure::usage(format_args!("--aws-sigv4: an s3 URL is not for the service {service}")))
            }
        }
    }

    pub(crate) fn netrc(&self) -> Option<NetrcFile> {
        let is_used = self.netrc || self.netrc_optional || self.netrc_file.is_some();
        is_used.then(|| NetrcFile { path: self.netrc_file.clone(), is_optional: self.netrc_optional })
    }
}

impl NetrcFile {
    pub(crate) fn read(&self) -> Result<Netrc> {
        match self.is_optional {
            true => Ok(Netrc::optional(self.path.as_deref())),
            false => Netrc::required(self.path.as_deref()).map_err(|error| Failure::new(READ, error)),
        }
    }
}

impl Login {
    /// A single scheme goes ahead of the challenge; with a choice of them, the server's offer decides.
    pub(crate) fn auth(&self, whose: &str, omits_header: bool, run: &RunOptions) -> Result<Auth> {
        let waits = self.any_scheme || (self.schemes.is_empty() && (run.ask || !run.credential_helpers.is_empty()));
        let auth = self.credentials(whose, waits)?.map_or_else(Auth::new, Auth::from);
        // The user has named the token and the URL together.
        let auth = auth.allow_cleartext(self.token.is_some());
        Ok(match self.schemes.as_slice() {
            _ if omits_header => auth.schemes([""; 0]),
            _ if waits => auth,
            [] => auth.schemes([BASIC]).ahead(BASIC),
            [only] => auth.schemes([only]).ahead(only),
            several => auth.schemes(several),
        })
    }

    fn credentials(&self, whose: &str, any_scheme: bool) -> Result<Option<Credentials>> {
        let negotiates = self.schemes.contains(&NEGOTIATE);
        let mut credentials = match self.user.as_deref().map(|user| user.split_once(':').ok_or(user)) {
            Some(Ok(("", ""))) if negotiates || any_scheme => Some(Credentials::ambient()),
            Some(Ok(("", ""))) if program::is_curl() => None,
            Some(Ok((user, password))) => Some(Credentials::new(user, password)),
            Some(Err(user)) if self.token.is_none() => Some(Credentials::new(user, prompt::password(whose, user)?)),
            _ => (negotiates && self.schemes.len() == 1).then(Credentials::ambient),
        };
        if let Some(token) = &self.token {
            credentials = Some(credentials.map_or_else(|| Credentials::from_token(token), |own| own.with_token(token)));
        }
        Ok(if negotiates || any_scheme { credentials.map(Credentials::with_ambient) } else { credentials })
    }

    fn allow(&mut self, scheme: &'static str, is_allowed: bool) {
        self.schemes.retain(|other| *other != scheme);
        self.schemes.extend(is_allowed.then_some(scheme));
    }
}

fn set_delegation(options: &mut Options, value: Value) -> Result<()> {
    let delegation = match value.lossy().to_ascii_lowercase().as_str() {
        "none" => Delegation::Never,
        "policy" => Delegation::Policy,
        "always" => Delegation::Always,
        _ => return options.run.warnings.mistake(value.is_not("none, policy or always")),
    };
    options.auth.negotiate = options.auth.negotiate.clone().delegation(delegation);
    Ok(())
}

const BASIC: &str = "Basic";
const SIGV4: &str = "AWS4-HMAC-SHA256";
const NEGOTIATE: &str = "Negotiate";

pub(super) const SECTION: Section = Section {
    topic: "auth",
    title: "Logins",
    options: &[
        value("user", "USER:PASSWORD", "Log in to the server; USER alone prompts", |o, v| {
            set(&mut o.auth.server.user, v.text()?)
        })
        .short('u'),
        switch("basic", "Log in with Basic (the default)", |o, on| o.auth.server.allow(BASIC, on)),
        switch("digest", "Log in with Digest", |o, on| o.auth.server.allow("Digest", on)),
        switch("ntlm", "Log in with NTLM", |o, on| o.auth.server.allow("NTLM", on)),
        switch("negotiate", "Log in with your Kerberos ticket", |o, on| o.auth.server.allow(NEGOTIATE, on)),
        value("service-name", "NAME", "Ask for a Kerberos ticket to this service (HTTP)", |o, v| {
            o.auth.negotiate = o.auth.negotiate.clone().service(v.text()?);
            Ok(())
        }),
        value("delegation", "none|policy|always", "Let the server use your Kerberos ticket", set_delegation),
        switch("anyauth", "Wait for the server's offer, and take the strongest", |o, on| o.auth.server.any_scheme = on),
        value("oauth2-bearer", "TOKEN", "Log in with this Bearer token", |o, v| {
            o.auth.server.allow("Bearer", true);
            set(&mut o.auth.server.token, v.text()?)
        }),
        value("aws-sigv4", "SCOPE", "Sign with the keys in -u; SCOPE is aws:amz:REGION:SERVICE", |o, v| {
            o.auth.server.allow(SIGV4, true);
            o.auth.sigv4_scope = v.text()?;
            set(&mut o.auth.sigv4, o.auth.sigv4_scope.parse()?)
        }),
        switch("netrc", "Take logins from ~/.netrc", |o, on| o.auth.netrc = on).short('n'),
        value("netrc-file", "FILE", "Take logins from this .netrc", |o, v| {
            set(&mut o.auth.netrc_file, v.input_file()?)
        }),
        switch("netrc-optional", "Like --netrc, but the file may be missing", |o, on| o.auth.netrc_optional = on),
        switch("ask", "Prompt when a server or proxy wants a login", |o, on| o.run.ask = on),
        value("credential-helper", "PROGRAM", "Ask this git credential helper, and tell it what worked", |o, v| {
            add(&mut o.run.credential_helpers, v.text()?)
        }),
        value("proxy-user", "USER:PASSWORD", "Log in to the proxy", |o, v| set(&mut o.auth.proxy.user, v.text()?))
            .short('U'),
        switch("proxy-basic", "Like --basic, for the proxy", |o, on| o.auth.proxy.allow(BASIC, on)),
        switch("proxy-digest", "Like --digest, for the proxy", |o, on| o.auth.proxy.allow("Digest", on)),
        switch("proxy-ntlm", "Like --ntlm, for the proxy", |o, on| o.auth.proxy.allow("NTLM", on)),
        switch("proxy-negotiate", "Like --negotiate, for the proxy", |o, on| o.auth.proxy.allow(NEGOTIATE, on)),
        value("proxy-service-name", "NAME", "Like --service-name, for the proxy", |o, v| {
            o.auth.negotiate = o.auth.negotiate.clone().proxy_service(v.text()?);
            Ok(())
        }),
        switch("proxy-anyauth", "Like --anyauth, for the proxy", |o, on| o.auth.proxy.any_scheme = on),
    ],
    examples: &[(
        "Prompt once, and keep the login in the keychain",
        "haul --credential-helper osxkeychain --ask https://example.com/private/",
    )],
};
