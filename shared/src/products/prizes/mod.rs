//! Prize competitions, and what surrounds them: a wallet in pounds, subscriptions, vouchers and referrals.

mod admins;
mod cashier;
pub mod competition;
mod config;
mod csv_export;
mod dashboard;
mod people;
mod player;
mod referral;
mod subscription;
mod summary;
mod tier;
mod top_up;
mod transaction;
pub mod voucher;

pub use admins::{AdminChanges, AdminProfile, Duties, NewAdmin};
pub use cashier::{BankAccount, WithdrawalVerdict};
pub use config::PrizesConfig;
pub use csv_export::{ApplicationExport, CsvExport, UserExport};
pub use dashboard::{Overview, ReferralStats, TransactionTotals};
pub use people::{PlayerProfile, PrizeRole, UserCounts, awaiting_review};
pub use player::{Discount, Entitlements, Player, Subscription, SubscriptionStatus, Total, Totals};
pub use referral::ReferralCode;
pub use tier::{Prices, Tier};
pub(crate) use transaction::record_correction;
pub use transaction::{PlayerBalance, PlayerTransaction, TransactionKind, TransactionStatus};

use competition::Competitions;
use voucher::Vouchers;

use crate::base::{error::Error, error::Result, id::UserId};
use crate::kernel::store::{Key, List, Reader, Row};
use crate::kernel::{core::Core, ledger::Ledger, write::Change};
use crate::platform::user::Users;
use crate::platform::{card::Cards, identity::Identity, kyc::Verifications, mail::Mail, pause::PauseSwitch};

pub(crate) const RECORDS: &[Reader] = &[
    Reader::of::<transaction::PlayerTransaction>(),
    Reader::of::<player::Player>(),
    Reader::of::<referral::Commission>(),
];

#[derive(Clone, Copy)]
pub struct Prizes<'a> {
    core: &'a Core,
    config: &'a PrizesConfig,
    identity: Identity<'a>,
    kyc: Verifications<'a>,
    ledger: Ledger<'a>,
    mail: Mail<'a>,
    pause: PauseSwitch<'a>,
    users: Users<'a>,
}

impl<'a> Prizes<'a> {
    pub(crate) fn new(core: &'a Core, config: &'a PrizesConfig) -> Self {
        Self {
            core,
            config,
            identity: Identity::new(core),
            kyc: Verifications::new(core),
            ledger: Ledger::new(core),
            mail: Mail::new(core),
            pause: PauseSwitch::new(core),
            users: Users::new(core),
        }
    }

    fn cards(self) -> Result<Cards<'a>> {
        Cards::new(self.core, self.config.stripe.as_ref())
    }

    fn competitions(self) -> Competitions<'a> {
        Competitions::new(self.core, self.config)
    }

    fn vouchers(self) -> Vouchers<'a> {
        Vouchers::new(self.core, self.config)
    }

    /// It fails, or `change` does, while money or a prize could still come to the user.
    pub(crate) async fn require_nothing_to_come(self, change: &mut Change, user: UserId) -> Result<()> {
        let refusal = Error::conflict("FUNDS_REMAIN", "A top-up of this user's is pending");
        change.require_zero(List::player_transactions(user).counts(0), &["PENDING DEPOSIT"], refusal);
        self.competitions().require_no_open_tickets(user).await?;
        self.competitions().require_all_delivered(user).await
    }

    /// For a user who is being deleted. The change fails while they owe anything. Site credit lapses.
    pub(crate) async fn close(self, change: &mut Change, user: UserId) -> Result<()> {
        let mut player = self.player(user).await?;
        crate::platform::card::require_no_shortfall(change, user, crate::base::money::Currency::Gbp);
        let lapsing = PlayerBalance::of_credit(-self.balance(user).await?.credit);
        if lapsing != PlayerBalance::default() {
            PlayerTransaction::new(
                change.now(),
                user,
                TransactionKind::WriteOff,
                lapsing,
                "Lapsed with the account",
            )
            .record(change)?;
        }
        player.end_subscription(change, SubscriptionStatus::Ended);
        player.is_closed = true;
        change.save(&player);
        Ok(())
    }

    /// Takes the bank accounts out of a deleted user's withdrawals.
    pub(crate) async fn forget(self, user: UserId) -> Result<()> {
        let rows = self.core.store().all::<Row>(List::player_transactions(user).rows()).await?;
        for row in rows.iter().filter(|row| row.tag.ends_with(&TransactionKind::Withdrawal.to_string())) {
            let plan = || async {
                let key = Key::player_transaction(row.id.parse().map_err(Error::internal)?);
                let (mut change, mut withdrawal) =
                    (self.core.change(), self.core.store().require::<PlayerTransaction>(&key).await?);
                withdrawal.payee = None;
                change.save(&withdrawal);
                Ok((change, ()))
            };
            self.core.write(plan).await?;
        }
        Ok(())
    }
}
