//! Settings, read once at start-up. Their defaults stand in `template.yaml`, and
//! `docs/configuration.md` explains each.

mod env;

use std::time::Duration;

pub use env::{ConfigError, Env};
use secrecy::SecretString;
use url::Url;

use crate::{
    brand::Brand,
    card::StripeConfig,
    chain::Network,
    email_payment::ClaimUrl,
    identity::Email,
    limits::TierLimits,
    money::{Currency, Money, Usdc},
    origin::Origin,
    outbox::Queue,
    prizes::Prices,
    rate_limit::RateLimits,
    vault::Fees,
};

/// What only a stand-in changes. The template leaves these out, since a function has 4 KB for its variables.
pub const SERVICE_DEFAULTS: [(&str, &str); 3] = [
    ("MAYA_STRIPE_URL", "https://api.stripe.com"),
    ("MAYA_WEB3AUTH_JWKS_URL", "https://api-auth.web3auth.io/jwks"),
    (
        "MAYA_DRAND_KEY",
        "83cf0f2896adee7eb8b5f01fcad3912212c437e0073e911fb90022d3e760183c8c4b450b6a0a6c3ac6a5776a2d106451\
         0d1fec758c921cc22b0e17e63aaf4bcb5ed66304de9cf809bd274ca73bab4af5a6e9c76a4bc09e76eae8991ef5ece45a",
    ),
];

pub struct Config {
    pub table: String,
    chain_queue_url: String,
    email_queue_url: String,
    events_queue_url: String,
    tasks_queue_url: String,
    webhooks_queue_url: String,
    pub bucket: String,
    pub session_secret: SecretString,
    pub data_key: SecretString,
    pub brand: Brand,
    pub mail_from: Email,
    /// The SES configuration set that reports bounces and complaints.
    pub mail_configuration_set: String,
    /// Unset, links point to the domain that the request came to.
    pub public_url: Option<Origin>,
    pub claim_url: Option<ClaimUrl>,
    pub cors_origins: Vec<String>,
    pub rate_limits: RateLimits,
    pub tier_limits: TierLimits,
    pub staff_need_two_factor: bool,
    /// If not, only someone who is invited or paid gets an account.
    pub registration_is_open: bool,
    /// An export of more rows than this becomes a file.
    pub inline_export_rows: u64,
    /// For the next rebuild.
    pub projection_shards: u32,
    pub chain: ChainConfig,
    pub web3auth: Web3AuthConfig,
    pub vault: VaultConfig,
    pub upi: UpiConfig,
    pub prizes: PrizesConfig,
    /// `None` refuses card payments.
    pub stripe: Option<StripeConfig>,
    /// True only under `maya-local`.
    pub webhooks_reach_loopback: bool,
}

pub struct PrizesConfig {
    pub enabled: bool,
    pub subscription_prices: Prices,
    /// A referrer's share of the cash in the first purchase of someone they referred.
    pub commission_basis_points: u32,
    /// For competitions that are created in the short form.
    pub postal_instructions: String,
    /// Ends with the chain's hash.
    pub drand_url: Url,
    pub drand_key: alloy_primitives::FixedBytes<96>,
    /// How far in the future a draw's beacon round is when it is named.
    pub draw_lead: Duration,
}

pub struct UpiConfig {
    pub enabled: bool,
    pub max_amount: Money,
    /// True only under `maya-local`.
    pub debug_routes: bool,
}

pub struct VaultConfig {
    pub enabled: bool,
    pub fees: Fees,
    /// For one user, in rupees.
    pub daily_conversion_cap: Money,
    pub coingecko_url: Url,
    pub coingecko_key: Option<SecretString>,
}

#[derive(Clone)]
pub struct ChainConfig {
    pub network: Network,
    pub rpc_url: Url,
    pub bundler_url: Url,
    pub signing_key_id: String,
    /// Held on top of every amount, and what one operation may spend on gas.
    pub gas_reserve: Usdc,
    /// How many blocks must follow a block before Maya believes it.
    pub confirmations: u64,
    /// The most blocks that the RPC serves logs for in one call.
    pub log_range_blocks: u64,
    /// How long a signed operation can land.
    pub operation_validity: Duration,
}

#[derive(Clone)]
pub struct Web3AuthConfig {
    pub client_id: String,
    pub jwks_url: Url,
    /// The connections whose word on an email address counts as verification.
    pub verified_connections: Vec<String>,
}

