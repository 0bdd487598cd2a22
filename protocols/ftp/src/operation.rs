//! One request, checked and translated before anything is sent.

use std::sync::Arc;

use haulyard_core::auth::Credentials;
use haulyard_core::protocol::Context;
use haulyard_core::{Error, ErrorKind, Limit, Method, Request, Result};
use haulyard_net::connect::{Route, RouteKind};

use crate::command::Effect;
use crate::connection::{DataType, Key};
use crate::control::require_one_line;
use crate::path::{Path, TypeCode, literal};
use crate::reply::ReplyRules;
use crate::shared::Shared;
use crate::{FtpOptions, Security};

pub(crate) struct Operation<'a> {
    pub(crate) shared: &'a Arc<Shared>,
    pub(crate) request: &'a Request,
    pub(crate) cx: &'a Context,
    pub(crate) options: &'a FtpOptions,
    pub(crate) route: Route,
    pub(crate) path: Path,
    pub(crate) action: Action,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Action {
    Download,
    Upload,
    Head,
    DeleteFile,
    DeleteFolder,
    /// The listing as the server writes it.
    ListRaw,
    ListNames,
    ListEntries,
}

impl<'a> Operation<'a> {
    pub(crate) fn new(
        shared: &'a Arc<Shared>,
        request: &'a Request,
        cx: &'a Context,
        wants_entries: bool,
    ) -> Result<Self> {
        static DEFAULTS: FtpOptions = FtpOptions::new();
        let options = request.option().unwrap_or(&DEFAULTS);
        let mut path = Path::of(request.url(), request.listed().is_some())?;
        let action = if wants_entries { Action::ListEntries } else { Action::of(request, options, &path)? };
        match action {
            Action::ListEntries => path.descend(),
            Action::ListNames if path.type_code == Some(TypeCode::Names) => path.descend(),
            Action::DeleteFolder => path.ascend(),
            _ => {}
        }
        path.name = literal(&path.name);
        let op = Self { shared, request, cx, options, route: shared.net.route(request, cx)?, path, action };
        op.check_command_lines()?;
        op.check_supported()?;
        Ok(op)
    }

    pub(crate) fn is_implicit_tls(&self) -> bool {
        self.request.url().scheme() == "ftps"
    }

    pub(crate) fn security(&self) -> Security {
        if self.is_implicit_tls() { Security::Required } else { self.request.option().copied().unwrap_or_default() }
    }

    pub(crate) fn data_type(&self) -> DataType {
        match self.path.type_code {
            Some(TypeCode::Image) => DataType::Binary,
            Some(TypeCode::Ascii) => DataType::Text,
            _ if self.options.ascii => DataType::Text,
            _ => DataType::Binary,
        }
    }

    pub(crate) fn rules(&self) -> ReplyRules {
        ReplyRules {
            max_line: self.request.limit(Limit::LineLength),
            max_reply: self.request.limit(Limit::ReplySize),
            max_preliminary: self.request.limit(Limit::InterimReplies),
            any_code_ends: self.options.any_code_ends_reply,
        }
    }

    pub(crate) fn key(&self, credentials: Option<Credentials>) -> Key {
        let settings = self.options.commands.iter().filter(|command| command.effect() == Effect::Setting);
        Key {
            route: self.route.clone(),
            security: self.security(),
            credentials,
            account: self.options.account.clone(),
            settings: settings.map(|command| command.line.clone()).collect(),
        }
    }

    fn check_command_lines(&self) -> Result<()> {
        let account = self.options.account.as_ref().and_then(Credentials::token);
        require_one_line("the account", account.unwrap_or_default().as_bytes())?;
        for line in self.options.commands.iter().map(|command| &command.line).chain(&self.options.list_command) {
            require_one_line("a raw command", line.as_bytes())?;
            if line.trim().is_empty() {
                return Err(Error::new(ErrorKind::InvalidInput, "a raw command is empty"));
            }
        }
        Ok(())
    }

    /// Refuses what FTP cannot do, rather than do something else.
    fn check_supported(&self) -> Result<()> {
        let (request, action) = (self.request, self.action);
        let is_upload = action == Action::Upload;
        let resumes = request.resume_from() > 0 || (is_upload && self.options.resume_upload);
        let has_offset = resumes || request.range().is_some();
        let names_file = !self.path.name.is_empty() && !matches!(action, Action::ListNames | Action::DeleteFolder);
        let (kind, message) = if !is_upload && !request.body().is_none() {
            (ErrorKind::Unsupported, "FTP sends a body only as an upload; use PUT")
        } else if (is_upload || action == Action::DeleteFolder) && self.path.name.is_empty() {
            (ErrorKind::InvalidUrl, "the URL names nothing to store or delete; add a name")
        } else if has_offset && action != Action::Download && !(is_upload && request.range().is_none()) {
            (ErrorKind::Unsupported, "FTP takes a range only to download a file, and resumes only a file's transfer")
        } else if has_offset && self.data_type() == DataType::Text {
            (ErrorKind::Range, "a transfer in ASCII mode has no byte offsets; use binary mode")
        } else if request.condition().is_some() && !names_file {
            (ErrorKind::Unsupported, "FTP takes a time condition only for a file")
        } else if self.options.active.is_some() && self.route.kind() != RouteKind::Direct {
            (ErrorKind::Unsupported, "active mode cannot go through a proxy; use passive mode")
        } else {
            return Ok(());
        };
        Err(Error::new(kind, message))
    }
}

impl Action {
    fn of(request: &Request, options: &FtpOptions, path: &Path) -> Result<Self> {
        let is_folder = path.name.is_empty();
        let wants_names = path.type_code == Some(TypeCode::Names) || (options.names_only && request.listed().is_none());
        Ok(match *request.method() {
            Method::GET if wants_names => Self::ListNames,
            Method::GET if is_folder => Self::ListRaw,
            Method::GET => Self::Download,
            Method::PUT => Self::Upload,
            Method::HEAD => Self::Head,
            Method::DELETE if is_folder => Self::DeleteFolder,
            Method::DELETE => Self::DeleteFile,
            ref other => {
                let message = format!("FTP has no {other}; use GET, PUT, HEAD, DELETE or a raw command");
                return Err(Error::new(ErrorKind::Unsupported, message));
            }
        })
    }
}
