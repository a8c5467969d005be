//! What waits for staff, and how much of it there is.

use maya_shared::{
    Result,
    app::back_office::CorrectionStatus,
    base::time::Period,
    kernel::store::PageRequest,
    platform::kyc::ReviewStatus,
    products::{
        prizes::{TransactionStatus, competition::FulfilmentStatus},
        upi::{Member, OrderFilter, OrderStatus},
        vault::{MovementFilter, MovementKind, MovementStatus},
    },
};

use crate::console::viewer::Viewer;

#[derive(Clone, Copy)]
pub enum Queue {
    Kyc,
    HeldDeposits,
    Recoveries,
    Cash,
    Draws,
    Withdrawals,
    Prizes,
    Shortfalls,
    Corrections,
    Orders,
    DeadLetters,
}

pub fn cash_filter(status: MovementStatus, kind: Option<MovementKind>) -> MovementFilter {
    let period = Period::default();
    MovementFilter { kind, status: Some(status), currency: None, user: None, min: None, max: None, period }
}

impl Queue {
    /// Zero for a viewer who may not see it.
    pub async fn length(self, viewer: &Viewer) -> Result<u64> {
        match Box::pin(self.count(viewer)).await {
            Err(error) if !error.is_ours() => Ok(0),
            counted => counted,
        }
    }

    async fn count(self, viewer: &Viewer) -> Result<u64> {
        let (app, office) = (&viewer.app, viewer.app.back_office());
        let place = match self {
            Self::Recoveries => {
                app.recoveries().waiting(&viewer.require()?, PageRequest::first(1)).await?.place
            }
            Self::Draws => return office.count_undecided_draws(&viewer.require()?).await,
            Self::DeadLetters => return office.count_dead_letters(&viewer.require()?).await,
            Self::Shortfalls => return Ok(app.shortfalls().list(&viewer.require()?).await?.len() as u64),
            Self::Kyc => {
                app.kyc()
                    .applications(&viewer.require()?, Some(ReviewStatus::Pending), PageRequest::first(1))
                    .await?
                    .place
            }
            Self::HeldDeposits => {
                app.screening().held_deposits(&viewer.require()?, PageRequest::first(1)).await?.place
            }
            Self::Cash => {
                let filter = cash_filter(MovementStatus::Pending, None);
                app.vault().movements(&viewer.require()?, filter, PageRequest::first(1)).await?.place
            }
            Self::Withdrawals => {
                let status = Some(TransactionStatus::Pending);
                app.prizes().withdrawals(&viewer.require()?, status, PageRequest::first(1)).await?.place
            }
            Self::Prizes => {
                let status = Some(FulfilmentStatus::Pending);
                app.competitions().fulfilments(&viewer.require()?, status, PageRequest::first(1)).await?.place
            }
            Self::Corrections => {
                office
                    .corrections(&viewer.require()?, Some(CorrectionStatus::Pending), PageRequest::first(1))
                    .await?
                    .place
            }
            // Staff see every merchant's orders, and those wait for the merchant.
            Self::Orders if !viewer.is_merchant() => return Ok(0),
            Self::Orders => {
                let filter = OrderFilter {
                    status: Some(OrderStatus::Submitted),
                    search: None,
                    period: Period::default(),
                };
                app.upi()
                    .orders(&Member::from(viewer.caller.clone()), &filter, PageRequest::first(1))
                    .await?
                    .place
            }
        };
        Ok(place.total)
    }
}
