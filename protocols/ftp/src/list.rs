//! Lists a folder, as entries or as the server writes it.
//!
//! The command never has an argument, which servers would split at spaces or take for a pattern.

use haulyard_core::{Error, ErrorKind, Listing, Response, Result, StatusCode};

use crate::FtpStep;
use crate::command::Moment;
use crate::connection::DataType;
use crate::data::{self, Chores, Extent, Incoming, Start};
use crate::download::{Download, unavailable};
use crate::job::Action;
use crate::listing::Parser;
use crate::quirks::Quirk;
use crate::reply::Reply;
use crate::session::{Answer, SecondTry, Session};

impl Session<'_> {
    pub(crate) async fn list_entries(&mut self) -> Result<Listing> {
        let job = self.job;
        self.arrive().await?;
        let tries_mlsd = job.options.mlsd && !self.connection.quirks.has(Quirk::NoMlsd);
        let mut command = job.options.list_command.as_deref().unwrap_or(if tries_mlsd { "MLSD" } else { "LIST" });
        let chores = Chores { data_type: self.type_for(command), asks_folder: true, ..Chores::default() };
        let (link, answers) = self.link(chores).await?;
        self.get_ready().await?;

        self.expects_data = command == "LIST";
        // Trying MLSD costs no more than asking with FEAT, and nothing where it works.
        let mut start = self.start(link, command, b"").await?;
        if let Start::Refused(refusal, link) = &mut start
            && tries_mlsd
            && job.options.list_command.is_none()
            && !refusal.is_transient()
        {
            command = "LIST";
            start = Box::pin(self.start_list(refusal.is_unknown_command(), link.take())).await?;
        }

        let limit = |limit| job.request.limit(limit);
        let mut parser = Parser::new(job.cx.now(), is_mlsd(command), job.options.padded_names, limit);
        match start {
            Start::Flowing(stream, flow) => {
                self.read_entries(Incoming::new(stream, flow, Extent::default()), &mut parser).await?;
            }
            Start::Refused(reply, _) => empty_or_error(&reply)?,
        }
        self.run_commands(Moment::AfterTransfer).await?;
        parser.finish(answers.folder)
    }

    /// Answers a GET of a folder.
    pub(crate) async fn show(&mut self) -> Result<Answer> {
        let usual = if self.job.action == Action::ShowNames { "NLST" } else { "LIST" };
        let (link, _) = self.link(Chores { data_type: Some(DataType::Text), ..Chores::default() }).await?;
        self.get_ready().await?;
        let body = match self.start(link, self.job.options.list_command.as_deref().unwrap_or(usual), b"").await? {
            Start::Flowing(stream, flow) => {
                Some(Download::new(Incoming::new(stream, flow, Extent::default()), DataType::Text))
            }
            Start::Refused(reply, _) => empty_or_error(&reply).map(|()| None)?,
        };
        Ok((Response::new(StatusCode::OK), body))
    }

    /// Falls back from a refused MLSD.
    async fn start_list(&mut self, is_unknown: bool, untouched: Option<data::Link>) -> Result<Start> {
        let (quirks, data_type) = (self.connection.quirks.clone(), self.type_for("LIST"));
        self.expects_data = true;
        if is_unknown {
            quirks.set(Quirk::NoMlsd, true);
        }
        if let Some(link) = untouched.filter(|_| data_type.is_none()) {
            match self.start(link, "LIST", b"").await? {
                // This server forgets its port at any failed command.
                Start::Refused(reply, _) if matches!(reply.code, 425 | 503) => {}
                start => return Ok(start),
            }
        }
        let (link, _) = self.link(Chores { data_type, ..Chores::default() }).await?;
        self.start(link, "LIST", b"").await
    }

    async fn read_entries(&mut self, mut incoming: Incoming, parser: &mut Parser) -> Result<()> {
        let cx = self.job.cx;
        while let Some(chunk) = incoming.next(&mut self.connection, cx).await? {
            cx.alive();
            parser.feed(&chunk)?;
        }
        // No size vouches for a listing. Only a second try tells a cut from a server that always ends so.
        let is_doubtful = incoming.lacks_close_notify() && !self.connection.quirks.has(Quirk::NoCloseNotify);
        self.connection.quirks.set(Quirk::NoCloseNotify, incoming.lacks_close_notify());
        if is_doubtful && self.may_repeat() {
            self.second_try = SecondTry::Wanted;
            return Err(Error::new(ErrorKind::Incomplete, "the listing ended without TLS's close_notify"));
        }
        match incoming.confirmation() {
            // vsftpd lists a folder that it may not read as empty, and Pure-FTPd a large one in part.
            Some(reply) if reply.mentions(&["failed to open directory"]) => {
                Err(FtpStep::Download.refused(ErrorKind::AccessDenied, "the server cannot read the folder", reply))
            }
            Some(reply) if reply.mentions(&["output truncated"]) => {
                parser.report(reply.raw.trim_ascii_end());
                Ok(())
            }
            _ => Ok(()),
        }
    }

    /// LIST needs text, or a mainframe may send EBCDIC (RFC 959, section 4.1.3). MLSD does not care.
    fn type_for(&self, command: &str) -> Option<DataType> {
        (self.connection.data_type == Some(DataType::Binary) && !is_mlsd(command)).then_some(DataType::Text)
    }
}

fn is_mlsd(command: &str) -> bool {
    command.get(..4).is_some_and(|verb| verb.eq_ignore_ascii_case("MLSD"))
}

/// The folder was entered, so it exists; yet some servers refuse to list it when it is empty.
fn empty_or_error(reply: &Reply) -> Result<()> {
    let says_empty = reply.says_missing() || reply.mentions(&["no file", "empty", "no data sets", "no members"]);
    let says_failed =
        reply.mentions(&["busy", "try again", "locked", "in use", "not taken", "unavailable", "error", "fail"]);
    match reply.code {
        450 | 550 if says_empty => Ok(()),
        450 | 550 if reply.says_forbidden() => Err(unavailable(reply)),
        450 if !reply.is_about_tls() && !says_failed => Ok(()),
        _ => Err(data::refused(FtpStep::Download, ErrorKind::Command, "the server did not list the folder", reply)),
    }
}
