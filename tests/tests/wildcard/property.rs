//! The matcher and the walk against naive ones, on seeded random input.

use fastrand::Rng;
use haulyard::{EntryKind, ErrorKind};

use crate::memory::Memory;
use crate::tree::matched;

const ALPHABET: [char; 9] = ['a', 'b', 'B', '1', 'é', '*', ']', '-', '%'];

enum Piece {
    Star,
    One(Box<dyn Fn(char) -> bool>),
}

fn naive(pieces: &[Piece], name: &[char]) -> bool {
    match pieces {
        [] => name.is_empty(),
        [Piece::Star, rest @ ..] => (0..=name.len()).any(|taken| naive(rest, &name[taken..])),
        [Piece::One(accepts), rest @ ..] => name.first().is_some_and(|char| accepts(*char)) && naive(rest, &name[1..]),
    }
}

fn letter(rng: &mut Rng) -> char {
    let variety = rng.usize(2..=ALPHABET.len());
    ALPHABET[rng.usize(..variety)]
}

fn spell(rng: &mut Rng, char: char) -> String {
    match rng.u8(..3) {
        0 if char.is_alphanumeric() => char.into(),
        1 => char.to_string().bytes().map(|byte| format!("%{byte:02x}")).collect(),
        _ => format!("\\{char}"),
    }
}

/// Returns a piece as it is written, and what it means.
fn piece(rng: &mut Rng) -> (String, Piece) {
    let (one, other) = (letter(rng), letter(rng));
    match rng.u8(..7) {
        0..=2 => ("*".into(), Piece::Star),
        3 => ("?".into(), Piece::One(Box::new(|_| true))),
        4 | 5 => (spell(rng, one), Piece::One(Box::new(move |char| char == one))),
        _ => {
            let (low, high, single) = (one.min(other), one.max(other), letter(rng));
            let (negation, class) = (["", "^", "!"][rng.usize(..3)], ["", "[:upper:]"][rng.usize(..2)]);
            let text = format!("[{negation}{}-{}{class}{}]", spell(rng, low), spell(rng, high), spell(rng, single));
            let holds = move |char| (low..=high).contains(&char) || char == single || !class.is_empty() && char == 'B';
            (text, Piece::One(Box::new(move |char| holds(char) == negation.is_empty())))
        }
    }
}

#[tokio::test]
async fn the_matcher_agrees_with_a_naive_one() {
    let mut rng = Rng::with_seed(1);
    let names: Vec<String> = (0..150).map(|_| (0..rng.usize(1..7)).map(|_| letter(&mut rng)).collect()).collect();
    let memory = Memory::default();
    memory.list_as("/", &names.iter().map(|name| (name.as_bytes(), EntryKind::File)).collect::<Vec<_>>());
    let mut hits = 0;
    for _ in 0..1500 {
        let (pattern, pieces): (String, Vec<_>) = (0..rng.usize(1..7)).map(|_| piece(&mut rng)).unzip();
        let mut expected = names.clone();
        expected.retain(|name| naive(&pieces, &name.chars().collect::<Vec<_>>()));
        hits += expected.len();
        assert_eq!(matched(memory.job(&pattern)).await, expected, "{pattern}");
    }
    assert!(hits > 10_000, "the patterns hardly match: {hits}");
}

#[tokio::test]
async fn any_text_gives_matches_or_an_error() {
    let parts = ["[", "]", "[:", ":]", "alpha", "-", "^", "!", "\\", "%", "%c3", "%A9", "é", "*", "?", "/", ".", "a"];
    let (mut rng, memory) = (Rng::with_seed(2), Memory::with(&["a", "é", "[", "%"]));
    for _ in 0..5000 {
        let pattern: String = (0..rng.usize(..9)).map(|_| parts[rng.usize(..parts.len())]).collect();
        if let Some(Err(error)) = memory.job(&pattern).matches().next().await {
            assert!(matches!(error.kind(), ErrorKind::InvalidPattern | ErrorKind::NotFound), "{pattern}: {error}");
        }
    }
}

fn naive_path(segments: &[&str], names: &[&str]) -> bool {
    match (segments, names) {
        (["**"], _) => !names.is_empty(),
        (["**", rest @ ..], _) => (0..names.len()).any(|skipped| naive_path(rest, &names[skipped..])),
        ([segment, rest @ ..], [name, below @ ..]) => (*segment == "*" || segment == name) && naive_path(rest, below),
        _ => segments.is_empty() && names.is_empty(),
    }
}

#[tokio::test]
async fn the_walk_agrees_with_a_naive_one_and_lists_no_folder_twice() {
    let (mut rng, memory) = (Rng::with_seed(3), Memory::default());
    let (mut folders, mut all) = (std::collections::VecDeque::from([String::new()]), Vec::new());
    while let Some(folder) = folders.pop_front() {
        let kind = if folder.len() < 8 { EntryKind::Dir } else { EntryKind::File };
        memory.list_as(&format!("/{folder}"), &[(b"a", kind), (b"b", kind), (b"c", EntryKind::File)]);
        all.extend(["a", "b", "c"].map(|name| format!("{folder}{name}")));
        folders.extend(["a", "b"].iter().filter(|_| kind == EntryKind::Dir).map(|name| format!("{folder}{name}/")));
    }
    for _ in 0..300 {
        let mut segments = vec![["*", "**"][rng.usize(..2)]];
        segments.extend((0..rng.usize(..5)).map(|_| ["a", "b", "c", "*", "**", "**"][rng.usize(..6)]));
        let mut expected = all.clone();
        expected.retain(|path| naive_path(&segments, &path.split('/').collect::<Vec<_>>()));
        assert_eq!(matched(memory.job(&segments.join("/"))).await, expected, "{segments:?}");
        let listed = std::mem::take(&mut memory.state().listed);
        assert_eq!(listed.iter().collect::<std::collections::HashSet<_>>().len(), listed.len(), "{segments:?}");
    }
}
