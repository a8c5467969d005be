//! The policy that each signing key must have: only the chain worker signs, and nobody deletes the key.
//!
//! An administrator of the account can always replace a key's policy, so it is watched too.

use std::str::FromStr;

use aws_sdk_cloudtrail::types::{LookupAttribute, LookupAttributeKey};
use aws_sdk_kms::types::KeyState;
use aws_smithy_types::DateTime;
use futures::FutureExt;
use serde_json::{Value, json};

use super::{ChainConfig, signer::SIGNING_KEY};
use crate::base::error::{Error, Result};
use crate::base::time::HOUR;
use crate::kernel::{aws::unavailable, core::Core};

/// The ARN of the chain worker's role.
pub struct SignerRole {
    arn: String,
    account_root: String,
}

impl FromStr for SignerRole {
    type Err = &'static str;

    fn from_str(arn: &str) -> Result<Self, Self::Err> {
        let (account, _) = arn.split_once(":role/").ok_or("expected the ARN of a role")?;
        Ok(Self { arn: arn.into(), account_root: format!("{account}:root") })
    }
}

#[derive(Clone, Copy)]
pub struct KeyPolicy<'a> {
    core: &'a Core,
    config: &'a ChainConfig,
    signer: &'a SignerRole,
}

impl<'a> KeyPolicy<'a> {
    pub(crate) fn new(core: &'a Core, config: &'a ChainConfig, signer: &'a SignerRole) -> Self {
        Self { core, config, signer }
    }

    /// `template.yaml` gives the stack's own key the same one, and says why each statement is there.
    pub fn document(self) -> Value {
        let statement = |sid: &str, effect: &str, principal: &str, action: Value| {
            let principal = json!({ "AWS": principal });
            json!({ "Sid": sid, "Effect": effect, "Principal": principal, "Action": action, "Resource": "*" })
        };
        let mut nobody_else = statement("NobodyElseSigns", "Deny", "*", json!("kms:Sign"));
        nobody_else["Condition"] = json!({ "ArnNotEquals": { "aws:PrincipalArn": self.signer.arn } });
        let deleting_or_sharing = [
            "kms:CreateGrant",
            "kms:DeleteImportedKeyMaterial",
            "kms:ReplicateKey",
            "kms:ScheduleKeyDeletion",
        ];
        let statements = [
            statement("TheAccountAdministers", "Allow", &self.signer.account_root, json!("kms:*")),
            statement("TheChainWorkerSigns", "Allow", &self.signer.arn, json!("kms:Sign")),
            nobody_else,
            statement("NobodyDeletesOrSharesIt", "Deny", "*", json!(deleting_or_sharing)),
        ];
        json!({ "Version": "2012-10-17", "Statement": statements })
    }

    /// The keys that have another policy.
    pub async fn missing_from(self) -> Result<Vec<&'a str>> {
        let (wanted, mut keys) = (canonical(&self.document()["Statement"]), Vec::new());
        for key in self.keys() {
            let request = self.core.aws().kms().get_key_policy().key_id(key).policy_name("default");
            let answer = request.send().boxed().await.map_err(unavailable(SIGNING_KEY))?;
            let policy: Value =
                serde_json::from_str(answer.policy().unwrap_or_default()).map_err(Error::internal)?;
            keys.extend((canonical(&policy["Statement"]) != wanted).then_some(key));
        }
        Ok(keys)
    }

    /// The preflight calls this, and shows the text.
    pub async fn check(self) -> Result<String> {
        self.require_protected().await?;
        let unwatched =
            |error: Error| format!("a change of it could go unseen: CloudTrail: {}", error.cause());
        self.recent_changes().await.map_err(unwatched).map_err(Error::internal)?;
        Ok("Only the chain worker may sign, and nobody may delete the key".into())
    }

    /// Counts what is wrong, for the alert and the alarm. A key that cannot be read counts too, since
    /// a new policy may be what hides it.
    pub(crate) async fn watch(self) -> u64 {
        let (protected, changes) = tokio::join!(self.require_protected(), self.recent_changes());
        let changes =
            changes.inspect_err(|error| tracing::error!(%error, "the key's history is not watched"));
        let problems: Vec<_> = protected
            .err()
            .map(|error| error.cause().to_owned())
            .into_iter()
            .chain(changes.unwrap_or_default())
            .collect();
        problems.iter().for_each(|problem| tracing::warn!(problem, "the signing key may not be safe"));
        // `template.yaml` makes a metric of this field.
        tracing::info!(signing_key_problems = problems.len(), "the signing key was checked");
        problems.len() as u64
    }

    fn keys(self) -> impl Iterator<Item = &'a str> {
        [self.config.signing_key_id.as_str()].into_iter().chain(self.config.next_signing_key_id.as_deref())
    }

    async fn require_protected(self) -> Result<()> {
        if let Some(key) = self.missing_from().await?.first() {
            return Err(Error::internal(format!(
                "{key} does not have Maya's policy, which ./deploy gives it"
            )));
        }
        for key in self.keys() {
            let request = self.core.aws().kms().describe_key().key_id(key);
            let facts = request.send().boxed().await.map_err(unavailable(SIGNING_KEY))?.key_metadata;
            let (state, regions) =
                facts.map(|facts| (facts.key_state, facts.multi_region_configuration)).unwrap_or_default();
            // A policy does not call off a deletion that was scheduled before it.
            if state != Some(KeyState::Enabled) {
                let state = state.as_ref().map_or("unknown", KeyState::as_str);
                return Err(Error::internal(format!("{key} is in the state {state:?}")));
            }
            if regions.is_some_and(|regions| !regions.replica_keys().is_empty()) {
                return Err(Error::internal(format!(
                    "{key} has a copy in another region, with its own policy"
                )));
            }
        }
        Ok(())
    }

    /// A comparison would miss a policy that was changed and put back between two runs. CloudTrail's
    /// event history has that within minutes, in every account, and needs no trail.
    async fn recent_changes(self) -> Result<Vec<String>> {
        let name = LookupAttribute::builder().attribute_key(LookupAttributeKey::EventName);
        let name = name.attribute_value("PutKeyPolicy").build().map_err(Error::internal)?;
        let request = self.core.aws().cloudtrail().lookup_events().lookup_attributes(name);
        let request = request.start_time(DateTime::from_secs((self.core.now() - HOUR).unix_secs()));
        let events = request.into_paginator().items().send().try_collect().boxed().await;
        let changes = events.map_err(unavailable("CloudTrail"))?.into_iter().filter_map(|event| {
            // The caller may have named the key by its id or by its ARN, which ends with the id.
            let record = event.cloud_trail_event()?;
            let key = self.keys().find(|key| key.rsplit('/').next().is_some_and(|id| record.contains(id)))?;
            Some(format!("{:?} has set the policy of {key}", event.username().unwrap_or("Someone")))
        });
        Ok(changes.collect())
    }
}

/// A policy's order means nothing, and a list of one means its item.
fn canonical(policy: &Value) -> String {
    let mut parts: Vec<_> = match policy {
        Value::Array(items) if items.len() == 1 => return canonical(&items[0]),
        Value::Array(items) => items.iter().map(canonical).collect(),
        Value::Object(fields) => {
            fields.iter().map(|(name, value)| format!("{name:?}:{}", canonical(value))).collect()
        }
        plain => return plain.to_string(),
    };
    parts.sort();
    format!("({})", parts.join(","))
}
