//! What every Maya function stands on, in five layers. Each may use only those that are listed after it.
//!
//! [`app`], [`products`], [`platform`], [`kernel`], [`base`]

pub mod app;
pub mod base;
pub mod kernel;
pub mod platform;
pub mod products;

pub use app::App;
pub use base::error::{Error, Result};
