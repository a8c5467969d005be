//! Every program's real `main`, in one binary that the tests can start.
//!
//! Cargo gives a test the binaries of its own package only, and linking each function separately
//! would add minutes to a run. `MAYA_ENTRY_POINT` names the one to run.

use std::process::ExitCode;

macro_rules! entry_points {
    ($($name:literal => $path:literal,)*) => {
        fn main() -> ExitCode {
            match std::env::var("MAYA_ENTRY_POINT").as_deref() {
                $(Ok($name) => {
                    mod program {
                        include!($path);
                        pub const MAIN: fn() -> std::process::ExitCode = main;
                    }
                    (program::MAIN)()
                })*
                other => {
                    eprintln!("{other:?} is no entry point");
                    ExitCode::FAILURE
                }
            }
        }
    };
}

entry_points! {
    "maya-local" => "../infra/local/src/main.rs",
    "wallet-auth" => "../functions/wallet/auth/src/main.rs",
    "wallet-users" => "../functions/wallet/users/src/main.rs",
    "wallet-wallets" => "../functions/wallet/wallets/src/main.rs",
    "wallet-transactions" => "../functions/wallet/transactions/src/main.rs",
    "wallet-payments" => "../functions/wallet/payments/src/main.rs",
    "claim-page" => "../functions/pages/claim/src/main.rs",
    "reference" => "../functions/pages/reference/src/main.rs",
    "chain-worker" => "../functions/workers/chain/src/main.rs",
    "email-worker" => "../functions/workers/email/src/main.rs",
    "scheduler" => "../functions/workers/scheduler/src/main.rs",
    "wallet-admin" => "../functions/wallet/admin/src/main.rs",
    "accounts-auth" => "../functions/accounts/auth/src/main.rs",
    "accounts-users" => "../functions/accounts/users/src/main.rs",
    "accounts-admin" => "../functions/accounts/admin/src/main.rs",
    "accounts-health" => "../functions/accounts/health/src/main.rs",
    "account-pages" => "../functions/pages/account/src/main.rs",
    "events-worker" => "../functions/workers/events/src/main.rs",
    "tasks-worker" => "../functions/workers/tasks/src/main.rs",
    "mail-feedback" => "../functions/workers/feedback/src/main.rs",
    "founder" => "../functions/workers/founder/src/main.rs",
    "vault-auth" => "../functions/vault/auth/src/main.rs",
    "vault-users" => "../functions/vault/users/src/main.rs",
    "vault-cash" => "../functions/vault/cash/src/main.rs",
    "vault-admin" => "../functions/vault/admin/src/main.rs",
    "vault-reports" => "../functions/vault/reports/src/main.rs",
    "stripe-hook" => "../functions/workers/stripe/src/main.rs",
    "webhook-worker" => "../functions/workers/webhooks/src/main.rs",
    "upi-auth" => "../functions/upi/auth/src/main.rs",
    "upi-users" => "../functions/upi/users/src/main.rs",
    "upi-orders" => "../functions/upi/orders/src/main.rs",
    "upi-dashboard" => "../functions/upi/dashboard/src/main.rs",
    "upi-webhooks" => "../functions/upi/webhooks/src/main.rs",
    "checkout-page" => "../functions/pages/checkout/src/main.rs",
    "prizes-users" => "../functions/prizes/users/src/main.rs",
    "prizes-admin" => "../functions/prizes/admin/src/main.rs",
    "prizes-kyc" => "../functions/prizes/kyc/src/main.rs",
    "prizes-wallet" => "../functions/prizes/wallet/src/main.rs",
    "prizes-vouchers" => "../functions/prizes/vouchers/src/main.rs",
    "prizes-competitions" => "../functions/prizes/competitions/src/main.rs",
    "draw-page" => "../functions/pages/draw/src/main.rs",
    "preflight" => "../functions/workers/preflight/src/main.rs",
    "wallet-pages" => "../functions/pages/wallet/src/main.rs",
    "console" => "../functions/pages/console/src/main.rs",
}
