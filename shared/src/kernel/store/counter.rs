//! Items of named integers that are changed by adding to them.
//!
//! An addition needs no read before it, so concurrent writers do not invalidate each other, and a
//! bound on the result is checked by the table itself. Such an item can also hold a queue of entries.

use std::collections::{BTreeMap, HashMap};

use aws_sdk_dynamodb::operation::update_item::builders::UpdateItemFluentBuilder;
use aws_sdk_dynamodb::types::{AttributeValue, ReturnValue, Update};
use futures::{FutureExt, Stream, StreamExt, future::BoxFuture};

use super::Item;
use super::{
    Key, Range, Store, failed,
    plain::has_won,
    record::{FORMAT, TTL, TYPE, number, number_in, text},
};
use crate::base::{error::Error, error::Result, time::Timestamp};

const ENTRIES: &str = "entries";

/// Additions to one item.
#[derive(Debug, Clone)]
pub struct Count {
    pub(super) key: Key,
    item_type: &'static str,
    deltas: BTreeMap<String, i128>,
    appended: Vec<String>,
    bound: Option<Bound>,
    /// Counters that must be zero afterwards. This takes the place of the bound.
    emptied: Option<(&'static [&'static str], Error)>,
    discard_at: Option<Timestamp>,
}

#[derive(Debug, Clone)]
struct Bound {
    name: &'static str,
    edge: Edge,
    /// Without one, passing the bound means "read again and decide again".
    refusal: Option<Error>,
}

#[derive(Debug, Clone, Copy)]
enum Edge {
    Zero,
    Ceiling(i128),
}

impl Count {
    pub fn new(item_type: &'static str, key: Key) -> Self {
        Self {
            key,
            item_type,
            deltas: BTreeMap::new(),
            appended: Vec::new(),
            bound: None,
            emptied: None,
            discard_at: None,
        }
    }

    pub fn plus(mut self, name: &str, delta: i128) -> Self {
        *self.deltas.entry(name.to_owned()).or_default() += delta;
        self
    }

    pub fn append(mut self, entry: String) -> Self {
        self.appended.push(entry);
        self
    }

    /// Refuses the whole transaction if it would take `name` below zero.
    pub fn not_negative(self, name: &'static str, refusal: Error) -> Self {
        Self { bound: Some(Bound { name, edge: Edge::Zero, refusal: Some(refusal) }), ..self }
    }

    /// Refuses the whole transaction if it would raise `name` above `ceiling`.
    pub fn at_most(self, name: &'static str, ceiling: i128, refusal: Error) -> Self {
        Self { bound: Some(Bound { name, edge: Edge::Ceiling(ceiling), refusal: Some(refusal) }), ..self }
    }

    /// The plan runs again if the transaction would raise `name` above `ceiling`.
    pub fn stale_above(self, name: &'static str, ceiling: i128) -> Self {
        Self { bound: Some(Bound { name, edge: Edge::Ceiling(ceiling), refusal: None }), ..self }
    }

    pub fn discard_at(self, at: Timestamp) -> Self {
        Self { discard_at: Some(at), ..self }
    }

