//! The names and values of a query or a form.

use std::borrow::Cow;

use url::form_urlencoded::Serializer;

/// A name and a value for a query or a form: `(name, value)` or a reference to that. The name is text, and the value
/// is text, a number or a `bool`.
///
/// It cannot be implemented elsewhere. The type parameter is always inferred.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a (name, value) pair",
    note = "for a struct or any other `Serialize` type, use `query_from` or `form_from`"
)]
pub trait Pair<Kind>: sealed::Pair<Kind> {}

impl<Kind, T: sealed::Pair<Kind>> Pair<Kind> for T {}

pub(super) fn encode<Kind>(pairs: impl IntoIterator<Item = impl Pair<Kind>>) -> String {
    let mut encoded = Serializer::new(String::new());
    for pair in pairs {
        let (name, value) = pair.parts();
        encoded.append_pair(name, &value);
    }
    encoded.finish()
}

#[cfg(feature = "serde")]
pub(super) fn serialize(value: &(impl serde::Serialize + ?Sized)) -> crate::Result<String> {
    serde_urlencoded::to_string(value)
        .map_err(|cause| crate::Error::invalid(format!("the value cannot be written as names and values: {cause}")))
}

/// `Kind` keeps the impl for all text apart from those for numbers, which the compiler would say could overlap.
#[expect(unnameable_types, missing_debug_implementations, reason = "they seal `Pair`")]
mod sealed {
    use super::Cow;

    pub enum Text {}
    pub enum Scalar {}

    pub trait Pair<Kind> {
        fn parts(&self) -> (&str, Cow<'_, str>);
    }

    impl<Kind, N: AsRef<str>, V: Value<Kind>> Pair<Kind> for (N, V) {
        fn parts(&self) -> (&str, Cow<'_, str>) {
            (self.0.as_ref(), self.1.text())
        }
    }

    impl<Kind, N: AsRef<str>, V: Value<Kind>> Pair<Kind> for &(N, V) {
        fn parts(&self) -> (&str, Cow<'_, str>) {
            (self.0.as_ref(), self.1.text())
        }
    }

    pub trait Value<Kind> {
        fn text(&self) -> Cow<'_, str>;
    }

    impl<T: AsRef<str>> Value<Text> for T {
        fn text(&self) -> Cow<'_, str> {
            self.as_ref().into()
        }
    }

    macro_rules! scalars {
        ($($type:ty),*) => {$(
            impl Value<Scalar> for $type {
                fn text(&self) -> Cow<'_, str> {
                    self.to_string().into()
                }
            }

            impl Value<Scalar> for &$type {
                fn text(&self) -> Cow<'_, str> {
                    self.to_string().into()
                }
            }
        )*};
    }
    scalars!(bool, char, f32, f64, i8, i16, i32, i64, i128, isize, u8, u16, u32, u64, u128, usize);
}
