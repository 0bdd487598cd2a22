//! The same jobs from code that is not async.

use haulyard::blocking::Client;
use haulyard::wildcard::Step;
use haulyard::{ErrorKind, Sink};

use crate::tree::Tree;

#[test]
fn a_job_saves_and_calls_back_on_this_thread() {
    let (source, inbox, thread) =
        (Tree::with(&["a.txt", "b.bin", "sub/c.txt"]), Tree::new(), std::thread::current().id());
    let job = Client::new().unwrap().wildcard(source.url("**/*.txt"));
    let job = job.on_end(move |_, _| assert_eq!(std::thread::current().id(), thread));
    job.clone().save_to(&inbox).unwrap();
    assert_eq!(inbox.files(), ["a.txt", "sub/c.txt"]);
    let job = job.on_begin(|_, _| Step::FetchTo(Sink::writer(std::io::sink())));
    assert_eq!(std::thread::spawn(|| job.on_end(|_, _| ()).run()).join().unwrap().unwrap().bytes(), 14);
}

#[test]
fn the_client_can_be_used_between_the_matches() {
    let (source, client) = (Tree::with(&["1/a", "2/b"]), Client::new().unwrap());
    let matches = client.wildcard(source.url("*/*")).matches();
    let texts: Vec<_> = matches.map(|found| client.get(found.unwrap().url()).send().unwrap().text().unwrap()).collect();
    assert_eq!(texts, ["1/a", "2/b"]);
}

#[tokio::test]
async fn inside_a_runtime_it_is_an_error() {
    let source = Tree::with(&["a"]);
    let job = Client::new().unwrap().wildcard(source.url("*"));
    assert_eq!(job.clone().save_to(Tree::new()).unwrap_err().kind(), ErrorKind::Runtime);
    assert_eq!(job.matches().map(|item| item.unwrap_err().kind()).collect::<Vec<_>>(), [ErrorKind::Runtime]);
}
