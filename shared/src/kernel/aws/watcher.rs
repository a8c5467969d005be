//! A look at every request to AWS. `maya-local` checks permissions with it.

use std::{fmt, sync::Arc};

use aws_sdk_dynamodb::config::interceptors::BeforeTransmitInterceptorContextRef;
use aws_sdk_dynamodb::config::{ConfigBag, Intercept, RuntimeComponents, SharedInterceptor};
use aws_sdk_dynamodb::error::BoxError;
use aws_smithy_runtime_api::client::orchestrator::Metadata;

/// A request that is about to be signed, to be sent or to become a link.
pub struct Call<'a> {
    /// As IAM names it.
    pub service: &'static str,
    /// As the service's API names it, such as `GetItem`.
    pub operation: &'a str,
    pub url: &'a str,
    /// The object that S3 is asked to copy.
    pub copy_source: Option<&'a str>,
    pub body: &'a [u8],
}

pub type Watcher = Arc<dyn Fn(&Call) + Send + Sync>;

pub(super) fn interceptor(service: &'static str, watcher: Watcher) -> SharedInterceptor {
    SharedInterceptor::new(Interceptor { service, watcher })
}

struct Interceptor {
    service: &'static str,
    watcher: Watcher,
}

impl fmt::Debug for Interceptor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl Intercept for Interceptor {
    fn name(&self) -> &'static str {
        "Watcher"
    }

    fn read_before_signing(
        &self,
        context: &BeforeTransmitInterceptorContextRef<'_>,
        _: &RuntimeComponents,
        config: &mut ConfigBag,
    ) -> Result<(), BoxError> {
        let request = context.request();
        (self.watcher)(&Call {
            service: self.service,
            operation: config.load::<Metadata>().map_or("", Metadata::name),
            url: request.uri(),
            copy_source: request.headers().get("x-amz-copy-source"),
            body: request.body().bytes().unwrap_or_default(),
        });
        Ok(())
    }
}
