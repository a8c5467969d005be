//! `/prizes/api/kyc`, `/verifications` and `/export/kyc`: applying to be verified, and reviewing it.

mod applying;
mod exports;
mod reviewing;
mod shapes;

use maya_shared::app::http::{Group, prizes};

pub fn group() -> Group {
    prizes::group(applying::routes().merge(reviewing::routes()).merge(exports::routes()))
}
