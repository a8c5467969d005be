//! What ties the products together: HTTP, the Lambda entry, dispatch, the back office and reconciliation.

pub mod alerts;
pub mod back_office;
pub mod books;
pub mod cards;
pub mod config;
pub mod events;
pub mod exports;
pub mod http;
pub mod lambda;
mod migrations;
pub mod projections;
pub mod reconciliation;
pub mod repair;
pub mod secret_rotation;
pub mod tasks;

use std::sync::Arc;

use crate::base::{brand::Brand, env::Env, error::Error, error::Result, time::Clock, time::Timestamp};
use crate::kernel::{aws::Watcher, core::Core, ledger::Ledger, outbox::DeadLetters};
use crate::platform::access::{Roles, Staff, need};
use crate::platform::{card::Cards, card::Shortfalls, files::Files, identity::Identity, kyc::Verifications};
use crate::platform::{
    mail::Mail, pause::PauseSwitch, submission::Submissions, user::Users, webhook::Webhooks,
};
use crate::products::prizes::{Prizes, competition::Competitions, voucher::Vouchers};
use crate::products::upi::Upi;
use crate::products::vault::Vault;
use crate::products::wallet::key_rotation::KeyRotation;
use crate::products::wallet::{account::Wallets, api_key::ApiKeys, approval::Approvals, chain::Chain};
use crate::products::wallet::{chain::KeyPolicy, screening::Ofac};
use crate::products::wallet::{company::Companies, outflow::Outflows, recovery::Recoveries};
use crate::products::wallet::{dashboard::Dashboard, email_payment::EmailPayments, payout::Payouts};
use crate::products::wallet::{relay::Relay, screening::Screening, transfer::Transfers};
use alerts::Alerts;
use back_office::BackOffice;
use books::Books;
use config::Settings;
use exports::Exports;
use reconciliation::Reconciler;
use repair::Repairs;
use secret_rotation::SecretRotation;

/// What one running function holds. It is cheap to clone, and hands out every service.
#[derive(Clone)]
pub struct App {
    core: Arc<Core>,
    settings: Arc<Settings>,
}

/// Each service is a few references, and is made when it is asked for.
macro_rules! services {
    ($($name:ident: $service:ident $(with $($settings:ident).+)?;)*) => {$(
        pub fn $name(&self) -> $service<'_> {
            $service::new(&self.core $(, &self.settings$(.$settings)+)?)
        }
    )*};
}

impl App {
    /// Makes no network call, and fails if a setting is missing.
    pub fn new(
        env: &Env,
        clock: Arc<dyn Clock>,
        watcher: Option<Watcher>,
    ) -> Result<Self, Box<dyn std::error::Error + Send + Sync>> {
        Ok(Self {
            core: Arc::new(Core::new(env, clock, watcher)?),
            settings: Arc::new(Settings::from_env(env)?),
        })
    }

    pub fn core(&self) -> &Core {
        &self.core
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    pub fn brand(&self) -> &Brand {
        self.core.brand()
    }

    pub fn now(&self) -> Timestamp {
        self.core.now()
    }

    services! {
        users: Users;
        identity: Identity;
        mail: Mail;
        ledger: Ledger;
        files: Files;
        books: Books;
        secret_rotation: SecretRotation;
        kyc: Verifications;
        pause: PauseSwitch;
        roles: Roles;
        shortfalls: Shortfalls;
        submissions: Submissions;
        webhooks: Webhooks with webhooks;
        chain: Chain with wallet.chain;
        wallets: Wallets with wallet;
        transfers: Transfers with wallet;
        email_payments: EmailPayments with wallet;
        outflows: Outflows with wallet;
        recoveries: Recoveries with wallet;
        relay: Relay with wallet;
        payouts: Payouts with wallet;
        key_rotation: KeyRotation with wallet;
        api_keys: ApiKeys with wallet;
        approvals: Approvals with wallet;
        companies: Companies with wallet;
        screening: Screening with wallet;
        ofac: Ofac with ofac;
        vault: Vault with vault;
        upi: Upi with upi;
        prizes: Prizes with prizes;
        competitions: Competitions with prizes;
        vouchers: Vouchers with prizes;
    }

    pub fn back_office(&self) -> BackOffice<'_> {
        BackOffice { app: self, core: &self.core }
    }

    pub fn reconciler(&self) -> Reconciler<'_> {
        Reconciler { app: self, core: &self.core }
    }

    pub fn repairs(&self) -> Repairs<'_> {
        Repairs { app: self, core: &self.core }
    }

    pub fn alerts(&self) -> Alerts<'_> {
        Alerts { app: self, core: &self.core }
    }

    pub fn exports(&self) -> Exports<'_> {
        Exports { app: self, core: &self.core }
    }

    pub async fn dashboard(&self, _: &Staff<need::ViewAnalytics>) -> Result<Dashboard<'_>> {
        Dashboard::open(&self.core, self.transfers()).await
    }

    pub fn key_policy(&self) -> Result<KeyPolicy<'_>> {
        let signer = self.settings.signer_role.as_ref();
        let signer = signer.ok_or_else(|| Error::internal("MAYA_SIGNER_ROLE is not set"))?;
        Ok(KeyPolicy::new(&self.core, &self.settings.wallet.chain, signer))
    }

    pub fn cards(&self) -> Result<Cards<'_>> {
        Cards::new(&self.core, self.settings.stripe.as_ref())
    }

    fn dead_letters(&self) -> DeadLetters<'_> {
        DeadLetters { outbox: self.core.outbox() }
    }
}
