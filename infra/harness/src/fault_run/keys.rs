//! The signing key, rotated in the storm.

use maya_shared::base::time::MINUTE;
use serde_json::Value;

use super::{workers::Workers, workload::World};
use crate::{chain, text};

const SIGNING: &str = "/api/admin/keys/signing";

impl World<'_> {
    pub async fn quote_rotation(&self, workers: &Workers) {
        let quote = self.root.post(&format!("{SIGNING}/quote"), Value::Null).await.expect(202).json;
        chain::set_ether(self.chain, text(&quote["data"]["newOwner"]).parse().unwrap(), 10_u128.pow(18))
            .await;
        workers.finish_everything(self.chain).await;
    }

    /// After a lost answer, the repeat is told that it has begun.
    pub async fn start_rotation(&self) {
        while self.root.post(&format!("{SIGNING}/rotate"), Value::Null).await.status == 503 {}
    }

    pub async fn finish_rotation(&self, workers: &Workers) {
        self.app.advance(MINUTE).await;
        let mut rotation = Value::Null;
        for _ in 0..10 {
            workers.finish_everything(self.chain).await;
            rotation = self.root.get(SIGNING).await.data();
            if rotation["oldKeyCanBeDisabled"] == true {
                return;
            }
        }
        panic!("the rotation is stuck: {rotation}");
    }
}
