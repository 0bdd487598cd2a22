//! The file operations of both clients and their requests.

/// Writes the file operations of a client, async or blocking.
macro_rules! client_file_operations {
    ($($async:ident $await:ident)?) => {
        /// What the protocol of a URL scheme can do.
        ///
        /// # Errors
        ///
        /// [`UnsupportedProtocol`](crate::ErrorKind::UnsupportedProtocol) if the client lacks the scheme.
        pub fn capabilities(&self, scheme: &str) -> Result<$crate::protocol::Capabilities> {
            $crate::engine::files::capabilities(self.shared(), scheme)
        }

        /// Describes a file or folder, following links.
        ///
        /// Like the other file operations, this is also a method of [`RequestBuilder`], where it can have a login or
        /// options of its own.
        ///
        /// # Errors
        ///
        /// On every protocol, each file operation fails with [`NotFound`](crate::ErrorKind::NotFound) for what is
        /// missing, [`AccessDenied`](crate::ErrorKind::AccessDenied) for what is forbidden, and
        /// [`Unsupported`](crate::ErrorKind::Unsupported) if the protocol or the server cannot do it.
        pub $($async)? fn stat(&self, url: impl IntoUrl) -> Result<$crate::Entry> {
            self.head(url).stat()$(.$await)?
        }

        /// Creates a folder, unless it exists. Its parent must exist.
        pub $($async)? fn create_dir(&self, url: impl IntoUrl) -> Result<()> {
            self.put(url).create_dir()$(.$await)?
        }

        /// Creates a folder and any of its parents that are missing.
        pub $($async)? fn create_dir_all(&self, url: impl IntoUrl) -> Result<()> {
            self.put(url).create_dir_all()$(.$await)?
        }

        /// Renames a file on its server, replacing any file at `to`.
        pub $($async)? fn rename(&self, from: impl IntoUrl, to: impl IntoUrl) -> Result<()> {
            self.post(from).rename(to)$(.$await)?
        }

        /// Removes a file or a link. It never removes a folder.
        pub $($async)? fn remove(&self, url: impl IntoUrl) -> Result<()> {
            self.delete(url).remove()$(.$await)?
        }

        /// Removes a folder, only if it is empty.
        pub $($async)? fn remove_dir(&self, url: impl IntoUrl) -> Result<()> {
            self.delete(url).remove_dir()$(.$await)?
        }

        /// Sets a file's time of last change. Most servers keep whole seconds.
        pub $($async)? fn set_modified(&self, url: impl IntoUrl, time: std::time::SystemTime) -> Result<()> {
            self.put(url).set_modified(time)$(.$await)?
        }

        /// Asks the server for a file's checksum. Returns `None` if it has none to give.
        pub $($async)? fn checksum(&self, url: impl IntoUrl) -> Result<Option<$crate::Checksum>> {
            self.head(url).checksum()$(.$await)?
        }
    };
}
pub(crate) use client_file_operations;

/// Writes the file operations of a request builder, async or blocking. The builder has a method `run`, which
/// finishes the request and passes it to the engine.
macro_rules! request_file_operations {
    ($($async:ident $await:ident)?) => {
        /// Lists the folder that the URL names, for a protocol that can.
        pub $($async)? fn list(self) -> Result<$crate::Listing> {
            self.run(|client, request| async move { $crate::engine::files::list(&client, request).await })$(.$await)?
        }

        /// [`Client::stat`] with this request's URL and settings, in place of its method.
        pub $($async)? fn stat(self) -> Result<$crate::Entry> {
            self.run(|client, request| async move { $crate::engine::files::stat(&client, request).await })$(.$await)?
        }

        /// [`Client::create_dir`] with this request's URL and settings, in place of its method.
        pub $($async)? fn create_dir(self) -> Result<()> {
            use $crate::engine::files::create_dir;
            self.run(|client, request| async move { create_dir(&client, request).await })$(.$await)?
        }

        /// [`Client::create_dir_all`] with this request's URL and settings, in place of its method.
        pub $($async)? fn create_dir_all(self) -> Result<()> {
            use $crate::engine::files::create_dir_all;
            self.run(|client, request| async move { create_dir_all(&client, request).await })$(.$await)?
        }

        /// [`Client::rename`] with this request's URL and settings, in place of its method.
        pub $($async)? fn rename(self, to: impl $crate::IntoUrl) -> Result<()> {
            use $crate::engine::files::rename;
            let to = self.resolve(to)?;
            self.run(|client, request| async move { rename(&client, request, to).await })$(.$await)?
        }

        /// [`Client::remove`] with this request's URL and settings, in place of its method.
        pub $($async)? fn remove(self) -> Result<()> {
            use $crate::engine::files::remove;
            self.run(|client, request| async move { remove(&client, request).await })$(.$await)?
        }

        /// [`Client::remove_dir`] with this request's URL and settings, in place of its method.
        pub $($async)? fn remove_dir(self) -> Result<()> {
            use $crate::engine::files::remove_dir;
            self.run(|client, request| async move { remove_dir(&client, request).await })$(.$await)?
        }

        /// [`Client::set_modified`] with this request's URL and settings, in place of its method.
        pub $($async)? fn set_modified(self, time: std::time::SystemTime) -> Result<()> {
            use $crate::engine::files::set_modified;
            self.run(|client, request| async move { set_modified(&client, request, time).await })$(.$await)?
        }

        /// [`Client::checksum`] with this request's URL and settings, in place of its method.
        pub $($async)? fn checksum(self) -> Result<Option<$crate::Checksum>> {
            use $crate::engine::files::checksum;
            self.run(|client, request| async move { checksum(&client, request).await })$(.$await)?
        }
    };
}
pub(crate) use request_file_operations;
