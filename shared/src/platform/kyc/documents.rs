//! Showing documents to staff. A link leads to Maya first, so that every view is on record.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::Verifications;
use crate::base::{error::Error, error::Result, id::SessionId, id::UserId, input::Token, secret::Sealed};
use crate::base::{time::MINUTE, time::Timestamp};
use crate::platform::{access::Staff, access::need, audit::Action, audit::Target, user::Device};

const PASS_LIFETIME: Duration = MINUTE.saturating_mul(5);
/// Long enough to follow a redirect.
const LINK_LIFETIME: Duration = Duration::from_secs(30);

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, strum::Display, strum::VariantArray)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Side {
    Front,
    Back,
    Selfie,
}
crate::base::input::one_of!(Side);

impl Side {
    pub(super) fn field(self) -> &'static str {
        match self {
            Self::Front => "document_front",
            Self::Back => "document_back",
            Self::Selfie => "selfie",
        }
    }
}

pub(super) fn folder(user: UserId) -> String {
    format!("kyc/{user}")
}

/// Stands for a bearer token where none can be sent, as in an `<img>`.
#[derive(Serialize, Deserialize)]
struct Pass {
    viewer: UserId,
    session: SessionId,
    document: (UserId, Side),
    until: Timestamp,
}

impl Verifications<'_> {
    pub fn pass(self, staff: &Staff<need::ManageKyc>, user: UserId, side: Side) -> Result<Sealed> {
        let caller = &staff.caller;
        self.core.data_key()?.seal_json(&Pass {
            viewer: caller.user.id,
            session: caller.session.id,
            document: (user, side),
            until: self.core.now() + PASS_LIFETIME,
        })
    }

    /// It works only while its holder could still ask for the document themselves.
    pub async fn view_with_pass(self, pass: &Token, device: Device) -> Result<String> {
        let pass = self
            .core
            .data_key()?
            .open_json::<Pass>(&Sealed::from(pass))
            .ok()
            .filter(|pass| pass.until > self.core.now());
        let Pass { viewer, session, document: (user, side), .. } =
            pass.ok_or_else(|| Error::not_found("Document"))?;
        let caller = self.identity.caller_of(viewer, session, device).await?;
        self.view(&Staff::check(self.core, caller).await?, user, side).await
    }

    /// A link to the file itself.
    pub async fn view(self, staff: &Staff<need::ManageKyc>, user: UserId, side: Side) -> Result<String> {
        let application = self.application_of(&self.users.existing(user.into()).await?).await?;
        let document =
            application.iter().flat_map(|application| &application.documents).find(|(kept, _)| *kept == side);
        let (_, file) = document.ok_or_else(|| Error::not_found("Document"))?;
        let plan = || async {
            let mut change = self.core.change();
            staff.audit(
                &mut change,
                Action::KycDocumentViewed,
                Target::User(user),
                &(),
                &json!({ "side": side, "file": file.id }),
            )?;
            Ok((change, ()))
        };
        self.core.write(plan).await?;
        self.files
            .link(&format!("{}/{}", folder(user), file.id), Some(&file.content_type), LINK_LIFETIME)
            .await
    }
}
