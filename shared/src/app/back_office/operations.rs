//! The audit log and the dead letters, for staff.

use serde_json::json;

use super::BackOffice;
use crate::base::{error::Result, id::AuditId, id::JobId};
use crate::kernel::{outbox::DeadLetter, outbox::Queue, store::Page, store::PageRequest};
use crate::platform::audit::{self, Action, AuditFilter, AuditRecord, Target};
use crate::platform::{access::Staff, access::need};

impl BackOffice<'_> {
    pub async fn audit_log(
        self,
        _: &Staff<need::ReadAudit>,
        filter: AuditFilter,
        page: PageRequest<AuditId>,
    ) -> Result<Page<AuditRecord>> {
        audit::list(self.core, filter, page).await
    }

    pub async fn dead_letters(self, _: &Staff<need::ManageSettings>) -> Result<Vec<DeadLetter>> {
        self.app.dead_letters().list().await
    }

    pub async fn count_dead_letters(self, _: &Staff<need::ManageSettings>) -> Result<u64> {
        self.app.dead_letters().count().await
    }

    /// The jackpots that have ended under their threshold.
    pub async fn count_undecided_draws(self, _: &Staff<need::ManageWinners>) -> Result<u64> {
        self.app.competitions().count_awaiting_decision().await
    }

    /// Says how many jobs were sent again.
    pub async fn redrive(
        self,
        staff: &Staff<need::ManageSettings>,
        queue: Option<Queue>,
        job: Option<JobId>,
    ) -> Result<usize> {
        let plan = || async {
            let mut change = self.core.change();
            staff.audit(
                &mut change,
                Action::DeadLettersRedriven,
                Target::Queues,
                &(),
                &json!({ "queue": queue, "job": job }),
            )?;
            Ok((change, ()))
        };
        self.core.write(plan).await?;
        self.app.dead_letters().redrive(queue, job).await
    }
}
