//! Dashboards, staff lists and search, kept by the events worker.
//!
//! An event only names a record that has changed. The worker reads the record as it is now, works
//! out its *contribution* (what it adds to each figure, and its rows in each list), and writes the
//! difference from the contribution it stored last time, in one transaction. So an event that comes
//! twice, late or out of order changes nothing, and a rebuild is the same work for every record.

mod contribution;
mod counters;
mod feed;
mod figures;
pub(crate) mod merge;
mod paging;
mod refresh;
pub(crate) mod roll_up;
mod search;

pub(crate) use contribution::Contribution;
pub(crate) use feed::Feed;
pub(crate) use figures::{LISTED, listed};
pub(crate) use paging::FeedFilter;
pub use search::Search;
pub(crate) use search::{MAX_MATCHES, fold, too_broad};

use serde::{Deserialize, Serialize};

use crate::base::{error::Error, error::Result};
use crate::kernel::core::Core;
use crate::kernel::store::{Generation, Key, Reader, Record, Stored};

pub(crate) const RECORDS: &[Reader] =
    &[Reader::of::<contribution::Contribution>(), Reader::of::<Generations>()];

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Generations {
    pub in_use: Generation,
    pub being_built: Option<Generation>,
}

impl Record for Generations {
    const TYPE: &'static str = "projection_state";

    fn key(&self) -> Key {
        Key::projection_state()
    }
}

impl Generations {
    pub async fn read(core: &Core) -> Result<Stored<Self>> {
        core.store().get_or(&Key::projection_state(), Self::default).await
    }
}

/// One generation of the projections.
#[derive(Clone, Copy)]
pub(crate) struct Projections<'a> {
    pub core: &'a Core,
    pub generation: Generation,
}

impl<'a> Projections<'a> {
    pub async fn in_use(core: &'a Core) -> Result<Self> {
        Ok(Self { core, generation: Generations::read(core).await?.in_use })
    }

    /// Those that a change has to reach. A rebuild that starts after this will scan the changed records itself.
    pub async fn live(core: &'a Core) -> Result<Vec<Self>> {
        let generations = Generations::read(core).await?;
        Ok([generations.in_use]
            .into_iter()
            .chain(generations.being_built)
            .map(|generation| Self { core, generation })
            .collect())
    }

    /// For a long read, under which a rebuild may have started to delete rows.
    pub(crate) async fn require_still_in_use(self) -> Result<()> {
        if Generations::read(self.core).await?.in_use == self.generation {
            return Ok(());
        }
        Err(Error::unavailable("The list", "it was rebuilt while it was being read"))
    }
}
