// The examples in the API docs include this file. It serves their URLs from memory, since this crate has no protocol.

extern crate haulyard_core as haulyard;

/// Makes a new folder the current one, until it is dropped.
#[allow(dead_code, reason = "not every example uses files")]
fn enter_temp_dir() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    std::env::set_current_dir(folder.path()).unwrap();
    folder
}

mod server {
    use std::sync::atomic::{AtomicBool, Ordering};

    use haulyard_core::protocol::{Chunks, Context, Protocol};
    use haulyard_core::{BoxFuture, Entry, EntryKind, Listing, Request, Response, Result};

    const TIDES: &str = "06:42 high";

    #[derive(Default)]
    struct Server {
        was_busy: AtomicBool,
    }

    haulyard_core::register_protocol!(["https", "ftp"], Server::default);

    impl Protocol for Server {
        fn transfer<'a>(&'a self, request: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<Response>> {
            Box::pin(async {
                let mut upload = cx.upload(request.body());
                let mut uploaded = Vec::new();
                while let Some(chunk) = upload.next_chunk().await? {
                    uploaded.extend_from_slice(&chunk);
                }
                let head = http::Response::builder();
                let response = match request.url().path() {
                    "/echo" => head.body(uploaded),
                    "/missing" => head.status(404).body("no such page".into()),
                    "/busy" if !self.was_busy.swap(true, Ordering::Relaxed) => head.status(503).body(Vec::new()),
                    "/old" => head.status(301).header("location", "/new").body(Vec::new()),
                    "/away" => head.status(302).header("location", "https://other.example/").body(Vec::new()),
                    _ => head.header("content-type", "text/plain").body(TIDES.into()),
                };
                Ok(response.unwrap().into())
            })
        }

        fn list<'a>(&'a self, _: &'a Request, _: &'a Context) -> BoxFuture<'a, Result<Listing>> {
            let file = Entry::builder("tides.csv", EntryKind::File).size(Some(TIDES.len() as u64)).build();
            let folder = Entry::builder("archive", EntryKind::Dir).build();
            Box::pin(async { Ok(Listing::new(vec![file, folder])) })
        }
    }
}
