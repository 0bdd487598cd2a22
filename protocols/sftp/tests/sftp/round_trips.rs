//! What each file of a job costs, and how many are in flight at once.

use std::fs;
use std::sync::Mutex;

use tempfile::TempDir;

use crate::fake::Op::{Close, Open, Read, Rename, Setstat, Write};
use crate::fake::{Answer, Fake};

fn local_files(count: usize) -> TempDir {
    let folder = TempDir::new().unwrap();
    (0..count).for_each(|number| fs::write(folder.path().join(number.to_string()), [0; 4096]).unwrap());
    folder
}

#[tokio::test]
async fn small_file_of_a_job_takes_three_round_trips_up_and_two_down() {
    let server = Fake::plain().await;
    let client = server.client();
    let local = local_files(1);

    client.wildcard_local(local.path().join("*")).copy_to(server.url("/")).await.unwrap();
    let flights = server.flights();
    let start = flights.iter().position(|flight| flight.contains(&Open)).unwrap();
    assert_eq!(flights[start..], [vec![Open], vec![Write, Close, Setstat], vec![Rename]]);

    server.state().flights.clear();
    client.wildcard(server.url("/*")).save_to(&local).await.unwrap();
    client.close().await.unwrap();
    // The listing takes two. Nothing waits for the answer to a CLOSE, and nothing asks about the file afterwards.
    let mut flights = server.flights().split_off(2);
    flights.iter_mut().for_each(|flight| flight.retain(|op| *op != Close));
    flights.retain(|flight| !flight.is_empty());
    assert_eq!(flights, [vec![Open], vec![Read, Read]]);
}

/// A server that answers no OPEN until it has `count` of them.
async fn awaiting_opens(count: usize) -> Fake {
    let held = Mutex::new(Vec::new());
    Fake::start(move |disk, request| {
        let mut held = held.lock().unwrap();
        if request.op != Open || held.len() == count {
            return None;
        }
        held.push(disk.answer(request).encode(request.id));
        Some(Answer::Raw(if held.len() == count { held.concat() } else { Vec::new() }))
    })
    .await
}

#[tokio::test]
async fn job_has_128_files_in_flight_on_one_connection() {
    let local = local_files(200);
    let server = awaiting_opens(128).await;
    server.client().wildcard_local(local.path().join("*")).copy_to(server.url("/")).await.unwrap();
    assert_eq!(server.state().connections, 1);

    let files = std::mem::take(&mut server.state().disk.files);
    let server = awaiting_opens(128).await;
    server.state().disk.files = files;
    assert_eq!(server.client().wildcard(server.url("/*")).save_to(&local).await.unwrap().bytes(), 200 * 4096);
    assert_eq!(server.state().connections, 1);
}
