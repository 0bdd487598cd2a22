//! The scripted server's files, and its side of SFTP. It has no extensions, and every folder exists.

use std::collections::{BTreeMap, HashMap};

use bytes::{Buf, BufMut, Bytes};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Op {
    Open,
    Close,
    Read,
    Write,
    Lstat,
    Setstat,
    Opendir,
    Readdir,
    Remove,
    Mkdir,
    Realpath,
    Stat,
    Rename,
    Other,
}

#[derive(Clone, Debug)]
pub(crate) struct Request {
    pub(crate) op: Op,
    pub(crate) id: u32,
    /// From 1.
    pub(crate) connection: usize,
    /// For a request with a handle, the path that was opened.
    pub(crate) path: Vec<u8>,
    pub(crate) flags: u32,
    pub(crate) offset: u64,
    pub(crate) length: usize,
    /// The time of last change that is set.
    pub(crate) modified: Option<u32>,
    /// What is written, or the new name.
    pub(crate) data: Vec<u8>,
    handle: Vec<u8>,
}

pub(crate) enum Answer {
    Status(u32),
    Handle(Vec<u8>),
    Data(Vec<u8>),
    /// Names with their sizes.
    Names(Vec<(Vec<u8>, u64)>),
    /// The attributes of a file of this size.
    File(u64),
    /// These bytes, as they are.
    Raw(Vec<u8>),
}

impl Answer {
    pub(crate) const OK: Self = Self::Status(0);
    pub(crate) const EOF: Self = Self::Status(1);
    pub(crate) const MISSING: Self = Self::Status(2);
    pub(crate) const DENIED: Self = Self::Status(3);
    pub(crate) const FAILURE: Self = Self::Status(4);
    pub(crate) const UNSUPPORTED: Self = Self::Status(8);

    pub(crate) fn encode(self, id: u32) -> Vec<u8> {
        let mut fields = Vec::new();
        let packet_type = match self {
            Self::Raw(bytes) => return bytes,
            Self::Status(code) => {
                fields.put_u32(code);
                101
            }
            Self::Handle(handle) => {
                put_string(&mut fields, &handle);
                102
            }
            Self::Data(data) => {
                put_string(&mut fields, &data);
                103
            }
            Self::Names(names) => {
                fields.put_u32(names.len() as u32);
                for (name, size) in names {
                    put_string(&mut fields, &name);
                    put_string(&mut fields, b"");
                    put_attributes(&mut fields, size);
                }
                104
            }
            Self::File(size) => {
                put_attributes(&mut fields, size);
                105
            }
        };
        [&(fields.len() as u32 + 5).to_be_bytes()[..], &[packet_type], &id.to_be_bytes(), &fields].concat()
    }
}

fn put_string(out: &mut Vec<u8>, string: &[u8]) {
    out.put_u32(string.len() as u32);
    out.put_slice(string);
}

fn put_attributes(out: &mut Vec<u8>, size: u64) {
    out.put_u32(0xd);
    out.put_u64(size);
    out.put_u32(0o100_644);
    out.put_u32(1_000_000_000);
    out.put_u32(1_000_000_000);
}

fn take_string(packet: &mut Bytes) -> Vec<u8> {
    let length = packet.get_u32() as usize;
    packet.split_to(length).to_vec()
}

#[derive(Default)]
pub(crate) struct Disk {
    pub(crate) files: BTreeMap<Vec<u8>, Vec<u8>>,
    handles: HashMap<Vec<u8>, Open>,
    handles_given: u32,
}

struct Open {
    path: Vec<u8>,
    connection: usize,
    is_listed: bool,
}

impl Disk {
    pub(crate) fn open_files(&self, connection: usize) -> usize {
        self.handles.values().filter(|open| open.connection == connection).count()
    }

