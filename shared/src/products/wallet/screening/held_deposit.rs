//! A deposit from a listed address. It is in the user's Safe and on their books, but on hold until staff release or return it.

use serde::{Deserialize, Serialize};

use super::Screening;
use crate::base::error::{Error, Result};
use crate::base::{id::TransferId, id::UserId, input::Note, money::Usdc};
use crate::kernel::ledger::{self, Hold};
use crate::kernel::store::{Key, List, Page, PageRequest, Record, Row};
use crate::kernel::write::Change;
use crate::platform::access::{Staff, need};
use crate::platform::audit::{Action, Target};
use crate::platform::mail::{EmailMessage, Recipient};
use crate::platform::user::Users;
use crate::products::wallet::chain::Address;

const TAG: &str = "held";

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct HeldDeposit {
    pub id: TransferId,
    pub user: UserId,
    pub from: Address,
    pub amount: Usdc,
    hold: Hold,
}

impl Record for HeldDeposit {
    const TYPE: &'static str = "held_deposit";

    fn key(&self) -> Key {
        Key::held_deposit(self.id)
    }
}

impl HeldDeposit {
    /// Releases the hold on the deposit.
    pub(crate) fn lift(&self, change: &mut Change) {
        self.hold.release(change);
        change.delete(self.key());
        let list = List::held_deposits();
        change.remove_from_list(&list, &Row::new(list.rows().key(self.id), self.id, TAG));
    }
}

impl Screening<'_> {
    /// Joins the change that credits the deposit, or that fails its return.
    pub(crate) fn hold_deposit(
        self,
        change: &mut Change,
        id: TransferId,
        user: UserId,
        from: Address,
        amount: Usdc,
    ) -> Result<()> {
        let hold = Hold::place(change, user, amount.into(), id, ledger::insufficient_funds())?;
        change.insert(&HeldDeposit { id, user, from, amount, hold });
        change.add_to_list(&List::held_deposits(), id, TAG);
        Ok(())
    }

    pub(crate) async fn held_deposit(self, id: TransferId) -> Result<HeldDeposit> {
        let deposit = self.core.store().get::<HeldDeposit>(&Key::held_deposit(id)).await?;
        Ok(deposit.ok_or_else(|| Error::not_found("Held deposit"))?.into_inner())
    }

    /// For a repair, which has found the return of a deposit on the chain. If the restore lost the deposit
    /// too, it has been credited again under another id.
    pub(crate) async fn lift_returned(
        self,
        change: &mut Change,
        id: TransferId,
        user: UserId,
        amount: Usdc,
    ) -> Result<()> {
        let rows = self.core.store().all::<Row>(List::held_deposits().rows()).await?;
        let keys = rows.iter().filter_map(|row| row.id.parse().ok()).map(Key::held_deposit).collect();
        let held = self.core.store().get_many::<HeldDeposit>(keys).await?;
        let alike = held.iter().filter(|deposit| (deposit.user, deposit.amount) == (user, amount));
        if let Some(deposit) = alike.max_by_key(|deposit| (deposit.id == id, deposit.id)) {
            deposit.lift(change);
        }
        Ok(())
    }

    /// For a deposit that the chain has taken back.
    pub(crate) async fn lift_if_held(self, change: &mut Change, id: TransferId) -> Result<()> {
        let held = self.core.store().get::<HeldDeposit>(&Key::held_deposit(id)).await?;
        held.iter().for_each(|deposit| deposit.lift(change));
        Ok(())
    }

    /// Those of `deposits` that are on hold.
    pub(crate) async fn held_among(self, deposits: Vec<TransferId>) -> Result<Vec<TransferId>> {
        let keys = deposits.into_iter().map(Key::held_deposit).collect();
        Ok(self.core.store().get_many::<HeldDeposit>(keys).await?.iter().map(|deposit| deposit.id).collect())
    }

    pub(crate) async fn count_held(self) -> Result<u64> {
        self.core.store().length(&List::held_deposits(), |_| true).await
    }

    /// Newest first.
    pub async fn held_deposits(
        self,
        _: &Staff<need::ReadTransactions>,
        page: PageRequest<TransferId>,
    ) -> Result<Page<HeldDeposit>> {
        self.core.store().page(&List::held_deposits(), |_| true, page, Key::held_deposit).await
    }

    pub async fn release(
        self,
        staff: &Staff<need::ManageTransactions>,
        id: TransferId,
        reason: Note,
    ) -> Result<HeldDeposit> {
        let plan = || async {
            let mut change = self.core.change();
            let deposit = self.held_deposit(id).await?;
            if deposit.user == staff.caller.user.id {
                return Err(Error::forbidden("OWN_APPROVAL", "Someone else has to release your own deposit"));
            }
            staff.require_above(staff.roles.rank_of(&Users::new(self.core).get(deposit.user).await?))?;
            deposit.lift(&mut change);
            let message = EmailMessage::notice(format!(
                "Your deposit of {} USDC is available",
                deposit.amount.grouped()
            ))
            .paragraph("We have finished our review, and you can use it now.")
            .button("See it in your wallet", "/wallet".into());
            self.mail.post(&mut change, Recipient::User(deposit.user), &message)?;
            staff.audit(
                &mut change,
                Action::DepositReleased,
                Target::Transfer(id),
                &(),
                &serde_json::json!({ "reason": reason }),
            )?;
            Ok((change, deposit))
        };
        self.core.write(plan).await
    }
}
