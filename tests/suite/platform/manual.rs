//! What the manual tells people to do, done as it says.

use std::path::{Path, PathBuf};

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

/// Each guide, and something that its session prints.
const GUIDES: [(&str, &str); 9] = [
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

fn files_in(folder: &str) -> impl Iterator<Item = PathBuf> {
    std::fs::read_dir(repository_file(folder)).unwrap().map(|file| file.unwrap().path())
}

/// Those in a sentence, and those in a block that is no part of a guide's session.
fn commands_in(page: &str, is_guide: bool) -> Vec<&str> {
    let starts =
        ["cargo ", "./", "aws ", "sam ", "infra/checks/", "infra/release", "MAYA_", "gzip ", "curl ", "npm "];
    let is_command = |code: &&str| {
        starts.iter().any(|start| code.starts_with(start))
            && (!code.starts_with("MAYA_") || code.contains(' '))
    };
    let mut commands = Vec::new();
    for (part, is_block) in page.split("```").zip([false, true].into_iter().cycle()) {
        match part.split_once('\n') {
            _ if !is_block => commands.extend(part.split('`').skip(1).step_by(2).filter(is_command)),
            Some((kind, lines)) if kind == "console" || (kind == "sh" && !is_guide) => {
                commands.extend(lines.lines().map(|line| line.split('#').next().unwrap().trim()))
            }
            _ => {}
        }
    }
    commands.retain(|command| !command.is_empty());
    commands
}

#[test]
fn every_other_command_is_run_by_a_check_or_marked_as_needing_aws() {
    let scripts = files_in("infra/checks").chain(["test", "infra/release"].map(repository_file));
    let scripts: Vec<_> = scripts.filter_map(|script| std::fs::read_to_string(script).ok()).collect();
    let is_run = |command: &str| {
        let words: Vec<_> = command.split(' ').collect();
        if words[0] == "./test" || words[0].starts_with("infra/") {
            return repository_file(words[0]).exists();
        }
        // A script has values of its own for the flags.
        let fixed = words.iter().filter(|word| word.starts_with('-') || word.starts_with("MAYA_"));
        let program = words
            .iter()
            .skip_while(|word| word.starts_with("MAYA_"))
            .take_while(|word| !word.starts_with('-'));
        let program = program.copied().collect::<Vec<_>>().join(" ");
        let lines = scripts.iter().flat_map(|script| script.lines()).filter(|line| !line.starts_with('#'));
        lines.filter(|line| line.contains(&program)).any(|line| fixed.clone().all(|word| line.contains(word)))
    };
    let (mut count, mut untried) = (0, Vec::new());
    for file in files_in("docs").chain([repository_file("README.md")]) {
        let Some(name) = file.file_name().unwrap().to_str().unwrap().strip_suffix(".md") else { continue };
        let page = std::fs::read_to_string(&file).unwrap();
        let is_marked = page.contains("needs AWS") || page.contains("need AWS");
        for command in commands_in(&page, GUIDES.iter().any(|(guide, _)| *guide == name)) {
            let is_for_aws = command.starts_with("aws ") || command.starts_with("./deploy");
            count += 1;
            if !((is_for_aws && is_marked) || is_run(command)) {
                untried.push(format!("{name}: {command}"));
            }
        }
    }
    assert_eq!(untried, [""; 0]);
    assert!(count > 40 && !is_run("cargo run -- --no-such-flag") && !is_run("infra/checks/none"));
}

#[tokio::test]
async fn each_guides_session_runs_as_it_is_written() {
    let app = Setup::default().set("MAYA_RATE_LIMITS", "on").start().await;
    for (guide, ending) in GUIDES {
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
