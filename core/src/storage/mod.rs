//! Files that people edit and programs save, for plugins that keep one.

mod close;
mod encoding;
mod lock;
mod replacement;
#[cfg(test)]
mod tests;

pub use self::close::close;
pub use self::encoding::to_utf8;
pub use self::lock::Lock;
pub use self::replacement::Replacement;
