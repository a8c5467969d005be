//! AWS clients, each built when it is first used.
//!
//! Lambda hands a function its role's credentials in the environment, so there is no credential
//! chain here: nothing reads a profile or calls a metadata service.
//!
//! The SDK's futures are many kilobytes each, so callers box them to keep their own small.

mod s3;
mod watcher;

pub use s3::{Bucket, Content};
pub use watcher::{Call, Watcher};

use std::{sync::OnceLock, time::Duration};

use aws_credential_types::{Credentials, provider::SharedCredentialsProvider};
use aws_sdk_dynamodb::config::{BehaviorVersion, SharedHttpClient};
use aws_smithy_http_client::tls::{Provider, TlsContext, TrustStore, rustls_provider::CryptoMode};
use aws_smithy_types::checksum_config::{RequestChecksumCalculation, ResponseChecksumValidation};
use aws_smithy_types::{retry::RetryConfig, timeout::TimeoutConfig};
use aws_types::{SdkConfig, region::Region};

use crate::base::env::{ConfigError, Env};
use crate::base::error::{Error, with_sources};

/// Every AWS endpoint's certificate leads to one of Amazon Trust Services' five roots. Reading the
/// system's whole store would slow each cold start.
const ROOTS: &str = include_str!("../../../amazon-roots.crt");
/// They fit well inside API Gateway's 30 seconds.
const ATTEMPTS: u32 = 3;
const FIRST_BACKOFF: Duration = Duration::from_millis(50);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);

/// Each row is a client's name, its SDK, its name in IAM, and the variable that can give it another endpoint.
macro_rules! clients {
    ($($name:ident: $sdk:ident, $service:literal, $variable:literal;)*) => {
        pub struct Aws {
            config: SdkConfig,
            watcher: Option<Watcher>,
            $($name: (Option<String>, OnceLock<$sdk::Client>),)*
        }

        impl Aws {
            pub fn from_env(env: &Env, watcher: Option<Watcher>) -> Result<Self, ConfigError> {
                Ok(Self { config: config(env)?, watcher, $($name: (env.optional($variable)?, OnceLock::new()),)* })
            }

            $(pub fn $name(&self) -> &$sdk::Client {
                let (endpoint, client) = &self.$name;
                client.get_or_init(|| {
                    let mut config = $sdk::config::Builder::from(&self.config);
                    config.set_endpoint_url(endpoint.clone());
                    config.set_interceptors(self.watcher.clone().map(|watcher| watcher::interceptor($service, watcher)));
                    $sdk::Client::from_conf(config.build())
                })
            })*
        }
    };
}

clients! {
    cloudtrail: aws_sdk_cloudtrail, "cloudtrail", "AWS_ENDPOINT_URL_CLOUDTRAIL";
    dynamodb: aws_sdk_dynamodb, "dynamodb", "AWS_ENDPOINT_URL_DYNAMODB";
    kms: aws_sdk_kms, "kms", "AWS_ENDPOINT_URL_KMS";
    lambda: aws_sdk_lambda, "lambda", "AWS_ENDPOINT_URL_LAMBDA";
    s3: aws_sdk_s3, "s3", "AWS_ENDPOINT_URL_S3";
    secrets_manager: aws_sdk_secretsmanager, "secretsmanager", "AWS_ENDPOINT_URL_SECRETS_MANAGER";
    ses: aws_sdk_ses, "ses", "AWS_ENDPOINT_URL_SES";
    ses_v2: aws_sdk_sesv2, "ses", "AWS_ENDPOINT_URL_SESV2";
    sqs: aws_sdk_sqs, "sqs", "AWS_ENDPOINT_URL_SQS";
}

impl Aws {
    pub fn bucket<'a>(&'a self, name: &'a str) -> Bucket<'a> {
        Bucket { client: self.s3(), name }
    }
}

/// Turns an SDK's error into one that tells the caller that `what` is unavailable.
pub(crate) fn unavailable<E: std::error::Error>(what: &'static str) -> impl Fn(E) -> Error {
    move |error| Error::unavailable(what, with_sources(&error))
}

fn config(env: &Env) -> Result<SdkConfig, ConfigError> {
    let credentials = Credentials::new(
        env.required::<String>("AWS_ACCESS_KEY_ID")?,
        env.required::<String>("AWS_SECRET_ACCESS_KEY")?,
        env.optional("AWS_SESSION_TOKEN")?,
        None,
        "environment",
    );
    let attempt_timeout = Duration::from_secs(env.optional("AWS_ATTEMPT_TIMEOUT_SECS")?.unwrap_or(4));
    let timeouts =
        TimeoutConfig::builder().connect_timeout(CONNECT_TIMEOUT).operation_attempt_timeout(attempt_timeout);
    let mut config = SdkConfig::builder()
        .behavior_version(BehaviorVersion::latest())
        .region(Region::new(env.required::<String>("AWS_REGION")?))
        .credentials_provider(SharedCredentialsProvider::new(credentials))
        .retry_config(RetryConfig::standard().with_max_attempts(ATTEMPTS).with_initial_backoff(FIRST_BACKOFF))
        .timeout_config(timeouts.build())
        .request_checksum_calculation(RequestChecksumCalculation::WhenRequired)
        .response_checksum_validation(ResponseChecksumValidation::WhenRequired);
    config.set_http_client(http_client());
    Ok(config.build())
}

fn http_client() -> Option<SharedHttpClient> {
    let tls = TlsContext::builder().with_trust_store(TrustStore::empty().with_pem_certificate(ROOTS));
    Some(
        aws_smithy_http_client::Builder::new()
            .tls_provider(Provider::Rustls(CryptoMode::AwsLc))
            .tls_context(tls.build().ok()?)
            .build_https(),
    )
}
