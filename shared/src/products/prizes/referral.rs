//! Referrals. A referrer earns site credit once for each player: a share of the cash in their first
//! purchase that has any. It is paid when those tickets can no longer be refunded.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Player, PlayerBalance, PlayerTransaction, Prizes, Total, TransactionKind, competition::RoundId};
use crate::base::money::Pounds;
use crate::base::{
    email::Email,
    error::{Error, Result},
    id::UserId,
};
use crate::kernel::store::{Key, Range, Record};
use crate::kernel::write::Change;
use crate::platform::user::{User, UserNumber, UserRef};

/// A user's number, written so that it is easy to pass on.
#[derive(Debug, Clone, Serialize, ToSchema, derive_more::Display)]
#[schema(example = "R5F3A91C2")]
pub struct ReferralCode(String);

impl From<&User> for ReferralCode {
    fn from(user: &User) -> Self {
        Self(format!("R{:08X}", user.number.0))
    }
}

crate::base::input::read_with!(ReferralCode, |value| value.into_text().map(|text| Self(text.to_uppercase())));

/// It exists while it is pending.
#[derive(Serialize, Deserialize)]
pub(super) struct Commission {
    round: RoundId,
    buyer: UserId,
    referrer: UserId,
    amount: Pounds,
}

impl Record for Commission {
    const TYPE: &'static str = "commission";

    fn key(&self) -> Key {
        Range::commissions(self.round).key(self.buyer)
    }
}

impl Prizes<'_> {
    /// Whose code it is, unless it is that of the newcomer's own address.
    pub async fn referrer(self, code: &ReferralCode, newcomer: &Email) -> Result<UserId> {
        let unknown =
            || Error::refused("referral_code", "UNKNOWN_REFERRAL_CODE", "No user has this referral code");
        let number = code
            .0
            .strip_prefix('R')
            .and_then(|digits| u32::from_str_radix(digits, 16).ok())
            .ok_or_else(unknown)?;
        let referrer = self
            .users
            .existing(UserRef::Number(UserNumber(number)))
            .await
            .map_err(|error| if error.is_ours() { error } else { unknown() })?;
        if mailbox(&referrer.email) == mailbox(newcomer) {
            return Err(Error::refused(
                "referral_code",
                "SELF_REFERRAL",
                "You cannot use your own referral code",
            ));
        }
        Ok(referrer.id)
    }

    /// For a user who is being created.
    pub fn refer(self, change: &mut Change, user: UserId, referrer: UserId) {
        let mut player = Player::new(user);
        player.referrer = Some(referrer);
        change.insert(&player);
        Total::Referrals.add(change, referrer, 1);
    }

    /// The caller saves `buyer`.
    pub(super) fn promise_commission(
        self,
        change: &mut Change,
        buyer: &mut Player,
        round: RoundId,
        cash: Pounds,
    ) {
        let amount = cash.share(self.config.commission_basis_points.into());
        if let Some(referrer) = buyer.referrer.filter(|_| !buyer.has_qualified && amount > Pounds::ZERO) {
            buyer.has_qualified = true;
            change.insert(&Commission { round, buyer: buyer.user, referrer, amount });
            Total::CommissionPending.add(change, referrer, amount.pence());
        }
    }

    /// If the round was refunded, nothing is paid and the buyer's next purchase qualifies instead.
    pub(super) async fn settle_commissions(self, round: RoundId, are_earned: bool) -> Result<()> {
        for commission in self.core.store().all::<Commission>(&Range::commissions(round)).await? {
            let Commission { buyer, referrer, amount, .. } = commission;
            let plan = || async {
                let mut player = self.player(if are_earned { referrer } else { buyer }).await?;
                let mut change = self.core.change();
                change.delete_once(
                    commission.key(),
                    Error::conflict("ALREADY_SETTLED", "This commission is settled"),
                );
                Total::CommissionPending.add(&mut change, referrer, -amount.pence());
                if !are_earned {
                    player.has_qualified = false;
                } else if !player.is_closed {
                    PlayerTransaction::new(
                        change.now(),
                        referrer,
                        TransactionKind::Referral,
                        PlayerBalance::of_credit(amount),
                        "Referral commission",
                    )
                    .record(&mut change)?;
                    Total::CommissionPaid.add(&mut change, referrer, amount.pence());
                }
                change.save(&player);
                Ok((change, ()))
            };
            self.core
                .write(plan)
                .await
                .or_else(|error| if error.reason == "ALREADY_SETTLED" { Ok(()) } else { Err(error) })?;
        }
        Ok(())
    }
}

/// Without the `+tag` and the dots that let one person spell an address in many ways.
fn mailbox(email: &Email) -> String {
    let (name, domain) = email.as_str().split_at(email.local_part().len());
    name.split('+').next().unwrap_or_default().replace('.', "") + domain
}
