//! The settings that every function has. Their defaults stand in `template.yaml`.

use crate::base::{brand::Brand, email::Email, env::ConfigError, env::Env, error::Result, origin::Origin};
use crate::kernel::outbox::QueueUrls;

pub struct Config {
    pub table: String,
    pub queues: QueueUrls,
    pub bucket: String,
    pub brand: Brand,
    pub mail_from: Email,
    /// The SES configuration set that reports bounces and complaints.
    pub mail_configuration_set: String,
    /// Unset, links point to the domain that the request came to.
    pub public_url: Option<Origin>,
    /// On mainnet, staff always need a second factor.
    pub staff_need_two_factor: bool,
    /// If not, only someone who is invited or paid gets an account.
    pub registration_is_open: bool,
    /// An export of more rows than this becomes a file.
    pub inline_export_rows: u64,
    /// How many shards the next rebuild gives the projections.
    pub projection_shards: u32,
}

impl Config {
    pub fn from_env(env: &Env) -> Result<Self, ConfigError> {
        Ok(Self {
            table: env.required("MAYA_TABLE")?,
            queues: QueueUrls::from_env(env)?,
            bucket: env.required("MAYA_BUCKET")?,
            brand: Brand::from_env(env)?,
            mail_from: env.required("MAYA_MAIL_FROM")?,
            mail_configuration_set: env.required("MAYA_MAIL_CONFIGURATION_SET")?,
            public_url: env.optional("MAYA_PUBLIC_URL")?,
            staff_need_two_factor: env.required("MAYA_REQUIRE_STAFF_2FA")? || env.is_mainnet()?,
            registration_is_open: env.opt_in("MAYA_ENABLE_REGISTRATION")?,
            inline_export_rows: env.required("MAYA_INLINE_EXPORT_ROWS")?,
            projection_shards: env
                .checked("MAYA_PROJECTION_SHARDS", "be from 1 to 256", |shards| (1..=256).contains(shards))?,
        })
    }
}
