//! Splits a server's line into words and numbers, without taking it for UTF-8.

use std::borrow::Cow;

/// The first words of a line, each of which knows where it stands.
pub(crate) struct Words<'a> {
    line: &'a [u8],
    spans: [(usize, usize); MAX_WORDS],
    count: usize,
}

impl<'a> Words<'a> {
    pub(crate) fn of(line: &'a [u8]) -> Self {
        let mut words = Self { line, spans: [(0, 0); MAX_WORDS], count: 0 };
        let mut start = 0;
        let spans = line.split(|byte| is_blank(*byte)).filter_map(|word| {
            let span = (start, start + word.len());
            start = span.1 + 1;
            (!word.is_empty()).then_some(span)
        });
        for (slot, span) in words.spans.iter_mut().zip(spans) {
            *slot = span;
            words.count += 1;
        }
        words
    }

    pub(crate) fn count(&self) -> usize {
        self.count
    }

    pub(crate) fn get(&self, index: usize) -> Option<&'a [u8]> {
        self.between(index, index)
    }

    /// The text from one word to another, both included.
    pub(crate) fn between(&self, first: usize, last: usize) -> Option<&'a [u8]> {
        self.line.get(self.span(first)?.0..self.span(last)?.1)
    }

    /// The rest of the line after a word, from the blank that ends it.
    pub(crate) fn after(&self, index: usize) -> Option<&'a [u8]> {
        self.line.get(self.span(index)?.1..)
    }

    /// The number of blanks that follow a word.
    pub(crate) fn gap_after(&self, index: usize) -> usize {
        self.after(index).unwrap_or_default().iter().take_while(|byte| is_blank(**byte)).count()
    }

    fn span(&self, index: usize) -> Option<(usize, usize)> {
        self.spans.get(index).copied().filter(|_| index < self.count)
    }
}

/// Reads decimal digits and nothing else.
pub(crate) fn number<T: TryFrom<u64>>(digits: &[u8]) -> Option<T> {
    let add = |sum: u64, byte: &u8| sum.checked_mul(10)?.checked_add(char::from(*byte).to_digit(10)?.into());
    digits.first()?;
    digits.iter().try_fold(0, add)?.try_into().ok()
}

/// Reads a number whose digits may stand in groups of three, as in `3,418,072`.
pub(crate) fn grouped_number(word: &[u8]) -> Option<u64> {
    let mut groups = word.split(|byte| b",.'".contains(byte));
    let first = number(groups.next()?)?;
    groups.try_fold(first, |sum: u64, group| {
        sum.checked_mul(1000)?.checked_add(number(group).filter(|_| group.len() == 3)?)
    })
}

/// Reads octal permission bits.
pub(crate) fn octal_mode(digits: &[u8]) -> Option<u32> {
    let digits = str::from_utf8(digits).ok()?;
    u32::from_str_radix(digits.strip_prefix("0o").unwrap_or(digits), 8).ok().map(|mode| mode & 0o7777)
}

/// Separates the digits at the start from what follows them.
pub(crate) fn leading_digits(word: &[u8]) -> (&[u8], &[u8]) {
    word.split_at(word.iter().take_while(|byte| byte.is_ascii_digit()).count())
}

pub(crate) fn split_once<'a>(text: &'a [u8], separator: &[u8]) -> Option<(&'a [u8], &'a [u8])> {
    let at = text.windows(separator.len()).position(|window| window == separator)?;
    Some((text.get(..at)?, text.get(at + separator.len()..)?))
}

/// Text for display. What is not UTF-8 is read as Latin-1, which loses nothing.
pub(crate) fn text(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(|_| bytes.iter().copied().map(char::from).collect(), Cow::Borrowed)
}

fn is_blank(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t')
}

const MAX_WORDS: usize = 20;
