//! The cap on what servers can make a store learn, in each store that learns.

use haulyard_core::hsts::HstsStore;
use haulyard_hsts::{CallbackStore, FileStore, MemoryStore};

use crate::setup::{Scratch, forever, set_clock, until};

fn each_store(cap: usize, check: impl Fn(&dyn HstsStore)) {
    check(&MemoryStore::new().with_cap(cap));
    check(&CallbackStore::builder().build().unwrap().with_cap(cap));
    check(&Scratch::missing().open().with_cap(cap));
}

/// Offers `count` hosts of the form `pattern`, and returns how many the store took.
fn flood(store: &dyn HstsStore, pattern: &str, count: usize) -> usize {
    let hosts: Vec<_> = (0..count).map(|number| pattern.replace('*', &format!("h{number}"))).collect();
    hosts.iter().for_each(|host| store.put(forever(host)));
    hosts.iter().filter(|host| store.get(host).is_some()).count()
}

#[test]
fn full_store_evicts_nothing_and_still_takes_changes_to_known_hosts() {
    each_store(20, |store| {
        store.put(forever("bank.example"));
        assert_eq!(flood(store, "*.example", 100), 19);
        store.put(forever(".bank.example"));
        assert_eq!(store.get("bank.example"), Some(forever(".bank.example")));
        store.remove("h0.example");
        assert_eq!(flood(store, "*.test", 5), 1);
    });
}

#[test]
fn one_site_cannot_take_all_the_room() {
    each_store(100, |store| {
        assert_eq!(flood(store, "*.greedy.example", 500), 75);
        assert_eq!(flood(store, "a.b.*.greedy.example", 500), 0);
        assert_eq!(flood(store, "*.bank.example", 10), 10);
        store.remove("h0.greedy.example");
        assert_eq!(flood(store, "x*.greedy.example", 5), 1);
    });
    each_store(100, |store| {
        assert_eq!(flood(store, "*.greedy.co.example", 500), 50);
        assert_eq!(flood(store, "*.bank.co.example", 10), 10);
    });
}

#[test]
fn expired_entries_make_room() {
    each_store(2, |store| {
        let set_time = set_clock(store, 0);
        store.put(until("a.example", 100));
        store.put(forever("b.example"));
        assert_eq!(flood(store, "*.example", 1), 0);
        set_time(100);
        assert_eq!(flood(store, "*.example", 2), 1);
        assert_eq!((store.get("a.example"), store.get("b.example")), (None, Some(forever("b.example"))));
    });
}

#[test]
fn expired_entries_do_not_pile_up_under_the_cap() {
    let store = MemoryStore::new();
    let set_time = set_clock(&store, 0);
    for second in 0..5_000 {
        set_time(second);
        store.put(until(&format!("h{second}.example"), second + 10));
    }
    assert!((0..5_000).filter(|second| store.get(&format!("h{second}.example")).is_some()).count() <= 1_024);
    assert_eq!(store.entries().len(), 10);
}

#[test]
fn hosts_that_come_and_go_unsaved_cost_no_other_change() {
    let scratch = Scratch::holding([forever("deleted.example")]);
    let store = FileStore::open_read_only(&scratch.path).unwrap().with_cap(10);
    store.remove("deleted.example");
    store.put(forever("kept.example"));
    for host in (0..5_000).map(|number| format!("h{number}.example")) {
        store.put(forever(&host));
        store.remove(&host);
    }
    store.reload().unwrap();
    assert_eq!(store.entries(), [forever("kept.example")]);
}

#[test]
fn file_is_loaded_and_saved_whole_whatever_the_cap() {
    let lines = (0..20_000).map(|number| format!("h{number}.example \"unlimited\"\n"));
    let scratch = Scratch::with(lines.collect::<String>());
    let store = scratch.open().with_cap(10);
    store.remove("h7.example");
    store.save().unwrap();
    assert_eq!(scratch.text().lines().filter(|line| line.starts_with('h')).count(), 19_999);
    assert!(store.get("h0.example").and(store.get("h19999.example")).is_some());
}
