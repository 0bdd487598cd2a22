//! One `tracing` span for each transfer.

use std::fmt;
use std::sync::{Arc, Mutex};

use haulyard_core::{Error, ErrorKind, Retry};
use tracing::span::{Attributes, Id, Record};
use tracing::{Event, Metadata, Subscriber, field};

use crate::fake::{self, drip, reply, seconds};

/// Each span's fields, and how many handles to it are open.
#[derive(Clone, Default)]
struct Spans(Arc<Mutex<Vec<(String, u32)>>>);

impl Spans {
    fn with<T>(&self, id: &Id, change: impl FnOnce(&mut (String, u32)) -> T) -> T {
        change(&mut self.0.lock().unwrap()[id.into_u64() as usize - 1])
    }
}

impl Subscriber for Spans {
    fn enabled(&self, _: &Metadata<'_>) -> bool {
        true
    }

    fn new_span(&self, span: &Attributes<'_>) -> Id {
        self.0.lock().unwrap().push((span.metadata().name().to_owned(), 1));
        let id = Id::from_u64(self.0.lock().unwrap().len() as u64);
        self.record(&id, &Record::new(span.values()));
        id
    }

    fn record(&self, id: &Id, values: &Record<'_>) {
        values.record(&mut |name: &field::Field, value: &dyn fmt::Debug| {
            self.with(id, |(text, _)| *text += &format!(" {name}={value:?}"));
        });
    }

    fn clone_span(&self, id: &Id) -> Id {
        self.with(id, |(_, handles)| *handles += 1);
        id.clone()
    }

    fn try_close(&self, id: Id) -> bool {
        self.with(&id, |(_, handles)| *handles -= 1);
        false
    }

    fn record_follows_from(&self, _: &Id, _: &Id) {}
    fn event(&self, _: &Event<'_>) {}
    fn enter(&self, _: &Id) {}
    fn exit(&self, _: &Id) {}
}

#[test]
fn one_span_covers_retries_redirects_and_the_body() {
    let spans = Spans::default();
    // With only one subscriber, a thread that has none could switch the span off for every thread.
    let _second = tracing::Dispatch::new(Spans::default());
    let _default = tracing::subscriber::set_default(spans.clone());
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build().unwrap();
    runtime.block_on(async {
        let (client, _) = fake::client(|request| match request.url().path() {
            "/moved" => Ok(reply(302, "location", "/cut")),
            "/cut" => drip(1, 1, seconds(0), Some(Error::new(ErrorKind::Incomplete, "cut"))),
            _ => Err(Error::new(ErrorKind::Connect, "refused")),
        });
        let mut response = client.get("http://ann:secret@a/moved?key=secret").send().await.unwrap();
        assert_eq!(spans.0.lock().unwrap()[0].1, 1);
        response.chunk().await.unwrap();
        response.chunk().await.unwrap_err();
        client.put("http://a/down").retry(Retry::times(2)).send().await.unwrap_err();
        let expected = [
            r#"transfer method="GET" url="http://a/moved" status=200 error=Incomplete"#,
            r#"transfer method="PUT" url="http://a/down" error=Connect"#,
        ];
        assert_eq!(*spans.0.lock().unwrap(), expected.map(|fields| (fields.to_owned(), 0)));
    });
}
