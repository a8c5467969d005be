mod axe;
pub mod browser;
pub mod lambda;
pub mod pdf;
pub mod receiver;

pub use maya_harness::*;
