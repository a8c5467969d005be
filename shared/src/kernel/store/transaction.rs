//! Writes that commit together or not at all.

use aws_sdk_dynamodb::{
    operation::transact_write_items::TransactWriteItemsError,
    types::{CancellationReason, ConditionCheck, Delete, Put, TransactWriteItem},
};
use futures::FutureExt;
use uuid::Uuid;

use super::{Backoff, Item};
use super::{
    Count, Key, Record, Store, Stored, failed,
    record::{REVISION, encode, number},
};
use crate::base::{error::Error, error::Result, id::Subject};

const MAX_ITEMS: usize = 100;

#[derive(Default)]
pub struct Transaction {
    writes: Vec<Write>,
    counts: Vec<Count>,
    zero_checks: Vec<(Key, &'static [&'static str], Error)>,
    revision_checks: Vec<(Key, u64)>,
    subjects: Vec<Subject>,
}

struct Write {
    key: Key,
    /// With `None`, the item is deleted.
    item: Option<Result<Item>>,
    expect: Expect,
    /// What a failed expectation means. Without one it means "read again and decide again".
    refusal: Option<Error>,
}

enum Expect {
    Anything,
    Absent,
    Present,
    Revision(u64),
}

/// Why a transaction did not commit.
#[derive(Debug)]
pub enum CommitError {
    /// Nothing was written, and deciding again from fresh reads may work. Names the item at fault.
    Contended(String),
    Failed(Error),
}

impl Transaction {
    /// Writes a record that must not exist yet.
    pub fn insert<T: Record>(&mut self, record: &T) {
        self.put(record, 1, Expect::Absent, None);
    }

    /// Like [`Self::insert`], but if the record exists the transaction fails with `refusal`.
    pub fn insert_once<T: Record>(&mut self, record: &T, refusal: Error) {
        self.put(record, 1, Expect::Absent, Some(refusal));
    }

    /// Writes a record back, unless it has changed since it was read.
    pub fn save<T: Record>(&mut self, stored: &Stored<T>) {
        let expect = if stored.revision == 0 { Expect::Absent } else { Expect::Revision(stored.revision) };
        self.put(&**stored, stored.revision + 1, expect, None);
    }

    /// [`Self::save`] for a change that no projection shows, so that the events worker need not hear of it.
    pub fn save_unprojected<T: Record>(&mut self, stored: &Stored<T>) {
        let subjects = self.subjects.len();
        self.save(stored);
        self.subjects.truncate(subjects);
    }

    /// Writes a record that nobody [saves](Self::save), whatever is there.
    pub fn overwrite<T: Record>(&mut self, record: &T) {
        let key = record.key();
        self.writes.retain(|earlier| !(matches!(earlier.expect, Expect::Anything) && earlier.key == key));
        self.put(record, 1, Expect::Anything, None);
    }

    /// Writes a record that nobody saves. If it is gone, the transaction counts as contended.
    pub fn overwrite_if_present<T: Record>(&mut self, record: &T) {
        self.put(record, 1, Expect::Present, None);
    }

    pub fn delete(&mut self, key: Key) {
        self.writes.push(Write { key, item: None, expect: Expect::Anything, refusal: None });
    }

    /// Deletes an item; if it is gone already, the transaction fails with `refusal`.
    pub fn delete_once(&mut self, key: Key, refusal: Error) {
        self.writes.push(Write { key, item: None, expect: Expect::Present, refusal: Some(refusal) });
    }

    /// Deletes an item; if it is gone already, the transaction counts as contended.
    pub fn delete_if_present(&mut self, key: Key) {
        self.writes.push(Write { key, item: None, expect: Expect::Present, refusal: None });
    }

    pub fn count(&mut self, count: Count) {
        match self.counts.iter_mut().find(|earlier| earlier.key == count.key) {
            Some(earlier) => earlier.merge(count),
            None => self.counts.push(count),
        }
    }

