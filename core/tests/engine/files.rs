//! The engine's part in file operations.

use std::sync::{Arc, Mutex};

use haulyard_core::protocol::{Capability, Context, Lister, Protocol};
use haulyard_core::{
    BoxFuture, Client, Entry, EntryKind, Error, ErrorKind, Listing, Method, Request, Response, Result, Retry, Url,
};

use crate::fake::{self, ok, reply};

/// Records each call. A folder needs its parent, and every other call loses its connection.
#[derive(Clone, Default)]
struct Recorder(Arc<Mutex<Vec<String>>>);

impl Recorder {
    fn lose<T: Send + 'static>(&self, call: String) -> BoxFuture<'_, Result<T>> {
        self.0.lock().unwrap().push(call);
        Box::pin(async { Err(Error::new(ErrorKind::Receive, "lost")) })
    }

    fn take(&self) -> Vec<String> {
        std::mem::take(&mut self.0.lock().unwrap())
    }
}

impl Protocol for Recorder {
    fn transfer<'a>(&'a self, _: &'a Request, _: &'a Context) -> BoxFuture<'a, Result<Response>> {
        self.lose("transfer".to_owned())
    }

    fn stat<'a>(&'a self, request: &'a Request, _: &'a Context) -> BoxFuture<'a, Result<Entry>> {
        self.lose(format!("stat {}", request.url()))
    }

    fn rename<'a>(&'a self, _: &'a Request, to: &'a Url, _: &'a Context) -> BoxFuture<'a, Result<()>> {
        self.lose(format!("rename {to}"))
    }

    fn create_dir<'a>(&'a self, request: &'a Request, _: &'a Context) -> BoxFuture<'a, Result<()>> {
        let path = request.url().path().trim_end_matches('/');
        let parent = path.rsplit_once('/').unwrap().0;
        let mut created = self.0.lock().unwrap();
        let has_parent = parent == "/top" || created.iter().any(|folder| folder == parent);
        created.extend(has_parent.then(|| path.to_owned()));
        Box::pin(async move { has_parent.then_some(()).ok_or(Error::new(ErrorKind::NotFound, "no parent")) })
    }
}

fn client() -> (Client, Recorder) {
    let recorder = Recorder::default();
    (Client::builder().protocol(["ftp", "ftps"], recorder.clone()).retry(Retry::times(2)).build().unwrap(), recorder)
}

#[tokio::test(start_paused = true)]
async fn a_stat_is_retried_and_a_rename_is_not() {
    let (client, recorder) = client();
    let error = client.stat("ftp://ann:secret@a/f").await.unwrap_err();
    assert_eq!((error.url().unwrap().as_str(), error.stats().unwrap().retries()), ("ftp://a/f", 2));
    assert_eq!(recorder.take(), ["stat ftp://a/f"; 3]);
    client.rename("ftp://ann:secret@a/f", "ftp://ann:secret@a:21/g").await.unwrap_err();
    assert_eq!(recorder.take(), ["rename ftp://a/g"]);
}

#[tokio::test]
async fn a_rename_cannot_leave_its_server_or_account() {
    let (client, recorder) = client();
    for to in ["ftp://b/g", "ftp://a:2121/g", "ftps://a/g", "ftp://pat:hidden@a/g"] {
        let error = client.rename("ftp://ann:secret@a/f", to).await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::InvalidInput, "{to}");
        assert!(!format!("{error:?}").contains("hidden"));
    }
    assert!(recorder.take().is_empty());
}

#[tokio::test]
async fn missing_parents_are_created_from_the_top_down() {
    let (client, recorder) = client();
    client.create_dir_all("ftp://a/top/1/2/3").await.unwrap();
    assert_eq!(recorder.take(), ["/top/1", "/top/1/2", "/top/1/2/3"]);
    assert_eq!(client.create_dir_all("ftp://a/other/1/").await.unwrap_err().kind(), ErrorKind::NotFound);
}

#[tokio::test]
async fn what_a_protocol_lacks_is_unsupported() {
    let (client, _) = client();
    assert!(!client.capabilities("FTP").unwrap().has(Capability::Remove));
    assert_eq!(client.capabilities("unknown").unwrap_err().kind(), ErrorKind::UnsupportedProtocol);
    let error = client.remove("ftp://a/f").await.unwrap_err();
    assert_eq!(
        (error.kind(), error.to_string()),
        (ErrorKind::Unsupported, "ftp://a/f: ftp cannot remove files".into())
    );
}

struct NameList;

impl Lister for NameList {
    fn list<'a>(&'a self, folder: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<Listing>> {
        Box::pin(async {
            let text = cx.send(folder.derive(Method::GET, folder.url()).build()?).await?.text().await?;
            Ok(Listing::new(text.lines().map(|name| Entry::builder(name, EntryKind::File).build()).collect()))
        })
    }
}

#[tokio::test]
async fn a_lister_gives_listings_to_a_scheme_and_they_follow_redirects() {
    let (builder, _) = fake::builder(|request, _| async move {
        if request.url().path() == "/pub" { Ok(reply(301, "location", "/pub/")) } else { ok("a\nb\n") }
    });
    let client = builder.lister(["http"], NameList).max_transfers(1).build().unwrap();
    assert!(client.capabilities("http").unwrap().has(Capability::List));
    let listing = client.get("http://a/pub").list().await.unwrap();
    assert_eq!((&listing).into_iter().map(Entry::name).collect::<Vec<_>>(), ["a", "b"]);
}

#[test]
fn an_entry_is_named_by_text_or_bytes_and_a_listing_can_be_borrowed() {
    fn generic(name: impl Into<Box<[u8]>>) -> Entry {
        Entry::builder(name, EntryKind::File).build()
    }
    let owned = String::from("a");
    let listing = Listing::new(vec![
        Entry::builder("a", EntryKind::File).build(),
        Entry::builder(&owned, EntryKind::File).build(),
        Entry::builder(String::from_utf8_lossy(b"a"), EntryKind::File).build(),
        Entry::builder(owned, EntryKind::File).build(),
        Entry::builder(vec![97], EntryKind::File).build(),
        generic(*b"a"),
    ]);
    let names: Vec<_> = (&listing).into_iter().map(Entry::name).collect();
    assert_eq!(names, ["a"; 6]);
}
