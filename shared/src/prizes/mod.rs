//! Prize competitions, and what surrounds them: a wallet in pounds, subscriptions, vouchers and referrals.

mod admins;
mod cashier;
pub mod competition;
mod dashboard;
mod dealing;
mod people;
mod player;
mod referral;
mod sheet;
mod subscription;
mod top_up;
pub mod voucher;

pub use admins::{AdminChanges, AdminProfile, Duties, NewAdmin};
pub use cashier::{BankAccount, WithdrawalVerdict};
pub use dashboard::{Overview, Takings};
pub use dealing::{Dealing, DealingKind, DealingStatus, Purse};
pub use people::{PlayerProfile, PrizeRole, UserCounts};
pub(crate) use player::PlayerStanding;
pub use player::{Discount, Entitlements, Player, Total, Totals};
pub use referral::{ReferralCode, ReferralStats};
pub use sheet::{ApplicationSheet, Sheet, UserSheet};
pub use subscription::{Prices, Subscription, SubscriptionStatus, Tier};

use crate::{
    App, Error, Result,
    id::UserId,
    store::{Key, List, Reader, Row},
    write::Change,
};

pub(crate) const RECORDS: &[Reader] =
    &[Reader::of::<dealing::Dealing>(), Reader::of::<player::Player>(), Reader::of::<referral::Commission>()];

#[derive(Clone, Copy)]
pub struct Prizes<'a>(&'a App);

impl App {
    pub fn prizes(&self) -> Prizes<'_> {
        Prizes(self)
    }
}

impl Prizes<'_> {
    /// For a user who is being deleted. It fails while money or a prize could still come to them.
    /// Site credit lapses.
    pub(crate) async fn close(self, change: &mut Change, user: UserId) -> Result<()> {
        let mut player = self.player(user).await?;
        self.0.competitions().require_no_open_tickets(user).await?;
        let refusal = Error::conflict("FUNDS_REMAIN", "A top-up of this user's is pending");
        change.require_zero(List::dealings(user).counts(0), &["PENDING DEPOSIT"], refusal);
        self.0.competitions().require_all_delivered(user).await?;
        crate::card::require_no_shortfall(change, user, crate::money::Currency::Gbp);
        let lapsing = Purse::of_credit(-self.purse(user).await?.credit);
        if lapsing != Purse::default() {
            Dealing::new(change.now(), user, DealingKind::WriteOff, lapsing, "Lapsed with the account")
                .record(change)?;
        }
        player.end_subscription(change, SubscriptionStatus::Ended);
        player.is_closed = true;
        change.save(&player);
        Ok(())
    }

    /// Takes the bank accounts out of a deleted user's withdrawals.
    pub(crate) async fn forget(self, user: UserId) -> Result<()> {
        let rows = self.0.store().all::<Row>(List::dealings(user).rows()).await?;
        for row in rows.iter().filter(|row| row.tag.ends_with(&DealingKind::Withdrawal.to_string())) {
            let plan = || async {
                let key = Key::dealing(row.id.parse().map_err(Error::internal)?);
                let (mut change, mut withdrawal) =
                    (self.0.change(), self.0.store().require::<Dealing>(&key).await?);
                withdrawal.payee = None;
                change.save(&withdrawal);
                Ok((change, ()))
            };
            self.0.write(plan).await?;
        }
        Ok(())
    }
}
