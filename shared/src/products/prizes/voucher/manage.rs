//! Creating, changing and deleting vouchers.

use serde_json::json;
use utoipa::ToSchema;

use super::{
    Code, Listed, MakeCodes, RewardType, USES, Voucher, VoucherStatus, VoucherType, Vouchers,
    code::{Pointer, possible},
};
use crate::base::time::Day;
use crate::base::{error::Error, error::Result, id::VoucherId, input::Figure, input::Line, money::Pounds};
use crate::kernel::store::{Key, List, Record, Row, Stored};
use crate::kernel::write::{Change, Idempotency, IdempotencyKey};
use crate::platform::{access::Staff, access::need, audit::Action, audit::Target};

/// Staff's list sorts and counts them all in memory.
const MAX_VOUCHERS: u64 = 10_000;
const MAX_BULK_CODES: u32 = 100_000;
const MAX_REWARD: Pounds = Pounds::whole(1_000_000);
const CODE_CHARS: std::ops::RangeInclusive<u32> = 4..=32;
const GENERATED_CHARS: u32 = 8;
/// At most one guess in this many hits one of a campaign's codes.
const GUESSES_PER_CODE: u128 = 1_000_000;

crate::base::input::form! { Snake:
    #[derive(serde::Serialize, ToSchema)]
    pub struct NewVoucher {
        /// 4 to 32 letters and digits. The default is `code_prefix` and 8 random ones.
        code: Option<Code>,
        campaign_name: Line,
        voucher_type: VoucherType,
        reward_type: RewardType,
        reward_value: Pounds,
        start_date: Day,
        expiry_date: Day,
        /// 1 for a single use. A bulk campaign's is its quantity.
        usage_limit: Option<Figure>,
        code_prefix: Option<Code>,
        bulk_quantity: Option<Figure>,
        /// Of the random part. The default is 8.
        bulk_code_length: Option<Figure>,
    }
}

crate::base::input::form! { Snake:
    /// A field that is left out stays as it is.
    #[derive(Default, ToSchema)]
    pub struct VoucherChanges {
        campaign_name: Option<Line>,
        reward_value: Option<Pounds>,
        start_date: Option<Day>,
        expiry_date: Option<Day>,
        /// Above 1, it makes a single-use voucher a multi-use one.
        usage_limit: Option<Figure>,
        /// `ACTIVE` or `INACTIVE`.
        status: Option<VoucherStatus>,
    }
}

impl Voucher {
    fn check(&self) -> Result<()> {
        let value = self.reward_value;
        let is_bulk = self.voucher_type == VoucherType::BulkCodes;
        let is_count = matches!(
            self.reward_type,
            RewardType::FreeEntry | RewardType::Points | RewardType::RaffleTickets
        );
        let rules = [
            (self.expiry_date >= self.start_date, "expiry_date", "must not be before start_date"),
            (
                value > Pounds::ZERO && value <= MAX_REWARD,
                "reward_value",
                "must be above 0, and at most 1,000,000",
            ),
            (!is_count || value.pence() % 100 == 0, "reward_value", "must be a whole number for this reward"),
            (
                self.reward_type != RewardType::DiscountPercent || value <= Pounds::whole(100),
                "reward_value",
                "must be at most 100 for a percentage",
            ),
            (
                self.voucher_type != VoucherType::SingleUse || self.usage_limit == 1,
                "usage_limit",
                "must be 1 for a single-use voucher",
            ),
            (is_bulk || self.usage_limit > 0, "usage_limit", "must be above 0"),
            (
                !is_bulk || (1..=MAX_BULK_CODES).contains(&self.usage_limit),
                "bulk_quantity",
                "must be from 1 to 100,000 for bulk codes",
            ),
            (CODE_CHARS.contains(&self.bulk_code_length), "bulk_code_length", "must be from 4 to 32"),
            (
                possible(self.bulk_code_length) >= u128::from(self.bulk_quantity()) * GUESSES_PER_CODE,
                "bulk_code_length",
                "is too short for so many codes: they could be guessed",
            ),
            (
                self.code_prefix.as_ref().is_none_or(|prefix| prefix.len() <= 32),
                "code_prefix",
                "must be at most 32 characters",
            ),
        ];
        Error::unless_valid(
            rules
                .into_iter()
                .filter(|(holds, ..)| !holds)
                .map(|(_, field, problem)| (field, format!("{field} {problem}")))
                .collect(),
        )
    }

    /// What the audit log keeps, which is not the code.
    fn terms(&self) -> serde_json::Value {
        json!({
            "campaign_name": self.campaign_name, "reward_type": self.reward_type, "reward_value": self.reward_value.cash().digits(),
            "start_date": self.start_date, "expiry_date": self.expiry_date, "usage_limit": self.usage_limit, "is_active": self.is_active,
        })
    }

    fn row(&self) -> Row {
        Row::new(List::vouchers().rows().key(self.id), self.id, "vouchers")
    }
}

type Editor = Staff<need::ManageContent>;

