//! Real SFTP servers.

use super::packages::Bundle;

pub(super) static OPENSSH: Bundle = Bundle::new("openssh", &["openssh-server", "openssh-client"]);