    /// The transaction fails with `refusal` unless each of the named counters is zero once it has committed.
    pub fn require_zero(&mut self, key: Key, names: &'static [&'static str], refusal: Error) {
        self.zero_checks.push((key, names, refusal));
    }

    /// The plan runs again if a record that it has read, and does not write, has changed.
    pub fn rely_on<T: Record>(&mut self, stored: &Stored<T>) {
        self.revision_checks.push((stored.key(), stored.revision));
    }

    /// Has the projections look at a record again, for a change to something that is counted with it.
    pub fn touch(&mut self, subject: Subject) {
        if !self.subjects.contains(&subject) {
            self.subjects.push(subject);
        }
    }

    /// How many more items it can take.
    pub fn room(&self) -> usize {
        MAX_ITEMS.saturating_sub(
            self.writes.len() + self.counts.len() + self.zero_checks.len() + self.revision_checks.len(),
        )
    }

    /// The written records that the projections must hear of.
    pub fn take_subjects(&mut self) -> Vec<Subject> {
        std::mem::take(&mut self.subjects)
    }

    fn put<T: Record>(&mut self, record: &T, revision: u64, expect: Expect, refusal: Option<Error>) {
        let key = record.key();
        record.subject().into_iter().for_each(|subject| self.touch(subject));
        self.writes.push(Write { item: Some(encode(record, &key, revision)), key, expect, refusal });
    }
}

impl Write {
    fn into_request(self, table: &str) -> Result<TransactWriteItem> {
        let (condition, revision) = match self.expect {
            Expect::Anything => (None, None),
            Expect::Absent => (Some("attribute_not_exists(pk)"), None),
            Expect::Present => (Some("attribute_exists(pk)"), None),
            Expect::Revision(revision) => (Some("#revision = :revision"), Some(revision)),
        };
        let condition = condition.map(String::from);
        let request = TransactWriteItem::builder();
        let request = match self.item {
            Some(item) => Put::builder()
                .table_name(table)
                .set_item(Some(item?))
                .set_condition_expression(condition)
                .set_expression_attribute_names(
                    revision.map(|_| [("#revision".into(), REVISION.into())].into()),
                )
                .set_expression_attribute_values(revision.map(|at| [(":revision".into(), number(at))].into()))
                .build()
                .map(|put| request.put(put)),
            None => Delete::builder()
                .table_name(table)
                .set_key(Some(self.key.to_item()))
                .set_condition_expression(condition)
                .build()
                .map(|delete| request.delete(delete)),
        };
        Ok(request.map_err(Error::internal)?.build())
    }
}

fn revision_check(table: &str, key: &Key, revision: u64) -> Result<TransactWriteItem> {
    let check = ConditionCheck::builder()
        .table_name(table)
        .set_key(Some(key.to_item()))
        .condition_expression("#revision = :revision")
        .expression_attribute_names("#revision", REVISION)
        .expression_attribute_values(":revision", number(revision));
    Ok(TransactWriteItem::builder().condition_check(check.build().map_err(Error::internal)?).build())
}

fn zero_check(table: &str, key: &Key, names: &[&str]) -> Result<TransactWriteItem> {
    let each_zero: Vec<_> = (0..names.len())
        .map(|index| format!("(attribute_not_exists(#n{index}) OR #n{index} = :zero)"))
        .collect();
    let check = ConditionCheck::builder()
        .table_name(table)
        .set_key(Some(key.to_item()))
        .condition_expression(each_zero.join(" AND "))
        .set_expression_attribute_names(Some(
            names.iter().enumerate().map(|(index, name)| (format!("#n{index}"), (*name).into())).collect(),
        ))
        .expression_attribute_values(":zero", number(0));
    Ok(TransactWriteItem::builder().condition_check(check.build().map_err(Error::internal)?).build())
}

impl Store {
    /// Writes nothing. Returns the refusal of every bound that `transaction` would pass now, each with by how much.
    pub async fn dry_run(&self, transaction: &Transaction) -> Result<Vec<(Error, i128)>> {
        let stored =
            self.counts_of(transaction.counts.iter().map(|count| count.key.clone()).collect()).await?;
        Ok(transaction
            .counts
            .iter()
            .zip(&stored)
            .filter_map(|(count, stored)| count.excess(stored))
            .collect())
    }

