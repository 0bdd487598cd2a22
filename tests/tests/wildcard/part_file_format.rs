//! Wildcard part file 1, as commit f408f93 wrote it. Neither the fixture nor the facts here may ever be edited.

use std::fs;
use std::path::Path;
use std::time::{Duration, SystemTime};

use crate::memory::Memory;
use crate::tree::Tree;

/// The fixture holds the first 3,000 bytes of this file, from `mem://host/tides.csv`.
fn source() -> (Memory, String) {
    let text: String = (0..400).map(|row| format!("{row:04},{:04}\n", row * 7)).collect();
    let memory = Memory::default();
    memory.put("tides.csv", &text, Some(SystemTime::UNIX_EPOCH + Duration::from_secs(1_771_317_720)));
    (memory, text)
}

#[tokio::test]
async fn a_part_file_of_the_first_release_is_resumed() {
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/wildcard/fixtures/part-file-1");
    let inbox = Tree::new();
    for item in fs::read_dir(fixture).unwrap().map(Result::unwrap) {
        inbox.write(item.file_name().to_str().unwrap(), fs::read(item.path()).unwrap());
    }
    assert_eq!(inbox.partials().len(), 1);
    let (memory, text) = source();
    memory.job("*").save_to(&inbox).await.unwrap();
    assert_eq!(inbox.files(), ["tides.csv"]);
    assert_eq!(inbox.read("tides.csv"), text.as_bytes());
    assert_eq!(memory.take_offsets(), [3000 - 1024]);
}