impl Config {
    pub fn from_env(env: &Env) -> Result<Self, ConfigError> {
        let env = &env.with_defaults(&SERVICE_DEFAULTS);
        let positive = |name| env.checked(name, "be above 0", |number: &u64| *number > 0);
        let basis_points = |name| env.checked(name, "be from 0 to 1000", |points: &u32| *points <= 1000);
        let stripe = |key: String| {
            Ok(StripeConfig {
                url: env.service_url("MAYA_STRIPE_URL")?,
                secret_key: key.into(),
                webhook_secret: env.required::<String>("MAYA_STRIPE_WEBHOOK_SECRET")?.into(),
            })
        };
        Ok(Self {
            table: env.required("MAYA_TABLE")?,
            chain_queue_url: env.required("MAYA_CHAIN_QUEUE_URL")?,
            email_queue_url: env.required("MAYA_EMAIL_QUEUE_URL")?,
            events_queue_url: env.required("MAYA_EVENTS_QUEUE_URL")?,
            tasks_queue_url: env.required("MAYA_TASKS_QUEUE_URL")?,
            webhooks_queue_url: env.required("MAYA_WEBHOOKS_QUEUE_URL")?,
            bucket: env.required("MAYA_BUCKET")?,
            session_secret: env.secret("MAYA_SESSION_SECRET")?,
            data_key: env.secret("MAYA_DATA_KEY")?,
            brand: Brand::from_env(env)?,
            mail_from: env.required("MAYA_MAIL_FROM")?,
            mail_configuration_set: env.required("MAYA_MAIL_CONFIGURATION_SET")?,
            public_url: env.optional("MAYA_PUBLIC_URL")?,
            claim_url: env.optional("MAYA_CLAIM_URL")?,
            cors_origins: env.list("CORS_ALLOWED_ORIGINS")?,
            rate_limits: env.required("MAYA_RATE_LIMITS")?,
            tier_limits: env.required("MAYA_TIER_LIMITS")?,
            staff_need_two_factor: env.required("MAYA_REQUIRE_STAFF_2FA")?,
            registration_is_open: env.required("MAYA_ENABLE_REGISTRATION")?,
            inline_export_rows: env.required("MAYA_INLINE_EXPORT_ROWS")?,
            projection_shards: env.checked(
                "MAYA_PROJECTION_SHARDS",
                "be from 1 to 256",
                |shards: &u32| (1..=256).contains(shards),
            )?,
            chain: ChainConfig {
                network: env.required("MAYA_NETWORK")?,
                rpc_url: env.service_url("MAYA_RPC_URL")?,
                bundler_url: env.service_url("MAYA_BUNDLER_URL")?,
                signing_key_id: env.required("MAYA_SIGNING_KEY_ID")?,
                gas_reserve: env
                    .checked("MAYA_GAS_RESERVE", "be above 0", |reserve| *reserve > Usdc::ZERO)?,
                confirmations: positive("MAYA_CONFIRMATIONS")?,
                log_range_blocks: positive("MAYA_LOG_RANGE_BLOCKS")?,
                operation_validity: Duration::from_secs(positive("MAYA_OPERATION_VALIDITY_SECS")?),
            },
            vault: VaultConfig {
                enabled: env.required("MAYA_ENABLE_VAULT")?,
                fees: Fees {
                    with_inr: basis_points("MAYA_INR_FEE_BPS")?,
                    between_coins: basis_points("MAYA_COIN_FEE_BPS")?,
                },
                daily_conversion_cap: Money::new(
                    Currency::Inr,
                    i128::from(positive("MAYA_DAILY_CONVERSION_RUPEES")?) * 100,
                ),
                coingecko_url: env.service_url("MAYA_COINGECKO_URL")?,
                coingecko_key: env.optional::<String>("MAYA_COINGECKO_KEY")?.map(Into::into),
            },
            upi: UpiConfig {
                enabled: env.required("MAYA_ENABLE_UPI")?,
                max_amount: Money::new(Currency::Inr, i128::from(positive("MAYA_UPI_MAX_RUPEES")?) * 100),
                debug_routes: env.required("MAYA_DEBUG_ROUTES")?,
            },
            prizes: PrizesConfig {
                enabled: env.required("MAYA_ENABLE_PRIZES")?,
                subscription_prices: env.required("MAYA_SUBSCRIPTION_PRICES")?,
                commission_basis_points: basis_points("MAYA_COMMISSION_BPS")?,
                postal_instructions: env.required("MAYA_POSTAL_ENTRY")?,
                drand_url: env.service_url("MAYA_DRAND_URL")?,
                drand_key: env.required("MAYA_DRAND_KEY")?,
                draw_lead: Duration::from_secs(positive("MAYA_DRAW_LEAD_SECS")?),
            },
            stripe: env.optional("MAYA_STRIPE_SECRET_KEY")?.map(stripe).transpose()?,
            webhooks_reach_loopback: env.required("MAYA_WEBHOOKS_REACH_LOOPBACK")?,
            web3auth: Web3AuthConfig {
                client_id: env.required("MAYA_WEB3AUTH_CLIENT_ID")?,
                jwks_url: env.service_url("MAYA_WEB3AUTH_JWKS_URL")?,
                verified_connections: env.list("MAYA_WEB3AUTH_VERIFIED_CONNECTIONS")?,
            },
        })
    }

    pub fn queue_url(&self, queue: Queue) -> &str {
        match queue {
            Queue::Chain => &self.chain_queue_url,
            Queue::Email => &self.email_queue_url,
            Queue::Events => &self.events_queue_url,
            Queue::Tasks => &self.tasks_queue_url,
            Queue::Webhooks => &self.webhooks_queue_url,
        }
    }
}
