//! Vouchers: codes that give credit, points, or entitlements for a ticket purchase to spend.

mod batch;
mod catalogue;
mod code;
mod manage;
mod redeem;

pub use catalogue::{Catalogue, Listed, VoucherFilter, VoucherOrder, VoucherOverview};
pub use code::Code;
pub use manage::{NewVoucher, VoucherChanges};
pub use redeem::Redeemed;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Prizes, PrizesConfig};
use crate::base::id::{Id, UserId, VoucherId};
use crate::base::{money::Pounds, time::Day, time::Timestamp};
use crate::kernel::store::{Key, Reader, Record};
use crate::kernel::{core::Core, outbox::Task};

pub(crate) const RECORDS: &[Reader] = &[
    Reader::of::<batch::Batch>(),
    Reader::of::<code::Pointer>(),
    Reader::of::<Voucher>(),
    Reader::of::<redeem::Redemption>(),
];

const USES: &str = "uses";

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[derive(Serialize, Deserialize, ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
pub enum VoucherType {
    SingleUse,
    MultiUse,
    BulkCodes,
}
crate::base::input::one_of!(VoucherType);

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[derive(Serialize, Deserialize, ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
pub enum RewardType {
    SiteCredit,
    FreeEntry,
    DiscountPercent,
    DiscountFixed,
    Points,
    RaffleTickets,
}
crate::base::input::one_of!(RewardType);

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[derive(Serialize, Deserialize, ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum VoucherStatus {
    Active,
    /// Past its last day, or used up.
    Expired,
    Scheduled,
    Inactive,
}
crate::base::input::one_of!(VoucherStatus);

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Voucher {
    pub id: VoucherId,
    /// For a bulk campaign this is only its name, and redeems nothing.
    pub code: Code,
    pub code_prefix: Option<String>,
    pub campaign_name: String,
    pub voucher_type: VoucherType,
    pub reward_type: RewardType,
    /// Pounds, a percentage or a count, each to two decimal places.
    pub reward_value: Pounds,
    /// It works on both of these days.
    pub start_date: Day,
    pub expiry_date: Day,
    pub usage_limit: u32,
    pub bulk_code_length: u32,
    pub is_active: bool,
    /// It stays, so that its bulk codes lead to something that says so.
    is_deleted: bool,
    pub created_by: UserId,
    pub updated_at: Timestamp,
}

impl Record for Voucher {
    const TYPE: &'static str = "voucher";

    fn key(&self) -> Key {
        Key::voucher(self.id)
    }
}

impl Voucher {
    pub fn created_at(&self) -> Timestamp {
        self.id.made_at()
    }

    pub fn bulk_quantity(&self) -> u32 {
        if self.voucher_type == VoucherType::BulkCodes { self.usage_limit } else { 0 }
    }

    pub fn status(&self, uses: u32, today: Day) -> VoucherStatus {
        match () {
            () if !self.is_active => VoucherStatus::Inactive,
            () if today > self.expiry_date || uses >= self.usage_limit => VoucherStatus::Expired,
            () if today < self.start_date => VoucherStatus::Scheduled,
            () => VoucherStatus::Active,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Vouchers<'a> {
    core: &'a Core,
    config: &'a PrizesConfig,
}

impl<'a> Vouchers<'a> {
    pub(crate) fn new(core: &'a Core, config: &'a PrizesConfig) -> Self {
        Self { core, config }
    }

    fn prizes(self) -> Prizes<'a> {
        Prizes::new(self.core, self.config)
    }
}

#[derive(Serialize, Deserialize)]
pub struct MakeCodes(pub VoucherId);

impl Task for MakeCodes {
    const NAME: &str = "make_codes";
}
