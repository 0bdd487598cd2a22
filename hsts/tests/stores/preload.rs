//! Preload lists, alone and over another store.

use haulyard_core::ErrorKind;
use haulyard_core::hsts::HstsStore;
use haulyard_hsts::{MemoryStore, Preload, Warning};

use crate::setup::{Scratch, forever, set_clock, until};

const JSON: &str = r#"// A list in Chromium's form, with a "stray quote.
{
  "pinsets": [{ "name": "test", "report_uri": "https://pins.example/\"//report\\" }],
  "entries": [
    // Whole sites.
    { "name": "wide.example", "policy": "bulk-1-year", "mode": "force-https", "include_subdomains": true },
    { "mode": "force-https", "name": "N\u0061rrow.example", "include_subdomains_for_pinning": true }, // One host.
    { "name": "pinned.example", "include_subdomains": true, "pins": "test" },
    { "name": "dev", "policy": "public-suffix", "mode": "force-https", "include_subdomains": true },
    { "name": "192.0.2.1", "mode": "force-https" },
    { "name": "no good", "mode": "force-https" },
    { "mode": "force-https" }
  ]
}
// The end."#;

fn open(contents: impl AsRef<[u8]>) -> haulyard_core::Result<Preload> {
    Preload::open(&Scratch::with(contents).path)
}

#[test]
fn chromiums_list_gives_the_hosts_that_force_https() {
    let windows = format!("\u{feff}{}", JSON.replace('\n', "\r\n"));
    for contents in [JSON.into(), windows.encode_utf16().flat_map(u16::to_le_bytes).collect(), windows.into_bytes()] {
        let list = open(contents).unwrap();
        for entry in [forever(".wide.example"), forever("narrow.example"), forever(".dev")] {
            assert_eq!(list.get(entry.host()), Some(entry));
        }
        assert_eq!((list.get("pinned.example"), list.get("192.0.2.1")), (None, None));
        assert_eq!(list.warnings().iter().map(Warning::line).collect::<Vec<_>>(), [11, 12]);
    }
}

#[test]
fn list_in_the_file_format_is_read_and_never_written() {
    let text = ".a.example\t\"unlimited\"\nwhat?\n";
    let scratch = Scratch::with(text);
    let list = Preload::open(&scratch.path).unwrap();
    list.put(forever("b.example"));
    assert_eq!(
        (list.get("a.example"), list.get("b.example")),
        (Some(forever(".a.example")), Some(forever("b.example")))
    );
    assert_eq!(list.warnings()[0].line(), 2);
    drop(list);
    assert_eq!(scratch.text(), text);
}

#[test]
fn bad_list_is_an_error_that_says_where() {
    for (contents, cause) in [
        ("// one\n{ \"entries\": [\n{ \"name\": 5 }] }", "line 3"),
        ("{ \"entries\": [", "EOF"),
        ("{ \"hosts\": [] }", "entries"),
        ("", "it is empty"),
        ("a.example\n", "neither Chromium's JSON nor an HSTS file"),
    ] {
        let error = open(contents).unwrap_err();
        assert!(error.kind() == ErrorKind::Storage && format!("{error:#}").contains(cause), "{error}");
    }
    let error = Preload::open(&Scratch::missing().path).unwrap_err();
    assert!(error.to_string().contains("hsts.txt"), "{error}");
}

#[test]
fn server_can_widen_a_listed_policy_for_a_time_but_never_narrow_or_cancel_it() {
    let list = Preload::from_iter([forever(".wide.example"), forever("narrow.example"), until("old.example", 50)]);
    let set_time = set_clock(&list, 0);
    list.remove("wide.example");
    for entry in [until("wide.example", 100), until(".narrow.example", 100), forever("old.example")] {
        list.put(entry);
    }
    assert_eq!(list.get("wide.example"), Some(forever(".wide.example")));
    assert_eq!(list.get("narrow.example"), Some(until(".narrow.example", 100)));
    set_time(100);
    assert_eq!(list.get("narrow.example"), Some(forever("narrow.example")));
    assert_eq!(list.get("old.example"), Some(forever("old.example")));
}

#[tokio::test]
async fn only_what_is_learned_reaches_the_store_and_its_cap() {
    let scratch = Scratch::missing();
    let list = open(JSON).unwrap().over(scratch.open().with_cap(1));
    list.put(forever("learned.example"));
    list.flush().await.unwrap();
    assert_eq!(scratch.saved(), [forever("learned.example")]);
}

#[test]
fn clock_reaches_the_store_underneath() {
    let store = MemoryStore::new();
    let list = Preload::from_iter([]).over(store.clone());
    let _ = set_clock(&list, 0);
    list.put(until("a.example", 5));
    assert_eq!(store.entries(), [until("a.example", 5)]);
}

#[test]
fn damaged_json_is_read_or_refused_and_never_turns_a_pin_into_a_policy() {
    let mut random = fastrand::Rng::with_seed(61);
    let scratch = Scratch::missing();
    let mut read = 0;
    for _ in 0..1_000 {
        let mut contents = JSON.as_bytes().to_vec();
        let place = random.usize(..contents.len());
        contents[place] = *random.choice(b"\"\\/\n{}[],: a\xff\0").unwrap();
        contents.truncate(if random.u8(..4) == 0 { place + 1 } else { usize::MAX });
        std::fs::write(&scratch.path, &contents).unwrap();
        if let Ok(list) = Preload::open(&scratch.path) {
            read += 1;
            assert_eq!(list.get("pinned.example"), None);
            assert!(list.warnings().iter().all(|warning| warning.line() <= 16));
        }
    }
    assert!(read > 100);
}
