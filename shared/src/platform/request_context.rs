//! The request that the running code serves, for records that say what set them off.

use serde::{Deserialize, Serialize};

use crate::platform::user::Device;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct RequestContext {
    /// The method and the route's pattern.
    pub route: String,
    pub device: Device,
}

tokio::task_local! {
    static CURRENT: RequestContext;
}

impl RequestContext {
    pub(crate) async fn during<T>(self, work: impl Future<Output = T>) -> T {
        CURRENT.scope(self, work).await
    }

    /// `None` in a worker.
    pub(crate) fn current() -> Option<Self> {
        CURRENT.try_with(Self::clone).ok()
    }
}
