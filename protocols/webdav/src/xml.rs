//! Walks an XML document, within limits, and names its elements by namespace.

use std::borrow::Cow;

use haulyard_core::{Error, ErrorKind, Result};
use percent_encoding::percent_encode_byte;
use quick_xml::NsReader;
use quick_xml::escape::resolve_xml_entity;
use quick_xml::events::{BytesRef, Event};
use quick_xml::name::{Namespace, ResolveResult};

/// How deeply elements may nest. A listing needs six levels.
const MAX_DEPTH: usize = 32;

/// Calls `on_end` at the end of each element, with the path to it and its own text.
///
/// A path is the elements' names, each after a slash: `/multistatus/response/href`. An element
/// outside the `DAV:` namespace is named `*`.
pub(crate) fn walk(document: &[u8], mut on_end: impl FnMut(&str, &str) -> Result<()>) -> Result<()> {
    let document = escape_invalid_utf8(document);
    let mut reader = NsReader::from_str(&document);
    reader.config_mut().expand_empty_elements = true;
    // Old versions of nginx's module leave `&` in a name as it is.
    reader.config_mut().allow_dangling_amp = true;

    let mut path = String::new();
    // The length of `path` before each open element.
    let mut open = Vec::new();
    let mut text = String::new();
    loop {
        match reader.read_resolved_event().map_err(unreadable)? {
            (namespace, Event::Start(element)) => {
                if open.len() == MAX_DEPTH {
                    return Err(malformed(&format!("it nests more than {MAX_DEPTH} elements")));
                }
                let name = element.local_name().into_inner();
                let is_dav = namespace == ResolveResult::Bound(Namespace("DAV:")) && !name.contains('/');
                open.push(path.len());
                path.push('/');
                path.push_str(if is_dav { name } else { "*" });
                text.clear();
            }
            (_, Event::End(_)) => {
                on_end(&path, &text)?;
                text.clear();
                path.truncate(open.pop().unwrap_or(0));
                if open.is_empty() {
                    return Ok(());
                }
            }
            (_, Event::Text(piece)) => text.push_str(&piece.xml10_content()),
            (_, Event::CData(piece)) => text.push_str(&piece.xml10_content()),
            (_, Event::GeneralRef(reference)) => push_reference(&mut text, &reference)?,
            (_, Event::DocType(_)) => return Err(malformed("it has a DOCTYPE, which is not allowed")),
            (_, Event::Eof) => return Err(Error::new(ErrorKind::Incomplete, "the server's XML ends early")),
            _ => {}
        }
    }
}

fn push_reference(text: &mut String, reference: &BytesRef<'_>) -> Result<()> {
    if let Some(character) = reference.resolve_char_ref().map_err(unreadable)? {
        text.push(character);
        return Ok(());
    }
    let value = resolve_xml_entity(&reference.xml10_content());
    text.push_str(value.ok_or_else(|| malformed("it uses an entity that XML does not define"))?);
    Ok(())
}

/// Servers copy names from the disk in any encoding. As percent escapes, such bytes survive in an `href`.
fn escape_invalid_utf8(document: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = str::from_utf8(document) {
        return Cow::Borrowed(text);
    }
    let mut text = String::with_capacity(document.len());
    for chunk in document.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().copied().map(percent_encode_byte));
    }
    Cow::Owned(text)
}

fn malformed(reason: &str) -> Error {
    Error::new(ErrorKind::Protocol, format!("the server's XML cannot be used: {reason}"))
}

fn unreadable(cause: impl std::error::Error + Send + Sync + 'static) -> Error {
    Error::new(ErrorKind::Protocol, "the server's XML is malformed").with_source(cause)
}
