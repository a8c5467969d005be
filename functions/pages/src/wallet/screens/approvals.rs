//! What waits for someone to approve it, for their own first page and for their company's.

use futures::future::try_join_all;
use maya_shared::{App, Result, base::id::UserId, platform::user::User};

use crate::wallet::view::Row;

/// Of every account that has named them, or of `only` that. It leaves out their own work.
pub async fn waiting_for(app: &App, approver: &User, only: Option<UserId>) -> Result<Vec<Row>> {
    let mut overseen = app.approvals().overseen_by(approver).await?;
    overseen.retain(|(_, owner)| only.is_none_or(|only| owner.id == only));
    let payouts = overseen.iter().map(|(_, owner)| app.payouts().awaiting_approval(owner.id));
    let mut rows = Vec::new();
    for ((policy, owner), payouts) in overseen.iter().zip(try_join_all(payouts.collect::<Vec<_>>()).await?) {
        let payouts = payouts.iter().filter(|payout| !payout.is_work_of(&approver.email));
        rows.extend(payouts.map(|payout| Row::of_request(payout, owner)));
        let proposal = policy.proposal(app.now()).filter(|proposal| !proposal.is_by(approver));
        rows.extend(proposal.map(|proposal| Row::of_proposal(proposal, owner)));
    }
    Ok(rows)
}
