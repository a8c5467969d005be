//! `fault-run [OPERATIONS [FIRST_SEED [ON_CHAIN_PER_MILLE]]]`. Each seed is one round, on a new table
//! and a new chain.

use maya_harness::fault_run::{self, Tally};
use maya_local::chain::{LocalChain, Pace};

const PER_ROUND: u64 = 2500;
/// A chain operation takes as long as a hundred others.
const ON_CHAIN_PER_MILLE: u64 = 30;

#[tokio::main]
async fn main() -> anyhow::Result<()> {
    maya_harness::logs::discard();
    let argument =
        |position, default| std::env::args().nth(position).map_or(Ok(default), |text| text.parse::<u64>());
    let (operations, first_seed, mut total) = (argument(1, 100_000)?, argument(2, 1)?, Tally::new());
    let on_chain_per_mille = argument(3, ON_CHAIN_PER_MILLE)?.try_into()?;
    for seed in (first_seed..).take(operations.div_ceil(PER_ROUND).try_into()?) {
        let (dir, started) = (tempfile::tempdir()?, std::time::Instant::now());
        let chain = LocalChain::start_at(Pace::Base, dir.path()).await?;
        print!("seed {seed}: ");
        std::io::Write::flush(&mut std::io::stdout())?;
        let tally = fault_run::run(chain.handle(), seed, operations.min(PER_ROUND), on_chain_per_mille).await;
        chain.stop().await;
        let (transfers, secs) = (tally.get(fault_run::ON_CHAIN).unwrap_or(&0), started.elapsed().as_secs());
        println!("every invariant holds, with {transfers} {}, in {secs} s", fault_run::ON_CHAIN);
        tally.into_iter().for_each(|(what, times)| *total.entry(what).or_default() += times);
    }
    total.iter().for_each(|(what, times)| println!("{times:>9}  {what}"));
    Ok(())
}
