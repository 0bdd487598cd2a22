//! Shares sessions among the transfers that have the same server, settings and identity.

use std::collections::HashMap;
use std::hash::{Hash, Hasher};
use std::ops::Deref;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use haulyard_core::auth::Credentials;
use haulyard_core::protocol::Context;
use haulyard_core::sync::lock;
use haulyard_core::{Error, ErrorKind, Limit, Result};
use haulyard_net::connect::{Connector, Route};
use tokio::sync::watch;
use tokio::time::Instant;

use crate::attempt::{Attempt, Stage};
use crate::session::{OpenLimit, Session};
use crate::ssh::{Connection, Identity, Secrets, Target};
use crate::{HostKeys, SshOptions};

#[derive(Default)]
pub(crate) struct Pool {
    pub(crate) net: Connector,
    groups: Mutex<Groups>,
    next_serial: AtomicU64,
}

#[derive(Default)]
struct Groups {
    by_key: HashMap<Key, Arc<Group>>,
    swept: Option<Instant>,
}

/// All that two requests must have in common to share a session, apart from what providers give.
#[derive(PartialEq, Eq)]
struct Key {
    route: Route,
    /// The URL's host, since ssh_config may lead two names to one server with different keys.
    host: String,
    ssh: SshOptions,
    host_keys: HostKeys,
    user: String,
    own_credentials: Option<Credentials>,
    max_open_files: usize,
    max_reply: u64,
}

impl Hash for Key {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.route.hash(state);
        self.user.hash(state);
    }
}

/// The sessions for one [`Key`]. There is more than one only when the first has had no room for another file.
struct Group {
    /// Oldest first.
    members: Mutex<Vec<Member>>,
    stage: watch::Sender<Stage>,
    /// Why the last attempt to connect failed, and that attempt's serial number.
    failure: Mutex<Option<(u64, Error)>>,
    open_limit: Arc<OpenLimit>,
    idle_timeout: Duration,
}

#[derive(Clone)]
struct Member {
    session: Arc<Session>,
    secrets: Secrets,
    serial: u64,
    last_used: Instant,
}

/// A transfer's use of a session.
pub(crate) struct Lease {
    session: Arc<Session>,
    group: Arc<Group>,
    serial: u64,
    /// The replies that the session had had when it was taken from the pool. `None` for a new one.
    replies_before: Option<u64>,
}

impl Pool {
    /// Finds a session, or logs in. `full` is a session to do without, because it has no room for another file.
    pub(crate) async fn lease(
        &self,
        target: &Target<'_>,
        max_open_files: usize,
        full: Option<&Lease>,
        cx: &Context,
    ) -> Result<Lease> {
        let arrival = self.next_serial.fetch_add(1, Ordering::Relaxed);
        let mut _connecting = None;
        loop {
            // Made anew after each wait, since the login that we waited for may have replaced a password.
            let mut identity = Identity::new(target, cx).await?;
            let group = self.group(target, &identity, max_open_files);
            let mut stage = group.stage.subscribe();
            let was_idle = *stage.borrow_and_update() == Stage::Idle;
            if let Some(lease) = group.find(&mut identity, full, cx).await? {
                return Ok(lease);
            }
            // Otherwise each of many waiting transfers would try the same wrong password in turn.
            if let Some((_, error)) = lock(&group.failure).as_ref().filter(|(serial, _)| *serial > arrival) {
                return Err(error.clone());
            }
            _connecting.get_or_insert_with(|| cx.connecting());
            // If another transfer was connecting at any time during the search, its session may be there now.
            let is_search_current = was_idle && !stage.has_changed().unwrap_or(false);
            if is_search_current && let Some(attempt) = Attempt::begin(&group.stage) {
                return Box::pin(self.connect(&group, identity, target, attempt, cx)).await;
            }
            wait_for_attempt(&mut stage, cx).await;
        }
    }

