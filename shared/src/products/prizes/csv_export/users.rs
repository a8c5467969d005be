use std::io::Write;

use futures::{StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};

use super::{Column, ROWS_PER_READ, Table, plain, text};
use crate::base::{error::Result, id::UserId, spreadsheet::as_code, spreadsheet::as_text, time::Period};
use crate::kernel::store::{PageRequest, PageSize, TagFilter};
use crate::platform::directory::{Directory, USERS, UserFilter};
use crate::platform::projection::{Projections, Search, listed};
use crate::products::prizes::{
    PlayerProfile, PlayerTransaction, PrizeRole, Prizes, ReferralCode, Tier, Total,
};

const RECENT_TRANSACTIONS: u32 = 5;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct UserExport {
    /// The start of the file's name.
    pub name: String,
    pub search: Option<Search>,
    pub role: Option<PrizeRole>,
    pub is_age_verified: Option<bool>,
    pub is_active: Option<bool>,
    /// 0 for those without a subscription.
    pub tier_level: Option<u8>,
    pub joined: Period,
    /// Adds the detailed columns, for at most this many users.
    pub detailed: Option<u32>,
}

struct Row(PlayerProfile, Vec<PlayerTransaction>);

impl Row {
    fn tier(&self) -> Option<Tier> {
        self.0
            .player
            .subscription
            .filter(|subscription| subscription.is_running())
            .map(|subscription| subscription.tier)
    }
}

const BASIC: [Column<Row>; 18] = [
    ("id", |row| row.0.user.id.uuid()),
    ("email", |row| text(Some(&row.0.user.email).filter(|email| email.is_real()))),
    ("username", |row| as_code(&plain(row.0.user.username.as_ref()))),
    ("first_name", |row| text(row.0.user.profile.first_name.as_ref())),
    ("last_name", |row| text(row.0.user.profile.last_name.as_ref())),
    ("phone", |row| as_code(&plain(row.0.user.profile.phone.as_ref()))),
    ("role", |row| PrizeRole::from(&row.0.user).to_string()),
    ("is_active", |row| row.0.user.is_active().to_string()),
    ("age_verified", |row| row.0.user.kyc.is_age_verified().to_string()),
    ("created_at", |row| row.0.user.created_at.to_string()),
    ("last_login", |row| plain(row.0.user.last_login_at)),
    ("cash_balance", |row| row.0.balance.cash.cash().digits()),
    ("credit_balance", |row| row.0.balance.credit.cash().digits()),
    ("total_purchases", |row| row.0.totals.count(Total::Purchases).to_string()),
    ("total_tickets", |row| row.0.totals.count(Total::Tickets).to_string()),
    ("tier_name", |row| plain(row.tier())),
    ("tier_level", |row| plain(row.tier().map(|tier| tier as u8))),
    ("subscription_status", |row| plain(row.0.player.subscription.map(|subscription| subscription.status))),
];

const DETAILED: [Column<Row>; 13] = [
    ("points", |row| row.0.balance.points.to_string()),
    ("total_spent", |row| row.0.totals.pounds(Total::Spent).cash().digits()),
    ("competitions_entered", |row| row.0.totals.count(Total::Competitions).to_string()),
    ("wins", |row| row.0.totals.count(Total::Wins).to_string()),
    ("referral_code", |row| ReferralCode::from(&row.0.user).to_string()),
    ("referred_by", |row| plain(row.0.player.referrer.map(UserId::uuid))),
    ("referred_users", |row| row.0.totals.count(Total::Referrals).to_string()),
    ("referral_earnings", |row| row.0.totals.pounds(Total::CommissionPaid).cash().digits()),
    ("kyc_status", |row| row.0.user.kyc.status.to_string()),
    ("kyc_verified_at", |row| plain(row.0.user.kyc.verified_at)),
    ("activity_count", |row| row.0.totals.count(Total::Activities).to_string()),
    ("last_activity", |row| plain(row.1.first().map(PlayerTransaction::created_at))),
    ("recent_transactions", |row| {
        let told = row.1.iter().map(|transaction| {
            format!(
                "{} {} {} {}",
                transaction.kind,
                transaction.change.pounds(),
                transaction.status,
                transaction.created_at().day()
            )
        });
        as_text(&told.collect::<Vec<_>>().join("; "))
    }),
];

impl UserExport {
    fn filter(&self) -> UserFilter {
        let also = TagFilter::default()
            .with(self.role.map(PrizeRole::tag))
            .with(self.is_age_verified.map(|verified| format!("adult={verified}")))
            .with(self.tier_level.map(|level| format!("tier={level}")));
        UserFilter {
            search: self.search.clone(),
            suspended: self.is_active.map(|active| !active),
            also,
            ..UserFilter::default()
        }
    }

    fn most(&self) -> u64 {
        self.detailed.map_or(u64::MAX, u64::from)
    }

    pub(super) async fn rows_at_most(&self, prizes: Prizes<'_>) -> Result<u64> {
        let projections = Projections::in_use(prizes.core).await?;
        let filter = self.filter();
        let rows = match &self.search {
            Some(_) => Directory { projections }.page(&filter, PageRequest::first(1)).await?.place.total,
            None => listed(&projections.figures_for(USERS, self.joined.days()).await?, |tag| {
                filter.tags().admits(tag)
            }),
        };
        Ok(rows.min(self.most()))
    }

    /// Newest first.
    pub(super) async fn write(&self, prizes: Prizes<'_>, file: impl Write) -> Result<u64> {
        let columns: Vec<_> =
            BASIC.into_iter().chain(DETAILED.into_iter().filter(|_| self.detailed.is_some())).collect();
        let projections = Projections::in_use(prizes.core).await?;
        let filter = self.filter();
        let mut table = Table::new(file, &columns)?;
        let mut after = None;
        let with_transactions = |profile: PlayerProfile| async move {
            let recent = match self.detailed {
                Some(_) => {
                    prizes
                        .transactions(profile.user.id, None, PageRequest::first(RECENT_TRANSACTIONS))
                        .await?
                        .items
                }
                None => Vec::new(),
            };
            Ok::<_, crate::base::error::Error>(Row(profile, recent))
        };
        loop {
            let mut page = Directory { projections }
                .page(&filter, PageRequest::new(None, Some(PageSize(ROWS_PER_READ)), after))
                .await?;
            let last = page
                .items
                .last()
                .filter(|last| self.joined.start().is_none_or(|start| last.created_at >= start));
            after = last.map(|last| last.id).filter(|_| page.place.next_cursor.is_some());
            page.items.retain(|user| self.joined.contains(user.created_at));
            page.items.truncate((self.most() - table.rows).try_into().unwrap_or(usize::MAX));
            let rows: Vec<_> =
                prizes.profiles(page.items).await?.into_iter().map(with_transactions).collect();
            let rows: Vec<_> = stream::iter(rows).buffered(16).try_collect().await?;
            rows.iter().try_for_each(|row| table.add(&columns, row))?;
            if after.is_none() || table.rows == self.most() {
                return projections.require_still_in_use().await.and_then(|()| table.finish());
            }
        }
    }
}
