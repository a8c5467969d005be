//! Which record contributes what to the projections.

mod rebuild;

pub use rebuild::{Rebuild, rebuild};

use crate::app::App;
use crate::base::{error::Result, id::Subject};
use crate::kernel::store::{Generation, Key, Record, Slice};
use crate::platform::{audit::AuditRecord, directory, mail::LoggedMail};
use crate::platform::{projection::Contribution, projection::Projections, user::UserStatus};
use crate::products::prizes::PlayerTransaction;
use crate::products::upi::Order;
use crate::products::vault::Movement;
use crate::products::wallet::{email_payment::EmailPayment, transfer::Status, transfer::Transfer};

pub(crate) async fn apply(app: &App, subjects: &[Subject]) -> Result<()> {
    for projections in Projections::live(app.core()).await? {
        // The transfers of one change mostly have the same parties.
        let mut parties = Vec::new();
        for subject in subjects {
            let its_own = projections.refresh(*subject, |empty| project(app, empty)).await?;
            parties.extend(Vec::from_iter(its_own.into_iter().filter(|party| !parties.contains(party))));
        }
        for party in parties {
            refresh(app, projections, party).await?;
        }
    }
    Ok(())
}

pub(crate) async fn refresh(app: &App, projections: Projections<'_>, subject: Subject) -> Result<()> {
    let refresh = |subject| projections.refresh(subject, |empty| project(app, empty));
    // A completed transfer changes its parties' totals without writing their records.
    for party in refresh(subject).await? {
        refresh(party).await?;
    }
    Ok(())
}

/// Fills in what a record should contribute now, and names the users whose own contribution it changes.
pub(crate) async fn project(app: &App, mut current: Contribution) -> Result<(Contribution, Vec<Subject>)> {
    let store = app.core().store();
    let mut parties = Vec::new();
    match current.subject {
        Subject::User(id) => {
            let (user, totals, player) = tokio::try_join!(
                app.users().get(id),
                app.transfers().totals(Key::totals(id)),
                app.prizes().summary(id)
            )?;
            if user.status != UserStatus::Deleted {
                directory::project(&user, &player.tag_words(&user), &mut current);
                player.project(&user, &mut current);
                totals.project(id, &mut current);
            }
            if let Some(application) = app.kyc().application_of(&user).await? {
                application.project(&user, &mut current);
            }
        }
        Subject::Transfer(id) => {
            let transfer = app.transfers().stored(id).await?;
            transfer.project(&mut current);
            parties
                .extend(transfer.users().filter(|_| transfer.status == Status::Completed).map(Subject::User));
        }
        Subject::Payment(id) => store.require::<EmailPayment>(&Key::payment(id)).await?.project(&mut current),
        Subject::Movement(id) => store.require::<Movement>(&Key::movement(id)).await?.project(&mut current),
        Subject::Order(id) => store.require::<Order>(&Key::order(id)).await?.project(&mut current),
        Subject::PlayerTransaction(id) => {
            store.require::<PlayerTransaction>(&Key::player_transaction(id)).await?.project(&mut current)
        }
        Subject::Audit(id) => store.require::<AuditRecord>(&Key::audit(id)).await?.project(&mut current),
        Subject::Mail(id) => store.require::<LoggedMail>(&Key::mail(id)).await?.project(&mut current),
    }
    Ok((current, parties))
}

/// Those of a slice's records that need nothing else to be read, which is all but users.
pub(crate) fn of_plain_records(generation: Generation, slice: &Slice) -> Vec<Contribution> {
    fn of<T: Record>(
        generation: Generation,
        slice: &Slice,
        project: fn(&T, &mut Contribution),
    ) -> Vec<Contribution> {
        let projected = |record: &T| {
            let mut contribution = Contribution::empty(generation, record.subject()?);
            project(record, &mut contribution);
            Some(contribution)
        };
        slice.records().iter().filter_map(projected).collect()
    }
    let kinds = [
        of(generation, slice, Transfer::project),
        of(generation, slice, EmailPayment::project),
        of(generation, slice, Movement::project),
        of(generation, slice, Order::project),
        of(generation, slice, PlayerTransaction::project),
        of(generation, slice, AuditRecord::project),
        of(generation, slice, LoggedMail::project),
    ];
    kinds.into_iter().flatten().collect()
}
