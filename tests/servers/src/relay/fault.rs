//! Places in an exchange, and what can go wrong at them.

/// Which way bytes travel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// From the client.
    ToServer,
    /// From the server.
    ToClient,
}

/// What a fault does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Harm {
    /// Closes the connection at both ends, as if each peer had.
    Cut,
    /// Resets the connection at both ends, which also loses what the relay had yet to deliver.
    Reset,
    /// Passes nothing more in that direction, not even a close, and takes nothing more in.
    Stall,
}

impl Harm {
    /// Every kind, to loop over.
    pub const ALL: [Self; 3] = [Self::Cut, Self::Reset, Self::Stall];
}

/// Harm that comes to one connection once it has carried some bytes one way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fault {
    /// Which of the relay's connections, from 0.
    pub connection: usize,
    /// The direction in which bytes are counted.
    pub direction: Direction,
    /// How many bytes get through. The fault strikes when there is more to pass, be it only a close.
    pub after: u64,
    /// What happens then.
    pub harm: Harm,
}

/// Bytes that the relay read at one go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Chunk {
    /// Which of the relay's connections, from 0.
    pub connection: usize,
    /// Which way they went.
    pub direction: Direction,
    /// How many bytes went that way on that connection before them.
    pub offset: u64,
    /// How many they are.
    pub length: u64,
}

impl Chunk {
    /// The fault that lets none of this chunk through.
    pub fn fault_before(self, harm: Harm) -> Fault {
        Fault { connection: self.connection, direction: self.direction, after: self.offset, harm }
    }

    /// The fault that lets half of this chunk through.
    pub fn fault_within(self, harm: Harm) -> Fault {
        Fault { after: self.offset + self.length / 2, ..self.fault_before(harm) }
    }

    /// The fault that lets all of this chunk through, and nothing after it.
    pub fn fault_after(self, harm: Harm) -> Fault {
        Fault { after: self.offset + self.length, ..self.fault_before(harm) }
    }
}
