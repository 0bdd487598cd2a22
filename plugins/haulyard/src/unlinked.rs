//! Tells the engine which feature brings each scheme, so that its error can name the fix.

use haulyard_core::registry::private::{UnlinkedEntry, submit};

submit! { UnlinkedEntry(&["http", "https"], "http") }
submit! { UnlinkedEntry(&["ftp", "ftps"], "ftp") }
submit! { UnlinkedEntry(&["file"], "file") }
submit! { UnlinkedEntry(&["Basic", "Bearer", "Digest"], "auth") }
submit! { UnlinkedEntry(&["Negotiate"], "negotiate") }
submit! { UnlinkedEntry(&["NTLM"], "ntlm") }
submit! { UnlinkedEntry(&["AWS4-HMAC-SHA256"], "sigv4") }
submit! { UnlinkedEntry(&["sftp"], "sftp") }
submit! { UnlinkedEntry(&["dav", "davs"], "webdav") }
submit! { UnlinkedEntry(&["s3"], "s3") }
