//! The player's side.

use serde::{Deserialize, Serialize};

use super::{Code, RewardType, USES, Voucher, VoucherStatus, VoucherType, Vouchers, code::Pointer};
use crate::base::id::{PlayerTransactionId, UserId, VoucherId};
use crate::base::{error::Error, error::Result, time::Timestamp};
use crate::kernel::store::{Count, Key, Record, Stored};
use crate::kernel::write::{Idempotency, IdempotencyKey, Plan};
use crate::products::prizes::{Discount, Entitlements, PlayerBalance, PlayerTransaction, TransactionKind};

/// Unknown codes that one user may try in a window. This holds even with the rate limits off.
const MAX_MISSES: i128 = 10;
const WINDOW_SECS: i64 = 15 * 60;
const MAX_DISCOUNTS: usize = 50;

/// There is room for one per user and voucher.
#[derive(Serialize, Deserialize)]
pub(super) struct Redemption {
    voucher: VoucherId,
    user: UserId,
    #[serde(rename = "dealing")]
    transaction: PlayerTransactionId,
}

impl Record for Redemption {
    const TYPE: &'static str = "redemption";

    fn key(&self) -> Key {
        Key::redemption(self.voucher, self.user)
    }
}

#[derive(Serialize, Deserialize)]
pub struct Redeemed {
    pub voucher: Voucher,
    #[serde(rename = "dealing")]
    pub transaction: PlayerTransaction,
    /// The balance after the voucher was redeemed.
    #[serde(rename = "purse")]
    pub balance: PlayerBalance,
}

/// A code that this user could redeem now.
struct Usable {
    pointer: Stored<Pointer>,
    voucher: Stored<Voucher>,
    uses: u32,
}

fn used_up() -> Error {
    Error::refused("code", "USAGE_LIMIT_REACHED", "Voucher usage limit reached")
}

impl Vouchers<'_> {
    /// Refuses as [`Self::redeem`] would. Also says how often it has been used.
    pub async fn validate(self, user: UserId, code: &Code) -> Result<(Voucher, u32)> {
        self.usable(user, code).await.map(|usable| (usable.voucher.into_inner(), usable.uses))
    }

    pub async fn redeem(self, user: UserId, code: &Code, key: Option<IdempotencyKey>) -> Result<Redeemed> {
        self.core
            .write_once(Idempotency::of(user, key, "redeem", &code.digest(&*self.core.data_key()?))?, || {
                self.plan_redemption(user, code)
            })
            .await
    }

    async fn plan_redemption(self, user: UserId, code: &Code) -> Plan<Redeemed> {
        let (prizes, mut player) = (self.prizes(), self.prizes().player(user).await?);
        let (Usable { mut pointer, voucher, .. }, balance) =
            tokio::try_join!(self.usable(user, code), prizes.balance(user))?;
        let mut change = self.core.change();
        player.require_may_play(change.now())?;
        let reward = grant(&voucher, &mut player.entitlements)?;
        let transaction = PlayerTransaction::new(
            change.now(),
            user,
            TransactionKind::Voucher,
            reward,
            &voucher.campaign_name,
        )
        .about(voucher.id.uuid())
        .record(&mut change)?;
        change.save(&player);
        change.insert(&Redemption { voucher: voucher.id, user, transaction: transaction.id });
        change.count(Count::new("voucher_uses", Key::voucher_uses(voucher.id)).plus(USES, 1).at_most(
            USES,
            voucher.usage_limit.into(),
            used_up(),
        ));
        change.rely_on(&voucher);
        if pointer.is_spent.is_some() {
            pointer.is_spent = Some(true);
            change.save(&pointer);
        }
        Ok((change, Redeemed { voucher: voucher.into_inner(), transaction, balance: balance + reward }))
    }

    async fn usable(self, user: UserId, code: &Code) -> Result<Usable> {
        let store = self.core.store();
        let pointer = self.look_up(user, code).await?;
        let redemption = Key::redemption(pointer.voucher, user);
        let uses = Key::voucher_uses(pointer.voucher);
        let (voucher, redemption, uses) = tokio::try_join!(
            self.stored(pointer.voucher),
            store.get::<Redemption>(&redemption),
            store.counts(&uses)
        )?;
        let uses = uses.quantity(USES) as u32;
        let today = self.core.now().day();
        let refuse = |reason, message: &str| Err(Error::refused("code", reason, message));
        match voucher.status(uses, today) {
            _ if redemption.is_some() => {
                Err(Error::conflict("ALREADY_REDEEMED", "You have already redeemed this voucher"))
            }
            _ if voucher.voucher_type == VoucherType::BulkCodes && pointer.is_spent.is_none() => {
                refuse("CAMPAIGN_CODE", "This names a campaign: use one of its own codes")
            }
            VoucherStatus::Inactive => refuse("VOUCHER_INACTIVE", "Voucher is inactive"),
            VoucherStatus::Scheduled => refuse("VOUCHER_SCHEDULED", "Voucher is not active yet"),
            VoucherStatus::Expired if today > voucher.expiry_date => {
                refuse("VOUCHER_EXPIRED", "Voucher expired")
            }
            VoucherStatus::Active if pointer.is_spent != Some(true) => Ok(Usable { pointer, voucher, uses }),
            VoucherStatus::Active | VoucherStatus::Expired => Err(used_up()),
        }
    }

    /// After too many misses, a hit is refused just as a miss is.
    async fn look_up(self, user: UserId, code: &Code) -> Result<Stored<Pointer>> {
        let (store, now) = (self.core.store(), self.core.now());
        let window = now.unix_secs() / WINDOW_SECS;
        let key = Key::rate_window("voucher-misses", &user.to_string(), window);
        let ends_at = Timestamp::from_unix_secs((window + 1) * WINDOW_SECS);
        let pointer = store.get::<Pointer>(&Key::voucher_code(&code.digest(&*self.core.data_key()?))).await?;
        let earlier_misses = match pointer {
            Some(_) => store.counts(&key).await?.get("misses"),
            None => {
                store
                    .count_loosely(Count::new("rate_window", key).plus("misses", 1).discard_at(ends_at))
                    .await?
                    .get("misses")
                    - 1
            }
        };
        if earlier_misses >= MAX_MISSES {
            return Err(Error::too_many("unknown codes", ends_at.since(now)));
        }
        pointer.ok_or_else(|| Error::not_found("Voucher"))
    }
}

/// Adds the reward to `entitlements`, or returns it for the wallet.
fn grant(voucher: &Voucher, entitlements: &mut Entitlements) -> Result<PlayerBalance> {
    let value = voucher.reward_value;
    let count = (voucher.reward_value.pence() / 100) as u32;
    match voucher.reward_type {
        RewardType::SiteCredit => return Ok(PlayerBalance::of_credit(value)),
        RewardType::Points => return Ok(PlayerBalance::of_points(count)),
        RewardType::FreeEntry => entitlements.free_entries = entitlements.free_entries.saturating_add(count),
        RewardType::RaffleTickets => {
            entitlements.raffle_tickets = entitlements.raffle_tickets.saturating_add(count)
        }
        _ if entitlements.discounts.len() >= MAX_DISCOUNTS => {
            return Err(Error::conflict(
                "TOO_MANY_DISCOUNTS",
                format!("You have {MAX_DISCOUNTS} discounts: use one first"),
            ));
        }
        RewardType::DiscountPercent => entitlements.discounts.push(Discount::BasisPoints(value.pence())),
        RewardType::DiscountFixed => entitlements.discounts.push(Discount::Fixed(value)),
    }
    Ok(PlayerBalance::default())
}
