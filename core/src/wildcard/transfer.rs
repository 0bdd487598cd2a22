//! Carries out the plan for one match, or for one file that is to be deleted.

use super::attempts::Attempts;
use super::fetch::Fetch;
use super::local::{self, LocalFile};
use super::operations::{is_missing, is_missing_or_denied};
use super::plan::Deletion;
use super::setup::{Job, Place, Target};
use super::upload::Upload;
use super::version::Version;
use super::{Match, Outcome, SkipReason, alias, compare};
use crate::{EntryKind, Error, ErrorKind, Result, Sink};

pub(super) struct Transfer<'a> {
    pub(super) job: &'a Job,
    pub(super) found: Match,
    /// An earlier match whose path differs only in case.
    pub(super) twin: Option<Match>,
    pub(super) more_follow: bool,
}

pub(super) enum Work {
    Copy {
        local: Option<LocalFile>,
        /// What the target has, if that may turn out to be current.
        unless_current: Option<Box<Version>>,
    },
    FetchTo(Sink),
    CreateFolder,
    /// There is nothing to copy, but there may be unfinished files to remove, or a twin to check.
    Unchanged(Option<LocalFile>),
}

impl Transfer<'_> {
    /// `attempts` are those of the job's [pacer](Job::pacer).
    pub(super) async fn run(self, work: Work, attempts: Attempts) -> (Match, Outcome) {
        let outcome = match self.perform(work, attempts).await {
            Ok(outcome) => outcome,
            Err(error) if is_missing_or_denied(&error) && Box::pin(self.is_link_to_folder()).await => {
                Outcome::Skipped(SkipReason::NotAFile)
            }
            Err(error) => Outcome::Failed(error.or_url(&self.found.url())),
        };
        (self.found, outcome)
    }

    async fn perform(&self, work: Work, mut attempts: Attempts) -> Result<Outcome> {
        let Self { job, found, more_follow, .. } = self;
        let mut fetch = Fetch { job, found, version: Version::of_entry(found), more_follow: *more_follow };
        let (local, unless_current) = match work {
            Work::FetchTo(sink) => {
                if !std::ptr::eq(&*attempts.endpoint, &**job.source()) {
                    attempts = Attempts::new(job.source());
                }
                return Box::pin(fetch.write_to(attempts, sink)).await;
            }
            Work::CreateFolder => {
                drop(attempts);
                return Box::pin(self.create_folder()).await;
            }
            Work::Unchanged(local) => {
                Box::pin(self.check_twin(&mut attempts)).await?;
                return self.skip_unchanged(local).await;
            }
            Work::Copy { local, unless_current } => (local, unless_current.map(|copy| *copy)),
        };
        if self.twin.is_some() {
            Box::pin(self.check_twin(&mut attempts)).await?;
        }
        // A web site compares for itself, in the same request that fetches the file.
        let is_conditional = job.source().is_web_site() && local.as_ref().is_some_and(|file| !file.has_leftovers());
        if let Some(copy) = unless_current.filter(|_| !is_conditional)
            && Box::pin(compare::is_current(job, found, &mut fetch.version, copy, &mut attempts)).await?
        {
            return self.skip_unchanged(local).await;
        }
        let outcome = match (local, self.target()?) {
            (Some(file), _) => fetch.save(attempts, file, unless_current.filter(|_| is_conditional)).await,
            (None, target @ Target { place: Place::Server(server), .. }) => {
                Box::pin(Upload::new(job, target, server, found, attempts, *more_follow).run(fetch.version)).await
            }
            (None, _) => Err(nowhere()),
        }?;
        let is_unlisted_folder =
            found.kind() == EntryKind::File && matches!(outcome, Outcome::Skipped(SkipReason::NotAFile));
        if is_unlisted_folder && job.route.segments.len() > 1 {
            let message = "this is a folder that was listed as a file, so it was not searched for matches";
            return Err(Error::new(ErrorKind::Protocol, message));
        }
        Ok(outcome)
    }

    async fn check_twin(&self, attempts: &mut Attempts) -> Result<()> {
        let Some(twin) = &self.twin else { return Ok(()) };
        let target = self.target()?;
        let mut on_disk = Attempts::new(target.endpoint());
        let attempts = if target.endpoint().is_local() { &mut on_disk } else { attempts };
        compare::check_twins(self.job, target, &self.found, twin, attempts).await
    }

    async fn skip_unchanged(&self, local: Option<LocalFile>) -> Result<Outcome> {
        if let Some(file) = local {
            file.into_destination(self.found.name_bytes())?.claim_partial(None).await?;
        }
        Ok(Outcome::Skipped(SkipReason::Unchanged))
    }

    async fn create_folder(&self) -> Result<Outcome> {
        let path = [&self.found.path_bytes()[..], b"/"].concat();
        match &self.target()?.place {
            Place::Folder(top) => local::create_folder(top, &path).await?,
            Place::Server(server) => server.folders.create(&path).await?,
        }
        Ok(Outcome::FolderCreated)
    }

    async fn is_link_to_folder(&self) -> bool {
        if self.found.kind() != EntryKind::Symlink {
            return false;
        }
        let request = self.job.source().request(self.found.parent.enter(&self.found).url);
        Attempts::new(self.job.source()).list(request).await.is_ok()
    }

    fn target(&self) -> Result<&Target> {
        self.job.target.as_ref().ok_or_else(nowhere)
    }
}

/// Returns no outcome if the file is not there to delete: it has gone, or it is the twin's copy.
pub(super) async fn delete(job: &Job, target: &Target, deletion: Deletion) -> (Match, Option<Outcome>) {
    let Deletion { file, twin, suspect_folders } = deletion;
    let mut attempts = Attempts::new(target.endpoint());
    let is_deleted = async {
        if let Some(twin) = twin
            && !compare::are_distinct(target, &twin.path_bytes(), &file.path_bytes(), &mut attempts).await?
        {
            return Ok(false);
        }
        for folder in &suspect_folders {
            Box::pin(alias::check_before_deleting(job, target, &file, folder, &mut attempts)).await?;
        }
        match attempts.remove(file.url(), Version::default()).await {
            // Some servers say the same of a file that they refuse to delete.
            Err(error) if is_missing(&error) && !attempts.exists(file.url()).await? => Ok(false),
            outcome => outcome.map(|()| true),
        }
    };
    let outcome = match is_deleted.await {
        Ok(is_deleted) => is_deleted.then_some(Outcome::Deleted),
        Err(error) => Some(Outcome::Failed(Error::or_url(error, &file.url()))),
    };
    (file, outcome)
}

fn nowhere() -> Error {
    Error::invalid("the file has nowhere to go")
}
