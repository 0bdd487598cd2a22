//! What holds for any bytes on an SFTP channel, in the tests and under the fuzzer.

use bytes::{BufMut, Bytes};

use super::{Extensions, Framer, Reply};

/// Takes `input` for a stream, and for a single packet.
pub(crate) fn check(input: &[u8]) -> bool {
    for stream in [input.to_vec(), [VERSION, input].concat()] {
        assert_eq!(frame(&stream, input.len() % 7 + 1), frame(&stream, usize::MAX));
    }
    let framed = [VERSION, &(input.len() as u32).to_be_bytes(), input].concat();
    let (packets, has_failed) = frame(&framed, 3);
    assert_eq!(has_failed, input.len() as u64 > MAX_LENGTH);
    assert!(has_failed || packets[1] == input);

    let packet = Bytes::copy_from_slice(input);
    let is_version = Extensions::parse_version(packet.clone()).is_ok();
    let Ok((id, reply)) = Reply::parse(packet) else { return is_version };
    reads_back(id, &reply);
    let text = reply.into_error(haulyard_core::ErrorKind::Command, "failed").to_string();
    assert!(!text.contains(char::is_control));
    true
}

/// The packets, and whether an error ended the reading.
fn frame(stream: &[u8], piece_size: usize) -> (Vec<Bytes>, bool) {
    let mut framer = Framer::new(MAX_LENGTH);
    let mut packets = Vec::new();
    for piece in stream.chunks(piece_size) {
        let mut piece = Bytes::copy_from_slice(piece);
        while let Some(next) = framer.next(&mut piece).transpose() {
            let Ok(packet) = next else { return (packets, true) };
            assert!(packet.len() as u64 <= MAX_LENGTH);
            packets.push(packet);
        }
        assert!(piece.is_empty());
    }
    (packets, false)
}

/// Names and attributes mean the same when they are written out and read again.
fn reads_back(id: u32, reply: &Reply) {
    let mut out = Vec::new();
    match reply {
        Reply::Attributes(attributes) => {
            out.put_u8(105);
            out.put_u32(id);
            attributes.write(&mut out);
        }
        Reply::Names(names) => {
            out.put_u8(104);
            out.put_u32(id);
            out.put_u32(names.len() as u32);
            for name in names {
                for string in [&name.name, &name.long_name] {
                    out.put_u32(string.len() as u32);
                    out.put_slice(string);
                }
                name.attributes.write(&mut out);
                crate::entry::from_name(name, None);
            }
        }
        _ => return,
    }
    // Every field is needed, so no shorter packet can pass for this one.
    assert!(Reply::parse(Bytes::copy_from_slice(&out[..out.len() - 1])).is_err());
    let (second_id, second_reply) = Reply::parse(out.into()).unwrap();
    assert_eq!((second_id, &second_reply), (id, reply));
}

const VERSION: &[u8] = &[0, 0, 0, 5, 2, 0, 0, 0, 3];
const MAX_LENGTH: u64 = 200;

#[test]
fn properties_hold_for_varied_packets() {
    haulyard_test_inputs::check_variations("sftp_packet", check);
}
