//! Large exports of any product: following one, and making its file.

mod produce;

use std::time::Duration;

use futures::{StreamExt, TryStreamExt};
use serde::Deserialize;

use crate::app::App;
use crate::base::{
    error::Error, error::Result, id::ExportId, id::PayoutId, id::UserId, time::MINUTE, time::Period,
};
use crate::kernel::core::Core;
use crate::kernel::store::{Key, Range, Record, Stored};
use crate::platform::{access::Staff, access::need, export::Export, team::Actor, user::Caller};
use crate::products::prizes::CsvExport;
use crate::products::vault::StatementRequest;
use crate::products::wallet::{
    outflow::Payer, payout::Viewer, transfer::Activity, transfer::export::Selection,
};

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Contents {
    #[serde(rename = "sheet")]
    CsvExport(CsvExport),
    Transfers(Selection),
    Statement(StatementRequest),
    Journal(Period),
    PayoutReport(PayoutId),
    Activity(UserId, Activity),
}

impl Contents {
    fn of(export: &Export) -> Result<Self> {
        Self::deserialize(&export.contents).map_err(Error::internal)
    }
}

pub fn title(export: &Export) -> Result<String> {
    Ok(match Contents::of(export)? {
        Contents::CsvExport(csv) => csv.name().into(),
        Contents::Transfers(_) => "transactions".into(),
        Contents::Statement(_) => "statement".into(),
        Contents::Journal(_) => "journal".into(),
        Contents::PayoutReport(_) => "payout report".into(),
        Contents::Activity(..) => "activity".into(),
    })
}

#[derive(Clone, Copy)]
pub struct Exports<'a> {
    pub(super) app: &'a App,
    pub(super) core: &'a Core,
}

impl Exports<'_> {
    /// The export, and a short-lived link once it is ready. Only whoever asked for it can see it, and
    /// only while they still could.
    pub async fn status(self, caller: &Caller, id: ExportId) -> Result<(Export, Option<String>)> {
        self.status_at(&caller.clone().into(), id).await
    }

    /// The same for one that was asked for in the account that `actor` acts on.
    pub async fn status_at(self, actor: &Actor, id: ExportId) -> Result<(Export, Option<String>)> {
        let (export, caller) = (self.find(actor.account().id, id).await?, &actor.caller);
        match Contents::of(&export)? {
            Contents::CsvExport(csv) => csv.check_access(self.core, caller).await?,
            Contents::Transfers(_) | Contents::Journal(_) => {
                _ = Staff::<need::ReadTransactions>::check(self.core, caller.clone()).await?
            }
            Contents::Statement(request) => {
                _ = self.app.vault().readable_user(caller, Some(request.user)).await?
            }
            Contents::PayoutReport(payout) => return self.report(actor.into(), payout, id).await,
            Contents::Activity(..) => {}
        }
        self.with_link(export).await
    }

    /// The same for the report of a payout, which a key can ask for too.
    pub async fn report(
        self,
        viewer: Payer<'_>,
        payout: PayoutId,
        id: ExportId,
    ) -> Result<(Export, Option<String>)> {
        self.app.payouts().find(Viewer::User(viewer), payout).await?;
        let export = self.find(viewer.user.id, id).await?;
        match Contents::of(&export)? {
            Contents::PayoutReport(of) if of == payout => self.with_link(export).await,
            _ => Err(Error::not_found("Export")),
        }
    }

    async fn find(self, user: UserId, id: ExportId) -> Result<Export> {
        let export = self.core.store().get::<Export>(&Key::export(user, id)).await?.map(Stored::into_inner);
        export
            .filter(|export| export.discard_at() > Some(self.core.now()))
            .ok_or_else(|| Error::not_found("Export"))
    }

    async fn with_link(self, export: Export) -> Result<(Export, Option<String>)> {
        if export.rows.is_none() {
            return Ok((export, None));
        }
        let link = self.app.files().link(&export.object_key(), None, LINK_LIFETIME).await?;
        Ok((export, Some(link)))
    }

    /// The newest of the caller's own.
    pub async fn recent(self, caller: &Caller) -> Result<Vec<Export>> {
        let exports =
            self.core.store().in_order::<Export>(&Range::exports(caller.user.id), None, RECENT).take(RECENT);
        let mut exports: Vec<_> = exports.try_collect().await?;
        exports.retain(|export| export.discard_at() > Some(self.core.now()));
        Ok(exports)
    }
}

const RECENT: usize = 25;

const LINK_LIFETIME: Duration = MINUTE.saturating_mul(15);
