//! Values and file formats. Nothing here does I/O, or knows the rest of Maya.

pub mod brand;
pub mod decimal;
pub mod email;
pub mod env;
pub mod error;
pub mod id;
pub mod input;
pub mod key_ring;
pub mod money;
pub mod origin;
pub mod pdf;
pub mod qr;
pub mod ratio;
pub mod secret;
pub mod spreadsheet;
pub mod table;
pub mod time;

/// For a field that is stored only when it says something.
pub(crate) fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
