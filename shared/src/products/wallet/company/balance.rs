//! Telling a company that it is running out of money.

use std::collections::BTreeSet;

use futures::StreamExt;
use serde::{Deserialize, Serialize};

use super::Companies;
use crate::base::id::{PayoutId, UserId};
use crate::base::{error::Error, error::Result, money::Usdc};
use crate::kernel::store::{Key, List, Record, Row, Stored};
use crate::kernel::write::{Change, Plan};
use crate::platform::event::{EventData, EventType};
use crate::platform::mail::{EmailMessage, Recipient};
use crate::platform::team::{Actor, Right};
use crate::products::wallet::{account::Wallets, payout::Payouts, payout::Shortfall};

const CONCURRENCY: usize = 8;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct BalanceAlert {
    company: UserId,
    /// The company is told when its balance falls under this.
    pub below: Option<Usdc>,
    /// It has been told of these two, and hears again only once the balance has recovered in between.
    is_low: bool,
    uncovered: BTreeSet<PayoutId>,
}

impl Record for BalanceAlert {
    const TYPE: &'static str = "balance_alert";

    fn key(&self) -> Key {
        Key::balance_alert(self.company)
    }
}

impl Companies<'_> {
    pub async fn alert(self, company: UserId) -> Result<Stored<BalanceAlert>> {
        let none = || BalanceAlert { company, below: None, is_low: false, uncovered: BTreeSet::new() };
        self.core.store().get_or(&Key::balance_alert(company), none).await
    }

    pub async fn set_alert(self, by: &Actor, below: Option<Usdc>) -> Result<()> {
        let plan = || async {
            let (mut change, mut alert) = (self.core.change(), self.alert(by.account().id).await?);
            change.rely_on(&by.current_team(self.core, Right::Manage).await?);
            alert.is_low &= alert.below == below;
            alert.below = below;
            change.save(&alert);
            Ok((change, ()))
        };
        self.core.write(plan).await
    }

    /// Looks at every company's balance, and says how many warnings that gave. One that fails holds up no other.
    pub async fn watch_balances(self) -> Result<usize> {
        let rows = self.core.store().all::<Row>(List::companies().rows()).await?;
        let watch = |row: Row| async move {
            let company = row.id.parse().map_err(Error::internal)?;
            self.core.write(|| self.plan_warnings(company)).await
        };
        let outcomes: Vec<_> =
            futures::stream::iter(rows).map(watch).buffer_unordered(CONCURRENCY).collect().await;
        outcomes.into_iter().sum()
    }

    async fn plan_warnings(self, company: UserId) -> Plan<usize> {
        let (mut change, mut alert) = (self.core.change(), self.alert(company).await?);
        let (before, balance) = (
            BalanceAlert::clone(&alert),
            Wallets::new(self.core, self.config).funds(company).await?.available,
        );
        let shortfalls = Payouts::new(self.core, self.config).shortfalls(company, balance).await?;
        let low = alert.below.filter(|below| balance < *below);
        (alert.is_low, alert.uncovered) =
            (low.is_some(), shortfalls.iter().map(|short| short.payout.id).collect());

        let (mut warnings, data) =
            (0, EventData::about(company, company).amount(balance).with("balance", balance));
        if let Some(below) = low.filter(|_| !before.is_low) {
            let message =
                EmailMessage::announcement(format!("The balance is under {} USDC", below.grouped()))
                    .paragraph(format!("{} USDC is left to pay from.", balance.grouped()));
            self.warn(
                &mut change,
                company,
                message,
                data.clone().with("cause", "THRESHOLD").with("threshold", below),
            )?;
            warnings += 1;
        }
        for Shortfall { payout, at, missing } in
            shortfalls.iter().filter(|short| !before.uncovered.contains(&short.payout.id))
        {
            let message = EmailMessage::announcement(format!(
                "The balance will not cover the payout of {}",
                at.written("%-d %B %Y")
            ))
            .paragraph(format!(
                "It pays {}. With its fees and the payouts before it, that takes {} USDC more than there is.",
                payout.in_brief(),
                missing.grouped()
            ));
            let data = data
                .clone()
                .with("cause", "DATED_PAYOUT")
                .with("payoutId", payout.id)
                .with("missing", missing);
            self.warn(&mut change, company, message, data)?;
            warnings += 1;
        }
        if *alert != before {
            change.save(&alert);
        }
        Ok((change, warnings))
    }

    fn warn(
        self,
        change: &mut Change,
        company: UserId,
        message: EmailMessage,
        data: EventData,
    ) -> Result<()> {
        EventType::WalletBalanceLow.announce(change, data);
        self.mail.post(change, Recipient::User(company), &message.button("Add money", "/wallet/add".into()))
    }
}
