//! Going back through a list for records that only the records themselves can tell.

use futures::TryStreamExt;

use super::{Range, Row, Store};
use crate::base::{error::Error, error::Result, id::Id, time::Period};

const ROWS_PER_READ: usize = 200;
/// What a request reads in about a second.
const ROWS_PER_PAGE: usize = 2_000;

/// Where to look, and for how many.
#[derive(Clone, Copy)]
pub struct Sift<I> {
    pub period: Period,
    pub before: Option<I>,
    pub size: usize,
}

pub struct Sifted<I, T> {
    pub items: Vec<T>,
    /// Where to go on, unless the list or the period is at its end. There may be few items, or none, before that.
    pub next: Option<I>,
}

impl Store {
    /// Newest first. `keep` gets the ids of rows whose tag is `wanted`, and returns in that order those that match.
    pub async fn sift<I: Id, T, F: Future<Output = Result<Vec<(I, T)>>>>(
        &self,
        range: &Range,
        Sift { period, before, size }: Sift<I>,
        wanted: impl Fn(&str) -> bool,
        keep: impl Fn(Vec<I>) -> F,
    ) -> Result<Sifted<I, T>> {
        let mut after =
            before.map(|id| range.key(id)).or(period.end().map(|end| range.just_above(I::last_at(end))));
        let (mut found, mut read, mut batch) = (Vec::new(), 0, size + 1);
        let next = loop {
            let mut rows = std::pin::pin!(self.in_order::<Row>(range, after, batch));
            let (mut ids, mut last, mut taken) = (Vec::new(), None, 0);
            while taken < batch
                && let Some(row) = rows.try_next().await?
            {
                let id: I = row.id.parse().map_err(Error::internal)?;
                if !period.contains(id.made_at()) {
                    break;
                }
                ids.extend(wanted(&row.tag).then_some(id));
                (last, taken) = (Some(id), taken + 1);
            }
            found.extend(keep(ids).await?);
            read += taken;
            if found.len() > size {
                found.truncate(size);
                break found.last().map(|(id, _)| *id);
            } else if taken < batch {
                break None;
            } else if read >= ROWS_PER_PAGE {
                break last;
            }
            (after, batch) = (last.map(|id| range.key(id)), ROWS_PER_READ);
        };
        Ok(Sifted { items: found.into_iter().map(|(_, item)| item).collect(), next })
    }
}
