//! The switch that stops money from leaving: nothing new is signed, and no withdrawal is asked for or approved.
//! It can stop transfers and conversions inside the vault too.

use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::{
    App, Error, Result,
    access::{Staff, need},
    audit::{Action, Target},
    id::UserId,
    input::Note,
    store::{Key, Reader, Record, Stored},
    time::Timestamp,
};

pub(crate) const RECORDS: &[Reader] = &[Reader::of::<Switch>()];

#[derive(Default, Serialize, Deserialize)]
struct Switch {
    pause: Option<Pause>,
}

impl Record for Switch {
    const TYPE: &'static str = "pause";

    fn key(&self) -> Key {
        Key::pause()
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Pause {
    /// For staff only.
    pub reason: Note,
    #[serde(default)]
    pub includes_vault: bool,
    pub by: UserId,
    pub at: Timestamp,
}

impl App {
    pub async fn pause(&self, _: &Staff<need::ViewLedger>) -> Result<Option<Pause>> {
        Ok(self.switch().await?.into_inner().pause)
    }

    /// `None` lets money move again.
    pub async fn set_pause(
        &self,
        staff: &Staff<need::ManageSettings>,
        reason: Option<Note>,
        includes_vault: bool,
    ) -> Result<Option<Pause>> {
        let plan = || async {
            let (mut switch, mut change) = (self.switch().await?, self.change());
            switch.pause = reason.clone().map(|reason| Pause {
                reason,
                includes_vault,
                by: staff.caller.user.id,
                at: change.now(),
            });
            let action = if reason.is_some() { Action::PaymentsPaused } else { Action::PaymentsResumed };
            staff.audit(
                &mut change,
                action,
                Target::Ledger,
                &(),
                &json!({ "reason": reason, "includes_vault": includes_vault }),
            )?;
            change.save(&switch);
            Ok((change, switch.into_inner().pause))
        };
        self.write(plan).await
    }

    pub(crate) async fn is_paused(&self) -> Result<bool> {
        Ok(self.switch().await?.pause.is_some())
    }

    pub(crate) async fn require_unpaused(&self) -> Result<()> {
        let paused = Error::conflict(
            "PAYMENTS_PAUSED",
            "Outgoing payments are paused. Your balance is unchanged. Please try again later",
        );
        if self.is_paused().await? { Err(paused) } else { Ok(()) }
    }

    pub(crate) async fn require_vault_unpaused(&self) -> Result<()> {
        let paused = Error::conflict(
            "PAYMENTS_PAUSED",
            "Transfers and conversions are paused. Your balance is unchanged. Please try again later",
        );
        if self.switch().await?.pause.as_ref().is_some_and(|pause| pause.includes_vault) {
            Err(paused)
        } else {
            Ok(())
        }
    }

    async fn switch(&self) -> Result<Stored<Switch>> {
        self.store().get_or(&Key::pause(), Switch::default).await
    }
}
