//! Every program's real `main`, in one binary that the tests can start.
//!
//! Cargo gives a test the binaries of its own package only, and linking each function separately
//! would add minutes to a run. `MAYA_ENTRY_POINT` names the one to run.

use std::process::ExitCode;

mod local {
    include!("../infra/local/src/main.rs");
    pub const MAIN: fn() -> std::process::ExitCode = main;
}

macro_rules! entry_points {
    ($($name:literal => $path:literal with $library:ident,)*) => {
        fn main() -> ExitCode {
            match std::env::var("MAYA_ENTRY_POINT").as_deref() {
                Ok("maya-local") => (local::MAIN)(),
                $(Ok($name) => {
                    mod program {
                        use maya_local::functions::$library;
                        include!($path);
                        pub const MAIN: fn() -> std::process::ExitCode = main;
                    }
                    (program::MAIN)()
                })*
                other => {
                    eprintln!("{other:?} is no entry point");
                    ExitCode::FAILURE
                }
            }
        }
    };
}

maya_local::with_mains!(entry_points);
