//! Recognizes the pages that servers generate, whose habits are known.

use haulyard_core::Url;
use percent_encoding::percent_decode_str;

use crate::page::Page;

/// Caddy lists no more than this by default, and does not say when it stops.
const CADDY_FILE_LIMIT: usize = 10_000;

/// What made a page.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Generator {
    /// The index module of Apache, nginx, IIS or Python.
    Plain,
    Caddy,
    Unknown,
}

impl Generator {
    /// `server` is the `Server` header. It is not enough, since these servers also send pages that people wrote.
    pub(crate) fn of(page: &Page, server: &str, folder: &Url) -> Self {
        if page.links_to_caddy && has_folder_name_as_title(page, folder) {
            return Self::Caddy;
        }
        if !has_index_title(page, folder) {
            return Self::Unknown;
        }
        match server.split(['/', ' ']).next().unwrap_or_default() {
            "Apache" | "nginx" | "Microsoft-IIS" | "SimpleHTTP" => Self::Plain,
            _ => Self::Unknown,
        }
    }

    /// Whether a link without a final slash is sure to be a file.
    pub(crate) fn marks_folders(self) -> bool {
        self != Self::Unknown
    }

    /// Whether a page with no usable link stands for an empty folder, and is not some other kind of page.
    pub(crate) fn shows_empty_folder(self, page: &Page, folder: &Url) -> bool {
        let looks_like_index = has_index_title(page, folder) || page.links_to_parent;
        // A script may be what adds the links. Caddy's only filters them.
        self == Self::Caddy || looks_like_index && !page.has_script
    }

    pub(crate) fn may_have_left_out_files(self, page: &Page) -> bool {
        self == Self::Caddy && page.children.len() == CADDY_FILE_LIMIT
    }
}

fn has_folder_name_as_title(page: &Page, folder: &Url) -> bool {
    let name = folder.path().rsplit('/').find(|name| !name.is_empty()).unwrap_or("/");
    page.title == percent_decode_str(name).decode_utf8_lossy().trim()
}

fn has_index_title(page: &Page, folder: &Url) -> bool {
    let title = page.title.as_str();
    if title.starts_with("Index of ") || title.starts_with("Directory listing for ") {
        return true;
    }
    // Others give the path, and IIS puts the host before it.
    let path = percent_decode_str(folder.path()).decode_utf8_lossy();
    title.strip_suffix(&*path).is_some_and(|rest| rest.is_empty() || rest.ends_with(" - "))
}
