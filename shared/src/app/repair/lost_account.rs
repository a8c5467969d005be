//! Someone who opened a wallet after the restore point. Their money is in a Safe that only their id leads to.

use serde::{Deserialize, Serialize};

use super::Repairs;
use crate::base::error::{Error, Result};
use crate::base::{email::Email, id::UserId, money::Usdc};
use crate::platform::mail::{EmailMessage, Recipient};
use crate::platform::{access::Staff, access::need, audit::Action, audit::Target, user};
use crate::products::wallet::chain::Address;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct LostAccount {
    pub user: UserId,
    pub address: Address,
    /// `None` if nothing in the table says who they are.
    pub email: Option<Email>,
}

impl Repairs<'_> {
    /// Returns the balance that they get back.
    pub async fn restore_account(self, staff: &Staff<need::Recover>, account: &LostAccount) -> Result<Usdc> {
        self.reopen(Some(staff), account).await
    }

    /// A plan that is being applied has its audit record already, and gives no `staff`.
    pub(super) async fn reopen(
        self,
        staff: Option<&Staff<need::Recover>>,
        account: &LostAccount,
    ) -> Result<Usdc> {
        let plan = || async {
            let mut change = self.core.change();
            if self.app.wallets().existing(account.user).await?.is_some() {
                return Err(Error::conflict("NOT_LOST", "This user has a wallet"));
            }
            let (_, balance) = self.app.wallets().reopen(&mut change, account.user, account.address).await?;
            if self.app.users().read(account.user).await?.is_none() {
                let email = account.email.as_ref().ok_or_else(|| {
                    Error::invalid_field("email", "is required, since the table lacks this user")
                })?;
                if self.app.users().with_email(email).await?.is_some() {
                    let message = format!(
                        "{email} has made a new account since. Restore the earlier one under another address of theirs"
                    );
                    return Err(Error::conflict("EMAIL_TAKEN", message));
                }
                let user = user::enrol_as(&mut change, email, account.user);
                change.save(&user);
            }
            let message = EmailMessage::essential("Your wallet is back")
                .paragraph(format!("We had to restore our records, and have opened your wallet again. It has {balance} USDC."))
                .paragraph("Its earlier activity is not shown. Sign in with this email address, and check your settings.")
                .button("Open your wallet", "/wallet".into());
            self.app.mail().post(&mut change, Recipient::User(account.user), &message)?;
            staff
                .map(|staff| {
                    staff.audit(
                        &mut change,
                        Action::AccountRestored,
                        Target::User(account.user),
                        &(),
                        &serde_json::json!({ "address": account.address, "balance": balance }),
                    )
                })
                .transpose()?;
            Ok((change, balance))
        };
        self.core.write(plan).await
    }
}
