//! Which record contributes what to the projections.

mod rebuild;

pub use rebuild::{Rebuild, rebuild};

use futures::FutureExt;

use crate::app::App;
use crate::base::{error::Result, id::Subject};
use crate::kernel::store::{Key, Slice};
use crate::platform::{audit::AuditRecord, directory, mail::LoggedMail, mail::MAIL_LOG};
use crate::platform::{projection::Contribution, projection::Projections, user::UserStatus};
use crate::products::prizes::PlayerTransaction;
use crate::products::upi::Order;
use crate::products::vault::{MOVEMENTS, Movement};
use crate::products::wallet::{
    email_payment::EmailPayment, transfer::Transfer, transfer::projection::TRANSFERS,
};

pub(crate) async fn apply(app: &App, subjects: &[Subject]) -> Result<()> {
    for projections in Projections::live(app.core()).await? {
        refresh(app, projections, subjects).await?;
    }
    Ok(())
}

pub(crate) async fn refresh(app: &App, projections: Projections<'_>, subjects: &[Subject]) -> Result<()> {
    projections.refresh(subjects, &|empty| project(app, empty).boxed()).await
}

/// Adds the days that are over to the figures for all time.
pub async fn roll_up(app: &App) -> Result<usize> {
    let (projections, mut items) = (Projections::in_use(app.core()).await?, 0);
    for feed in [TRANSFERS, MOVEMENTS, MAIL_LOG] {
        items += projections.roll_up(feed).await?;
    }
    Ok(items)
}

/// Fills in what a record should contribute now.
pub(crate) async fn project(app: &App, mut empty: Contribution) -> Result<Contribution> {
    let store = app.core().store();
    Ok(match empty.subject {
        Subject::User(id) => {
            let (user, totals, player) =
                tokio::try_join!(app.users().get(id), app.transfers().totals(id), app.prizes().summary(id))?;
            if user.status != UserStatus::Deleted {
                directory::project(&user, &player.tag_words(&user), &mut empty);
                player.project(&user, &mut empty);
                totals.project(id, &mut empty);
            }
            if let Some(application) = app.kyc().application_of(&user).await? {
                application.project(&user, &mut empty);
            }
            empty
        }
        Subject::Transfer(id) => empty.of(&store.require(&Key::transfer(id)).await?, Transfer::project),
        Subject::Payment(id) => empty.of(&store.require(&Key::payment(id)).await?, EmailPayment::project),
        Subject::Movement(id) => empty.of(&store.require(&Key::movement(id)).await?, Movement::project),
        Subject::Order(id) => empty.of(&store.require(&Key::order(id)).await?, Order::project),
        Subject::PlayerTransaction(id) => {
            empty.of(&store.require(&Key::player_transaction(id)).await?, PlayerTransaction::project)
        }
        Subject::Audit(id) => empty.of(&store.require(&Key::audit(id)).await?, AuditRecord::project),
        Subject::Mail(id) => empty.of(&store.require(&Key::mail(id)).await?, LoggedMail::project),
    })
}

/// [`project`] from the records in a slice, if that needs nothing else to be read. For users it does.
pub(crate) fn project_from(slice: &Slice, empty: Contribution) -> Option<Contribution> {
    Some(match empty.subject {
        Subject::User(_) => return None,
        Subject::Transfer(id) => empty.of(&slice.get(&Key::transfer(id))?, Transfer::project),
        Subject::Payment(id) => empty.of(&slice.get(&Key::payment(id))?, EmailPayment::project),
        Subject::Movement(id) => empty.of(&slice.get(&Key::movement(id))?, Movement::project),
        Subject::Order(id) => empty.of(&slice.get(&Key::order(id))?, Order::project),
        Subject::PlayerTransaction(id) => {
            empty.of(&slice.get(&Key::player_transaction(id))?, PlayerTransaction::project)
        }
        Subject::Audit(id) => empty.of(&slice.get(&Key::audit(id))?, AuditRecord::project),
        Subject::Mail(id) => empty.of(&slice.get(&Key::mail(id))?, LoggedMail::project),
    })
}
