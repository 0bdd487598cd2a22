//! Reads a folder.

use std::collections::VecDeque;

use bytes::Bytes;
use haulyard_core::{Entry, EntryKind, Error, ErrorKind, Limit, Listing, Response, Result, StatusCode};

use crate::call::Call;
use crate::entry;
use crate::session::Pending;
use crate::wire::{Name, Packet, Reply, Status};

pub(crate) async fn entries(call: &mut Call<'_>) -> Result<Listing> {
    let mut real_path = (call.options.max_requests > 1).then(|| call.link.send(Packet::Realpath(&call.path.bytes)));
    let mut entries = Vec::new();
    let mut unreadable = Vec::new();
    let mut unclear = Vec::new();
    let size = read_folder(call, |name| match &name.name[..] {
        b"." | b".." => {}
        // Such a name would lead out of the folder.
        bytes if bytes.is_empty() || bytes.contains(&b'/') || bytes.contains(&0) => unreadable.push(bytes.to_vec()),
        _ => {
            let entry = entry::from_name(&name, None);
            if matches!(entry::kind(&name), None | Some(EntryKind::Symlink)) {
                unclear.push((entries.len(), name));
            }
            entries.push(entry);
        }
    });
    let size = size.await?;
    complete(call, unclear, &mut entries, size).await?;

    let listing = Listing::new(entries).with_unreadable(unreadable);
    let real_path = real_path.take().unwrap_or_else(|| call.link.send(Packet::Realpath(&call.path.bytes)));
    Ok(match real_path.await.ok().as_ref().and_then(Reply::path) {
        Some(path) => listing.with_identity(path.to_vec()),
        None => listing,
    })
}

/// The folder as text: the server's lines for people, or only the names.
pub(crate) async fn show(call: &mut Call<'_>) -> Result<Response> {
    let names_only = call.options.names_only;
    let mut text = Vec::new();
    let reading = read_folder(call, |name| {
        let shows_name = names_only || name.long_name.is_empty();
        text.extend_from_slice(if shows_name { &name.name } else { &name.long_name });
        text.push(b'\n');
    });
    reading.await?;
    Ok(Response::new(StatusCode::OK).with_content_length(Some(text.len() as u64)).with_body(Bytes::from(text)))
}

/// Gives each name to `take`, and returns what they count against [`Limit::ListingSize`].
async fn read_folder(call: &mut Call<'_>, mut take: impl FnMut(Name)) -> Result<u64> {
    let path = call.path.bytes.clone();
    let folder = match call.open(Packet::Opendir(&path)).await? {
        Ok(folder) => folder,
        Err(refusal) => return Err(explain(call, refusal).await),
    };
    let max_size = call.request.limit(Limit::ListingSize);
    let mut size = 0;
    let mut depth = FIRST_DEPTH;
    let mut requests = VecDeque::new();
    let mut has_ended = false;
    loop {
        // Asking for more any sooner would cost a round trip whenever the EOF is among the answers still to come.
        if !has_ended && requests.is_empty() {
            requests.extend((0..depth.min(call.options.max_requests)).map(|_| folder.read_folder()));
            depth = MAX_DEPTH;
        }
        // Those that follow the EOF are read too, in case the server has handled them out of order.
        let Some(request) = requests.pop_front() else { return Ok(size) };
        match request.await? {
            Reply::Names(names) => {
                // Replies without names count as well, or they could come for ever.
                size += names.iter().map(cost).sum::<u64>().max(if names.is_empty() { 64 << 10 } else { 0 });
                Limit::ListingSize.check(size, max_size)?;
                names.into_iter().for_each(&mut take);
            }
            reply if has_ended || reply.has_code(Status::EOF) => has_ended = true,
            reply => {
                call.link.note_reply(&reply);
                return Err(reply.into_error(ErrorKind::Command, "cannot read the folder"));
            }
        }
        call.link.cx.alive();
    }
}

/// For a file in place of the folder, OpenSSH says "no such file" and ProFTPD only "failure".
async fn explain(call: &Call<'_>, refusal: Reply) -> Error {
    if !refusal.says_missing()
        && let Ok(Some(attributes)) = call.link.try_stat(Packet::Stat(&call.path.bytes)).await
        && attributes.kind() == Some(EntryKind::File)
    {
        return Error::new(ErrorKind::NotFound, "this is a file, and not a folder");
    }
    refusal.into_error(ErrorKind::Command, "cannot open the folder")
}

/// The bytes of an entry with the usual attributes.
fn cost(name: &Name) -> u64 {
    (name.name.len() + name.long_name.len() + 40) as u64
}

/// Asks where links point, and what the entries are whose kind the listing left out. A refusal costs only that fact.
async fn complete(call: &Call<'_>, unclear: Vec<(usize, Name)>, entries: &mut [Entry], mut size: u64) -> Result<()> {
    let mut unclear = unclear.into_iter();
    let mut asked: VecDeque<(usize, Name, Pending<Reply>)> = VecDeque::new();
    loop {
        let room = MAX_DEPTH.min(call.options.max_requests) - asked.len();
        for (index, name) in unclear.by_ref().take(room) {
            let path = call.path.join(&name.name);
            let packet = if entry::kind(&name).is_some() { Packet::Readlink(&path) } else { Packet::Lstat(&path) };
            asked.push_back((index, name, call.link.send(packet)));
        }
        let Some((index, mut name, reply)) = asked.pop_front() else { return Ok(()) };
        let reply = call.link.hear(reply).await?;
        if let Reply::Attributes(attributes) = &reply {
            name.attributes = *attributes;
        }
        let target = reply.path().map(|path| &path[..]);
        size += target.map_or(0, <[u8]>::len) as u64;
        Limit::ListingSize.check(size, call.request.limit(Limit::ListingSize))?;
        entries[index] = entry::from_name(&name, target);
    }
}

/// OpenSSH gives 100 names at a time, so this reads 300 and the EOF in one round trip.
const FIRST_DEPTH: usize = 4;
const MAX_DEPTH: usize = 32;
