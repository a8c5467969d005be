//! From one currency to another, with the operator on the other side.

use serde::Serialize;

use super::{Detail, Line, LineKind, Movement, Price, Rate, Vault, VaultCurrency, journal, rates::scale};
use crate::base::money::{Currency, Money};
use crate::base::{error::Error, error::Result, id::MovementId, id::UserId, time::DAY};
use crate::kernel::ledger::{self, Account, NewEntry};
use crate::kernel::write::{Change, Idempotency, IdempotencyKey};
use crate::kernel::{store::Count, store::Key};
use crate::platform::{card, user::Caller};

const BASIS_POINTS: u32 = 10_000;

/// In basis points.
#[derive(Debug, Clone, Copy)]
pub struct Fees {
    pub with_inr: u32,
    pub between_coins: u32,
}

#[derive(Serialize)]
pub struct ConversionRequest {
    /// The fee is taken out of this.
    pub amount: Money,
    pub to: VaultCurrency,
    pub at_least: Option<Money>,
}

/// The fee, rounded up, and what the rest buys, rounded down.
fn quote(amount: Money, to: Currency, rate: Rate, fee_basis_points: u32) -> Result<(Money, Money)> {
    let fee =
        (amount.minor.unsigned_abs() * u128::from(fee_basis_points)).div_ceil(BASIS_POINTS.into()) as i128;
    match scale(amount.minor - fee, rate.from, rate.to, to.decimals(), amount.currency.decimals()) {
        None => Err(Error::invalid_field("amount", "is too large")),
        Some(0) => Err(Error::refused(
            "amount",
            "AMOUNT_TOO_SMALL",
            format!("{amount} buys less than the smallest unit of {to}"),
        )),
        Some(received) => Ok((Money::new(amount.currency, fee), Money::new(to, received))),
    }
}

impl Vault<'_> {
    pub async fn convert(
        self,
        caller: &Caller,
        request: ConversionRequest,
        key: Option<IdempotencyKey>,
    ) -> Result<(Movement, Line)> {
        let user = caller.user.id;
        let amount = request.amount;
        let to = Currency::from(request.to);
        if amount.currency == to {
            return Err(Error::refused(
                "toCurrency",
                "SAME_CURRENCY",
                "fromCurrency and toCurrency must differ",
            ));
        }
        let fees = self.config.fees;
        let fee_basis_points =
            if [amount.currency, to].contains(&Currency::Inr) { fees.with_inr } else { fees.between_coins };
        let plan = || async {
            let ((board, ()), mut change) =
                (tokio::try_join!(self.board(), self.pause.require_vault_unpaused())?, self.core.change());
            let rate = Rate {
                from: board.price(amount.currency, change.now())?,
                to: board.price(to, change.now())?,
            };
            let (fee, received) = quote(amount, to, rate, fee_basis_points)?;
            if let Some(least) = request.at_least.filter(|least| received.minor < least.minor) {
                let message = format!("This would buy {received}, and you asked for at least {least}");
                return Err(Error::refused("minAmountReceived", "BELOW_MINIMUM", message));
            }
            self.count_against_cap(&mut change, user, amount, rate.from)?;
            // Selling coins is how a debt in rupees gets paid.
            if to != Currency::Inr {
                card::require_no_shortfall(&mut change, user, Currency::Inr);
            }
            let movement = Movement::new(
                MovementId::at(change.now()),
                caller,
                amount,
                Detail::Conversion { received, fee, rate },
            );
            let entry = NewEntry::new(movement.id)
                .moving(amount, Account::User(user), Account::Exchange)
                .moving(fee, Account::Exchange, Account::Fees)
                .moving(received, Account::Exchange, Account::User(user));
            ledger::post(&mut change, entry)?;
            journal::append(&mut change, user, movement.id, LineKind::Conversion, &[-amount, received])?;
            change.insert(&movement);
            movement.announce(&mut change);
            Ok((change, movement))
        };
        let movement = self.write(&[user], Idempotency::of(user, key, "convert", &request)?, plan).await?;
        self.receipt(movement, LineKind::Conversion).await
    }

    /// Users can see the market move before Maya does. The cap bounds what one of them can make of that in a day.
    fn count_against_cap(self, change: &mut Change, user: UserId, amount: Money, price: Price) -> Result<()> {
        let cap = self.config.daily_conversion_cap;
        let now = change.now();
        let exceeded = Error::refused(
            "amount",
            "LIMIT_EXCEEDED",
            format!("A user can convert the worth of {cap} in one UTC day"),
        );
        let paise =
            scale(amount.minor, price, Price::RUPEE, Currency::Inr.decimals(), amount.currency.decimals());
        let paise = paise.filter(|paise| *paise <= cap.minor).ok_or_else(|| exceeded.clone())?;
        let usage = Count::new("limit_usage", Key::conversion_usage(user, now.day())).plus("paise", paise);
        change.count(usage.at_most("paise", cap.minor, exceeded).discard_at(now + DAY));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use proptest::{collection::vec, prop_assert, proptest, test_runner::RngSeed};

    use super::{Price, Rate, VaultCurrency, quote};

    proptest! {
        #![proptest_config(proptest::test_runner::Config { rng_seed: RngSeed::Fixed(4), ..Default::default() })]

        #[test]
        fn no_round_trip_makes_money_even_without_a_fee(
            digits in 1..24_u32,
            seed in 1..i128::MAX,
            prices in [1..10_i128.pow(25), 1..10_i128.pow(18), 1..10_i128.pow(22), 1..10_i128.pow(19)],
            path in vec(0..4_usize, 2..6),
        ) {
            let start = VaultCurrency::ALL[path[0]].money(seed % 10_i128.pow(digits) + 1);
            let (mut held, mut from) = (start, path[0]);
            for &to in path[1..].iter().chain(&path[..1]) {
                let rate = Rate { from: Price(prices[from]), to: Price(prices[to]) };
                let Ok((_, received)) = quote(held, VaultCurrency::ALL[to].into(), rate, 0) else { return Ok(()) };
                (held, from) = (received, to);
            }
            prop_assert!(held.currency == start.currency && held.minor <= start.minor);
        }
    }
}