    pub(super) fn require_zero_afterwards(&mut self, names: &'static [&'static str], refusal: Error) {
        (self.bound, self.emptied) = (None, Some((names, refusal)));
    }

    /// A transaction may name an item only once, so additions to the same item are folded together.
    pub(super) fn merge(&mut self, other: Self) {
        for (name, delta) in other.deltas {
            *self.deltas.entry(name).or_default() += delta;
        }
        self.appended.extend(other.appended);
        self.bound = self.bound.take().or(other.bound);
    }

    /// Additions that cancel out are not worth a write, nor a conflict with other writers.
    pub(super) fn changes_nothing(&self) -> bool {
        self.deltas.values().all(|delta| *delta == 0) && self.appended.is_empty()
    }

    /// The refusal of a bound that would be passed if this were added to `counts`, and by how much.
    pub(super) fn excess(&self, counts: &Counts) -> Option<(Error, i128)> {
        let Bound { name, edge, refusal } = self.bound.as_ref()?;
        let after = counts.get(name) + self.deltas.get(*name).copied().unwrap_or_default();
        let excess = match edge {
            Edge::Zero => -after,
            Edge::Ceiling(ceiling) => after - ceiling,
        };
        refusal.clone().filter(|_| excess > 0).map(|refusal| (refusal, excess))
    }

    /// The update, and the error that its condition stands for.
    pub(super) fn into_update(self, table: &str) -> Result<(Update, Option<Error>)> {
        let mut names: HashMap<String, String> =
            [("#type".into(), TYPE.into()), ("#format".into(), FORMAT.into())].into();
        let mut values: Item = [(":type".into(), text(self.item_type)), (":format".into(), number(1))].into();
        let mut sets = "#type = :type, #format = :format".to_owned();
        if let Some(at) = self.discard_at {
            names.insert("#ttl".into(), TTL.into());
            values.insert(":ttl".into(), number(at.unix_secs()));
            sets += ", #ttl = :ttl";
        }
        if !self.appended.is_empty() {
            values.insert(":none".into(), AttributeValue::L(Vec::new()));
            values.insert(":new".into(), AttributeValue::L(self.appended.iter().map(text).collect()));
            sets += &format!(", {ENTRIES} = list_append(if_not_exists({ENTRIES}, :none), :new)");
        }
        let mut additions = Vec::new();
        for (index, (name, delta)) in self.deltas.iter().enumerate() {
            names.insert(format!("#n{index}"), name.clone());
            values.insert(format!(":n{index}"), number(*delta));
            additions.push(format!("#n{index} :n{index}"));
        }

        let condition = self.bound.as_ref().and_then(|bound| {
            let delta = self.deltas.get(bound.name).copied().unwrap_or_default();
            let (condition, edge) = match bound.edge {
                Edge::Zero if delta < 0 => ("#bounded >= :edge", -delta),
                Edge::Ceiling(ceiling) if delta > ceiling => ("#bounded <= :edge", ceiling - delta),
                Edge::Ceiling(ceiling) if delta > 0 => {
                    ("attribute_not_exists(#bounded) OR #bounded <= :edge", ceiling - delta)
                }
                Edge::Zero | Edge::Ceiling(_) => return None,
            };
            names.insert("#bounded".into(), bound.name.into());
            values.insert(":edge".into(), number(edge));
            Some(condition.to_owned())
        });

        let emptied = self.emptied.as_ref().map(|(emptied, _)| {
            let each = emptied.iter().enumerate().map(|(index, name)| {
                let before = -self.deltas.get(*name).copied().unwrap_or_default();
                names.insert(format!("#z{index}"), (*name).into());
                values.insert(format!(":z{index}"), number(before));
                let or_absent =
                    if before == 0 { format!(" OR attribute_not_exists(#z{index})") } else { String::new() };
                format!("(#z{index} = :z{index}{or_absent})")
            });
            each.collect::<Vec<_>>().join(" AND ")
        });

        let update = Update::builder()
            .table_name(table)
            .set_key(Some(self.key.to_item()))
            .update_expression(format!("SET {sets} ADD {}", additions.join(", ")))
            .set_condition_expression(emptied.or(condition))
            .set_expression_attribute_names(Some(names))
            .set_expression_attribute_values(Some(values))
            .build()
            .map_err(Error::internal)?;
        let refusal = self.emptied.map(|(_, refusal)| refusal).or(self.bound.and_then(|bound| bound.refusal));
        Ok((update, refusal))
    }
}

/// The integers of one item. One that was never added to is zero.
#[derive(Debug, Clone, Default)]
pub struct Counts {
    numbers: BTreeMap<String, i128>,
    entries: Vec<String>,
}

impl Counts {
    pub(super) fn from_item(item: Option<Item>) -> Result<Self> {
        let item = item.unwrap_or_default();
        let names = item.iter().filter(|(name, value)| value.is_n() && !name.starts_with('_'));
        let entries = item.get(ENTRIES).and_then(|list| list.as_l().ok()).into_iter().flatten();
        let entries = entries.filter_map(|entry| entry.as_s().ok().cloned()).collect();
        names
            .map(|(name, _)| {
                let value =
                    number_in(&item, name).ok_or_else(|| Error::internal(format!("{name} is no integer")))?;
                Ok((name.clone(), value))
            })
            .collect::<Result<_>>()
            .map(|numbers| Self { numbers, entries })
    }

    /// As they will be if `count` is the next to be added.
    pub fn after(mut self, count: Count) -> Self {
        self += Self { numbers: count.deltas, entries: Vec::new() };
        self.entries.extend(count.appended);
        self
    }

