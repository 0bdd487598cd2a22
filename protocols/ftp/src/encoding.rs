//! Makes sure that the server reads and writes names as the request means them.

use haulyard_core::Result;

use crate::quirks::Quirk;
use crate::session::Session;

impl Session<'_> {
    /// Prepares the connection for the bytes of the request's paths and raw commands.
    pub(crate) async fn agree_on_encoding(&mut self) -> Result<()> {
        let op = self.op;
        let paths = [&op.path].into_iter().chain(&op.target).flat_map(|path| [&path.folder[..], &path.name]);
        let commands = op.options.commands.iter().map(|command| &*command.line);
        let texts: Vec<&[u8]> = paths.chain(commands).filter(|text| !text.is_ascii()).collect();
        if op.action.is_listing() || !texts.is_empty() {
            let is_utf8 = texts.iter().all(|text| str::from_utf8(text).is_ok());
            Box::pin(self.set_utf8(op.options.utf8 && is_utf8)).await?;
        }
        for text in texts {
            self.connection.control.prepare_to_send(text, op.cx).await?;
        }
        Ok(())
    }

    async fn set_utf8(&mut self, is_wanted: bool) -> Result<()> {
        let quirks = self.connection.quirks.clone();
        let is_left_to_application = self.op.options.commands.iter().any(|command| command.starts_with("OPTS UTF"));
        let is_pointless = quirks.has(Quirk::NoUtf8Option) || quirks.has(Quirk::IsVsftpd);
        if self.connection.is_utf8 == is_wanted || is_left_to_application || (is_wanted && is_pointless) {
            return Ok(());
        }
        // The name of the login folder was read in the other encoding, so it will no longer lead there.
        if self.connection.cwd.home.as_ref().is_some_and(|home| !home.is_ascii()) {
            self.enter(b"").await?;
            self.connection.cwd.home = None;
        }
        let argument: &[u8] = if is_wanted { b"UTF8 ON" } else { b"UTF8 OFF" };
        let reply = self.ask("OPTS", argument).await.inspect_err(|_| self.blame_hang_up(Quirk::NoUtf8Option))?;
        if is_wanted && reply.code >= 500 {
            quirks.set(Quirk::NoUtf8Option, true);
        }
        self.connection.is_utf8 = is_wanted && reply.is_success();
        Ok(())
    }
}
