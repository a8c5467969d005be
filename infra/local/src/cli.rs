//! The command line. People script against these flags, so they do not change.

use std::{path::PathBuf, process::ExitCode};

use anyhow::Result;
use clap::{Parser, Subcommand};
use tokio::signal::unix::{SignalKind, signal};

use crate::{Settings, Stack, bind, chain::LocalChain, data_dir::DataDir, demo, net::url_of, sample};

/// Runs all of Maya on this machine, with an embedded database, queues, mail and chain.
#[derive(Parser)]
#[command(name = "maya-local")]
struct Arguments {
    /// The port to serve on; every other port is picked free [default: 5000]
    #[arg(long, global = true, value_name = "N")]
    port: Option<u16>,
    /// Where the table, the chain and the mail are kept [default: .maya]
    #[arg(long, global = true, value_name = "DIR")]
    data_dir: Option<PathBuf>,
    /// Turn the rate limits off, for scripts and load tests
    #[arg(long, global = true)]
    no_rate_limits: bool,
    /// Start only what stands behind the API, and write an env file for `cargo lambda watch`
    #[arg(long)]
    services_only: bool,
    /// Fill a new data directory with ten days of users and payments, through the real APIs
    #[arg(long)]
    sample_data: bool,
    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(Subcommand)]
enum Command {
    /// Pay an email address and claim the payment, on a free port and with throwaway data
    Demo,
}

pub fn main() -> ExitCode {
    let arguments = Arguments::parse();
    let outcome = tokio::runtime::Runtime::new()
        .map_err(Into::into)
        .and_then(|runtime| runtime.block_on(run(arguments)));
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

async fn run(arguments: Arguments) -> Result<()> {
    let is_demo = arguments.command.is_some();
    anyhow::ensure!(
        !(is_demo && arguments.services_only),
        "demo needs the API, which --services-only leaves out"
    );
    let listener = bind(arguments.port.unwrap_or(if is_demo { 0 } else { 5000 })).await?;
    let scratch = is_demo.then(tempfile::tempdir).transpose()?;
    let path = arguments.data_dir.or(scratch.as_ref().map(|dir| dir.path().into())).unwrap_or(".maya".into());
    let data_dir = DataDir::open(&path)?;
    anyhow::ensure!(
        !(arguments.sample_data && data_dir.file("table.sqlite").exists()),
        "--sample-data needs a new data directory, and {} is in use: leave the flag out, or give another --data-dir",
        path.display()
    );

    let mut chain = LocalChain::start(&path.join("chain")).await?;
    let mut settings = Settings::from_process_env();
    settings.services_only = arguments.services_only;
    if arguments.no_rate_limits {
        settings.set("MAYA_RATE_LIMITS", "off");
    }
    let outcome = async {
        if arguments.sample_data {
            sample::fill_in(data_dir.clone(), chain.handle(), &url_of(&listener)?).await?;
        }
        let stack = Stack::start_in(data_dir, listener, chain.handle(), settings).await?;
        if is_demo {
            return demo::run(&stack.url).await;
        }
        maya_shared::app::lambda::log_json(std::io::stderr);
        let (mut interrupt, mut terminate) =
            (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
        announce(&stack);
        tokio::select! {
            _ = interrupt.recv() => Ok(()),
            _ = terminate.recv() => Ok(()),
            error = chain.failure() => Err(error),
        }
    }
    .await;
    chain.stop().await;
    outcome
}

fn announce(stack: &Stack) {
    let (url, admin) = (&stack.url, &stack.info.admin);
    match &stack.env_file {
        Some(env_file) => println!(
            "Maya's services are running. Serve its functions with:\n\n  \
             cargo lambda watch -A 127.0.0.1 --concurrency 4 --env-file {}\n",
            env_file.display()
        ),
        None => println!(
            "Maya is running.\n\n  Wallet     {url}/wallet\n  API        {url}\n  Console    {url}/console\n  Reference  {url}/docs/"
        ),
    }
    println!("  Inbox      {url}/_local/mail\n  Chain      {}", stack.info.rpc_url);
    println!("  Admin      {} ({}), password {}\n", admin.email, admin.username, admin.password);
}
