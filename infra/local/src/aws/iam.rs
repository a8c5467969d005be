//! IAM. The local services check no permissions, so each function's calls are held against its policy here.

use std::{
    collections::BTreeSet,
    sync::{Arc, Mutex, PoisonError},
};

use maya_shared::kernel::aws::{Call, Watcher};
use serde_json::Value;

use crate::template::Grant;

/// The calls that AWS would have refused.
#[derive(Debug, Clone, Default)]
pub struct Denials(Arc<Mutex<BTreeSet<String>>>);

impl Denials {
    pub fn take(&self) -> BTreeSet<String> {
        std::mem::take(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

#[derive(Debug)]
pub struct Role {
    pub function: String,
    pub grants: Vec<Grant>,
    pub denials: Denials,
}

impl Role {
    pub fn watcher(self) -> Watcher {
        Arc::new(move |call| self.check(call))
    }

    /// This is reached for a presigned link too, which has only the rights of whoever signed it.
    fn check(&self, call: &Call) {
        for (action, resource) in needs(call) {
            if !self.grants.iter().any(|grant| grant.allows(&action, &resource)) {
                tracing::error!(
                    function = self.function,
                    action,
                    resource,
                    "template.yaml does not allow this, and AWS would refuse it"
                );
                self.denials
                    .0
                    .lock()
                    .unwrap_or_else(PoisonError::into_inner)
                    .insert(format!("{} needs {action} on {resource}", self.function));
            }
        }
    }
}

/// Each action that a request needs, with its resource as the template names it.
fn needs(call: &Call) -> BTreeSet<(String, String)> {
    let body = || serde_json::from_slice::<Value>(call.body).unwrap_or_default();
    let last_part = |field: &str, separator| {
        body()[field].as_str().and_then(|name| name.rsplit(separator).next()).unwrap_or_default().to_owned()
    };
    let needs: Vec<(String, String)> = match (call.service, call.operation) {
        ("dynamodb", "TransactWriteItems") => {
            let body = body();
            let items = body["TransactItems"].as_array().into_iter().flatten();
            let kinds = items.filter_map(|item| item.as_object()?.keys().next());
            kinds.map(|kind| (format!("{kind}Item"), "Table".into())).collect()
        }
        ("s3", "CopyObject") => vec![
            ("GetObject".into(), folder(call.copy_source.unwrap_or_default())),
            ("PutObject".into(), folder(call.url)),
        ],
        ("s3", "ListObjectsV2") => vec![("ListBucket".into(), "Bucket".into())],
        (service, operation) => {
            let resource = match service {
                "dynamodb" if operation == "Query" && body()["IndexName"].is_string() => {
                    format!("Table/index/{}", last_part("IndexName", '/'))
                }
                "dynamodb" => "Table".into(),
                "kms" => "SigningKey".into(),
                "s3" => folder(call.url),
                "secretsmanager" => last_part("SecretId", ':'),
                "sqs" => last_part("QueueUrl", '/').replace(".fifo", ""),
                _ => "*".into(),
            };
            vec![(operation.into(), resource)]
        }
    };
    needs.into_iter().map(|(action, resource)| (format!("{}:{action}", call.service), resource)).collect()
}

/// The folder of the bucket that an object's URL or path points into.
fn folder(path: &str) -> String {
    let key = path.split_once(&format!("{}/", super::s3::BUCKET)).map_or("", |(_, key)| key);
    format!("Bucket/{}/", key.split('/').next().unwrap_or_default())
}
