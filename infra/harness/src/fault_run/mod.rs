//! The fault run: mixed operations through the real handlers, while every service misbehaves.
//!
//! A seed fixes the operations and the random numbers. It cannot fix how threads interleave, so a failure may
//! need its seed run a few times.

mod audit;
mod faults;
mod keys;
mod payouts;
mod workers;
mod workload;

use std::{
    collections::BTreeMap,
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, Ordering},
    },
};

use futures::future::join_all;
use maya_local::chain::ChainHandle;
use rand::{RngExt, SeedableRng, rngs::StdRng};

use self::{faults::Faults, workers::Workers, workload::World};
use crate::Setup;

const CLIENTS: u64 = 8;
pub const ON_CHAIN: &str = "transfers on the chain";

/// How often each kind of operation and fault came up.
pub type Tally = BTreeMap<&'static str, u64>;

#[derive(Clone)]
struct Rng(Arc<(Mutex<(StdRng, Tally)>, AtomicBool)>);

impl Rng {
    fn storm(&self, is_on: bool) {
        self.0.1.store(is_on, Ordering::SeqCst);
    }

    /// Whether a fault strikes, which it does `per_mille` times in a thousand during the storm.
    fn strikes(&self, fault: &'static str, per_mille: usize) -> bool {
        let strikes = self.0.1.load(Ordering::SeqCst) && self.below(1000) < per_mille;
        strikes.then(|| self.count(fault)).is_some()
    }

    fn below(&self, bound: usize) -> usize {
        self.0.0.lock().unwrap().0.random_range(0..bound)
    }

    fn count(&self, what: &'static str) {
        *self.0.0.lock().unwrap().1.entry(what).or_default() += 1;
    }
}

/// Runs about `operations` on a new Maya, of which `on_chain_per_mille` move USDC, and checks every
/// invariant. It reorganises `chain`, so nothing else may use that.
pub async fn run(chain: ChainHandle, seed: u64, operations: u64, on_chain_per_mille: u32) -> Tally {
    let rng =
        Rng(Arc::new((Mutex::new((StdRng::seed_from_u64(seed), Tally::new())), AtomicBool::new(false))));
    let faults = Faults::new(&rng);
    let app = Arc::new(
        faults
            .around(Setup::default().set("MAYA_NEXT_SIGNING_KEY_ID", "local-signing-key-2"))
            .without_workers()
            .start_on(chain.clone())
            .await,
    );
    let workers = Workers::start(&app, &rng);
    let world = World::create(&app, &chain, &rng, on_chain_per_mille).await;
    workers.finish_everything(&chain).await;

    world.quote_rotation(&workers).await;

    rng.storm(true);
    let client = async |number: u64| {
        let mut random = StdRng::seed_from_u64(seed * CLIENTS + number);
        for step in 0..operations.div_ceil(CLIENTS) {
            workers.catch_up().await;
            world.act(&mut random).await;
            if (number, step) == (1, operations / CLIENTS / 3) {
                world.start_rotation().await;
            }
            if (number, step) == (0, operations / CLIENTS / 2) {
                while app.stack.app.reconciler().start(None).await.is_err() {}
            }
        }
    };
    join_all((0..CLIENTS).map(client)).await;
    rng.storm(false);

    workers.finish_everything(&chain).await;
    world.finish_rotation(&workers).await;
    world.audit(&workers).await;
    for item in app.snapshot().await {
        // A deposit has neither.
        let is_sent = item.contains_key("row") || item.contains_key("reservation");
        if item["sk"].as_s().unwrap() == "TRANSFER" && item.contains_key("tx_hash") && is_sent {
            rng.count(ON_CHAIN);
        }
    }
    rng.0.0.lock().unwrap().1.clone()
}
