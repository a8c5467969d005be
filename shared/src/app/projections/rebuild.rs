//! Builds the projections again from the records, while the old ones stay in use.

use std::time::{Duration, Instant};

use futures::{FutureExt, StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};

use crate::app::App;
use crate::base::error::Result;
use crate::kernel::store::{Generation, Key, Slice};
use crate::kernel::{core::Core, outbox::Task};
use crate::platform::{access::Staff, access::need, audit::Action, audit::Target};
use crate::platform::{projection::Generations, projection::Projections};

/// After this a run hands the rest of the table to a new task.
const TIME_BUDGET: Duration = Duration::from_secs(120);
const CONCURRENCY: usize = 4;

/// One stretch of a pass over the table.
#[derive(Clone, Serialize, Deserialize)]
pub struct Rebuild {
    generation: Generation,
    pass: Pass,
    after: Option<Key>,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Pass {
    Build,
    DeleteOlder,
}

/// Starts a rebuild, in place of any that is under way.
pub async fn rebuild(core: &Core, staff: &Staff<need::ManageSettings>) -> Result<()> {
    let plan = || async {
        let mut change = core.change();
        let mut generations = Generations::read(core).await?;
        let generation =
            generations.being_built.unwrap_or(generations.in_use).next(core.config().projection_shards);
        generations.being_built = Some(generation);
        change.save(&generations);
        change.enqueue(&Rebuild { generation, pass: Pass::Build, after: None })?;
        staff.audit(
            &mut change,
            Action::ProjectionsRebuilt,
            Target::Projections,
            &generations.in_use,
            &generation,
        )?;
        Ok((change, ()))
    };
    core.write(plan).await
}

impl Rebuild {
    pub(crate) async fn run(mut self, app: &App) -> Result<()> {
        if self.pass == Pass::Build
            && Generations::read(app.core()).await?.being_built != Some(self.generation)
        {
            return Ok(());
        }
        let started = Instant::now();
        loop {
            let slice = app.core().store().slice(self.after.as_ref()).await?;
            self.work_on(app, &slice).await?;
            self.after = slice.next;
            if self.after.is_none() || started.elapsed() >= TIME_BUDGET {
                break;
            }
        }

        let plan = || async {
            let mut change = app.core().change();
            let mut generations = Generations::read(app.core()).await?;
            if self.after.is_some() {
                change.enqueue(&self.clone())?;
            } else if generations.being_built.take_if(|built| *built == self.generation).is_some() {
                generations.in_use = self.generation;
                change.save(&generations);
                change.enqueue(&Self { pass: Pass::DeleteOlder, ..self.clone() })?;
            }
            Ok((change, ()))
        };
        app.core().write(plan).await
    }

    async fn work_on(&self, app: &App, slice: &Slice) -> Result<()> {
        let projections = Projections { core: app.core(), generation: self.generation };
        let work: Vec<_> = match self.pass {
            Pass::Build => slice
                .subjects()
                .into_iter()
                .map(|subject| async move { super::refresh(app, projections, &[subject]).await }.boxed())
                .collect(),
            Pass::DeleteOlder => slice
                .projections_before(self.generation)
                .into_iter()
                .map(|key| app.core().store().discard(key))
                .collect(),
        };
        stream::iter(work).buffer_unordered(CONCURRENCY).try_collect().boxed().await
    }
}

impl Task for Rebuild {
    const NAME: &str = "rebuild";
}
