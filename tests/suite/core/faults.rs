use maya_local::chain::{LocalChain, Pace};

use crate::support::fault_run;

#[tokio::test(flavor = "multi_thread")]
async fn no_fault_loses_money_or_makes_anything_happen_twice() {
    let dir = tempfile::tempdir().unwrap();
    let chain = LocalChain::start_at(Pace::Base, dir.path()).await.unwrap();
    let tally = fault_run::run(chain.handle(), 1, 240, 80).await;
    chain.stop().await;
    println!("{tally:#?}");
    for expected in [
        "vault transfer",
        "ticket purchase",
        "USDC send",
        "payout",
        "fault: commit with no answer at all",
        "fault: stopped worker",
        "fault: reorganisation",
    ] {
        assert!(tally.contains_key(expected), "the run had no {expected}: {tally:#?}");
    }
}
