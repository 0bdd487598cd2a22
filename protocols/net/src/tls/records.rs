//! Turns TLS records into plaintext and back, with rustls's unbuffered API. No I/O.
//!
//! rustls decrypts each record in the caller's buffer. Its buffered API would first copy the
//! record into a buffer of its own, 4 KiB at a time.

use std::io;

use bytes::{Buf, BytesMut};
use rustls::client::{ClientConnectionData, UnbufferedClientConnection};
use rustls::unbuffered::{ConnectionState, EncodeError, EncodeTlsData, EncryptError, WriteTraffic};
use tokio::io::ReadBuf;

use super::failure::RenegotiationRequested;

pub(super) struct Records {
    pub(super) connection: UnbufferedClientConnection,
    /// The start of a record or handshake message whose rest has not arrived.
    pub(super) partial: Vec<u8>,
    /// Records that are still to be sent.
    pub(super) output: BytesMut,
    /// Decrypted bytes that did not fit into the reader's buffer.
    plaintext: BytesMut,
    end: Option<End>,
    has_sent_close_notify: bool,
}

/// Why no more data will come.
enum End {
    CloseNotify,
    Renegotiation,
    Failed(rustls::Error),
}

impl Records {
    /// Starts with the ClientHello in `output`.
    pub(super) fn new(connection: UnbufferedClientConnection) -> Self {
        let mut records = Self {
            connection,
            partial: Vec::new(),
            output: BytesMut::new(),
            plaintext: BytesMut::new(),
            end: None,
            has_sent_close_notify: false,
        };
        records.receive(&mut [], &mut ReadBuf::new(&mut []));
        records
    }

    /// Processes all the whole records in `input`, which must start with `partial`. Their data goes
    /// to `buffer` as far as it fits.
    pub(super) fn receive(&mut self, mut input: &mut [u8], buffer: &mut ReadBuf<'_>) {
        let mut needs_input = false;
        while self.end.is_none() && !needs_input {
            let status = self.connection.process_tls_records(input);
            let mut used = status.discard;
            match status.state {
                Ok(ConnectionState::ReadTraffic(mut traffic)) => {
                    while let Some(Ok(record)) = traffic.next_record() {
                        used += record.discard;
                        let (fits, rest) = record.payload.split_at(record.payload.len().min(buffer.remaining()));
                        buffer.put_slice(fits);
                        self.plaintext.extend_from_slice(rest);
                    }
                }
                Ok(ConnectionState::EncodeTlsData(record)) => {
                    // rustls does not report a request to renegotiate. Its refusal is the only alert
                    // that it sends without an error.
                    if append_record(record, &mut self.output).first() == Some(&ALERT) {
                        self.end = Some(End::Renegotiation);
                    }
                }
                Ok(ConnectionState::TransmitTlsData(transmit)) => transmit.done(),
                Ok(ConnectionState::PeerClosed | ConnectionState::Closed) => self.end = Some(End::CloseNotify),
                Ok(_) => needs_input = true,
                Err(error) => self.end = Some(End::Failed(error)),
            }
            input = &mut input[used..];
        }
        if input.len() > MAX_PARTIAL && needs_input {
            self.end = Some(End::Failed(rustls::InvalidMessage::HandshakePayloadTooLarge.into()));
        }
        if matches!(self.end, Some(End::Failed(_))) {
            self.queue_alert(input);
        }
        self.partial = if self.end.is_none() { input.to_vec() } else { Vec::new() };
    }

    /// Moves data that is already decrypted to `buffer`.
    pub(super) fn take_plaintext(&mut self, buffer: &mut ReadBuf<'_>) {
        if self.plaintext.is_empty() {
            return;
        }
        let count = self.plaintext.len().min(buffer.remaining());
        buffer.put_slice(&self.plaintext[..count]);
        self.plaintext.advance(count);
        if self.plaintext.is_empty() {
            self.plaintext = BytesMut::new();
        }
    }

    /// Whether the peer has sent `close_notify`.
    pub(super) fn is_closed(&self) -> bool {
        matches!(self.end, Some(End::CloseNotify))
    }

    /// Returns the error that ended the connection, each time that it is asked.
    pub(super) fn check(&self) -> io::Result<()> {
        match &self.end {
            None | Some(End::CloseNotify) => Ok(()),
            Some(End::Renegotiation) => Err(io::Error::new(io::ErrorKind::InvalidData, RenegotiationRequested)),
            Some(End::Failed(error)) => Err(io::Error::new(io::ErrorKind::InvalidData, error.clone())),
        }
    }

    /// Writes the records for `data` to the start of `records`, and returns their size.
    pub(super) fn encrypt(&mut self, data: &[u8], records: &mut [u8]) -> io::Result<usize> {
        if self.has_sent_close_notify {
            return Err(io::ErrorKind::BrokenPipe.into());
        }
        self.write(|traffic| traffic.encrypt(data, records))
    }

    /// Adds `close_notify` to `output`, unless that has been done or a fatal alert has taken its place.
    pub(super) fn queue_close_notify(&mut self) -> io::Result<()> {
        if self.has_sent_close_notify || self.check().is_err() {
            return Ok(());
        }
        let mut record = [0; 256];
        let size = self.write(|traffic| traffic.queue_close_notify(&mut record))?;
        self.output.extend_from_slice(&record[..size]);
        self.has_sent_close_notify = true;
        Ok(())
    }

