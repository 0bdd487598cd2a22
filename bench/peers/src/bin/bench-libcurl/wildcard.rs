//! Saves each match of an FTP wildcard in the current folder.

use std::cell::RefCell;
use std::ffi::{CStr, c_char, c_int, c_long, c_void};
use std::fs::File;
use std::io::Write;

use curl::easy::{Easy2, Handler, WriteError};
use curl_sys::{CURLE_OK, CURLOPTTYPE_FUNCTIONPOINT, CURLoption, curl_easy_setopt};

pub(crate) fn save_matches(url: &str) {
    let mut easy = Easy2::new(Saver);
    easy.url(url).unwrap();
    easy.signal(false).unwrap();
    easy.wildcard_match(true).unwrap();
    let callback: extern "C" fn(*const FileInfo, *mut c_void, c_int) -> c_long = begin_file;
    // SAFETY: the handle is live, and the callback has the type that this option takes.
    assert_eq!(unsafe { curl_easy_setopt(easy.raw(), CHUNK_BGN_FUNCTION, callback) }, CURLE_OK);
    easy.perform().unwrap();
}

/// The start of `struct curl_fileinfo`.
#[repr(C)]
struct FileInfo {
    name: *const c_char,
}

extern "C" fn begin_file(info: *const FileInfo, _: *mut c_void, _remaining: c_int) -> c_long {
    // SAFETY: libcurl passes a valid entry, whose name is a C string that outlives this call.
    let name = unsafe { CStr::from_ptr((*info).name) };
    CURRENT.set(Some(File::create(name.to_str().unwrap()).unwrap()));
    0
}

struct Saver;

impl Handler for Saver {
    fn write(&mut self, bytes: &[u8]) -> Result<usize, WriteError> {
        CURRENT.with_borrow_mut(|file| file.as_mut().unwrap().write_all(bytes).unwrap());
        Ok(bytes.len())
    }
}

thread_local! {
    static CURRENT: RefCell<Option<File>> = const { RefCell::new(None) };
}

const CHUNK_BGN_FUNCTION: CURLoption = CURLOPTTYPE_FUNCTIONPOINT + 198;
