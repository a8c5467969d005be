//! Web3Auth's signing keys, cached for as long as a function stays warm.

use std::time::Duration;

use jsonwebtoken::{DecodingKey, jwk::JwkSet};
use tokio::sync::Mutex;
use url::Url;

use crate::base::error::{Error, Result, with_sources};
use crate::base::time::{DAY, HOUR, Timestamp};
use crate::kernel::core::Core;

/// After this a withdrawn key stops working.
const FRESH_FOR: Duration = HOUR;
/// While Web3Auth cannot be reached, the keys last seen stay in use for this long.
const USABLE_FOR: Duration = DAY;
/// An unknown key id may mean a rotation, but made-up ids must not cause a fetch each.
const BETWEEN_FETCHES: Duration = Duration::from_secs(10);

#[derive(Default)]
pub struct Cache(Mutex<Option<Cached>>);

struct Cached {
    keys: JwkSet,
    fetched_at: Timestamp,
    tried_at: Timestamp,
}

impl Cache {
    pub(super) async fn find(&self, core: &Core, url: &Url, key_id: &str) -> Result<Option<DecodingKey>> {
        let mut cache = self.0.lock().await;
        let now = core.now();
        cache.take_if(|cached| now.since(cached.fetched_at) >= USABLE_FOR);
        let wanted = cache.as_ref().is_none_or(|cached| {
            let outdated = now.since(cached.fetched_at) >= FRESH_FOR || cached.keys.find(key_id).is_none();
            outdated && now.since(cached.tried_at) >= BETWEEN_FETCHES
        });
        if wanted {
            match (fetch(core, url).await, cache.as_mut()) {
                (Ok(keys), _) => *cache = Some(Cached { keys, fetched_at: now, tried_at: now }),
                (Err(error), None) => return Err(error),
                (Err(error), Some(cached)) => {
                    tracing::warn!(%error, "keeping the Web3Auth keys last seen");
                    cached.tried_at = now;
                }
            }
        }
        Ok(cache.as_ref().and_then(|cached| DecodingKey::from_jwk(cached.keys.find(key_id)?).ok()))
    }
}

async fn fetch(core: &Core, url: &Url) -> Result<JwkSet> {
    let request = core.web()?.get(url.clone());
    let keys = async { request.send().await?.error_for_status()?.json().await };
    keys.await.map_err(|error| Error::unavailable("Web3Auth", with_sources(&error)))
}
