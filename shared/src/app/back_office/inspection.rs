//! Looking users up.

use futures::future::try_join_all;

use super::BackOffice;
use crate::base::{error::Result, id::UserId};
use crate::kernel::{store::Page, store::PageRequest};
use crate::platform::{access::Staff, access::need, directory::Directory, directory::UserFilter};
use crate::platform::{mail::Suppression, moderation::notes::StaffNote, user::User};
use crate::products::wallet::{account::Funds, account::Wallet, transfer::Totals};

pub struct UserSummary {
    pub user: User,
    /// Everything in their history, whatever its status.
    pub transfers: u64,
    pub has_wallet: bool,
}

pub struct UserDetail {
    pub user: User,
    pub wallet: Option<(Wallet, Funds)>,
    pub totals: Totals,
    pub notes: Vec<StaffNote>,
    pub mail_suppression: Option<Suppression>,
}

impl BackOffice<'_> {
    pub async fn accounts(
        self,
        _: &Staff<need::ReadAccounts>,
        filter: &UserFilter,
        page: PageRequest<UserId>,
    ) -> Result<Page<User>> {
        Directory::open(self.core).await?.page(filter, page).await
    }

    pub async fn directory(
        self,
        _: &Staff<need::InspectUsers>,
        filter: &UserFilter,
        page: PageRequest<UserId>,
    ) -> Result<Page<User>> {
        Directory::open(self.core).await?.page(filter, page).await
    }

    pub async fn users(
        self,
        staff: &Staff<need::InspectUsers>,
        filter: &UserFilter,
        page: PageRequest<UserId>,
    ) -> Result<Page<UserSummary>> {
        let Page { items, place } = self.directory(staff, filter, page).await?;
        let summaries: Vec<_> = items.into_iter().map(|user| self.summary(user)).collect();
        Ok(Page { items: try_join_all(summaries).await?, place })
    }

    async fn summary(self, user: User) -> Result<UserSummary> {
        let wallets = self.app.wallets();
        let (transfers, wallet) =
            tokio::try_join!(self.app.transfers().history_length(user.id), wallets.existing(user.id))?;
        Ok(UserSummary { user, transfers, has_wallet: wallet.is_some() })
    }

    pub async fn user_detail(self, _: &Staff<need::InspectUsers>, id: UserId) -> Result<UserDetail> {
        let (user, wallets, mail) =
            (self.app.users().existing(id.into()).await?, self.app.wallets(), self.app.mail());
        let (wallet, funds, stats, notes, mail_suppression) = tokio::try_join!(
            wallets.existing(id),
            wallets.funds(id),
            self.app.transfers().stats(id),
            self.notes(id),
            mail.suppression(&user.email)
        )?;
        let wallet = wallet.map(|wallet| (wallet, funds));
        Ok(UserDetail { user, wallet, totals: stats.all_time, notes, mail_suppression })
    }
}
