//! Reads AWS's environment variables and its two profile files.

use std::collections::HashMap;
use std::ffi::OsString;
use std::io;
use std::path::PathBuf;

use haulyard_core::auth::Credentials;
use haulyard_core::{Error, ErrorKind, Result};

use crate::S3Options;

/// Settings by which a profile gets its keys from somewhere else.
const UNSUPPORTED_SOURCES: [&str; 5] =
    ["role_arn", "sso_session", "sso_start_url", "credential_process", "web_identity_token_file"];

/// Looks an environment variable up.
type Lookup<'a> = &'a dyn Fn(&str) -> Option<OsString>;

pub(crate) fn read(lookup: Lookup<'_>) -> S3Options {
    let environment = Environment(lookup);
    let mut options = S3Options::new();
    let profile = match environment.profile() {
        Ok(profile) => profile,
        Err(error) => {
            // The profile may have named another server, so no request can be sent safely.
            options.endpoint = Err(error);
            Profile::default()
        }
    };

    let region = environment.text("AWS_REGION").or_else(|| environment.text("AWS_DEFAULT_REGION"));
    options.region = region.or_else(|| profile.get("region"));
    let endpoint = environment.text("AWS_ENDPOINT_URL_S3").or_else(|| environment.text("AWS_ENDPOINT_URL"));
    if let Some(endpoint) = endpoint.or_else(|| profile.get("endpoint_url"))
        && options.endpoint.is_ok()
    {
        options = options.endpoint(endpoint.as_str());
    }
    options.credentials = match environment.keys() {
        Ok(None) => profile.keys(),
        found => found,
    };
    options
}

struct Environment<'a>(Lookup<'a>);

impl Environment<'_> {
    fn keys(&self) -> Result<Option<Credentials>> {
        keys_from(["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"], |name| self.text(name))
    }

    fn profile(&self) -> Result<Profile> {
        let chosen = self.text("AWS_PROFILE");
        let name = chosen.as_deref().unwrap_or("default");
        let config = self.file("AWS_CONFIG_FILE", "config")?;
        let credentials = self.file("AWS_SHARED_CREDENTIALS_FILE", "credentials")?;

        let mut settings = HashMap::new();
        let mut is_found = false;
        if name == "default" {
            is_found |= read_section(&config, "default", &mut settings);
        }
        is_found |= read_section(&config, &format!("profile {name}"), &mut settings);
        is_found |= read_section(&credentials, name, &mut settings);
        if chosen.is_some() && !is_found {
            let message = format!("AWS_PROFILE names \"{name}\", which is in neither of AWS's profile files");
            return Err(Error::new(ErrorKind::InvalidInput, message));
        }

        // A `services` section holds an endpoint for each service, nested below the service's name.
        if let Some(services) = settings.get("services").cloned() {
            let mut nested = HashMap::new();
            read_section(&config, &format!("services {services}"), &mut nested);
            settings.extend(nested);
        }
        if let Some(endpoint) = settings.remove("s3.endpoint_url") {
            settings.insert("endpoint_url".to_owned(), endpoint);
        }
        Ok(Profile { name: name.to_owned(), settings })
    }

    /// Returns the text of a profile file. One that does not exist is empty.
    fn file(&self, variable: &str, default_name: &str) -> Result<String> {
        let in_home = || Some(self.home()?.join(".aws").join(default_name));
        let path = match self.value(variable).map(PathBuf::from) {
            Some(path) => match (path.strip_prefix("~"), self.home()) {
                (Ok(rest), Some(home)) => Some(home.join(rest)),
                _ => Some(path),
            },
            None => in_home(),
        };
        let Some(path) = path else { return Ok(String::new()) };
        match std::fs::read(&path) {
            Ok(bytes) => Ok(decode(&bytes)),
            Err(cause) if matches!(cause.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory) => {
                Ok(String::new())
            }
            Err(cause) => {
                Err(Error::new(ErrorKind::Read, format!("cannot read {}", path.display())).with_source(cause))
            }
        }
    }

    fn home(&self) -> Option<PathBuf> {
        self.value("HOME").or_else(|| self.value("USERPROFILE")).map(PathBuf::from)
    }

    /// Trimmed, since a secret that came from a file often keeps its line break.
    fn text(&self, name: &str) -> Option<String> {
        Some(self.value(name)?.to_string_lossy().trim().to_owned()).filter(|text| !text.is_empty())
    }

    fn value(&self, name: &str) -> Option<OsString> {
        (self.0)(name).filter(|value| !value.is_empty())
    }
}

