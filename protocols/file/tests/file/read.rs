//! GET and HEAD.

use std::fs;
use std::time::Duration;

use haulyard_core::{ByteRange, ErrorKind, RequestBuilder, TimeCondition};

use crate::{Folder, client};

async fn answer(request: RequestBuilder) -> Result<(u16, Option<u64>, String), ErrorKind> {
    let response = request.send().await.map_err(|error| error.kind())?;
    Ok((response.status().as_u16(), response.content_length(), response.text().await.unwrap()))
}

#[tokio::test]
async fn files_of_any_size_arrive_whole() {
    let folder = Folder::new();
    for size in [0, 1, (512 << 10) - 1, 512 << 10, (1 << 20) + 1] {
        let bytes: Vec<u8> = (0..size).map(|index| (index % 251) as u8).collect();
        fs::write(folder.path("a b#.bin"), &bytes).unwrap();
        let response = client().get(folder.url("a%20b%23.bin")).send().await.unwrap();
        assert_eq!(response.content_length(), Some(size));
        assert!(response.bytes().await.unwrap() == bytes, "{size} bytes");
    }
}

#[tokio::test]
async fn ranges_and_offsets_select_a_part() {
    let folder = Folder::new();
    let get = || client().get(folder.url("digits.txt"));
    let part = |text: &str| Ok((206, Some(text.len() as u64), text.to_owned()));
    assert_eq!(answer(get().range(2..5)).await, part("234"));
    assert_eq!(answer(get().range(8..500)).await, part("89"));
    assert_eq!(answer(get().range(ByteRange::Last(3))).await, part("789"));
    assert_eq!(answer(get().range(10..)).await, Err(ErrorKind::Range));
    assert_eq!(answer(get().resume_from(7)).await, part("789"));
    assert_eq!(answer(get().resume_from(10)).await, part(""));
    assert_eq!(answer(get().resume_from(11)).await, Err(ErrorKind::Range));
}

#[tokio::test]
async fn head_and_conditions_use_the_files_time() {
    let folder = Folder::new();
    let (url, time) = (folder.url("digits.txt"), fs::metadata(folder.path("digits.txt")).unwrap().modified().unwrap());
    assert_eq!(client().head(&url).send().await.unwrap().modified(), Some(time));
    assert_eq!(answer(client().head(&url)).await, Ok((200, Some(10), String::new())));
    let earlier = time - Duration::from_secs(5);
    for (condition, status, length) in [
        (TimeCondition::ModifiedSince(time), 304, 0),
        (TimeCondition::ModifiedSince(earlier), 200, 10),
        (TimeCondition::UnmodifiedSince(time), 200, 10),
        (TimeCondition::UnmodifiedSince(earlier), 412, 0),
    ] {
        let (answered, _, text) = answer(client().get(&url).condition(condition)).await.unwrap();
        assert_eq!((answered, text.len()), (status, length), "{condition:?}");
    }
}

#[tokio::test]
async fn a_file_that_shrinks_while_it_is_read_is_an_error() {
    let folder = Folder::new();
    fs::write(folder.path("big"), vec![7; 2 << 20]).unwrap();
    let response = client().get(folder.url("big")).send().await.unwrap();
    fs::write(folder.path("big"), "small").unwrap();
    assert_eq!(response.bytes().await.unwrap_err().kind(), ErrorKind::Incomplete);
}

#[tokio::test]
async fn what_cannot_be_read_says_why() {
    let folder = Folder::new();
    fs::create_dir(folder.path("sub")).unwrap();
    assert_eq!(answer(client().get(folder.url("digits.*"))).await, Err(ErrorKind::NotFound));
    assert_eq!(answer(client().head(folder.url("sub"))).await, Err(ErrorKind::NotFound));
    assert_eq!(answer(client().get(folder.url("digits.txt%00"))).await, Err(ErrorKind::InvalidUrl));
    assert_eq!(answer(client().post(folder.url("digits.txt"))).await, Err(ErrorKind::Unsupported));
}

#[tokio::test]
async fn a_final_slash_yields_the_names() {
    let folder = Folder::new();
    fs::create_dir(folder.path("a")).unwrap();
    assert_eq!(answer(client().get(folder.url(""))).await, Ok((200, Some(13), "a\ndigits.txt\n".into())));
}

#[cfg(unix)]
#[tokio::test]
async fn only_this_host_is_accepted() {
    let folder = Folder::new();
    let on = |host: &str| client().get(folder.url("digits.txt").replace("file://", &format!("file://{host}")));
    assert_eq!(answer(on("localhost")).await.unwrap().2, "0123456789");
    assert_eq!(answer(on("127.0.0.1")).await.unwrap().2, "0123456789");
    assert_eq!(answer(on("files.invalid")).await, Err(ErrorKind::InvalidUrl));
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn files_without_a_true_size_are_read_to_their_end() {
    assert!(answer(client().get("file:///proc/self/status")).await.unwrap().2.contains("Pid:"));
    assert_eq!(answer(client().get("file:///dev/zero").range(5..8)).await, Ok((206, None, "\0\0\0".into())));
}

#[cfg(unix)]
#[tokio::test]
async fn name_that_ends_like_a_windows_drive_is_a_file() {
    let folder = Folder::new();
    for name in ["notes:", "a|"] {
        fs::write(folder.path(name), "text").unwrap();
        assert_eq!(answer(client().get(folder.url(name))).await, Ok((200, Some(4), "text".to_owned())));
    }
}
