//! One request, checked and translated before anything is sent.

use std::sync::Arc;

use haulyard_core::auth::Credentials;
use haulyard_core::protocol::Context;
use haulyard_core::{Error, ErrorKind, Limit, Method, Request, Result, Url};
use haulyard_net::connect::{Route, RouteKind};

use crate::command::{Effect, Timing};
use crate::connection::{DataType, Key};
use crate::control::require_one_line;
use crate::path::{Path, TypeCode};
use crate::reply::ReplyRules;
use crate::shared::Shared;
use crate::{Command, FtpOptions, Security};

pub(crate) struct Operation<'a> {
    pub(crate) shared: &'a Arc<Shared>,
    pub(crate) request: &'a Request,
    pub(crate) cx: &'a Context,
    pub(crate) options: &'a FtpOptions,
    pub(crate) route: Route,
    pub(crate) path: Path,
    pub(crate) action: Action,
    /// The new path of a rename.
    pub(crate) target: Option<Path>,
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
    Stat,
    CreateDir,
    Remove,
    RemoveDir,
    Rename,
    SetModified,
    Checksum,
}

impl<'a> Operation<'a> {
    /// With no `action`, the request's method and URL decide.
    pub(crate) fn new(
        shared: &'a Arc<Shared>,
        request: &'a Request,
        cx: &'a Context,
        action: Option<Action>,
    ) -> Result<Self> {
        static DEFAULTS: FtpOptions = FtpOptions::new();
        let options = request.option().unwrap_or(&DEFAULTS);
        let is_exact = request.is_part_of_job() || request.listed().is_some();
        let mut path = Path::of(request.url(), is_exact)?;
        let action = action.map_or_else(|| Action::of(request, options, &path), Ok)?;
        match action {
            Action::ListEntries => path.descend(),
            Action::ListNames if path.type_code == Some(TypeCode::Names) => path.descend(),
            Action::DeleteFolder | Action::CreateDir | Action::RemoveDir if path.name.is_empty() => path.ascend(),
            _ => {}
        }
        let route = shared.net.route(request, cx)?;
        let op = Self { shared, request, cx, options, route, path, action, target: None };
        op.check_command_lines()?;
        op.check_supported()?;
        if request.is_dry_run()
            && op.commands(Timing::Start).chain(op.commands(Timing::BeforeTransfer)).next().is_some()
        {
            let message = "a dry run cannot send raw commands, since they could change something";
            return Err(Error::new(ErrorKind::InvalidInput, message));
        }
        Ok(op)
    }

    pub(crate) fn with_target(mut self, url: &Url) -> Result<Self> {
        let target = Path::of(url, true)?;
        if target.name.is_empty() {
            return Err(Error::new(ErrorKind::InvalidUrl, "the new URL ends in a slash; add the file's name"));
        }
        self.target = Some(target);
        Ok(self)
    }

    /// The application's raw commands that apply.
    ///
    /// Those for after a transfer often delete or move the file, so they follow nothing that only prepares one.
    pub(crate) fn commands(&self, timing: Timing) -> impl Iterator<Item = &'a Command> + use<'a> {
        let moves_file =
            self.action == Action::Upload || (self.action == Action::Download && self.request.listed().is_some());
        let applies = match timing {
            Timing::Start => true,
            Timing::BeforeTransfer => !self.action.is_file_operation(),
            Timing::AfterTransfer => !self.action.is_file_operation() && (moves_file || !self.request.is_part_of_job()),
        };
        self.options.commands.iter().filter(move |command| applies && command.timing == timing)
    }

    /// Whether missing folders of the URL are to be created. Looking at files or removing them never does that.
    pub(crate) fn may_create_folders(&self) -> bool {
        self.options.create_dirs && self.action != Action::ListEntries && !self.action.is_file_operation()
    }

    pub(crate) fn is_implicit_tls(&self) -> bool {
        self.request.url().scheme() == "ftps"
    }

    pub(crate) fn security(&self) -> Security {
        match self.request.option().copied().unwrap_or_default() {
            Security::Plain | Security::IfOffered if self.is_implicit_tls() => Security::Required,
            security => security,
        }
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
            alternative_to_user: self.options.alternative_to_user.clone(),
        }
    }

    fn check_command_lines(&self) -> Result<()> {
        let account = self.options.account.as_ref().and_then(Credentials::token);
        require_one_line("the account", account.unwrap_or_default().as_bytes())?;
        let replacements = self.options.list_command.iter().chain(&self.options.alternative_to_user);
        let raw = self.options.commands.iter().map(|command| &*command.line);
        for line in raw.chain(replacements.map(|line| line.as_bytes())) {
            require_one_line("a raw command", line)?;
            if line.trim_ascii().is_empty() {
                return Err(Error::new(ErrorKind::InvalidInput, "a raw command is empty"));
            }
        }
        Ok(())
    }

    /// Refuses what FTP cannot do, rather than do something else.
    fn check_supported(&self) -> Result<()> {
        let request = self.request;
        let action = self.action;
        let is_upload = action == Action::Upload;
        let resumes = request.resume_from() > 0 || (is_upload && self.options.resume_upload);
        let has_offset = resumes || request.range().is_some();
        let names_file = !self.path.name.is_empty() && !matches!(action, Action::ListNames | Action::DeleteFolder);
        let needs_name = match action {
            Action::Stat | Action::CreateDir => false,
            _ => is_upload || action == Action::DeleteFolder || action.is_file_operation(),
        };
        let (kind, message) = if !is_upload && !request.body().is_none() {
            (ErrorKind::Unsupported, "FTP sends a body only as an upload; use PUT")
        } else if needs_name && self.path.name.is_empty() {
            (ErrorKind::InvalidUrl, "the URL names no file to act on; add a name")
        } else if has_offset && action != Action::Download && !(is_upload && request.range().is_none()) {
            (ErrorKind::Unsupported, "FTP takes a range only to download a file, and resumes only a file's transfer")
        } else if has_offset && self.data_type() == DataType::Text {
            (ErrorKind::Range, "a transfer in ASCII mode has no byte offsets; use binary mode")
        } else if has_offset && is_upload && self.options.crlf {
            (ErrorKind::Range, "an upload whose line ends are converted has no byte offsets, and cannot resume")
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
    /// Whether it comes from one of the client's file operations, and not from a method.
    pub(crate) fn is_file_operation(self) -> bool {
        use Action::*;
        matches!(self, Stat | CreateDir | Remove | RemoveDir | Rename | SetModified | Checksum)
    }

    pub(crate) fn is_listing(self) -> bool {
        matches!(self, Self::ListRaw | Self::ListNames | Self::ListEntries)
    }

    fn of(request: &Request, options: &FtpOptions, path: &Path) -> Result<Self> {
        let is_folder = path.name.is_empty();
        let wants_names = path.type_code == Some(TypeCode::Names)
            || (options.names_only && request.listed().is_none() && !request.is_part_of_job());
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