impl Vouchers<'_> {
    /// A bulk campaign's codes follow in the background.
    pub async fn create(
        self,
        staff: &Editor,
        new: NewVoucher,
        key: Option<IdempotencyKey>,
    ) -> Result<Listed> {
        if new.code.as_ref().is_some_and(|code| !CODE_CHARS.contains(&(code.0.len() as u32))) {
            return Err(Error::invalid_field("code", "must be 4 to 32 letters and digits"));
        }
        let number = |figure: Option<Figure>, default| figure.map_or(default, |figure| figure.0);
        let plan = || async {
            if self.core.store().length(&List::vouchers(), |_| true).await? >= MAX_VOUCHERS {
                return Err(Error::conflict(
                    "TOO_MANY_VOUCHERS",
                    format!(
                        "There can be at most {MAX_VOUCHERS} vouchers: delete old ones, or use bulk codes"
                    ),
                ));
            }
            let mut change = self.core.change();
            let code_prefix = new.code_prefix.as_ref().map(Code::to_string);
            let voucher = Voucher {
                id: VoucherId::at(change.now()),
                code: new.code.clone().unwrap_or_else(|| {
                    Code::from_bytes(
                        code_prefix.as_deref(),
                        &rand::random::<[u8; GENERATED_CHARS as usize]>(),
                    )
                }),
                code_prefix,
                campaign_name: new.campaign_name.0.clone(),
                voucher_type: new.voucher_type,
                reward_type: new.reward_type,
                reward_value: new.reward_value,
                start_date: new.start_date,
                expiry_date: new.expiry_date,
                usage_limit: match new.voucher_type {
                    VoucherType::SingleUse => number(new.usage_limit, 1),
                    VoucherType::MultiUse => number(new.usage_limit, 0),
                    VoucherType::BulkCodes => number(new.bulk_quantity, 0),
                },
                bulk_code_length: number(new.bulk_code_length, GENERATED_CHARS),
                is_active: true,
                is_deleted: false,
                created_by: staff.caller.user.id,
                updated_at: change.now(),
            };
            voucher.check()?;
            change.insert(&voucher);
            change.insert_once(
                &self.pointer_to(&voucher)?,
                Error::conflict("CODE_TAKEN", "A voucher with this code exists already"),
            );
            change.put_in_list(&List::vouchers(), &voucher.row(), None);
            if voucher.voucher_type == VoucherType::BulkCodes {
                change.enqueue(&MakeCodes(voucher.id))?;
            }
            staff.audit(
                &mut change,
                Action::VoucherCreated,
                Target::Voucher(voucher.id),
                &(),
                &voucher.terms(),
            )?;
            Ok((change, voucher))
        };
        let voucher = self
            .core
            .write_once(Idempotency::of(staff.caller.user.id, key, "create voucher", &new)?, plan)
            .await?;
        Ok(Listed::new(voucher, 0, 0, self.core.now().day()))
    }

    pub async fn update(self, staff: &Editor, id: VoucherId, changes: VoucherChanges) -> Result<()> {
        let uses = self.core.store().counts(&Key::voucher_uses(id)).await?.quantity(USES);
        let update = |_: &mut Change, voucher: &mut Voucher| {
            if let Some(limit) =
                changes.usage_limit.map(|limit| limit.0).filter(|limit| *limit != voucher.usage_limit)
            {
                if voucher.voucher_type == VoucherType::BulkCodes || u64::from(limit) < uses {
                    return Err(Error::invalid_field(
                        "usage_limit",
                        "cannot change for bulk codes, or go below the uses so far",
                    ));
                }
                (voucher.usage_limit, voucher.voucher_type) = (limit, VoucherType::MultiUse);
            }
            voucher.is_active = match changes.status {
                None => voucher.is_active,
                Some(status @ (VoucherStatus::Active | VoucherStatus::Inactive)) => {
                    status == VoucherStatus::Active
                }
                Some(_) => {
                    return Err(Error::invalid_field(
                        "status",
                        "must be ACTIVE or INACTIVE: the others follow from the dates",
                    ));
                }
            };
            voucher.campaign_name =
                changes.campaign_name.clone().map_or(voucher.campaign_name.clone(), |name| name.0);
            voucher.reward_value = changes.reward_value.unwrap_or(voucher.reward_value);
            voucher.start_date = changes.start_date.unwrap_or(voucher.start_date);
            voucher.expiry_date = changes.expiry_date.unwrap_or(voucher.expiry_date);
            voucher.check()
        };
        self.edit(staff, id, Action::VoucherUpdated, update).await
    }

    /// `None` turns it to the other state.
    pub async fn switch(self, staff: &Editor, id: VoucherId, is_active: Option<bool>) -> Result<()> {
        self.edit(staff, id, Action::VoucherUpdated, |_, voucher| {
            voucher.is_active = is_active.unwrap_or(!voucher.is_active);
            Ok(())
        })
        .await
    }

    /// What it has already given stays given.
    pub async fn delete(self, staff: &Editor, id: VoucherId) -> Result<()> {
        self.edit(staff, id, Action::VoucherDeleted, |change, voucher| {
            (voucher.is_deleted, voucher.is_active) = (true, false);
            change.delete(self.pointer_to(voucher)?.key());
            change.remove_from_list(&List::vouchers(), &voucher.row());
            Ok(())
        })
        .await
    }

    async fn edit(
        self,
        staff: &Editor,
        id: VoucherId,
        action: Action,
        edit: impl Fn(&mut Change, &mut Voucher) -> Result<()> + Sync,
    ) -> Result<()> {
        let plan = || async {
            let mut voucher = self.stored(id).await?;
            let mut change = self.core.change();
            let before = voucher.terms();
            edit(&mut change, &mut voucher)?;
            voucher.updated_at = change.now();
            change.save(&voucher);
            staff.audit(&mut change, action, Target::Voucher(id), &before, &voucher.terms())?;
            Ok((change, ()))
        };
        self.core.write(plan).await
    }

    pub(super) async fn stored(self, id: VoucherId) -> Result<Stored<Voucher>> {
        self.core
            .store()
            .get::<Voucher>(&Key::voucher(id))
            .await?
            .filter(|voucher| !voucher.is_deleted)
            .ok_or_else(|| Error::not_found("Voucher"))
    }

    fn pointer_to(self, voucher: &Voucher) -> Result<Pointer> {
        Ok(Pointer {
            code: voucher.code.digest(&*self.core.data_key()?),
            voucher: voucher.id,
            is_spent: None,
        })
    }
}
