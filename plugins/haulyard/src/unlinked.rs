//! Tells the engine which feature brings each scheme, so that its error can name the fix.

use haulyard_core::__register;
use haulyard_core::registry::private::UnlinkedEntry;

__register! { UnlinkedEntry(&["http", "https"], "http") }
__register! { UnlinkedEntry(&["ftp", "ftps"], "ftp") }
__register! { UnlinkedEntry(&["file"], "file") }
__register! { UnlinkedEntry(&["Basic", "Bearer", "Digest"], "auth") }
__register! { UnlinkedEntry(&["Negotiate"], "negotiate") }
__register! { UnlinkedEntry(&["NTLM"], "ntlm") }
__register! { UnlinkedEntry(&["AWS4-HMAC-SHA256"], "sigv4") }
