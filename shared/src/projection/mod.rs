//! Dashboards, staff lists and search, kept by the events worker.
//!
//! An event only names a record that has changed. The worker reads the record as it is now, works
//! out its *footprint* (what it adds to each figure, and its rows in each list), and writes the
//! difference from the footprint it stored last time, in one transaction. So an event that comes
//! twice, late or out of order changes nothing, and a rebuild is the same work for every record.

mod dashboard;
mod feed;
mod figures;
mod footprint;
mod merge;
mod rebuild;
mod recount;
mod search;
mod share;
mod transfers;
mod users;

pub use dashboard::{Dashboard, GasStats, Overview, PaymentStats, Tally, TopUser, TransferStats};
pub(crate) use feed::{Feed, Sieve};
pub(crate) use figures::listed;
pub(crate) use footprint::Footprint;
pub use rebuild::Rebuild;
pub(crate) use recount::Drift;
pub use search::Search;
pub(crate) use search::fold;
use serde::{Deserialize, Serialize};
pub use share::Share;
pub(crate) use transfers::TRANSFERS;
pub use transfers::TransferFilter;
pub(crate) use users::USERS;
pub use users::{UserFilter, UserOrder};

use crate::{
    App, Error, Result,
    id::Subject,
    store::{Generation, Key, Reader, Record, Stored},
};

pub(crate) const RECORDS: &[Reader] = &[Reader::of::<footprint::Footprint>(), Reader::of::<Generations>()];

#[derive(Default, Serialize, Deserialize)]
struct Generations {
    in_use: Generation,
    being_built: Option<Generation>,
}

impl Record for Generations {
    const TYPE: &'static str = "projection_state";

    fn key(&self) -> Key {
        Key::projection_state()
    }
}

impl Generations {
    async fn read(app: &App) -> Result<Stored<Self>> {
        app.store().get_or(&Key::projection_state(), Self::default).await
    }
}

/// One generation of the projections.
#[derive(Clone, Copy)]
pub(crate) struct Projections<'a> {
    app: &'a App,
    generation: Generation,
}

impl App {
    pub(crate) async fn projections(&self) -> Result<Projections<'_>> {
        Ok(Projections { app: self, generation: Generations::read(self).await?.in_use })
    }
}

impl Projections<'_> {
    /// For a long read, under which a rebuild may have started to delete rows.
    pub(crate) async fn require_still_in_use(self) -> Result<()> {
        if Generations::read(self.app).await?.in_use == self.generation {
            return Ok(());
        }
        Err(Error::unavailable("The list", "it was rebuilt while it was being read"))
    }
}

/// A rebuild that starts after the generations are read here will scan the changed records itself.
pub(crate) async fn apply(app: &App, subjects: &[Subject]) -> Result<()> {
    let generations = Generations::read(app).await?;
    for generation in [Some(generations.in_use), generations.being_built].into_iter().flatten() {
        for subject in subjects {
            Projections { app, generation }.refresh(*subject).await?;
        }
    }
    Ok(())
}
