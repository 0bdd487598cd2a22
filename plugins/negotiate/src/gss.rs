//! The system's GSS-API (RFC 2744), loaded at run time.

#![expect(unsafe_code, reason = "GSS-API is a C library")]

use std::ffi::{c_int, c_void};
use std::ptr::{null, null_mut};
use std::sync::OnceLock;

use libloading::Library;

use crate::options::{Delegation, Target};

/// The client's side of one security context. Errors are the library's own words.
pub(crate) struct Context {
    api: &'static Api,
    name: Handle,
    handle: Handle,
    flags: u32,
    is_complete: bool,
}

// SAFETY: GSS-API objects belong to no thread; they must only not be used by two at once.
unsafe impl Send for Context {}
// SAFETY: every method that uses the handles takes `&mut self`.
unsafe impl Sync for Context {}

impl Context {
    pub(crate) fn new(target: &Target) -> Result<Self, String> {
        static API: OnceLock<Option<Api>> = OnceLock::new();
        let api = API.get_or_init(|| LIBRARIES.iter().find_map(|file| Api::load(file).ok()));
        let api = api.as_ref().ok_or("there is no GSS-API library; install MIT Kerberos or Heimdal")?;
        let flags = match target.delegation {
            Delegation::Never => MUTUAL | REPLAY,
            Delegation::Policy => MUTUAL | REPLAY | DELEGATE_BY_POLICY,
            Delegation::Always => MUTUAL | REPLAY | DELEGATE,
        };
        let mut context = Self { api, name: null_mut(), handle: null_mut(), flags, is_complete: false };
        let text = Buffer::lend(target.name.as_bytes());
        let mut minor = 0;
        // SAFETY: the pointers are valid for the call, and the library copies the name.
        let major = unsafe { (api.import_name)(&mut minor, &text, &HOST_BASED_SERVICE, &mut context.name) };
        api.check(major, minor).map(|()| context)
    }

    /// Takes the server's token, empty at first, and returns the next one to send. It may block.
    pub(crate) fn step(&mut self, input: &[u8]) -> Result<Vec<u8>, String> {
        let input = Buffer::lend(input);
        let mut output = Buffer::EMPTY;
        let mut minor = 0;
        // SAFETY: the name and the handle are the library's own, the mechanism is static, and the
        // buffers outlive the call. Null asks for the default credentials, no channel bindings, and
        // none of the optional results.
        let (major, token) = unsafe {
            let major = (self.api.init_sec_context)(
                &mut minor,
                null_mut(),
                &mut self.handle,
                self.name,
                &SPNEGO,
                self.flags,
                0,
                null(),
                &input,
                null_mut(),
                &mut output,
                null_mut(),
                null_mut(),
            );
            (major, self.api.take(output))
        };
        self.api.check(major, minor)?;
        self.is_complete = major & CONTINUE_NEEDED == 0;
        Ok(token)
    }

    pub(crate) fn is_complete(&self) -> bool {
        self.is_complete
    }
}

impl Drop for Context {
    fn drop(&mut self) {
        // SAFETY: each handle that is not null came from the library, and is released only here.
        unsafe {
            if !self.handle.is_null() {
                (self.api.delete_sec_context)(&mut 0, &mut self.handle, null_mut());
            }
            if !self.name.is_null() {
                (self.api.release_name)(&mut 0, &mut self.name);
            }
        }
    }
}

struct Api {
    import_name: unsafe extern "C" fn(*mut u32, *const Buffer, *const Oid, *mut Handle) -> u32,
    init_sec_context: InitSecContext,
    display_status: unsafe extern "C" fn(*mut u32, u32, c_int, *const Oid, *mut u32, *mut Buffer) -> u32,
    release_buffer: unsafe extern "C" fn(*mut u32, *mut Buffer) -> u32,
    release_name: unsafe extern "C" fn(*mut u32, *mut Handle) -> u32,
    delete_sec_context: unsafe extern "C" fn(*mut u32, *mut Handle, *mut Buffer) -> u32,
    _library: Library,
}

type InitSecContext = unsafe extern "C" fn(
    minor: *mut u32,
    credentials: Handle,
    context: *mut Handle,
    target: Handle,
    mechanism: *const Oid,
    flags: u32,
    lifetime: u32,
    bindings: *const c_void,
    input: *const Buffer,
    actual_mechanism: *mut *const Oid,
    output: *mut Buffer,
    actual_flags: *mut u32,
    actual_lifetime: *mut u32,
) -> u32;

