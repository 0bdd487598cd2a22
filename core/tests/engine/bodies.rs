use std::io::{self, Read};

use haulyard_core::{Body, ErrorKind};

use crate::fake::read;

#[tokio::test]
async fn bytes_and_files_can_be_read_again_whole_or_from_an_offset() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let contents: Vec<u8> = (0..300_000u32).map(|index| (index % 251) as u8).collect();
    std::fs::write(&file, &contents).unwrap();
    let body = Body::concat(["head".into(), Body::file(&file).unwrap(), Body::empty(), "tail".into()]);
    let whole = [b"head", &contents[..], b"tail"].concat();
    assert!(body.is_repeatable());
    for skip in [0, 2, 4, 70_000, 300_006, 300_008, 400_000] {
        let rest = &whole[whole.len().min(skip)..];
        let body = body.clone().skip(skip as u64);
        assert_eq!(body.length(), Some(rest.len() as u64));
        assert_eq!(read(body.open()).await.unwrap(), rest);
        let nested = Body::concat([body, "!".into()]).skip(1);
        assert!(nested.is_repeatable());
        assert_eq!(read(nested.open()).await.unwrap(), [rest, b"!"].concat()[1..]);
    }
}

#[tokio::test]
async fn a_stream_is_intact_until_its_first_byte_is_wanted() {
    let body = Body::blocking_reader(&b"data"[..], None);
    drop(body.open());
    assert!(body.is_intact() && !body.is_repeatable());
    assert_eq!(read(body.open()).await.unwrap(), b"data");
    assert!(!body.is_intact());
    assert_eq!(read(body.open()).await.unwrap_err().kind(), ErrorKind::Replay);
}

#[tokio::test]
async fn a_wrong_length_is_an_error() {
    for (length, word) in [(3, "longer"), (5, "shorter")] {
        let error = read(Body::reader(&b"data"[..], Some(length)).open()).await.unwrap_err();
        assert!(error.kind() == ErrorKind::Read && format!("{error:#}").contains(word), "{error:#}");
    }
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "before").unwrap();
    let body = Body::file(&file).unwrap();
    std::fs::write(&file, "cut").unwrap();
    assert_eq!(read(body.open()).await.unwrap_err().kind(), ErrorKind::Read);
}

#[tokio::test]
async fn a_source_that_fails_or_panics_is_an_error() {
    struct Broken(bool);
    impl Read for Broken {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            if self.0 { panic!("snapped") } else { Err(io::Error::other("snapped")) }
        }
    }
    for (panics, kind) in [(false, ErrorKind::Read), (true, ErrorKind::Aborted)] {
        let error = read(Body::blocking_reader(Broken(panics), None).open()).await.unwrap_err();
        assert!(error.kind() == kind && format!("{error:#}").ends_with("snapped"), "{error:#}");
    }
}

#[test]
fn a_missing_file_or_a_folder_is_named() {
    let folder = tempfile::tempdir().unwrap();
    for path in [folder.path().join("absent"), folder.path().to_owned()] {
        let error = Body::file(&path).unwrap_err();
        assert!(error.kind() == ErrorKind::Read && format!("{error:#}").contains(path.to_str().unwrap()), "{error:#}");
    }
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_file_whose_size_is_zero_in_name_only_is_sent_whole() {
    let body = Body::file("/proc/version").unwrap();
    assert_eq!((body.length(), read(body.open()).await.unwrap()), (None, std::fs::read("/proc/version").unwrap()));
    let empty = tempfile::NamedTempFile::new().unwrap();
    assert_eq!(Body::file(&empty).unwrap().length(), Some(0));
}