#[derive(Default)]
struct Profile {
    name: String,
    settings: HashMap<String, String>,
}

impl Profile {
    fn get(&self, name: &str) -> Option<String> {
        self.settings.get(name).filter(|value| !value.is_empty()).cloned()
    }

    fn keys(&self) -> Result<Option<Credentials>> {
        let keys =
            keys_from(["aws_access_key_id", "aws_secret_access_key", "aws_session_token"], |name| self.get(name))?;
        // Keys beside a role serve only to assume it. Signing with them would act as someone else.
        let wins = |source: &&str| self.get(source).is_some() && (keys.is_none() || *source == "role_arn");
        if let Some(source) = UNSUPPORTED_SOURCES.into_iter().find(wins) {
            let message = format!(
                "the AWS profile \"{}\" uses {source}, which is not supported; set AWS_ACCESS_KEY_ID and \
                 AWS_SECRET_ACCESS_KEY, as `aws configure export-credentials --format env` does",
                self.name
            );
            return Err(Error::new(ErrorKind::Auth, message));
        }
        Ok(keys)
    }
}

fn keys_from(names: [&str; 3], get: impl Fn(&str) -> Option<String>) -> Result<Option<Credentials>> {
    let [id_name, secret_name, token_name] = names;
    let keys = match (get(id_name), get(secret_name)) {
        (Some(id), Some(secret)) => Credentials::new(id, secret),
        (None, None) => return Ok(None),
        (Some(_), None) => return Err(Error::new(ErrorKind::Auth, format!("{id_name} is set without {secret_name}"))),
        (None, Some(_)) => return Err(Error::new(ErrorKind::Auth, format!("{secret_name} is set without {id_name}"))),
    };
    Ok(Some(match get(token_name) {
        Some(token) => keys.with_token(token),
        None => keys,
    }))
}

/// Adds the settings of the section `[wanted]`, and returns whether there is one.
///
/// Indented lines below a setting with no value are named after it, as in `s3.endpoint_url`.
fn read_section(text: &str, wanted: &str, settings: &mut HashMap<String, String>) -> bool {
    let mut is_found = false;
    let mut is_inside = false;
    let mut parent: Option<(String, usize)> = None;
    for line in text.lines() {
        let indent = line.len() - line.trim_start().len();
        let line = without_comment(line).trim();
        if let Some((header, _)) = line.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
            is_inside = header.replace('"', "").split_whitespace().eq(wanted.split_whitespace());
            is_found |= is_inside;
            parent = None;
            continue;
        }
        let Some((name, value)) = line.split_once('=').filter(|_| is_inside) else { continue };
        let name = name.trim().to_ascii_lowercase();
        let value = value.trim().to_owned();
        match &parent {
            Some((parent, parent_indent)) if indent > *parent_indent => {
                settings.insert(format!("{parent}.{name}"), value);
            }
            _ => {
                parent = value.is_empty().then(|| (name.clone(), indent));
                settings.insert(name, value);
            }
        }
    }
    is_found
}

/// A comment starts a line or follows white space.
fn without_comment(line: &str) -> &str {
    let mut before_marks = line.match_indices(['#', ';']).map(|(at, _)| &line[..at]);
    before_marks.find(|before| before.is_empty() || before.ends_with([' ', '\t'])).unwrap_or(line)
}

