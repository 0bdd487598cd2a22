//! An HTTP/1 connection with its buffers.

use std::io;
use std::pin::pin;
use std::sync::{Arc, Weak};
use std::task::{Context, Poll, ready};

use bytes::BytesMut;
use haulyard_net::connect::{Pool, Route, Stream};
use tokio::io::AsyncReadExt;

use crate::logins::LoginState;

pub(crate) type Idle = Pool<Route, Box<Connection>>;

pub(crate) struct Connection {
    pub(crate) stream: Stream,
    pub(crate) login_state: LoginState,
    pub(crate) is_reused: bool,
    pub(crate) declined_http2: bool,
    pub(super) input: BytesMut,
    pub(super) output: Vec<u8>,
    /// Grows while reads fill the buffer, so that a fast body takes few calls and a slow one little memory.
    read_size: usize,
    has_grown: bool,
    /// Earlier input buffers of a fast body, whose chunks may still be in use. Oldest first.
    old_inputs: Vec<BytesMut>,
    pool_link: Arc<PoolLink>,
}

/// Where the connection goes when it is idle.
struct PoolLink {
    pool: Weak<Idle>,
    route: Route,
}

impl Connection {
    pub(crate) fn new(stream: Stream, route: &Route, pool: &Arc<Idle>, declined_http2: bool) -> Box<Self> {
        Box::new(Self {
            stream,
            login_state: LoginState::default(),
            is_reused: false,
            declined_http2,
            input: BytesMut::new(),
            output: Vec::new(),
            read_size: MIN_READ,
            has_grown: false,
            old_inputs: Vec::new(),
            pool_link: Arc::new(PoolLink { pool: Arc::downgrade(pool), route: route.clone() }),
        })
    }

    /// Adds to `input`, and returns by how much. No more than `expected` bytes are due, if that is known.
    pub(super) fn poll_read(&mut self, expected: Option<u64>, task: &mut Context<'_>) -> Poll<io::Result<usize>> {
        let size = expected.map_or(self.read_size, |expected| expected.min(self.read_size as u64) as usize);
        // Taking the old allocation back, once its chunks are dropped, is free and keeps the cache warm.
        let wanted = size.max(MIN_READ);
        if !self.input.try_reclaim(wanted) && self.input.capacity() - self.input.len() < size.div_ceil(2) {
            self.renew_input(wanted);
        }
        let room = self.input.capacity() - self.input.len();
        let count = ready!(pin!(self.stream.read_buf(&mut self.input)).poll(task))?;
        if count == room && count >= self.read_size / 2 {
            self.read_size = (self.read_size * 4).min(MAX_READ);
            self.has_grown = true;
        } else if count < self.read_size / 16 {
            self.read_size = (self.read_size / 2).max(MIN_READ);
        }
        Poll::Ready(Ok(count))
    }

    /// A reader that writes on another thread always holds the last few chunks. Large buffers are kept for it,
    /// since the allocator would return them to the system, and each page of the next would cost a fault.
    fn renew_input(&mut self, size: usize) {
        if size < MAX_READ || !self.input.is_empty() {
            self.input.reserve(size);
            return;
        }
        let next = match self.old_inputs.iter_mut().position(|buffer| buffer.try_reclaim(size)) {
            Some(index) => self.old_inputs.remove(index),
            None => BytesMut::with_capacity(size),
        };
        if self.old_inputs.len() == MAX_OLD_INPUTS {
            self.old_inputs.remove(0);
        }
        self.old_inputs.push(std::mem::replace(&mut self.input, next));
    }

    /// Ends an exchange, and frees what an idle connection should not hold.
    pub(super) fn reset_for_reuse(&mut self) {
        self.is_reused = true;
        if self.has_grown {
            self.has_grown = false;
            self.input = BytesMut::new();
            self.old_inputs = Vec::new();
            self.read_size = MIN_READ;
        }
        self.output.shrink_to(MIN_READ);
    }

    pub(super) fn into_pool(self: Box<Self>) {
        let pool_link = self.pool_link.clone();
        if let Some(pool) = pool_link.pool.upgrade() {
            pool.put_for(&pool_link.route, self, &pool_link.route);
        }
    }
}

const MIN_READ: usize = 8 << 10;
const MAX_READ: usize = 512 << 10;
const MAX_OLD_INPUTS: usize = 6;