    /// Oldest first.
    pub fn entries(&self) -> &[String] {
        &self.entries
    }

    /// The numbers whose names start with `prefix`, by the rest of their names.
    pub fn named(&self, prefix: &str) -> impl Iterator<Item = (&str, i128)> {
        self.numbers.iter().filter_map(move |(name, value)| Some((name.strip_prefix(prefix)?, *value)))
    }

    pub fn get(&self, name: &str) -> i128 {
        self.numbers.get(name).copied().unwrap_or_default()
    }

    /// For a number of things, which cannot be negative.
    pub fn quantity(&self, name: &str) -> u64 {
        self.get(name).try_into().unwrap_or_default()
    }

    pub fn sum(&self, wanted: impl Fn(&str) -> bool) -> i128 {
        self.numbers.iter().filter(|(name, _)| wanted(name)).map(|(_, value)| value).sum()
    }
}

impl std::ops::AddAssign for Counts {
    fn add_assign(&mut self, other: Self) {
        other.numbers.into_iter().for_each(|(name, value)| *self.numbers.entry(name).or_default() += value);
    }
}

/// Numbers of one name are added up.
impl<'a> FromIterator<(&'a str, i128)> for Counts {
    fn from_iter<I: IntoIterator<Item = (&'a str, i128)>>(numbers: I) -> Self {
        let mut counts = Self::default();
        numbers
            .into_iter()
            .for_each(|(name, value)| *counts.numbers.entry(name.into()).or_default() += value);
        counts
    }
}

impl std::iter::Sum for Counts {
    fn sum<I: Iterator<Item = Self>>(all: I) -> Self {
        let mut sum = Self::default();
        all.for_each(|counts| sum += counts);
        sum
    }
}

impl Store {
    /// The counters of a range, each with what follows the range's prefix.
    pub fn counts_in_order(
        &self,
        range: &Range,
        after: Option<Key>,
        batch: usize,
    ) -> impl Stream<Item = Result<(String, Counts)>> + use<> {
        let prefix_bytes = range.prefix.len();
        self.items_in_order(range, after, batch).map(move |item| {
            let item = item?;
            Ok((Key::of_item(&item)?.sk.split_off(prefix_bytes), Counts::from_item(Some(item))?))
        })
    }

    pub async fn counts(&self, key: &Key) -> Result<Counts> {
        Counts::from_item(self.item(key).await?)
    }

    /// One for each key, in their order. The keys must all differ.
    pub async fn counts_of(&self, keys: Vec<Key>) -> Result<Vec<Counts>> {
        let mut found = self.items(&keys).await?;
        keys.iter().map(|key| Counts::from_item(found.remove(key))).collect()
    }

    /// Adds outside any transaction and returns the new values. A retry may add twice, so this is
    /// for rate limits and never for money.
    pub fn count_loosely(&self, count: Count) -> BoxFuture<'_, Result<Counts>> {
        let add = async move {
            let request = self.update(count.into_update(&self.table)?.0).return_values(ReturnValue::AllNew);
            Counts::from_item(request.send().await.map_err(failed)?.attributes)
        };
        add.boxed()
    }

    /// Takes `entries` off the front of a queue and adds `count`, outside any transaction. False if
    /// they are not at its front any more, or if a transaction holds the item. No entry may ever be queued twice.
    pub fn try_dequeue<'a>(&'a self, entries: &'a [String], count: Count) -> BoxFuture<'a, Result<bool>> {
        let dequeue = async move {
            let Some(first) = entries.first() else { return Ok(true) };
            let (mut update, _) = count.into_update(&self.table)?;
            let places: Vec<_> =
                (0..entries.len()).rev().map(|place| format!("{ENTRIES}[{place}]")).collect();
            update.update_expression += &format!(" REMOVE {}", places.join(", "));
            let request = self.update(update).condition_expression(format!("{ENTRIES}[0] = :first"));
            has_won(request.expression_attribute_values(":first", text(first)).send().await)
        };
        dequeue.boxed()
    }

    fn update(&self, update: Update) -> UpdateItemFluentBuilder {
        self.client
            .update_item()
            .table_name(update.table_name)
            .set_key(Some(update.key))
            .update_expression(update.update_expression)
            .set_expression_attribute_names(update.expression_attribute_names)
            .set_expression_attribute_values(update.expression_attribute_values)
    }
}
