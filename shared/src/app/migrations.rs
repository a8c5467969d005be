//! Brings what an earlier release wrote up to date.
//!
//! Reconciliation reads the whole table anyway, and hands each slice to [`Migration::slice`]. Once a whole pass
//! has found nothing out of date, the table is noted as having [`VERSION`], and later passes skip all of this.
//! So what loses a race, or is written by an old function during a deployment, is caught by the next pass.

use crate::app::App;
use crate::base::error::{Kind, Result};
use crate::base::{id::PaymentId, time::Period, time::Timestamp};
use crate::kernel::store::{Key, List, Record, Row, Slice, Stored};
use crate::kernel::{core::Core, ledger::Entry, write::Change};
use crate::platform::user::{AccountKind, KycStatus, LimitOverrides, User};
use crate::platform::{card::Charge, role::RoleId};
use crate::products::prizes::competition::{Competition, Stage, WAIT_FOR_DECISION};
use crate::products::vault::{CashMethod, Credited, Movement, MovementKind, MovementStatus};
use crate::products::wallet::account::{AddressOwner, safe_row};
use crate::products::wallet::chain::Anchor;
use crate::products::wallet::email_payment::{self, EmailPayment};
use crate::products::wallet::{approval::Policy, payout::Payout};

/// Raise it with each new migration. They all run again then, so each must be safe to repeat.
pub(super) const VERSION: u32 = 4;

#[derive(Clone, Copy)]
pub(super) struct Migration<'a> {
    app: &'a App,
    core: &'a Core,
}

impl<'a> Migration<'a> {
    pub fn new(app: &'a App) -> Self {
        Self { app, core: app.core() }
    }

    /// Says whether anything in `slice` was out of date.
    pub async fn slice(self, slice: &Slice) -> Result<bool> {
        // `finish` relies on these two, so their failure stops the pass.
        let mut found = self.list_safes(slice).await? | self.index_entries(slice).await?;
        for outcome in [
            self.app.relay().upgrade_slice(slice).await,
            self.lead_to_approvals(slice).await,
            self.relist_cancelled_payments(slice).await,
            self.mark_recipients(slice).await,
            self.follow_charges(slice).await,
            self.spell_out_references(slice).await,
            self.give_jackpots_a_deadline(slice).await,
        ] {
            found |= match outcome {
                Err(error) if error.kind != Kind::Unavailable => {
                    tracing::error!(%error, "a damaged record cannot be migrated");
                    true
                }
                outcome => outcome?,
            };
        }
        Ok(found)
    }

    /// For the end of a pass in which every slice was migrated. No entry is older than `oldest`.
    pub async fn finish(self, change: &mut Change, oldest: Timestamp) -> Result<()> {
        // A function that has cached the anchor goes on without the list, which only costs bytes.
        let anchor = self.core.store().get::<Anchor>(&Key::chain_anchor()).await?;
        if let Some(mut anchor) = anchor.filter(|anchor| !anchor.lists_safes) {
            anchor.lists_safes = true;
            change.save(&anchor);
        }
        self.app.books().open(change, oldest).await
    }

    /// Format 1 had no list of Safes, which the indexer reads.
    async fn list_safes(self, slice: &Slice) -> Result<bool> {
        self.add_missing(
            slice.records::<AddressOwner>().iter().map(|owner| safe_row(owner.address)).collect(),
        )
        .await
    }

    /// In format 3 nothing led from an approver to what waits for them, or from a reference to its payout.
    async fn lead_to_approvals(self, slice: &Slice) -> Result<bool> {
        let (policies, payouts) = (slice.records::<Policy>(), slice.records::<Payout>());
        let rows =
            policies.iter().flat_map(Policy::rows).chain(payouts.iter().flat_map(Payout::leading_rows));
        self.add_missing(rows.collect()).await
    }

    /// In format 3 a cancelled payment still let its recipient register.
    async fn relist_cancelled_payments(self, slice: &Slice) -> Result<bool> {
        let mut found = false;
        for payment in slice
            .records::<EmailPayment>()
            .iter()
            .filter(|payment| payment.recorded_status() == email_payment::Status::Cancelled)
        {
            let row = List::received_payments(payment.recipient_email.as_str()).rows().key(payment.id);
            if self.core.store().get::<Row>(&row).await?.is_some_and(|row| row.tag == email_payment::LIST_TAG)
            {
                // Saving the payment keeps two passes from counting it twice.
                let (mut change, stored) =
                    (self.core.change(), self.app.email_payments().stored(payment.id).await?);
                payment.relist_as_cancelled(&mut change);
                change.save_unprojected(&stored);
                self.core.try_write(change).await?;
                found = true;
            }
        }
        Ok(found)
    }