    pub(super) fn parse(&self, mut packet: Bytes, connection: usize) -> Request {
        let op = match packet.get_u8() {
            3 => Op::Open,
            4 => Op::Close,
            5 => Op::Read,
            6 => Op::Write,
            7 => Op::Lstat,
            9 => Op::Setstat,
            11 => Op::Opendir,
            12 => Op::Readdir,
            13 => Op::Remove,
            14 => Op::Mkdir,
            16 => Op::Realpath,
            17 => Op::Stat,
            18 => Op::Rename,
            _ => Op::Other,
        };
        let id = packet.get_u32();
        let first = take_string(&mut packet);
        let has_handle = matches!(op, Op::Close | Op::Read | Op::Write | Op::Readdir);
        let path = if has_handle { self.handles[&first].path.clone() } else { first.clone() };
        let mut request = Request {
            op,
            id,
            connection,
            path,
            flags: 0,
            offset: 0,
            length: 0,
            modified: None,
            data: Vec::new(),
            handle: first,
        };
        match op {
            Op::Open => request.flags = packet.get_u32(),
            Op::Read => {
                request.offset = packet.get_u64();
                request.length = packet.get_u32() as usize;
            }
            Op::Write => {
                request.offset = packet.get_u64();
                request.data = take_string(&mut packet);
            }
            Op::Rename => request.data = take_string(&mut packet),
            Op::Setstat => {
                request.flags = packet.get_u32();
                request.offset = if request.flags & 1 == 1 { packet.get_u64() } else { 0 };
                request.modified = (request.flags == 8).then(|| packet.slice(4..).get_u32());
            }
            _ => {}
        }
        request
    }

    /// The ordinary answer.
    pub(crate) fn answer(&mut self, request: &Request) -> Answer {
        let path = &request.path;
        match request.op {
            Op::Open if request.flags & 0x10 != 0 => _ = self.files.insert(path.clone(), Vec::new()),
            Op::Open if request.flags & 0x08 != 0 => _ = self.files.entry(path.clone()).or_default(),
            Op::Close => {
                self.handles.remove(&request.handle);
                return Answer::OK;
            }
            Op::Opendir => return self.open(request),
            Op::Readdir => return self.list(request),
            Op::Mkdir => return Answer::OK,
            Op::Realpath => return Answer::Names(vec![(path.clone(), 0)]),
            Op::Other => return Answer::UNSUPPORTED,
            Op::Rename if self.files.contains_key(&request.data) => return Answer::FAILURE,
            _ => {}
        }
        let Some(file) = self.files.get_mut(path) else { return Answer::MISSING };
        let offset = request.offset as usize;
        match request.op {
            Op::Open => return self.open(request),
            Op::Stat | Op::Lstat => return Answer::File(file.len() as u64),
            Op::Read if offset >= file.len() => return Answer::EOF,
            Op::Read => return Answer::Data(file[offset..file.len().min(offset + request.length)].to_vec()),
            Op::Write => {
                let end = offset + request.data.len();
                file.resize(file.len().max(end), 0);
                file[offset..end].copy_from_slice(&request.data);
            }
            Op::Setstat if request.flags & 1 == 1 => file.truncate(offset),
            Op::Remove => _ = self.files.remove(path),
            Op::Rename => {
                let file = self.files.remove(path).unwrap();
                self.files.insert(request.data.clone(), file);
            }
            _ => {}
        }
        Answer::OK
    }

    /// Handles are not text.
    fn open(&mut self, request: &Request) -> Answer {
        self.handles_given += 1;
        let handle = [&[0xff, 0][..], &self.handles_given.to_be_bytes()].concat();
        let open = Open { path: request.path.clone(), connection: request.connection, is_listed: false };
        self.handles.insert(handle.clone(), open);
        Answer::Handle(handle)
    }

    /// The whole folder in one reply.
    fn list(&mut self, request: &Request) -> Answer {
        if std::mem::replace(&mut self.handles.get_mut(&request.handle).unwrap().is_listed, true) {
            return Answer::EOF;
        }
        let prefix = [request.path.strip_suffix(b"/").unwrap_or(&request.path), b"/"].concat();
        let inside =
            |(path, file): (&Vec<u8>, &Vec<u8>)| Some((path.strip_prefix(&prefix[..])?.to_vec(), file.len() as u64));
        Answer::Names(self.files.iter().filter_map(inside).collect())
    }
}
