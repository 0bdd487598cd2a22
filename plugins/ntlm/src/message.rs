//! The layout of NTLM's three messages (MS-NLMP, section 2.2).

use haulyard_core::{Error, ErrorKind, Result};

pub(crate) fn negotiate() -> Vec<u8> {
    let empty_field = [0, 0, 0, 0, 40, 0, 0, 0];
    [SIGNATURE, &1u32.to_le_bytes(), &OFFERED.to_le_bytes(), &empty_field, &empty_field, VERSION].concat()
}

pub(crate) struct ServerChallenge {
    /// The whole message, which the integrity code covers.
    pub(crate) bytes: Vec<u8>,
    pub(crate) nonce: [u8; 8],
    /// The target's attributes, by ID, without the one that ends the list.
    pub(crate) attributes: Vec<(u16, Vec<u8>)>,
    flags: u32,
}

impl ServerChallenge {
    pub(crate) fn parse(bytes: Vec<u8>) -> Option<Self> {
        if !bytes.starts_with(SIGNATURE) || u32::from_le_bytes(array(&bytes, 8)?) != 2 {
            return None;
        }
        let flags = u32::from_le_bytes(array(&bytes, 20)?);
        let nonce = array(&bytes, 24)?;
        let mut rest = if flags & TARGET_INFO == 0 { &[] } else { field(&bytes, 40)? };
        let mut attributes = Vec::new();
        while !rest.is_empty() {
            let id = u16::from_le_bytes(array(rest, 0)?);
            let length = u16::from_le_bytes(array(rest, 2)?);
            if id == 0 {
                break;
            }
            let (value, after) = rest.get(4..)?.split_at_checked(length.into())?;
            attributes.push((id, value.to_vec()));
            rest = after;
        }
        Some(Self { bytes, nonce, attributes, flags })
    }

    pub(crate) fn attribute<const N: usize>(&self, id: u16) -> Option<[u8; N]> {
        self.attributes.iter().find(|(known, _)| *known == id).and_then(|(_, value)| array(value, 0))
    }

    /// The last message, with zeros at [`INTEGRITY_CODE`].
    pub(crate) fn authenticate(&self, lm: &[u8], nt: &[u8], domain: &str, user: &str) -> Result<Vec<u8>> {
        let is_unicode = self.flags & UNICODE != 0;
        if !(is_unicode || domain.is_ascii() && user.is_ascii()) {
            return Err(Error::new(ErrorKind::Auth, "this NTLM server takes only ASCII in a user's name"));
        }
        let text = |text: &str| if is_unicode { utf16(text) } else { text.as_bytes().to_vec() };
        // The workstation's name is kept private, and no session key is needed.
        let fields = [lm, nt, &text(domain), &text(user), &[], &[]];
        let mut message = [SIGNATURE, &3u32.to_le_bytes()].concat();
        let mut offset = INTEGRITY_CODE.end as u32;
        for field in fields {
            let length = length(field)?;
            message.extend([length.to_le_bytes(), length.to_le_bytes()].as_flattened());
            message.extend(offset.to_le_bytes());
            offset += u32::from(length);
        }
        let unused_encoding = if is_unicode { OEM } else { UNICODE };
        message.extend((self.flags & (OFFERED | TARGET_INFO) & !unused_encoding).to_le_bytes());
        message.extend(VERSION);
        message.resize(INTEGRITY_CODE.end, 0);
        message.extend(fields.concat());
        Ok(message)
    }
}

pub(crate) fn push_attribute(list: &mut Vec<u8>, id: u16, value: &[u8]) -> Result<()> {
    list.extend([&id.to_le_bytes(), &length(value)?.to_le_bytes(), value].concat());
    Ok(())
}

pub(crate) fn utf16(text: &str) -> Vec<u8> {
    // Sized once, so that no copy of a password is left behind.
    let mut bytes = Vec::with_capacity(2 * text.len());
    bytes.extend(text.encode_utf16().flat_map(u16::to_le_bytes));
    bytes
}

/// The bytes that the length and offset at `at` point to.
pub(crate) fn field(message: &[u8], at: usize) -> Option<&[u8]> {
    let length = u16::from_le_bytes(array(message, at)?);
    let offset = u32::from_le_bytes(array(message, at + 4)?);
    if length == 0 { Some(&[]) } else { message.get(offset.try_into().ok()?..)?.get(..length.into()) }
}

fn array<const N: usize>(bytes: &[u8], at: usize) -> Option<[u8; N]> {
    bytes.get(at..)?.first_chunk().copied()
}

fn length(field: &[u8]) -> Result<u16> {
    let too_long = |_| Error::new(ErrorKind::Auth, "the user's name or the server's challenge is too long for NTLM");
    field.len().try_into().map_err(too_long)
}

pub(crate) const INTEGRITY_CODE: std::ops::Range<usize> = 72..88;

const SIGNATURE: &[u8] = b"NTLMSSP\0";
/// No product version, and revision 15 of the protocol.
const VERSION: &[u8] = &[0, 0, 0, 0, 0, 0, 0, 15];

const UNICODE: u32 = 1;
const OEM: u32 = 1 << 1;
const REQUEST_TARGET: u32 = 1 << 2;
const NTLM: u32 = 1 << 9;
const ALWAYS_SIGN: u32 = 1 << 15;
const EXTENDED_SECURITY: u32 = 1 << 19;
const TARGET_INFO: u32 = 1 << 23;
const HAS_VERSION: u32 = 1 << 25;
/// Windows refuses a client without it by default, though HTTP encrypts nothing.
const KEY_OF_128_BITS: u32 = 1 << 29;
const OFFERED: u32 =
    UNICODE | OEM | REQUEST_TARGET | NTLM | ALWAYS_SIGN | EXTENDED_SECURITY | HAS_VERSION | KEY_OF_128_BITS;
