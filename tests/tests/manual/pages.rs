//! The programs in the README, the docs and the crate's front page.

use std::collections::BTreeMap;
use std::fs;

use crate::runner::{self, Example};
use crate::site::Site;
use crate::workspace;

#[test]
fn every_program_builds_and_runs() {
    let mut runs = BTreeMap::new();
    let mut failures = Vec::new();
    for Example { name, code } in all() {
        // Each has servers of its own, since some move or delete files.
        let site = if code.contains("sftp://") { Site::start_with_ssh() } else { Some(Site::start()) };
        let Some(site) = site else { continue };
        match runner::run(&site, &name, &[]) {
            Ok(run) => _ = runs.insert(name, run),
            Err(failure) => failures.push(failure),
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));

    let read = |name: &str, path: &str| fs::read_to_string(runs[name].folder.path().join(path)).unwrap();
    for name in ["readme_1", "wildcards_1", "lib_1"] {
        assert_eq!(read(name, "inbox/2026/tides.csv"), "06:42");
    }
    assert!(read("hsts_1", "hsts.txt").contains("\nexample.com "));
}

/// Each is named for its page and its number there.
pub(crate) fn all() -> Vec<Example> {
    let docs = fs::read_dir(workspace().join("docs")).unwrap().map(|entry| entry.unwrap().path());
    // The plugin guide's examples are libraries, which `plugin_guide` builds and uses.
    let mut pages: Vec<_> = docs.filter(|path| !path.ends_with("plugins.md")).collect();
    pages.extend(["README.md", "plugins/haulyard/src/lib.rs"].map(|path| workspace().join(path)));
    pages.sort();
    let mut examples = Vec::new();
    for page in pages {
        let stem = page.file_stem().unwrap().to_str().unwrap().to_lowercase().replace('-', "_");
        let text = fs::read_to_string(page).unwrap().replace("//!", "");
        let blocks = text.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n'));
        for (number, (_, code)) in blocks.filter(|(language, _)| language.starts_with("rust")).enumerate() {
            examples.push(Example { name: format!("{stem}_{}", number + 1), code: code.to_owned() });
        }
    }
    examples
}