    /// Format 3 did not note who had got in by being paid. With registration closed, those are taken to be the users
    /// who were paid before they joined, were not invited, and have used nothing that a recipient lacks.
    async fn mark_recipients(self, slice: &Slice) -> Result<bool> {
        let mut found = false;
        let is_plain = |user: &User| {
            user.kind.is_none()
                && user.roles == [RoleId::USER].into()
                && user.kyc.status != KycStatus::Verified
                && user.limits == LimitOverrides::default()
        };
        for user in slice
            .records::<User>()
            .into_iter()
            .filter(|_| !self.core.config().registration_is_open)
            .filter(is_plain)
        {
            if self.has_only_been_paid(&user).await? {
                let (mut change, mut user) = (self.core.change(), self.app.users().stored(user.id).await?);
                user.kind.get_or_insert(AccountKind::Recipient);
                change.save_unprojected(&user);
                self.core.try_write(change).await?;
                found = true;
            }
        }
        Ok(found)
    }

    async fn has_only_been_paid(self, user: &User) -> Result<bool> {
        let store = self.core.store();
        let received = List::received_payments(user.email.as_str());
        Ok(!store.rows_within::<PaymentId>(received.rows(), Period::until(user.created_at)).await?.is_empty()
            && !self.app.identity().is_invited(&user.email).await?
            && store.length(&List::sent_payments(user.id), |_| true).await? == 0
            && store.length(&List::payouts(user.id), |_| true).await? == 0
            && self.app.api_keys().list(user.id).await?.is_empty()
            && self.app.approvals().policy(user.id).await?.terms.is_none())
    }

    async fn add_missing(self, mut rows: Vec<Row>) -> Result<bool> {
        let stored: Vec<Stored<Row>> =
            self.core.store().get_many(rows.iter().map(Record::key).collect()).await?;
        rows.retain(|row| stored.iter().all(|stored| stored.key() != row.key()));
        self.core.store().put_all(&rows).await.map(|()| !rows.is_empty())
    }

    /// Format 1 kept its entries out of the index that the books read.
    async fn index_entries(self, slice: &Slice) -> Result<bool> {
        let entries = slice.unindexed::<Entry>();
        self.core.store().put_all(&entries).await.map(|()| !entries.is_empty())
    }

    /// Format 1 read a card's intent only when a webhook came, and that may have been lost.
    async fn follow_charges(self, slice: &Slice) -> Result<bool> {
        let mut charges = slice.records::<Charge>();
        charges.retain(|charge| !charge.is_followed);
        for old in &charges {
            let (mut change, mut charge) =
                (self.core.change(), self.core.store().require::<Charge>(&old.key()).await?);
            (charge.is_followed, charge.check_at) = (true, charge.intent.as_ref().map(|_| change.now()));
            change.save(&charge);
            self.core.try_write(change).await?;
        }
        Ok(!charges.is_empty())
    }

    /// Format 1 kept a deposit's bank reference in one spelling only.
    async fn spell_out_references(self, slice: &Slice) -> Result<bool> {
        let is_credited = |deposit: &&Movement| {
            (deposit.kind(), deposit.status) == (MovementKind::Deposit, MovementStatus::Completed)
                && deposit.method() != Some(CashMethod::Card)
        };
        let mut found = false;
        for deposit in slice.records::<Movement>().iter().filter(is_credited) {
            for reference in deposit.reference().iter().flat_map(|reference| reference.spellings()) {
                let credited = Credited { reference, deposit: deposit.id };
                if self.core.store().get::<Credited>(&credited.key()).await?.is_none() {
                    let mut change = self.core.change();
                    change.insert(&credited);
                    self.core.try_write(change).await?;
                    found = true;
                }
            }
        }
        Ok(found)
    }

    /// Format 1 let a jackpot that had lapsed wait for staff for ever.
    async fn give_jackpots_a_deadline(self, slice: &Slice) -> Result<bool> {
        let waits = |competition: &Competition| {
            competition.terms.jackpot.is_some()
                && competition.stage == Stage::Lapsed
                && competition.refund_at.is_none()
        };
        let mut found = false;
        for old in slice.records::<Competition>().into_iter().filter(waits) {
            let mut inventory = self.app.competitions().inventory(old.id).await?;
            if waits(&inventory.competition) && inventory.sold() > 0 {
                let mut change = self.core.change();
                inventory.competition.refund_at = Some(change.now() + WAIT_FOR_DECISION);
                inventory.save(&mut change);
                self.core.try_write(change).await?;
                found = true;
            }
        }
        Ok(found)
    }
}