impl Api {
    fn load(file: &str) -> Result<Self, libloading::Error> {
        // SAFETY: these libraries are made to be loaded, the signatures are those of RFC 2744, and
        // the library lives as long as the pointers into it.
        unsafe {
            let library = Library::new(file)?;
            Ok(Self {
                import_name: *library.get(b"gss_import_name\0")?,
                init_sec_context: *library.get(b"gss_init_sec_context\0")?,
                display_status: *library.get(b"gss_display_status\0")?,
                release_buffer: *library.get(b"gss_release_buffer\0")?,
                release_name: *library.get(b"gss_release_name\0")?,
                delete_sec_context: *library.get(b"gss_delete_sec_context\0")?,
                _library: library,
            })
        }
    }

    fn check(&self, major: u32, minor: u32) -> Result<(), String> {
        if major & ERROR_BITS == 0 {
            return Ok(());
        }
        let describe = |(code, kind)| {
            let mut text = Buffer::EMPTY;
            // SAFETY: the pointers are valid for the call, and the library fills `text` or leaves it empty.
            let text = unsafe {
                (self.display_status)(&mut 0, code, kind, null(), &mut 0, &mut text);
                self.take(text)
            };
            String::from_utf8_lossy(&text).trim_end_matches(['\0', '.']).to_owned()
        };
        let codes = [(major, GSS_CODE), (minor, MECHANISM_CODE)].into_iter().filter(|(code, _)| *code != 0);
        Err(codes.map(describe).collect::<Vec<_>>().join(": "))
    }

    /// Copies and frees a buffer.
    ///
    /// # Safety
    ///
    /// `buffer` must be empty or have been filled by this library.
    unsafe fn take(&self, mut buffer: Buffer) -> Vec<u8> {
        if buffer.value.is_null() {
            return Vec::new();
        }
        // SAFETY: the library allocated `length` bytes at `value`, and they are not used after their release.
        unsafe {
            let bytes = std::slice::from_raw_parts(buffer.value, buffer.length).to_vec();
            (self.release_buffer)(&mut 0, &mut buffer);
            bytes
        }
    }
}

type Handle = *mut c_void;

#[repr(C)]
struct Buffer {
    length: usize,
    value: *const u8,
}

impl Buffer {
    const EMPTY: Self = Self { length: 0, value: null() };

    fn lend(bytes: &[u8]) -> Self {
        if bytes.is_empty() { Self::EMPTY } else { Self { length: bytes.len(), value: bytes.as_ptr() } }
    }
}

#[repr(C)]
#[cfg_attr(all(target_os = "macos", target_arch = "x86_64"), repr(packed(2)))]
struct Oid {
    length: u32,
    elements: *const u8,
}

// SAFETY: it points to static bytes that nobody writes.
unsafe impl Sync for Oid {}

impl Oid {
    const fn new(der: &'static [u8]) -> Self {
        Self { length: der.len() as u32, elements: der.as_ptr() }
    }
}

/// 1.3.6.1.5.5.2
static SPNEGO: Oid = Oid::new(b"\x2b\x06\x01\x05\x05\x02");
/// 1.2.840.113554.1.2.1.4
static HOST_BASED_SERVICE: Oid = Oid::new(b"\x2a\x86\x48\x86\xf7\x12\x01\x02\x01\x04");

const DELEGATE: u32 = 1;
const MUTUAL: u32 = 2;
const REPLAY: u32 = 4;
const DELEGATE_BY_POLICY: u32 = 0x8000;
const CONTINUE_NEEDED: u32 = 1;
const ERROR_BITS: u32 = 0xffff_0000;
const GSS_CODE: c_int = 1;
const MECHANISM_CODE: c_int = 2;

/// MIT's, then Heimdal's. Windows has SSPI instead.
const LIBRARIES: &[&str] = if cfg!(target_os = "macos") {
    &["/System/Library/Frameworks/GSS.framework/GSS"]
} else if cfg!(unix) {
    &["libgssapi_krb5.so.2", "libgssapi.so.3", "libgssapi.so"]
} else {
    &[]
};
