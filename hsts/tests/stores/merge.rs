//! Two stores on one file, which is how two processes see it.

use std::fs;

use haulyard_core::hsts::{HstsEntry, HstsStore};
use haulyard_hsts::FileStore;

use crate::setup::{LATER, Scratch, forever, until};

const HOST: &str = "a.example";

fn two_stores() -> (Scratch, FileStore, FileStore) {
    let scratch = Scratch::holding([until(HOST, LATER)]);
    let (ours, theirs) = (scratch.open(), scratch.open());
    (scratch, ours, theirs)
}

fn set(store: &FileStore, entry: &Option<HstsEntry>) {
    entry.clone().map_or_else(|| store.remove(HOST), |entry| store.put(entry));
}

/// Renewed, lengthened, shortened, widened and deleted.
fn changes() -> [Option<HstsEntry>; 5] {
    let (renewed, widened) = (until(HOST, LATER + 5), until(".a.example", LATER));
    [Some(renewed), Some(forever(HOST)), Some(until(HOST, LATER - 9)), Some(widened), None]
}

#[test]
fn each_keeps_its_own_hosts_and_learns_the_others() {
    let (scratch, ours, theirs) = two_stores();
    ours.put(forever("b.example"));
    theirs.put(forever("c.example"));
    theirs.save().unwrap();
    ours.save().unwrap();
    let all = [until(HOST, LATER), forever("b.example"), forever("c.example")];
    assert_eq!(scratch.saved(), all);
    assert_eq!(ours.entries(), all);
    theirs.reload().unwrap();
    assert_eq!(theirs.entries(), all);
}

#[test]
fn change_survives_a_store_that_only_loaded_the_old_entry() {
    for change in changes() {
        for ours_first in [true, false] {
            let (scratch, ours, theirs) = two_stores();
            set(&ours, &change);
            theirs.put(forever("b.example"));
            let order = if ours_first { [&ours, &theirs] } else { [&theirs, &ours] };
            order.iter().for_each(|store| store.save().unwrap());
            assert_eq!(scratch.open().get(HOST), change);
            assert_eq!(order[1].get(HOST), change);
        }
    }
}

#[test]
fn change_made_after_the_other_was_saved_wins() {
    for older in changes() {
        for newer in changes() {
            let (scratch, ours, theirs) = two_stores();
            set(&theirs, &older);
            theirs.save().unwrap();
            set(&ours, &newer);
            ours.save().unwrap();
            assert_eq!(scratch.open().get(HOST), newer, "after {older:?}");
        }
    }
}

#[test]
fn deletion_does_not_undo_an_entry_that_was_learned_after_it() {
    let (scratch, ours, theirs) = two_stores();
    ours.remove(HOST);
    theirs.put(forever(HOST));
    theirs.save().unwrap();
    ours.save().unwrap();
    assert_eq!(scratch.saved(), [forever(HOST)]);
}

#[test]
fn waiting_renewal_does_not_undo_what_was_saved_after_it() {
    for newer in changes() {
        let (scratch, ours, theirs) = two_stores();
        ours.put(until(HOST, LATER + 1));
        set(&theirs, &newer);
        theirs.save().unwrap();
        ours.save().unwrap();
        assert_eq!(scratch.open().get(HOST), newer);
    }
}

#[test]
fn later_of_two_renewals_holds() {
    let (scratch, ours, theirs) = two_stores();
    theirs.put(until(HOST, LATER + 1));
    ours.put(until(HOST, LATER + 2));
    theirs.save().unwrap();
    ours.save().unwrap();
    assert_eq!(scratch.saved(), [until(HOST, LATER + 2)]);
}

#[test]
fn deletion_reaches_an_entry_that_this_store_never_saw() {
    let scratch = Scratch::missing();
    let (ours, theirs) = (scratch.open(), scratch.open());
    theirs.put(forever(HOST));
    theirs.save().unwrap();
    ours.remove(HOST);
    ours.save().unwrap();
    assert_eq!(scratch.saved(), []);
}

#[test]
fn reload_keeps_unsaved_changes_and_does_not_bring_a_deleted_entry_back() {
    let (scratch, ours, theirs) = two_stores();
    let read_only = FileStore::open_read_only(&scratch.path).unwrap();
    for store in [&ours, &read_only] {
        store.remove(HOST);
        store.put(forever("b.example"));
    }
    theirs.put(forever("c.example"));
    theirs.save().unwrap();
    for store in [&ours, &read_only] {
        store.reload().unwrap();
        assert_eq!(store.entries(), [forever("b.example"), forever("c.example")]);
    }
    ours.save().unwrap();
    assert_eq!(scratch.saved(), ours.entries());
}

#[test]
fn edits_by_hand_while_the_store_is_open_are_kept() {
    let (scratch, ours, _) = two_stores();
    fs::write(&scratch.path, "# mine\nb.example \"unlimited\"\noops\n").unwrap();
    ours.put(forever("c.example"));
    ours.save().unwrap();
    assert!(scratch.text().ends_with("# mine\nb.example \"unlimited\"\noops\nc.example \"unlimited\"\n"));
    ours.reload().unwrap();
    assert_eq!((ours.get(HOST), ours.warnings()[0].line()), (None, 4));
}

#[test]
fn file_that_curl_emptied_and_never_replaced_is_restored() {
    let (scratch, ours, _) = two_stores();
    fs::write(&scratch.path, "").unwrap();
    ours.reload().unwrap();
    ours.put(forever("b.example"));
    ours.save().unwrap();
    assert_eq!(scratch.saved(), [until(HOST, LATER), forever("b.example")]);
}

#[test]
fn deleted_file_starts_afresh() {
    let (scratch, ours, _) = two_stores();
    fs::remove_file(&scratch.path).unwrap();
    ours.put(forever("b.example"));
    ours.save().unwrap();
    assert_eq!(scratch.saved(), [forever("b.example")]);
}

#[test]
fn changes_that_race_with_saves_are_all_kept() {
    let scratch = Scratch::missing();
    let stores = [scratch.open(), scratch.open()];
    let name = |thread: usize, number: usize| format!("h{number:02}.t{thread}.example");
    std::thread::scope(|scope| {
        for thread in 0..6 {
            let store = &stores[thread % 2];
            scope.spawn(move || {
                for number in 0..30 {
                    store.put(until(&name(thread, number), LATER));
                    if number % 7 == thread {
                        store.save().unwrap();
                    }
                    match number % 3 {
                        0 => store.remove(&name(thread, number)),
                        _ => store.put(until(&name(thread, number), LATER - 1)),
                    }
                }
            });
        }
    });
    drop(stores);
    let kept = (0..30).filter(|number| number % 3 != 0);
    let expected = kept.flat_map(|number| (0..6).map(move |thread| until(&name(thread, number), LATER - 1)));
    assert_eq!(scratch.saved(), expected.collect::<Vec<_>>());
}
