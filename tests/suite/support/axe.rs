//! axe-core, the accessibility checker, which is installed from npm on first use.

use std::{fs, process::Command, sync::OnceLock};

const VERSION: &str = "4.14.1";

pub fn source() -> &'static str {
    static SOURCE: OnceLock<String> = OnceLock::new();
    SOURCE.get_or_init(|| {
        let dir = super::scratch_dir().join(format!("axe-core-{VERSION}"));
        let script = dir.join("node_modules/axe-core/axe.min.js");
        if !script.exists() {
            let mut npm = Command::new("npm");
            npm.args([
                "install",
                "--no-save",
                "--ignore-scripts",
                "--no-audit",
                "--no-fund",
                "--loglevel=error",
                "--prefix",
            ]);
            let status = npm.arg(&dir).arg(format!("axe-core@{VERSION}")).status();
            assert!(status.is_ok_and(|status| status.success()), "npm could not install axe-core");
        }
        fs::read_to_string(script).unwrap()
    })
}
