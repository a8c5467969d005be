//! Makes alto behave as rundler does, by the rules in rundler's source. alto still simulates and bundles.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use alloy_primitives::{B256, U128};
use serde_json::{Value, json};

use crate::{Call, Proxy, Verdict, text};

/// What alto adds to the validation gas that it measures, and what rundler adds.
const ALTO_PERCENT: u128 = 130;
const RUNDLER_PERCENT: u128 = 110;
const LEAST_USE_PERCENT: u128 = 40;
const REPLACEMENT_PERCENT: u128 = 110;
const VALIDATION_LIMITS: [&str; 2] = ["verificationGasLimit", "paymasterVerificationGasLimit"];

#[derive(Clone, Default)]
pub struct Rundler {
    pub proxy: Proxy,
    state: Arc<Mutex<State>>,
}

#[derive(Default)]
struct State {
    l1_fee_rise_percent: u128,
    /// How far it rises straight after the next estimate.
    next_rise_percent: u128,
    /// By sender: the gas that its last estimated operation uses, at the first L1 fee.
    used: HashMap<String, HashMap<&'static str, u128>>,
    /// By sender: an operation that was accepted, and is too cheap to be bundled.
    pool: HashMap<String, Value>,
}

fn number(operation: &Value, field: &str) -> u128 {
    operation[field].as_str().map_or(0, |hex| hex.parse::<U128>().unwrap().to())
}

impl Rundler {
    pub fn new() -> Self {
        let rundler = Self::default();
        let state = rundler.state.clone();
        rundler.proxy.rule(move |call| answer(&state, call));
        rundler
    }

    /// Between the next estimate and the operation that follows it, `preVerificationGas` goes up.
    pub fn raise_l1_fee(&self, percent: u128) {
        self.state.lock().unwrap().next_rise_percent = percent;
    }

    pub fn pooled(&self) -> usize {
        self.state.lock().unwrap().pool.len()
    }
}

fn answer(state: &Arc<Mutex<State>>, call: &Call) -> Verdict {
    let operation = &call.body["params"][0];
    match call.name.as_str() {
        "pimlico_getUserOperationGasPrice" => Verdict::rpc_error(-32601, "Method not found"),
        "rundler_getUserOperationGasPrice" => {
            let [base, tip, suggested] = [5_000_000, 1_200_000_000, 1_500_000_000].map(U128::from::<u64>);
            let suggested = json!({ "maxFeePerGas": suggested, "maxPriorityFeePerGas": suggested });
            Verdict::rpc_result(json!({ "baseFee": base, "priorityFee": tip, "suggested": suggested }))
        }
        "eth_estimateUserOperationGas" if number(operation, "paymasterVerificationGasLimit") == 0 => {
            Verdict::rpc_error(-32500, "AA33 reverted")
        }
        "eth_estimateUserOperationGas" => {
            let (state, sender) = (state.clone(), text(&operation["sender"]).to_owned());
            Verdict::Edit(Box::new(move |answer| {
                if let Some(estimate) = answer.get_mut("result") {
                    state.lock().unwrap().estimate(sender, estimate);
                }
            }))
        }
        "eth_sendUserOperation" => state.lock().unwrap().admit(operation),
        _ => Verdict::Pass,
    }
}

impl State {
    fn estimate(&mut self, sender: String, estimate: &mut Value) {
        let used = self.used.entry(sender).or_default();
        for limit in VALIDATION_LIMITS {
            used.insert(limit, number(estimate, limit) * 100 / ALTO_PERCENT);
            estimate[limit] = json!(U128::from(used[limit] * RUNDLER_PERCENT / 100));
        }
        used.insert("preVerificationGas", number(estimate, "preVerificationGas"));
        let needed = used["preVerificationGas"] * (100 + self.l1_fee_rise_percent) / 100;
        estimate["preVerificationGas"] = json!(U128::from(needed));
        estimate.as_object_mut().unwrap().remove("paymasterPostOpGasLimit");
        self.l1_fee_rise_percent += std::mem::take(&mut self.next_rise_percent);
    }

    fn admit(&mut self, operation: &Value) -> Verdict {
        let sender = text(&operation["sender"]);
        let used = &self.used[sender];
        let sum = |gas: &dyn Fn(&'static str) -> u128| VALIDATION_LIMITS.into_iter().map(gas).sum::<u128>();
        if sum(&|limit| used[limit]) * 100 < sum(&|limit| number(operation, limit)) * LEAST_USE_PERCENT {
            return Verdict::rpc_error(-32602, "Verification gas limit efficiency too low");
        }
        let outbids = |pooled: &Value| {
            ["maxFeePerGas", "maxPriorityFeePerGas"]
                .iter()
                .all(|fee| number(operation, fee) * 100 >= number(pooled, fee) * REPLACEMENT_PERCENT)
        };
        match self.pool.get(sender) {
            Some(pooled) if pooled == operation => {
                return Verdict::rpc_error(-32602, "operation already known");
            }
            Some(pooled) if !outbids(pooled) => return Verdict::rpc_error(-32602, "replacement underpriced"),
            _ => _ = self.pool.remove(sender),
        }
        let needed = used["preVerificationGas"] * (100 + self.l1_fee_rise_percent) / 100;
        match number(operation, "preVerificationGas") {
            offered if offered >= needed => Verdict::Pass,
            offered if offered * 2 >= needed => {
                self.pool.insert(sender.into(), operation.clone());
                Verdict::rpc_result(json!(B256::ZERO))
            }
            _ => Verdict::rpc_error(-32602, "preVerificationGas is too low"),
        }
    }
}
