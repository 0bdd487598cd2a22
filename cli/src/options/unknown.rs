//! The error for an option that neither `haul` nor curl has.

use super::all_specs;
use crate::failure::Failure;
use crate::program;

pub(super) fn long(name: &str) -> Failure {
    let distance = |long: &str| if name.len() > 2 && long.starts_with(name) { 1 } else { edit_distance(name, long) };
    let nearest = all_specs().map(|spec| spec.long).min_by_key(|long| distance(long));
    let failure = Failure::usage(format_args!("unknown option --{name}"));
    match nearest.filter(|long| distance(long) <= 2) {
        Some(long) => failure.with_fix(&format!("did you mean --{long}?")),
        None => point_to_help(failure),
    }
}

pub(super) fn short(letter: char) -> Failure {
    point_to_help(Failure::usage(format_args!("unknown option -{letter}")))
}

fn point_to_help(failure: Failure) -> Failure {
    failure.with_fix(&format!("{} --help all lists the options", program::name()))
}

/// The Levenshtein distance.
fn edit_distance(from: &str, to: &str) -> usize {
    let mut row: Vec<usize> = (0..=to.len()).collect();
    for (done, old) in from.bytes().enumerate() {
        let mut diagonal = std::mem::replace(&mut row[0], done + 1);
        for (column, new) in to.bytes().enumerate() {
            let best = (diagonal + usize::from(old != new)).min(row[column] + 1).min(row[column + 1] + 1);
            diagonal = std::mem::replace(&mut row[column + 1], best);
        }
    }
    row[to.len()]
}
