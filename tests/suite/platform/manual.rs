//! What the manual tells people to do, done as it says.

use std::path::Path;

use tokio::process::Command;

use crate::support::{Setup, TestApp, repository_file};

async fn run(dir: &Path, script: &str) -> String {
    let output = Command::new("bash")
        .args(["-euo", "pipefail", "-c", script])
        .current_dir(dir)
        .output()
        .await
        .unwrap();
    let printed = String::from_utf8_lossy(&output.stdout).into_owned();
    assert!(output.status.success(), "{script}\n{printed}\n{}", String::from_utf8_lossy(&output.stderr));
    printed
}

#[tokio::test]
async fn each_guides_session_runs_as_it_is_written() {
    let app = Setup::default().set("MAYA_RATE_LIMITS", "on").start().await;
    let guides = [
        ("wallet", "/claim/claim_"),
        ("payouts", "INV-1003,PAID"),
        ("accounts", "access_token"),
        ("staff", "startedAt"),
        ("recovery", "DONE"),
        ("books", "time,entry,reference"),
        ("vault", "Lunch"),
        ("upi", r#""verified":1"#),
        ("prizes", r#""cash_balance":8"#),
    ];
    for (guide, ending) in guides {
        let page = std::fs::read_to_string(repository_file(&format!("docs/{guide}.md"))).unwrap();
        let session: String =
            page.split("```sh\n").skip(1).map(|block| block.split_once("```").unwrap().0).collect();
        let strict = "curl() { command curl --noproxy '*' --fail-with-body \"$@\"; }\n";
        let printed = run(
            &repository_file("docs"),
            &(strict.to_owned() + &session.replace("http://127.0.0.1:5000", &app.stack.url)),
        )
        .await;
        assert!(printed.contains(ending), "{guide}: {printed}");
    }
}

#[tokio::test]
async fn a_generated_typescript_client_pays_an_email_and_claims_it() {
    let (app, dir) = (TestApp::init().await, tempfile::tempdir().unwrap());
    let script = format!(
        "cp '{source}'/*.{{json,ts}} .
  npm ci --ignore-scripts --no-audit --no-fund --no-update-notifier --loglevel=error
  npx --no -- openapi-typescript '{document}' --output maya.d.ts
  npx --no -- tsc --strict --module nodenext --skipLibCheck main-job.ts
  node main-job.js {url}",
        source = repository_file("tests/client").display(),
        document = repository_file("docs/openapi.json").display(),
        url = app.stack.url,
    );
    assert!(run(dir.path(), &script).await.ends_with("Ben has 25.00 USDC\n"));
}