    fn write(
        &mut self,
        encrypt: impl FnOnce(&mut WriteTraffic<'_, ClientConnectionData>) -> Result<usize, EncryptError>,
    ) -> io::Result<usize> {
        self.check()?;
        // `receive` has left no whole record, so this call only hands out the right to write.
        match self.connection.process_tls_records(&mut self.partial).state {
            Ok(ConnectionState::WriteTraffic(mut traffic)) => encrypt(&mut traffic).map_err(io::Error::other),
            _ => Err(io::ErrorKind::BrokenPipe.into()),
        }
    }

    /// Collects the alert that tells the peer why the connection failed.
    fn queue_alert(&mut self, input: &mut [u8]) {
        while self.connection.wants_write()
            && let Ok(ConnectionState::EncodeTlsData(record)) = self.connection.process_tls_records(input).state
        {
            append_record(record, &mut self.output);
        }
    }
}

/// Returns the bytes that were added.
fn append_record<'a>(mut record: EncodeTlsData<'_, ClientConnectionData>, output: &'a mut BytesMut) -> &'a [u8] {
    let start = output.len();
    // The first attempt fails, and so tells the size.
    while let Err(EncodeError::InsufficientSize(needed)) = record.encode(&mut output[start..]) {
        output.resize(start + needed.required_size, 0);
    }
    &output[start..]
}

/// rustls allows a handshake message 64 KiB. The rest is for the records around it.
pub(super) const MAX_PARTIAL: usize = 96 << 10;

/// The content type of an alert, which TLS 1.2 leaves unencrypted.
const ALERT: u8 = 21;

#[cfg(test)]
mod tests {
    use std::io::Write;
    use std::sync::Arc;

    use haulyard_test_servers::{Certs, TlsOptions, TlsVersion};
    use rustls::{ClientConfig, ServerConfig, ServerConnection};

    use super::*;

    const MESSAGE: [u8; 300] = [7; 300];

    /// A client that trusts a server whose records are so small that each handshake message spans several.
    fn configs(version: TlsVersion) -> (Arc<ClientConfig>, Arc<ServerConfig>) {
        let certs = Certs::new();
        let options = TlsOptions { version: Some(version), ..TlsOptions::default() };
        let mut server = ServerConfig::clone(&certs.server().config_with(options));
        server.max_fragment_size = Some(40);
        let mut client = ClientConfig::clone(&certs.client_config());
        client.resumption = rustls::client::Resumption::disabled();
        (Arc::new(client), Arc::new(server))
    }

    /// The server sends `MESSAGE`. Its bytes go through `change`, and arrive in pieces of random sizes.
    fn exchange(
        (client, server): &(Arc<ClientConfig>, Arc<ServerConfig>),
        random: &mut fastrand::Rng,
        mut change: impl FnMut(&mut [u8]),
    ) -> Vec<u8> {
        let name = "localhost".try_into().unwrap();
        let mut records = Records::new(UnbufferedClientConnection::new(client.clone(), name).unwrap());
        let mut server = ServerConnection::new(server.clone()).unwrap();
        server.writer().write_all(&MESSAGE).unwrap();
        let mut space = [0; 1000];
        let mut received = ReadBuf::new(&mut space);
        while !records.output.is_empty() {
            server.read_tls(&mut &records.output.split()[..]).unwrap();
            let _ = server.process_new_packets();
            let mut flight = Vec::new();
            while server.wants_write() {
                server.write_tls(&mut flight).unwrap();
            }
            change(&mut flight);
            let mut rest = &flight[..];
            while !rest.is_empty() && records.end.is_none() {
                let piece = rest.split_off(..random.usize(1..100).min(rest.len())).unwrap();
                records.receive(&mut [&records.partial, piece].concat(), &mut received);
                if !records.connection.is_handshaking() {
                    // Writing must not disturb a message that has partly arrived.
                    let _ = records.encrypt(&[], &mut [0; 100]);
                }
            }
        }
        received.filled().to_vec()
    }

    #[test]
    fn handshake_and_data_arrive_however_they_are_split() {
        let mut random = fastrand::Rng::with_seed(1);
        for configs in [TlsVersion::Tls12, TlsVersion::Tls13].map(configs) {
            for _ in 0..20 {
                assert_eq!(exchange(&configs, &mut random, |_| {}), MESSAGE);
            }
        }
    }

    #[test]
    fn damaged_records_never_give_other_data() {
        let mut random = fastrand::Rng::with_seed(2);
        let mut damage = fastrand::Rng::with_seed(3);
        for configs in [TlsVersion::Tls12, TlsVersion::Tls13].map(configs) {
            for _ in 0..150 {
                let received = exchange(&configs, &mut random, |flight| {
                    if !flight.is_empty() && damage.bool() {
                        flight[damage.usize(..flight.len())] ^= damage.u8(1..);
                    }
                });
                assert!(MESSAGE.starts_with(&received));
            }
        }
    }
}