/// Windows editors add a byte order mark, and PowerShell writes UTF-16.
fn decode(bytes: &[u8]) -> String {
    if let Some(rest) = bytes.strip_prefix(b"\xff\xfe") {
        let units: Vec<u16> = rest.as_chunks().0.iter().map(|pair| u16::from_le_bytes(*pair)).collect();
        return String::from_utf16_lossy(&units);
    }
    String::from_utf8_lossy(bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes)).into_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    const CONFIG: &str = "[default]\nregion = eu-west-1 # Ireland\n\n[profile work]\nregion=us-west-2\n\
        services = local\n[services local]\nsqs =\n  endpoint_url = http://sqs.test\ns3 =\n  endpoint_url = http://s3.test\n\
        [profile admin]\nrole_arn = arn:aws:iam::1:role/admin\n";
    const CREDENTIALS: &str = "; keys\r\n[default]\r\naws_access_key_id = DEFAULT\r\naws_secret_access_key = a#b\r\n\
        [work]\r\nAWS_ACCESS_KEY_ID=WORK\r\naws_secret_access_key=c\r\naws_session_token=d==\r\n";

    fn read_with(credentials: &[u8], variables: &[(&str, &str)]) -> S3Options {
        let home = tempfile::tempdir().unwrap();
        std::fs::create_dir(home.path().join(".aws")).unwrap();
        std::fs::write(home.path().join(".aws/config"), CONFIG).unwrap();
        std::fs::write(home.path().join(".aws/credentials"), credentials).unwrap();
        read(&|name| match name {
            "HOME" => Some(home.path().into()),
            _ => variables.iter().find(|(known, _)| *known == name).map(|(_, value)| value.into()),
        })
    }

    #[test]
    fn default_profile_is_read_however_it_was_saved() {
        let utf16 = format!("\u{feff}{CREDENTIALS}").encode_utf16().flat_map(u16::to_le_bytes).collect();
        for file in [CREDENTIALS.into(), format!("\u{feff}{}", &CREDENTIALS[8..]).into_bytes(), utf16] {
            let options = read_with(&file, &[]);
            assert_eq!(options.credentials.unwrap(), Some(Credentials::new("DEFAULT", "a#b")));
            assert_eq!(options.region.as_deref(), Some("eu-west-1"));
            assert_eq!(options.endpoint.unwrap(), None);
        }
    }

    #[test]
    fn named_profile_joins_both_files() {
        let options = read_with(CREDENTIALS.as_bytes(), &[("AWS_PROFILE", "work")]);
        assert_eq!(options.credentials.unwrap(), Some(Credentials::new("WORK", "c").with_token("d==")));
        assert_eq!(options.region.as_deref(), Some("us-west-2"));
        assert_eq!(options.endpoint.unwrap().unwrap().as_str(), "http://s3.test/");
    }

    #[test]
    fn variables_win_and_take_no_token_from_the_profile() {
        let variables = [
            ("AWS_PROFILE", "work"),
            ("AWS_ACCESS_KEY_ID", "ID"),
            ("AWS_SECRET_ACCESS_KEY", "secret\n"),
            ("AWS_SESSION_TOKEN", ""),
            ("AWS_REGION", "auto"),
            ("AWS_ENDPOINT_URL", "http://other.test"),
        ];
        let options = read_with(CREDENTIALS.as_bytes(), &variables);
        assert_eq!(options.credentials.unwrap(), Some(Credentials::new("ID", "secret")));
        assert_eq!(options.region.as_deref(), Some("auto"));
        assert_eq!(options.endpoint.unwrap().unwrap().as_str(), "http://other.test/");
    }

    #[test]
    fn mistakes_are_named() {
        let read = |name, value| read_with(CREDENTIALS.as_bytes(), &[(name, value)]);
        assert!(read("AWS_PROFILE", "wrok").endpoint.unwrap_err().to_string().contains("\"wrok\""));
        assert!(read("AWS_PROFILE", "admin").credentials.unwrap_err().to_string().contains("role_arn"));
        assert!(read("AWS_ACCESS_KEY_ID", "ID").credentials.unwrap_err().to_string().contains("AWS_SECRET_ACCESS_KEY"));
        assert!(read("AWS_ENDPOINT_URL", "localhost:9000").endpoint.unwrap_err().to_string().contains("endpoint"));
    }

    #[test]
    fn an_empty_environment_means_anonymous() {
        assert_eq!(read(&|_| None).credentials.unwrap(), None);
    }
}
