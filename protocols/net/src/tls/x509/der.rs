//! Reads DER, the encoding of certificates and keys (ITU-T X.690).

pub(crate) const BOOLEAN: u8 = 0x01;
pub(crate) const INTEGER: u8 = 0x02;
pub(crate) const BIT_STRING: u8 = 0x03;
pub(crate) const OCTET_STRING: u8 = 0x04;
pub(crate) const OID: u8 = 0x06;
pub(crate) const SEQUENCE: u8 = 0x30;
pub(crate) const SET: u8 = 0x31;
/// `[0]`, around other elements. Add to it for `[1]` and so on.
pub(crate) const CONTEXT: u8 = 0xa0;

/// The elements in some bytes. It ends at the first one that is malformed.
#[derive(Clone)]
pub(crate) struct Reader<'a>(pub(crate) &'a [u8]);

pub(crate) struct Element<'a> {
    pub(crate) tag: u8,
    pub(crate) contents: &'a [u8],
    /// With the tag and the length.
    pub(crate) encoded: &'a [u8],
}

impl<'a> Reader<'a> {
    /// Takes the next element if it has this tag.
    pub(crate) fn element(&mut self, tag: u8) -> Option<Element<'a>> {
        if self.0.first() == Some(&tag) { self.next() } else { None }
    }

    /// Takes the contents of the next element if it has this tag.
    pub(crate) fn contents(&mut self, tag: u8) -> Option<&'a [u8]> {
        self.element(tag).map(|element| element.contents)
    }

    /// Steps into the next element if it has this tag.
    pub(crate) fn enter(&mut self, tag: u8) -> Option<Self> {
        self.contents(tag).map(Self)
    }

    /// Takes an object identifier, in its dotted form.
    pub(crate) fn oid(&mut self) -> Option<String> {
        let mut numbers = Vec::new();
        for digits in self.contents(OID)?.split_inclusive(|byte| byte & 0x80 == 0) {
            let add = |sum: u128, digit: &u8| Some(sum.checked_mul(128)? | u128::from(digit & 0x7f));
            let mut number = digits.iter().try_fold(0, add)?;
            // The first two numbers are stored as one.
            if numbers.is_empty() {
                let first = (number / 40).min(2);
                numbers.push(first.to_string());
                number -= first * 40;
            }
            numbers.push(number.to_string());
        }
        Some(numbers.join("."))
    }

    /// Takes a small, unsigned integer.
    pub(crate) fn number(&mut self) -> Option<usize> {
        big_endian(self.contents(INTEGER)?)
    }
}

impl<'a> Iterator for Reader<'a> {
    type Item = Element<'a>;

    fn next(&mut self) -> Option<Element<'a>> {
        let (&[tag, length], rest) = self.0.split_first_chunk()?;
        let (length, rest) = match length {
            0..0x80 => (usize::from(length), rest),
            // The indefinite length of BER.
            0x80 => return None,
            _ => {
                let (digits, rest) = rest.split_at_checked(usize::from(length - 0x80))?;
                (big_endian(digits)?, rest)
            }
        };
        let (contents, rest) = rest.split_at_checked(length)?;
        let encoded = &self.0[..self.0.len() - rest.len()];
        self.0 = rest;
        Some(Element { tag, contents, encoded })
    }
}

fn big_endian(digits: &[u8]) -> Option<usize> {
    digits.iter().try_fold(0, |sum: usize, digit| Some(sum.checked_mul(256)? | usize::from(*digit)))
}
