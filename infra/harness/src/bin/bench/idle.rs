//! What the schedules ask for in a month when nobody does anything.

use maya_harness::{Proxy, Setup, chain, meter::Meter};
use maya_local::template::{Template, Trigger};
use maya_shared::base::time::DAY;

const BLOCKS_A_MINUTE: u64 = 300;

pub async fn run() {
    let (table, node) = (Proxy::default(), Proxy::default());
    let setup = Setup::default().through("AWS_ENDPOINT_URL_DYNAMODB", &table).through("MAYA_RPC_URL", &node);
    // So that blocks are confirmed before they are safe, as on Base.
    let app = setup.set("MAYA_CONFIRMATIONS", "2").start().await;
    app.funded_user("Ada", "1").await;
    chain::shared().mine(BLOCKS_A_MINUTE * 9).await.unwrap();
    app.settle().await;

    let [mut runs, mut reads, mut writes, mut node_calls] = [0; 4];
    let functions = Template::load().unwrap().functions().unwrap();
    for trigger in functions.into_iter().flat_map(|function| function.triggers) {
        let Trigger::Schedule { every, input } = trigger else { continue };
        if input.contains("index-deposits") {
            chain::shared().mine(BLOCKS_A_MINUTE).await.unwrap();
        }
        node.take_calls();
        let run = async {
            app.invoke("scheduler", input.parse().unwrap()).await.unwrap();
            app.stack.drain().await.unwrap();
        };
        let meter = Meter::start(&app).await;
        let (calls, times) = (table.record(run).await, (DAY * 30).as_secs() / every.as_secs());
        let is_read = |name: &str| ["GetItem", "BatchGetItem", "Query", "Scan"].contains(&name);
        runs += times;
        reads += times * calls.iter().filter(|call| is_read(&call.name)).count() as u64;
        writes += times * meter.write_units(&calls).await.total();
        node_calls += times * node.take_calls().len() as u64;
    }
    println!(
        "| An idle month | {runs} runs, {reads} reads, {writes} write units, {node_calls} calls to the node | | |"
    );
}
