//! The gas limits of an operation, from a bundler's estimate.
//!
//! Each needs room, since the chain moves between the estimate and the block. None may have too much:
//! rundler refuses an operation that uses less than 40% of its two validation limits together.

use alloy_primitives::U128;

use super::user_operation::GasLimits;

/// A bundler simulates an operation behind others in its queue that use the same paymaster, so it
/// finds storage warm that is cold in the real bundle. Validation gas that is not used costs nothing.
const VALIDATION_HEADROOM: u128 = 30_000;
/// rundler cannot estimate with a paymaster that has been given no gas.
const PAYMASTER_WITH_PERMIT: u128 = 200_000;
/// Circle's paymaster is behind a proxy and asks an oracle, which takes up to 93,000.
const PAYMASTER_WITHOUT_PERMIT: u128 = 150_000;
/// On Base this part carries the L1 fee, which moves from block to block.
const PRE_VERIFICATION_HEADROOM_PERCENT: u128 = 15;
/// The most that a call takes: the Safe's own part, and a recipient who holds no USDC.
const CALL_BASE: u128 = 45_000;
const CALL_PER_PAYMENT: u128 = 36_000;

impl GasLimits {
    /// What an operation carries when it is sent for its estimate.
    pub fn for_estimate(has_permit: bool, post_op: U128) -> Self {
        let validation = if has_permit { PAYMASTER_WITH_PERMIT } else { PAYMASTER_WITHOUT_PERMIT };
        Self {
            paymaster_verification_gas_limit: U128::from(validation),
            paymaster_post_op_gas_limit: post_op,
            ..Self::default()
        }
    }

    /// `self` is the estimate for an operation that carried `asked`.
    pub fn with_headroom(self, asked: Self, payments: usize) -> Self {
        let validation = |estimate: U128| estimate.saturating_add(U128::from(VALIDATION_HEADROOM));
        // A recipient who holds USDC now may hold none by the block, which nearly doubles their transfer's gas.
        let call = self.call_gas_limit;
        let (least, most) = (plus_percent(call, 5), plus_percent(call, 100));
        Self {
            pre_verification_gas: plus_percent(self.pre_verification_gas, PRE_VERIFICATION_HEADROOM_PERCENT),
            verification_gas_limit: validation(self.verification_gas_limit),
            call_gas_limit: worst_call(payments).clamp(least, most),
            paymaster_verification_gas_limit: match self.paymaster_verification_gas_limit {
                // Some bundlers leave it out, or hand back what they were given.
                estimate if estimate.is_zero() || estimate == asked.paymaster_verification_gas_limit => {
                    asked.paymaster_verification_gas_limit
                }
                estimate => validation(estimate),
            },
            paymaster_post_op_gas_limit: self
                .paymaster_post_op_gas_limit
                .max(asked.paymaster_post_op_gas_limit),
        }
    }

    /// For an operation that no bundler sees, and whose unused gas nobody pays for.
    pub fn ample(deploys: bool, payments: usize) -> Self {
        Self {
            verification_gas_limit: U128::from(if deploys { 700_000 } else { 200_000 }),
            call_gas_limit: plus_percent(worst_call(payments), 50),
            ..Self::default()
        }
    }
}

fn worst_call(payments: usize) -> U128 {
    U128::from(CALL_BASE + CALL_PER_PAYMENT * payments as u128)
}

fn plus_percent(gas: U128, percent: u128) -> U128 {
    gas.saturating_mul(U128::from(100 + percent)) / U128::from(100)
}