    /// One `TransactWriteItems`. It is repeated under the same client token when it is throttled or its
    /// answer is lost, so it applies at most once.
    pub async fn commit(&self, transaction: Transaction) -> Result<(), CommitError> {
        let mut requests = Vec::new();
        let mut meanings = Vec::new();
        for mut write in transaction.writes {
            meanings.push((write.key.clone(), write.refusal.take()));
            requests.push(write.into_request(&self.table).map_err(CommitError::Failed)?);
        }
        let mut counts: Vec<_> =
            transaction.counts.into_iter().filter(|count| !count.changes_nothing()).collect();
        for (key, names, refusal) in transaction.zero_checks {
            if let Some(count) = counts.iter_mut().find(|count| count.key == key) {
                count.require_zero_afterwards(names, refusal);
                continue;
            }
            requests.push(zero_check(&self.table, &key, names).map_err(CommitError::Failed)?);
            meanings.push((key, Some(refusal)));
        }
        for (key, revision) in transaction.revision_checks {
            requests.push(revision_check(&self.table, &key, revision).map_err(CommitError::Failed)?);
            meanings.push((key, None));
        }
        for count in counts {
            let key = count.key.clone();
            let (update, refusal) = count.into_update(&self.table).map_err(CommitError::Failed)?;
            meanings.push((key, refusal));
            requests.push(TransactWriteItem::builder().update(update).build());
        }
        match requests.len() {
            0 => return Ok(()),
            1..=MAX_ITEMS => {}
            items => {
                return Err(CommitError::Failed(Error::internal(format!("a transaction of {items} items"))));
            }
        }

        let request = self.client.transact_write_items().set_transact_items(Some(requests));
        let request = request.client_request_token(Uuid::now_v7().to_string());
        let mut backoff = Backoff::default();
        let error = loop {
            let Err(error) = request.clone().send().boxed().await else { return Ok(()) };
            // An earlier try may have committed unseen, so the same request goes again, and not a new plan.
            if !error.as_service_error().is_some_and(is_throttled) || backoff.wait("throttled").await.is_err()
            {
                break error;
            }
        };
        Err(match error.as_service_error() {
            Some(TransactWriteItemsError::TransactionCanceledException(cancelled)) => {
                explain(cancelled.cancellation_reasons(), meanings)
            }
            // The outcome may be unknown here, so deciding again could apply the change twice.
            _ => CommitError::Failed(failed(error).outcome_unknown()),
        })
    }
}

fn is_throttled(error: &TransactWriteItemsError) -> bool {
    error.is_throttling_exception()
        || error.is_request_limit_exceeded()
        || error.is_provisioned_throughput_exceeded_exception()
}

/// A stale read outranks a refusal: the decision that ran into the refusal may itself be stale.
fn explain(reasons: &[CancellationReason], meanings: Vec<(Key, Option<Error>)>) -> CommitError {
    let mut first_refusal = None;
    for (reason, (key, refusal)) in reasons.iter().zip(meanings) {
        match (reason.code().unwrap_or("None"), refusal) {
            ("None", _) => {}
            ("ConditionalCheckFailed", Some(refusal)) => first_refusal = first_refusal.or(Some(refusal)),
            (
                code @ ("ConditionalCheckFailed"
                | "TransactionConflict"
                | "ThrottlingError"
                | "ProvisionedThroughputExceeded"),
                _,
            ) => return CommitError::Contended(format!("{code} on {key}")),
            (code, _) => {
                let detail = reason.message().unwrap_or_default();
                return CommitError::Failed(Error::internal(format!("{code} on {key}: {detail}")));
            }
        }
    }
    first_refusal
        .map_or_else(|| CommitError::Contended("cancelled without a reason".into()), CommitError::Failed)
}