    async fn connect<'r>(
        &self,
        group: &Arc<Group>,
        mut identity: Identity<'r>,
        target: &Target<'r>,
        attempt: Attempt<'_>,
        cx: &Context,
    ) -> Result<Lease> {
        let connecting = async {
            let mut connection = Connection::open(&self.net, target, &attempt, cx).await?;
            let secrets = identity.log_in(&mut connection, target, &attempt, cx).await?;
            let max_reply = target.request.limit(Limit::ReplySize);
            let session = Session::start(connection, group.open_limit.clone(), max_reply).await?;
            Ok::<_, Error>((Arc::new(session), secrets))
        };
        let outcome = connecting.await;
        let serial = self.next_serial.fetch_add(1, Ordering::Relaxed);
        match outcome {
            Ok((session, secrets)) => {
                let member = Member { session: session.clone(), secrets, serial, last_used: Instant::now() };
                lock(&group.members).push(member);
                Ok(Lease { session, group: group.clone(), serial, replies_before: None })
            }
            Err(error) => {
                // A callback of this one request says nothing about the others.
                if error.kind() != ErrorKind::Aborted {
                    *lock(&group.failure) = Some((serial, error.clone()));
                }
                Err(error)
            }
        }
    }

    fn group(&self, target: &Target<'_>, identity: &Identity<'_>, max_open_files: usize) -> Arc<Group> {
        let key = Key {
            route: target.route.clone(),
            host: target.request.host().unwrap_or_default().to_owned(),
            ssh: target.ssh.clone(),
            host_keys: target.host_keys.clone(),
            user: identity.user.clone(),
            own_credentials: identity.own().cloned(),
            max_open_files,
            max_reply: target.request.limit(Limit::ReplySize),
        };
        let mut groups = lock(&self.groups);
        let group = groups.by_key.entry(key).or_insert_with(|| Group::new(max_open_files, target.route.idle_timeout()));
        let group = group.clone();
        if groups.swept.is_none_or(|swept| swept.elapsed() > SWEEP_INTERVAL) {
            groups.swept = Some(Instant::now());
            groups.by_key.retain(|_, group| Arc::strong_count(group) > 1 || !group.prune().is_empty());
        }
        group
    }

    /// Takes the sessions that no transfer uses, so that they can be closed politely.
    pub(crate) fn drain(&self) -> Vec<Arc<Session>> {
        let mut idle = Vec::new();
        for group in lock(&self.groups).by_key.values() {
            idle.extend(lock(&group.members).extract_if(.., |member| member.is_idle()).map(|member| member.session));
        }
        idle
    }
}

/// Waits until the transfer that is connecting has succeeded, failed or been dropped.
async fn wait_for_attempt(stage: &mut watch::Receiver<Stage>, cx: &Context) {
    loop {
        let now = *stage.borrow_and_update();
        match now {
            Stage::Idle => return,
            Stage::Connecting => _ = stage.changed().await,
            Stage::Prompting => cx.aside(async { _ = stage.changed().await }).await,
        }
    }
}

impl Group {
    fn new(max_open_files: usize, idle_timeout: Duration) -> Arc<Self> {
        Arc::new(Self {
            members: Mutex::default(),
            stage: watch::Sender::default(),
            failure: Mutex::default(),
            open_limit: Arc::new(OpenLimit::new(max_open_files)),
            idle_timeout,
        })
    }

    /// Prefers a session with room for a file, and then the newest.
    async fn find(
        self: &Arc<Self>,
        identity: &mut Identity<'_>,
        full: Option<&Lease>,
        cx: &Context,
    ) -> Result<Option<Lease>> {
        let mut members = self.prune();
        members.reverse();
        members.sort_by_cached_key(|member| !member.session.files.has_room());
        for Member { session, secrets, serial, .. } in members {
            let is_no_better = full.is_some_and(|full| serial <= full.serial) && !session.files.has_room();
            if is_no_better || !identity.has(&secrets).await? || !session.channel.proves_alive().await {
                continue;
            }
            identity.confirm(&secrets).await?;
            if let Some((local, peer)) = session.connection.addresses {
                cx.set_addresses(local, peer);
                cx.note(format_args!("reusing the connection to {peer}"));
            }
            let replies_before = Some(session.channel.replies());
            return Ok(Some(Lease { session, group: self.clone(), serial, replies_before }));
        }
        Ok(None)
    }

    /// Drops the sessions that are of no more use, and returns the rest.
    fn prune(&self) -> Vec<Member> {
        let mut members = lock(&self.members);
        members.retain(|member| {
            let has_expired = member.is_idle() && member.last_used.elapsed() >= self.idle_timeout;
            member.session.channel.is_usable() && !has_expired
        });
        members.clone()
    }
}

impl Member {
    fn is_idle(&self) -> bool {
        Arc::strong_count(&self.session) == 1
    }
}

impl Lease {
    /// Whether the session came from the pool, and ended without another word. The server then most likely closed
    /// it while it was idle.
    pub(crate) fn was_stale(&self) -> bool {
        self.channel.has_failed() && self.replies_before == Some(self.channel.replies())
    }

    pub(crate) fn is_reused(&self) -> bool {
        self.replies_before.is_some()
    }
}

impl Deref for Lease {
    type Target = Session;

    fn deref(&self) -> &Session {
        &self.session
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        let mut members = lock(&self.group.members);
        let Some(index) = members.iter().position(|member| member.serial == self.serial) else { return };
        // The pool has one reference, and this lease another.
        let is_last_user = Arc::strong_count(&self.session) == 2;
        if !self.session.channel.is_usable() || (is_last_user && self.group.idle_timeout.is_zero()) {
            members.remove(index);
        } else {
            members[index].last_used = Instant::now();
        }
    }
}

const SWEEP_INTERVAL: Duration = Duration::from_secs(5);
