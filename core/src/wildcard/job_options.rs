//! The setters that say what a job copies and what else it does.

use std::time::SystemTime;

use super::Wildcard;
use crate::auth::Auth;

impl<C> Wildcard<C> {
    /// Sets the most connections to use at once on each server, from 1 to 1,024. Default: 4, or 6 on a web server.
    ///
    /// The run goes on with fewer if the server refuses more. With 1, each match ends before the next
    /// begins, unless [`files_in_flight`](Self::files_in_flight) says otherwise.
    pub fn connections(mut self, max: usize) -> Self {
        self.options.connections = Some(max.clamp(1, 1024));
        self
    }

    /// Sets the most files to transfer at once on each server, from 1 to 4,096.
    ///
    /// It matters where one connection carries many files, as with SFTP and HTTP/2. Default: as many as the
    /// connections carry, up to 256.
    pub fn files_in_flight(mut self, max: usize) -> Self {
        self.options.files_in_flight = Some(max.clamp(1, 4096));
        self
    }

    /// Copies only files that the target lacks, or whose size or time differs. Default: false.
    ///
    /// In a local target, a listed time that is the copy's cut to its minute or its day counts as the same.
    /// On a server that cannot keep times, a copy of the same size is current unless it is older. A job
    /// that removes or moves its source copies every file, since it must not go by size and time alone.
    pub fn update(mut self, updates: bool) -> Self {
        self.options.updates = updates;
        self
    }

    /// Copies what a link to a file points at, under the link's name, and lets `**` enter links to
    /// folders. Without it, a local source follows no link at all. Default: false.
    pub fn follow_links(mut self, follows: bool) -> Self {
        self.options.follows_links = follows;
        self
    }

    /// Stops the run at the first file or folder that fails. Default: false.
    pub fn fail_early(mut self, fails: bool) -> Self {
        self.options.fails_early = fails;
        self
    }

    /// Leaves out what matches `pattern`, in the source and in the target. Each call adds one.
    ///
    /// A pattern with no `/` matches a name at any depth, and any other the whole [path](super::Match::path).
    /// A final `/` limits it to folders. An excluded folder is not listed.
    pub fn exclude(mut self, pattern: impl Into<String>) -> Self {
        self.options.excludes.push(pattern.into());
        self
    }

    /// Takes only files that were last changed after `time`.
    ///
    /// Where a listed time has no zone and is near the limit, the run asks for the true time. A file whose
    /// time cannot be learned fails.
    pub fn newer_than(mut self, time: SystemTime) -> Self {
        self.options.newer_than = Some(time);
        self
    }

    /// Takes only files that were last changed before `time`, which leaves those that are still being
    /// written. It learns times as [`newer_than`](Self::newer_than) does.
    pub fn older_than(mut self, time: SystemTime) -> Self {
        self.options.older_than = Some(time);
        self
    }

    /// Takes only share `number` of `count`, from 1, so that several machines can split one job.
    ///
    /// A path's share is the same on every machine and in every release.
    pub fn shard(mut self, number: u32, count: u32) -> Self {
        self.options.shard = Some((number, count));
        self
    }

    /// Deletes each source file once its copy is confirmed, in place and, if local, synced to the disk.
    /// A file that has changed meanwhile fails and stays. Default: false.
    ///
    /// It cannot go with [`move_source_to`](Self::move_source_to). Nor can it go with
    /// [`delete_extraneous`](Self::delete_extraneous), since a second run would delete what the first has copied.
    #[doc(alias = "move")]
    pub fn remove_source(mut self, removes: bool) -> Self {
        self.options.removes_source = removes;
        self
    }

    /// Like [`remove_source`](Self::remove_source), but moves each file to `folder` on the source's own
    /// server or disk, at its path. It replaces a file of the same name there.
    ///
    /// A relative folder, such as `../done`, starts where the paths do. The folder is never matched.
    #[doc(alias = "archive")]
    pub fn move_source_to(mut self, folder: impl Into<String>) -> Self {
        self.options.archive = Some(folder.into());
        self
    }

    /// After copying, deletes the target's files that match the pattern and the filters but are not in the
    /// source. Folders and links stay. Default: false.
    ///
    /// Nothing is deleted after any failure, if no file of the source matched, or if more would go than
    /// [`Limit::Deletions`](crate::Limit::Deletions) allows. A server must leave the file out of two listings.
    #[doc(alias = "delete", alias = "mirror")]
    pub fn delete_extraneous(mut self, deletes: bool) -> Self {
        self.options.deletes = deletes;
        self
    }

    /// Creates the folders that match in the target too, even if no file goes into them. Default: false.
    pub fn keep_empty_dirs(mut self, keeps: bool) -> Self {
        self.options.keeps_empty_dirs = keeps;
        self
    }

    /// Checks each copy before it gets its name: by the server's checksum, or else by reading the file
    /// again. Default: false.
    pub fn verify(mut self, verifies: bool) -> Self {
        self.options.verifies = verifies;
        self
    }

    /// Ends the run after [`on_plan`](Self::on_plan), with nothing changed. Default: false.
    ///
    /// It fails if FTP has raw commands that would go out with a listing, since they could change something.
    pub fn dry_run(mut self, is_dry: bool) -> Self {
        self.options.is_dry_run = is_dry;
        self
    }

    /// Sets the name that an upload has until it is whole, with `{name}` for the real one. An empty
    /// template writes in place.
    ///
    /// Default: `.{name}.haul-part`, or none where the protocol shows only whole files, as S3 does.
    pub fn temp_name(mut self, template: impl Into<String>) -> Self {
        self.options.temp_name = Some(template.into());
        self
    }

    /// Says how to log in to the target.
    ///
    /// In a copy between two servers, what was given to [`auth`](Self::auth), here or on the client, is for
    /// the source. The target's login comes from this, from its URL or from the auth providers.
    pub fn target_auth(mut self, auth: impl Into<Auth>) -> Self {
        self.options.target_auth = Some(auth.into());
        self
    }
}
