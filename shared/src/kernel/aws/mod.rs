//! AWS clients, each built when it is first used.
//!
//! Lambda hands a function its role's credentials in the environment, so there is no credential
//! chain here: nothing reads a profile or calls a metadata service.
//!
//! The SDK's futures are many kilobytes each, so callers box them to keep their own small.

use std::{sync::OnceLock, time::Duration};

use aws_credential_types::{Credentials, provider::SharedCredentialsProvider};
use aws_sdk_dynamodb::config::{BehaviorVersion, SharedHttpClient, SharedInterceptor};
use aws_smithy_http_client::tls::{Provider, TlsContext, TrustStore, rustls_provider::CryptoMode};
use aws_smithy_types::{retry::RetryConfig, timeout::TimeoutConfig};
use aws_types::{SdkConfig, region::Region};

use crate::base::{env::ConfigError, env::Env, error::Result};

mod rest;

pub(crate) use rest::RestApi;

/// Every AWS endpoint's certificate leads to one of Amazon Trust Services' five roots. Reading the
/// system's whole store would slow each cold start.
fn http_client() -> Option<SharedHttpClient> {
    let roots = TrustStore::empty().with_pem_certificate(include_str!("../../../amazon-roots.crt"));
    let tls = TlsContext::builder().with_trust_store(roots).build().ok()?;
    Some(
        aws_smithy_http_client::Builder::new()
            .tls_provider(Provider::Rustls(CryptoMode::AwsLc))
            .tls_context(tls)
            .build_https(),
    )
}

pub struct Aws {
    watcher: Option<SharedInterceptor>,
    dynamodb: SdkConfig,
    sqs: (SdkConfig, OnceLock<aws_sdk_sqs::Client>),
    ses: (SdkConfig, OnceLock<aws_sdk_ses::Client>),
    s3: (SdkConfig, OnceLock<aws_sdk_s3::Client>),
    kms: (SdkConfig, OnceLock<aws_sdk_kms::Client>),
    secrets_manager: (SdkConfig, OnceLock<aws_sdk_secretsmanager::Client>),
    pub(crate) ses_v2: RestApi,
    pub(crate) lambda: RestApi,
}

/// A client of the SDK crate `$sdk`, from the builder of its configuration.
macro_rules! client {
    ($aws:expr, $sdk:ident, $builder:expr) => {{
        let mut builder: $sdk::config::Builder = $builder;
        builder.set_interceptors($aws.watcher.clone());
        $sdk::Client::from_conf(builder.build())
    }};
}

impl Aws {
    /// `watcher` sees every request. `maya-local` checks permissions with it.
    pub fn from_env(env: &Env, watcher: Option<SharedInterceptor>) -> Result<Self, ConfigError> {
        let credentials = Credentials::new(
            env.required::<String>("AWS_ACCESS_KEY_ID")?,
            env.required::<String>("AWS_SECRET_ACCESS_KEY")?,
            env.optional("AWS_SESSION_TOKEN")?,
            None,
            "environment",
        );
        let region: String = env.required("AWS_REGION")?;
        // Three attempts fit well inside API Gateway's 30 seconds.
        let timeouts = TimeoutConfig::builder()
            .connect_timeout(Duration::from_secs(2))
            .operation_attempt_timeout(Duration::from_secs(
                env.optional("AWS_ATTEMPT_TIMEOUT_SECS")?.unwrap_or(4),
            ))
            .build();
        let common = SdkConfig::builder()
            .behavior_version(BehaviorVersion::latest())
            .region(Region::new(region.clone()))
            .credentials_provider(SharedCredentialsProvider::new(credentials.clone()))
            .retry_config(RetryConfig::standard().with_initial_backoff(Duration::from_millis(50)))
            .timeout_config(timeouts)
            .build();
        let service = |endpoint_variable| {
            let mut config = common.to_builder();
            config.set_endpoint_url(env.optional(endpoint_variable)?);
            config.set_http_client(http_client());
            Ok::<_, ConfigError>(config.build())
        };
        let rest = |service, host: &str, endpoint_variable| {
            let endpoint = env
                .optional(endpoint_variable)?
                .unwrap_or_else(|| format!("https://{host}.{region}.amazonaws.com"));
            Ok::<_, ConfigError>(RestApi {
                service,
                endpoint,
                region: region.clone(),
                credentials: credentials.clone(),
            })
        };
        Ok(Self {
            watcher,
            dynamodb: service("AWS_ENDPOINT_URL_DYNAMODB")?,
            sqs: (service("AWS_ENDPOINT_URL_SQS")?, OnceLock::new()),
            ses: (service("AWS_ENDPOINT_URL_SES")?, OnceLock::new()),
            s3: (service("AWS_ENDPOINT_URL_S3")?, OnceLock::new()),
            kms: (service("AWS_ENDPOINT_URL_KMS")?, OnceLock::new()),
            secrets_manager: (service("AWS_ENDPOINT_URL_SECRETS_MANAGER")?, OnceLock::new()),
            ses_v2: rest("ses", "email", "AWS_ENDPOINT_URL_SESV2")?,
            lambda: rest("lambda", "lambda", "AWS_ENDPOINT_URL_LAMBDA")?,
        })
    }

    /// A new client. The store keeps the one that the application uses.
    pub fn dynamodb(&self) -> aws_sdk_dynamodb::Client {
        client!(self, aws_sdk_dynamodb, (&self.dynamodb).into())
    }

    pub fn sqs(&self) -> &aws_sdk_sqs::Client {
        self.sqs.1.get_or_init(|| client!(self, aws_sdk_sqs, (&self.sqs.0).into()))
    }

    pub fn ses(&self) -> &aws_sdk_ses::Client {
        self.ses.1.get_or_init(|| client!(self, aws_sdk_ses, (&self.ses.0).into()))
    }

    /// An upload may take minutes.
    pub fn s3(&self) -> &aws_sdk_s3::Client {
        let patient = TimeoutConfig::builder().operation_attempt_timeout(Duration::from_secs(240)).build();
        let config = || aws_sdk_s3::config::Builder::from(&self.s3.0).timeout_config(patient);
        self.s3.1.get_or_init(|| client!(self, aws_sdk_s3, config()))
    }

    pub(crate) fn secrets_manager(&self) -> &aws_sdk_secretsmanager::Client {
        let (config, client) = &self.secrets_manager;
        client.get_or_init(|| client!(self, aws_sdk_secretsmanager, config.into()))
    }

    pub fn kms(&self) -> &aws_sdk_kms::Client {
        self.kms.1.get_or_init(|| client!(self, aws_sdk_kms, (&self.kms.0).into()))
    }
}
