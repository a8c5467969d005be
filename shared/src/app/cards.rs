//! Hands what Stripe says about a card payment to the product that it pays.

use crate::app::App;
use crate::base::{error::Result, id::UserId, money::Currency};
use crate::kernel::{due, store::DueIndex};
use crate::platform::card::{Charge, Purchase, Shortfall};
use crate::products::vault;

/// Takes one of Stripe's webhook calls.
pub async fn take_event(app: &App, signature: &str, body: &[u8]) -> Result<()> {
    match app.cards()?.purchase_of_event(signature, body).await? {
        Some(purchase) => sync(app, purchase).await,
        None => Ok(()),
    }
}

/// Reads the intents that are due and collects what users owe, and says how many there were.
pub async fn follow(app: &App) -> Result<usize> {
    let read = match app.cards() {
        Ok(_) => {
            due::work_through(app.core(), DueIndex::Charges, |charge: Charge| sync(app, charge.purchase))
                .await
        }
        Err(_) => Ok(0),
    };
    let collect = |open: Shortfall| collect(app, open.user, open.currency);
    Ok(due::work_through(app.core(), DueIndex::Shortfalls, collect).await? + read?)
}

async fn sync(app: &App, purchase: Purchase) -> Result<()> {
    let debt = match purchase {
        Purchase::VaultDeposit(id) => app.cards()?.sync(app.vault(), id).await?,
        Purchase::TopUp(id) => app.cards()?.sync(app.prizes(), id).await?,
    };
    match debt {
        Some((user, amount)) => collect(app, user, amount.currency).await,
        None => Ok(()),
    }
}

async fn collect(app: &App, user: UserId, currency: Currency) -> Result<()> {
    let plan = || async {
        let (mut change, taken) = app.shortfalls().plan_collection(user, currency).await?;
        match taken {
            Some(amount) if currency == Currency::Gbp => {
                app.prizes().plan_chargeback(&mut change, user, amount).await?
            }
            Some(amount) => vault::plan_chargeback(&mut change, user, amount)?,
            None => {}
        }
        Ok((change, ()))
    };
    app.vault().write(&[user], None, plan).await
}
