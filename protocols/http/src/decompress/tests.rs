//! Decoding, with the input split and damaged in many ways.

use std::io::Write;

use flate2::Compression;
use flate2::write::{DeflateEncoder, GzEncoder, ZlibEncoder};

use http::HeaderMap;

use super::layer::{FIRST_CHUNK, MAX_CHUNK};
use super::*;

const KINDS: [(&str, &str); 5] =
    [("gzip", "gzip"), ("deflate", "zlib"), ("deflate", "raw"), ("br", "br"), ("zstd", "zstd")];

fn encode(kind: &str, plain: &[u8]) -> Vec<u8> {
    let mut packed = Vec::new();
    let mut encoder: Box<dyn Write> = match kind {
        "gzip" => Box::new(GzEncoder::new(&mut packed, Compression::fast())),
        "zlib" => Box::new(ZlibEncoder::new(&mut packed, Compression::fast())),
        "raw" => Box::new(DeflateEncoder::new(&mut packed, Compression::fast())),
        "br" => Box::new(brotli::CompressorWriter::new(&mut packed, 4096, 1, 18)),
        _ => Box::new(zstd::Encoder::new(&mut packed, 1).unwrap().auto_finish()),
    };
    encoder.write_all(plain).unwrap();
    drop(encoder);
    packed
}

async fn run(encoding: &str, packed: &[u8], piece: usize) -> Result<Vec<u8>, ErrorKind> {
    let headers = HeaderMap::from_iter([(CONTENT_ENCODING, encoding.parse().unwrap())]);
    let source = unfold(Bytes::copy_from_slice(packed), move |mut rest| async move {
        Ok((!rest.is_empty()).then(|| (rest.split_to(piece.min(rest.len())), rest)))
    });
    let mut decoded = decode(&content_codings(&headers), Decoded(Box::pin(source)), 5);
    let mut plain = Vec::new();
    while let Some(chunk) = decoded.next_chunk().await.map_err(|error| error.kind())? {
        assert!((1..=MAX_CHUNK).contains(&chunk.len()));
        plain.extend_from_slice(&chunk);
    }
    Ok(plain)
}

fn text(random: &mut fastrand::Rng, size: usize) -> Vec<u8> {
    (0..size).map(|_| random.u8(b'a'..b'e')).collect()
}

#[tokio::test]
async fn every_coding_decodes_however_it_is_split() {
    let mut random = fastrand::Rng::with_seed(1);
    for (encoding, kind) in KINDS {
        for size in [0, 1, FIRST_CHUNK, FIRST_CHUNK + 1, 5 * FIRST_CHUNK] {
            let plain = text(&mut random, size);
            let packed = encode(kind, &plain);
            for piece in [1, 7, usize::MAX] {
                assert_eq!(run(encoding, &packed, piece).await.as_ref(), Ok(&plain), "{kind} {size} {piece}");
            }
        }
    }
}

#[tokio::test]
async fn stream_cut_anywhere_but_before_the_gzip_trailer_is_an_error() {
    let plain = text(&mut fastrand::Rng::with_seed(2), 200);
    for (encoding, kind) in KINDS {
        let packed = encode(kind, &plain);
        for end in 1..packed.len() {
            let lacks_only_trailer = kind == "gzip" && end == packed.len() - 8;
            let expected = if lacks_only_trailer { Ok(plain.clone()) } else { Err(ErrorKind::Incomplete) };
            assert_eq!(run(encoding, &packed[..end], 16).await, expected, "{kind} {end}");
        }
    }
}

#[tokio::test]
async fn bomb_arrives_in_bounded_chunks() {
    let plain = vec![0; 3 << 20];
    for (encoding, kind) in KINDS {
        assert!(run(encoding, &encode(kind, &plain), usize::MAX).await.unwrap() == plain, "{kind}");
    }
}

#[tokio::test]
async fn members_are_joined_and_a_cut_one_is_noticed() {
    for kind in ["gzip", "zstd"] {
        let packed = [encode(kind, b"one "), encode(kind, b""), encode(kind, b"two")].concat();
        for piece in [1, usize::MAX] {
            assert_eq!(run(kind, &packed, piece).await.unwrap(), b"one two");
        }
        assert_eq!(run(kind, &packed[..packed.len() - 1], 5).await, Err(ErrorKind::Incomplete));
    }
}

#[tokio::test]
async fn only_padding_may_follow_the_end() {
    for (encoding, kind) in KINDS {
        let with = |tail: &[u8]| [&encode(kind, b"tide"), tail].concat();
        for piece in [1, usize::MAX] {
            assert_eq!(run(encoding, &with(b"\0\0\r\n\0\0"), piece).await.unwrap(), b"tide", "{kind}");
            assert_eq!(run(encoding, &with(b"leftovers"), piece).await, Err(ErrorKind::Decode), "{kind}");
        }
    }
}

#[tokio::test]
async fn mislabelled_deflate_family_decodes() {
    assert_eq!(run("deflate", &encode("gzip", b"tide"), 3).await.unwrap(), b"tide");
    assert_eq!(run("X-GZIP", &encode("zlib", b"tide"), 3).await.unwrap(), b"tide");
    assert_eq!(run("deflate", &encode("zlib", b"tide")[2..], 3).await.unwrap(), b"tide");
}

#[tokio::test]
async fn stacked_codings_are_undone_last_first_up_to_the_limit() {
    let packed = encode("zstd", &encode("br", &encode("gzip", b"tide")));
    assert_eq!(run("gzip, identity,br , zstd", &packed, 2).await.unwrap(), b"tide");
    assert_eq!(run(&["gzip"; 6].join(","), &packed, 2).await, Err(ErrorKind::Limit(Limit::Encodings)));
}

#[tokio::test]
async fn unknown_coding_fails_unless_the_body_is_empty() {
    assert_eq!(run("compress", b"x", 1).await, Err(ErrorKind::Decode));
    assert_eq!(run("compress", b"", 1).await.unwrap(), b"");
    assert_eq!(run("gzip", b"", 1).await.unwrap(), b"");
}

#[tokio::test]
async fn damaged_stream_never_panics_nor_passes_a_checksum() {
    let mut random = fastrand::Rng::with_seed(3);
    let plain = text(&mut random, 300);
    for (encoding, kind) in KINDS {
        let packed = encode(kind, &plain);
        for _ in 0..100 {
            let mut damaged = packed.clone();
            damaged[random.usize(1..packed.len())] ^= random.u8(1..);
            if let (Ok(decoded), "gzip" | "zlib") = (run(encoding, &damaged, random.usize(1..50)).await, kind) {
                assert_eq!(decoded, plain);
            }
        }
    }
}
