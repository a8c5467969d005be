//! Vouchers as staff list and count them. A status depends on the day, so it is worked out when it is read.

use std::cmp::Reverse;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{RewardType, USES, Voucher, VoucherStatus, VoucherType, Vouchers, batch::Batch};
use crate::base::{error::Error, error::Result, id::VoucherId, money::Pounds, ratio::Ratio};
use crate::base::{time::DAY, time::Day};
use crate::kernel::store::{Key, List, Page, PageRequest, Row};
use crate::platform::projection::{Projections, Search, fold};
use crate::platform::{access::Staff, access::need};
use crate::products::prizes::{TransactionKind, TransactionTotals, transaction::TRANSACTIONS};

const RATE_DAYS: u32 = 30;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[derive(Serialize, Deserialize, ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum VoucherOrder {
    ValueDesc,
    ExpiryAsc,
    UsageDesc,
    UsageAsc,
}
crate::base::input::one_of!(VoucherOrder);

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct VoucherFilter {
    pub search: Option<Search>,
    pub is_active: Option<bool>,
    pub status: Option<VoucherStatus>,
    pub kind: Option<VoucherType>,
    /// `None` is newest first.
    pub order: Option<VoucherOrder>,
}

#[derive(Clone)]
pub struct Listed {
    pub voucher: Voucher,
    pub uses: u32,
    pub codes_made: u32,
    pub status: VoucherStatus,
}

impl Listed {
    pub(super) fn new(voucher: Voucher, uses: u32, codes_made: u32, today: Day) -> Self {
        Self { status: voucher.status(uses, today), voucher, uses, codes_made }
    }

    pub fn uses_left(&self) -> u32 {
        self.voucher.usage_limit.saturating_sub(self.uses)
    }

    pub fn has_its_codes(&self) -> bool {
        self.codes_made > 0 && self.codes_made == self.voucher.bulk_quantity()
    }
}

/// Every voucher, newest first.
pub struct Catalogue(Vec<Listed>);

impl Catalogue {
    pub fn count(&self, status: Option<VoucherStatus>) -> usize {
        self.0.iter().filter(|listed| status.is_none_or(|status| listed.status == status)).count()
    }

    pub fn page(&self, filter: &VoucherFilter, page: PageRequest<VoucherId>) -> Page<Listed> {
        let chosen = self.chosen(filter);
        let Page { items, place } =
            page.among_sorted(chosen.iter().map(|listed| listed.voucher.id.to_string()).collect());
        Page {
            items: chosen
                .into_iter()
                .filter(|listed| items.contains(&listed.voucher.id.to_string()))
                .cloned()
                .collect(),
            place,
        }
    }

    pub(crate) fn chosen(&self, filter: &VoucherFilter) -> Vec<&Listed> {
        let is_wanted = |Listed { voucher, status, .. }: &&Listed| {
            filter.is_active.is_none_or(|active| active == voucher.is_active)
                && filter.status.is_none_or(|wanted| wanted == *status)
                && filter.kind.is_none_or(|kind| kind == voucher.voucher_type)
                && filter.search.as_ref().is_none_or(|search| {
                    search.is_in(&fold(&format!("{} {}", voucher.code, voucher.campaign_name)))
                })
        };
        let mut chosen: Vec<_> = self.0.iter().filter(is_wanted).collect();
        match filter.order {
            Some(VoucherOrder::ValueDesc) => {
                chosen.sort_by_key(|listed| Reverse(listed.voucher.reward_value))
            }
            Some(VoucherOrder::ExpiryAsc) => chosen.sort_by_key(|listed| listed.voucher.expiry_date),
            Some(VoucherOrder::UsageDesc) => chosen.sort_by_key(|listed| Reverse(listed.uses)),
            Some(VoucherOrder::UsageAsc) => chosen.sort_by_key(|listed| listed.uses),
            None => {}
        }
        chosen
    }
}

pub struct VoucherOverview {
    pub catalogue: Catalogue,
    /// The pounds that active vouchers could still give.
    pub active_value: Pounds,
    pub redeemed_today: u64,
    pub change_since_yesterday: Ratio,
    pub credit_given: Pounds,
    /// The last 30 days' redemptions, among those and the uses that were left unused in them.
    pub redemption_rate: Ratio,
}

impl Vouchers<'_> {
    pub async fn catalogue(self, _: &Staff<need::ManageContent>) -> Result<Catalogue> {
        self.all().await
    }

    pub async fn get(self, _: &Staff<need::ManageContent>, id: VoucherId) -> Result<Listed> {
        self.listed(id).await
    }

    pub async fn overview(self, _: &Staff<need::ManageContent>) -> Result<VoucherOverview> {
        let projections = Projections::in_use(self.core).await?;
        let now = self.core.now();
        let (catalogue, all_time, days) = tokio::try_join!(
            self.all(),
            projections.all_time(TRANSACTIONS),
            projections.last_days(TRANSACTIONS, RATE_DAYS)
        )?;
        let daily: Vec<_> = days
            .into_values()
            .rev()
            .map(|counts| TransactionTotals(counts).count(TransactionKind::Voucher, None))
            .collect();
        let in_pounds = |listed: &&Listed| {
            listed.status == VoucherStatus::Active
                && matches!(listed.voucher.reward_type, RewardType::SiteCredit | RewardType::DiscountFixed)
        };
        let was_on_offer = |Listed { voucher, .. }: &&Listed| {
            voucher.is_active
                && voucher.start_date <= now.day()
                && voucher.expiry_date > (now - DAY * RATE_DAYS).day()
        };
        let redeemed = daily.iter().sum();
        let unused =
            catalogue.0.iter().filter(was_on_offer).map(|listed| u64::from(listed.uses_left())).sum::<u64>();
        let active_pence =
            catalogue.0.iter().filter(in_pounds).map(|listed| {
                i128::from(listed.voucher.reward_value.pence()) * i128::from(listed.uses_left())
            });
        Ok(VoucherOverview {
            active_value: Pounds::counted(active_pence.sum()),
            redeemed_today: daily[0],
            change_since_yesterday: Ratio::growth(daily[1].into(), daily[0].into()),
            credit_given: TransactionTotals(all_time).completed(TransactionKind::Voucher),
            redemption_rate: Ratio::percent(redeemed, redeemed + unused),
            catalogue,
        })
    }

    pub(crate) async fn listed(self, id: VoucherId) -> Result<Listed> {
        self.with_counts(vec![self.stored(id).await?.into_inner()])
            .await?
            .pop()
            .ok_or_else(|| Error::not_found("Voucher"))
    }

    pub(crate) async fn all(self) -> Result<Catalogue> {
        let ids: Vec<_> = self
            .core
            .store()
            .all::<Row>(List::vouchers().rows())
            .await?
            .into_iter()
            .map(|row| row.id)
            .collect();
        self.with_counts(self.core.store().get_by_ids(&ids, Key::voucher).await?).await.map(Catalogue)
    }

    async fn with_counts(self, vouchers: Vec<Voucher>) -> Result<Vec<Listed>> {
        let (store, today) = (self.core.store(), self.core.now().day());
        let bulk = vouchers
            .iter()
            .filter(|voucher| voucher.bulk_quantity() > 0)
            .map(|voucher| Key::voucher_batch(voucher.id))
            .collect();
        let (uses, batches) = tokio::try_join!(
            store.counts_of(vouchers.iter().map(|voucher| Key::voucher_uses(voucher.id)).collect()),
            store.get_many::<Batch>(bulk)
        )?;
        let mut batches = batches.into_iter().peekable();
        let mut made = |voucher: &Voucher| {
            batches.next_if(|batch| batch.voucher == voucher.id).map_or(0, |batch| batch.made())
        };
        Ok(vouchers
            .into_iter()
            .zip(uses)
            .map(|(voucher, uses)| (made(&voucher), voucher, uses))
            .map(|(made, voucher, uses)| Listed::new(voucher, uses.quantity(USES) as u32, made, today))
            .collect())
    }
}
