//! Walks the XML of S3's answers, within limits.

use haulyard_core::{Error, ErrorKind, Result};
use quick_xml::Reader;
use quick_xml::escape::resolve_xml_entity;
use quick_xml::events::{BytesRef, Event};

/// How deeply elements may nest. A listing needs four levels.
const MAX_DEPTH: usize = 32;

/// Calls `on_end` at the end of each element below the root, with the path to it and its own text.
///
/// A path starts below the root, such as `Contents/Key`. The text is never trimmed, since a key may
/// start or end with a space. Fails if the root element is not named `root`.
pub(crate) fn walk(document: &[u8], root: &str, mut on_end: impl FnMut(&str, &str) -> Result<()>) -> Result<()> {
    let document = str::from_utf8(document).map_err(unreadable)?;
    let mut reader = Reader::from_str(document);
    reader.config_mut().expand_empty_elements = true;

    let mut path = String::new();
    // The length of `path` before each open element.
    let mut open = Vec::new();
    let mut text = String::new();
    loop {
        match reader.read_event().map_err(unreadable)? {
            Event::Start(element) => {
                let name = element.local_name().into_inner();
                if open.is_empty() && name != root {
                    return Err(malformed(&format!("its root element is not {root}")));
                }
                if open.len() == MAX_DEPTH {
                    return Err(malformed(&format!("it nests more than {MAX_DEPTH} elements")));
                }
                open.push(path.len());
                if open.len() > 2 {
                    path.push('/');
                }
                if open.len() > 1 {
                    path.push_str(name);
                }
                text.clear();
            }
            Event::End(_) if open.len() <= 1 => return Ok(()),
            Event::End(_) => {
                on_end(&path, &text)?;
                text.clear();
                path.truncate(open.pop().unwrap_or(0));
            }
            Event::Text(piece) => text.push_str(&piece.into_inner()),
            Event::CData(piece) => text.push_str(&piece.into_inner()),
            Event::GeneralRef(reference) => push_reference(&mut text, &reference)?,
            Event::DocType(_) => return Err(malformed("it has a DOCTYPE, which is not allowed")),
            Event::Eof => return Err(Error::new(ErrorKind::Incomplete, "the server's XML ends early")),
            _ => {}
        }
    }
}

/// Returns the text of the element `name`, which must be directly below the root and not be empty.
pub(crate) fn field(document: &[u8], root: &str, name: &str) -> Result<String> {
    let mut found = None;
    walk(document, root, |path, text| {
        if path == name && !text.is_empty() {
            found = Some(text.to_owned());
        }
        Ok(())
    })?;
    found.ok_or_else(|| malformed(&format!("its {root} lacks {name}")))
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

fn malformed(reason: &str) -> Error {
    Error::new(ErrorKind::Protocol, format!("the server's XML cannot be used: {reason}"))
}

fn unreadable(cause: impl std::error::Error + Send + Sync + 'static) -> Error {
    Error::new(ErrorKind::Protocol, "the server's XML is malformed").with_source(cause)
}
