//! The types that can name an entry.

/// The name of an [`Entry`](crate::Entry): a `&str`, a `String`, a `Cow<str>`, or anything that is `Into<Box<[u8]>>`.
///
/// It cannot be implemented elsewhere. The type parameter is always inferred.
pub trait EntryName<Form>: sealed::EntryName<Form> {}

impl<Form, T: sealed::EntryName<Form>> EntryName<Form> for T {}

/// `Form` keeps the impl for all bytes apart from those for text, which the compiler would say could overlap.
#[expect(unnameable_types, missing_debug_implementations, reason = "they seal `EntryName`")]
mod sealed {
    use std::borrow::Cow;

    pub enum Bytes {}
    pub enum Text {}

    pub trait EntryName<Form> {
        fn into_name(self) -> Box<[u8]>;
    }

    impl<T: Into<Box<[u8]>>> EntryName<Bytes> for T {
        fn into_name(self) -> Box<[u8]> {
            self.into()
        }
    }

    macro_rules! text_names {
        ($($type:ty),*) => {$(
            impl EntryName<Text> for $type {
                fn into_name(self) -> Box<[u8]> {
                    self.as_bytes().into()
                }
            }
        )*};
    }
    text_names!(&str, String, &String, Cow<'_, str>);
}
