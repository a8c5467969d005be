//! What the manual tells people to do, done as it says.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use tokio::process::Command;

use super::local::{maya_local, serve};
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
const GUIDES: [(&str, &str); 10] = [
    ("wallet", "/claim/claim_"),
    ("payouts", "INV-1003,PAID"),
    ("companies", r#""name": "payroll""#),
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
            && !code.ends_with('/')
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

/// Each page's name and text.
fn pages() -> impl Iterator<Item = (String, String)> {
    files_in("docs").chain([repository_file("README.md")]).filter_map(|file| {
        let name = file.file_name()?.to_str()?.strip_suffix(".md")?.to_owned();
        Some((name, std::fs::read_to_string(&file).unwrap()))
    })
}

fn commands_of((name, page): &(String, String)) -> Vec<&str> {
    commands_in(page, GUIDES.iter().any(|(guide, _)| guide == name))
}

type Variables<'a> = Vec<(&'a str, &'a str)>;

/// The variables and the flags of a command that starts `maya-local`.
fn local_run(command: &str) -> Option<(Variables<'_>, Vec<&str>)> {
    let (variables, flags) = command.split_once("cargo run")?;
    let variables = variables.split_whitespace().map(|variable| variable.split_once('='));
    Some((variables.collect::<Option<_>>()?, flags.split_whitespace().filter(|flag| *flag != "--").collect()))
}

/// Whether the tests run `command`, or else its page admits that they do not.
fn is_run_or_marked(command: &str, page: &str) -> bool {
    let program = command.split(' ').next().unwrap();
    match program {
        _ if local_run(command).is_some() || command.starts_with("cargo test") => true,
        "./test" => true,
        "aws" | "./deploy" if page.contains("needs AWS") || page.contains("need AWS") => true,
        _ => {
            page.contains("CI does not run") && (!program.contains('/') || repository_file(program).exists())
        }
    }
}

#[test]
fn every_other_command_is_run_by_the_tests_or_its_page_says_that_it_is_not() {
    let (mut count, mut untried) = (0, Vec::new());
    for page in pages() {
        for command in commands_of(&page) {
            count += 1;
            untried.extend((!is_run_or_marked(command, &page.1)).then(|| format!("{}: {command}", page.0)));
        }
    }
    assert_eq!(untried, [""; 0]);
    assert!(count > 40 && !is_run_or_marked("cargo lambda watch", "It needs AWS"));
    assert!(!is_run_or_marked("infra/checks/none", "CI does not run it"));
}

#[tokio::test]
async fn each_way_to_start_maya_in_the_manual_starts_it() {
    let pages: Vec<_> = pages().collect();
    let runs: BTreeSet<_> = pages.iter().flat_map(commands_of).filter_map(local_run).collect();
    assert!(runs.len() > 5);
    for (variables, flags) in runs {
        let (mut command, dir) = (maya_local(&flags), tempfile::tempdir().unwrap());
        command.envs(variables);
        if flags == ["demo"] {
            let printed = String::from_utf8(command.output().await.unwrap().stdout).unwrap();
            assert!(
                printed.contains("transaction 0x") && printed.contains("Ben: 25.00 USDC available"),
                "{printed}"
            );
        } else {
            let (_running, maya) = serve(command, dir.path()).await;
            maya.get("/_local/info").await.expect(200);
        }
    }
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
