//! The months as `ls` abbreviates them in common locales.

use crate::time::{self, Date};
use crate::words::{leading_digits, number, text};

/// Reads `16-dec-21`, `Sep-13-2014` or `2014-Sep-13`, also with `/` or `.` between the parts.
pub(super) fn named_date(word: &[u8]) -> Option<Date> {
    let mut parts = word.split(|byte| b"-/.".contains(byte));
    let (first, second, third) = (parts.next()?, parts.next()?, parts.next()?);
    if parts.next().is_some() {
        return None;
    }
    Some(match month(first) {
        Some(month) => Date { month, day: number(second)?, year: time::year(third)? },
        None if first.len() == 4 => Date { year: time::year(first)?, month: month(second)?, day: number(third)? },
        None => Date { day: number(first)?, month: month(second)?, year: time::year(third)? },
    })
}

/// The month that two words name, as in Vietnamese: `Thg 2`.
pub(super) fn two_word_month(label: &[u8], digits: &[u8]) -> Option<i8> {
    let is_label = ["thg", "th", "tháng"].iter().any(|known| label.eq_ignore_ascii_case(known.as_bytes()));
    number(digits.strip_suffix(b",").unwrap_or(digits)).filter(|month| is_label && (1..=12).contains(month))
}

/// The month, from 1, that a word names.
pub(super) fn month(word: &[u8]) -> Option<i8> {
    // Chinese, Japanese and Korean put a sign after the number, in whichever encoding.
    if let (digits @ [_, ..], sign) = leading_digits(word) {
        return number(digits).filter(|month| (1..=12).contains(month) && !sign.is_ascii());
    }
    let word = word.strip_suffix(b",").unwrap_or(word);
    let word = word.strip_suffix(b".").unwrap_or(word);
    if let Some((_, month)) = ENGLISH.iter().zip(1..).find(|(name, _)| word.eq_ignore_ascii_case(name.as_bytes())) {
        return Some(month);
    }
    let word = text(word).to_lowercase();
    OTHERS.iter().zip(1..).find(|(names, _)| names.split(' ').any(|name| name == word)).map(|(_, month)| month)
}

const ENGLISH: [&str; 12] = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];

/// Czech and Croatian are left out where they clash with Polish: better no date than a wrong one.
const OTHERS: [&str; 12] = [
    "january janv jän jänner januar ene gen sty oca tammi led ian янв января січ ιαν 一月",
    "february févr fév fevr fev febr februar lut şub helmi úno фев февр февраля лют φεβ 二月",
    "march mär märz mrz mars mrt maa márc marts maalis bře мар март марта бер μαρ μάρ 三月",
    "april avr avril abr kwi nis ápr huhti dub апр апреля кві απρ 四月",
    "mai mei mag maj máj mayo touko kvě май мая тра μαΐ μάι 五月",
    "june juin juni giu cze haz jún kesä čen iun июн июнь июня чер ιουν ιούν 六月",
    "july juil juill juli lug lip tem júl heinä čec iul июл июль июля лип ιουλ ιούλ 七月",
    "august août aoû aout ago sie ağu agu elo авг августа сер αυγ αύγ 八月",
    "september sept set wrz eyl szept syys zář сен сент сентября вер σεπ 九月",
    "october okt ott out paź eki loka říj окт октября жов οκτ 十月",
    "november lis kas marras noi ноя нояб ноября лис νοε νοέ 十一月",
    "december dez déc dic des gru ara joulu pro дек декабря гру δεκ 十二月",
];
