//! Cancelling all that a key has paid and nobody has claimed, for the day that it leaks.

use crate::base::error::{Kind, Result};
use crate::kernel::core::Core;
use crate::platform::user::Users;
use crate::products::wallet::api_key::{ApiKeys, Recall};
use crate::products::wallet::{config::WalletConfig, email_payment::EmailPayments, payout::Payouts};

impl Recall {
    /// Takes one page of the key's payments, and leaves the rest to another task.
    pub(crate) async fn run(self, core: &Core, config: &WalletConfig) -> Result<()> {
        let sender = Users::new(core).get(self.account).await?;
        let (payments, after) =
            ApiKeys::new(core, config).payments(self.account, self.key, self.after.as_deref()).await?;
        for paid in payments.into_iter().map(|payment| payment.paid) {
            let cancelled = match (paid.id.parse(), paid.id.parse()) {
                (Ok(id), _) => {
                    EmailPayments::new(core, config).cancel((&sender).into(), id, None).await.map(drop)
                }
                (_, Ok(id)) => Payouts::new(core, config).begin_cancel((&sender).into(), id, None).await,
                _ => Ok(()),
            };
            // A conflict says that it has been claimed, or has ended.
            cancelled.or_else(|error| if error.kind == Kind::Conflict { Ok(()) } else { Err(error) })?;
        }
        if after.is_some() { core.enqueue(&Self { after, ..self }).await } else { Ok(()) }
    }
}
