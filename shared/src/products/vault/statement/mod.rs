//! Statements: a user's lines over a period, between their opening and closing balances.

mod csv;
mod pdf;

use futures::{StreamExt, TryStreamExt, future};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Balances, Line, LineKind, Narrated, Vault};
use crate::base::error::{Error, Kind, Result};
use crate::base::{id::MovementId, id::UserId, money::Money, time::Period, time::Timestamp};
use crate::kernel::store::Range;
use crate::platform::audit::{self, Action, Target};
use crate::platform::export::{self, File, Started};
use crate::platform::{files::Label, logo, user::Caller, user::User};

/// The most lines that one task has memory for.
const MAX_LINES: u64 = 100_000;
const LINES_PER_READ: usize = 500;

#[derive(Debug, Clone, Copy, Default)]
#[derive(Serialize, Deserialize, ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum StatementFormat {
    #[default]
    Pdf,
    Csv,
}
crate::base::input::one_of!(StatementFormat);

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct StatementRequest {
    pub user: UserId,
    pub period: Period,
    /// Which lines are listed. The summary and the charts always count them all.
    pub transactions: bool,
    pub conversions: bool,
    pub format: StatementFormat,
}

struct Statement {
    request: StatementRequest,
    user: User,
    made_at: Timestamp,
    opening: Balances,
    closing: Balances,
    money_in: Balances,
    /// These sums are negative, and include the fees.
    money_out: Balances,
    fees: Balances,
    rows: Vec<Row>,
}

/// One change to one balance. A conversion makes two.
struct Row {
    at: Timestamp,
    movement: MovementId,
    kind: LineKind,
    change: Money,
    fee: Option<Money>,
    balance: Money,
    /// The other user, the other currency, or how the cash moved.
    counterpart: String,
    description: String,
}

impl Statement {
    fn add(&mut self, Narrated { line, movement, parties }: Narrated) {
        for (index, &change) in line.changes.iter().enumerate() {
            let fee = movement.fee().filter(|fee| fee.currency == change.currency);
            fee.into_iter().for_each(|fee| self.fees.add(fee));
            if change.minor > 0 {
                self.money_in.add(change)
            } else {
                self.money_out.add(change)
            }
            let counterpart = match (line.kind, &parties) {
                (LineKind::TransferIn, Some((from, _))) => from.clone(),
                (LineKind::TransferOut, Some((_, to))) => to.clone(),
                (LineKind::Conversion, _) => line
                    .changes
                    .iter()
                    .rev()
                    .nth(index)
                    .map(|other| other.currency.to_string())
                    .unwrap_or_default(),
                _ => movement.method().map(|method| method.to_string()).unwrap_or_default(),
            };
            let description = movement
                .description
                .as_ref()
                .map(ToString::to_string)
                .or(movement.reference().map(ToString::to_string));
            let balance = line.balances.of(change.currency);
            let description = description.unwrap_or_default();
            self.rows.push(Row {
                at: line.at(),
                movement: movement.id,
                kind: line.kind,
                change,
                fee,
                balance,
                counterpart,
                description,
            });
        }
        self.closing = line.balances;
    }

    fn listed(&self) -> impl Iterator<Item = &Row> {
        self.rows.iter().filter(|row| {
            if row.kind == LineKind::Conversion {
                self.request.conversions
            } else {
                self.request.transactions
            }
        })
    }
}

impl Vault<'_> {
    /// When staff fetch someone else's, that is on record before it leaves.
    pub async fn statement(self, caller: &Caller, request: StatementRequest) -> Result<Started<File>> {
        self.readable_user(caller, Some(request.user)).await?;
        let (before, last) = self.lines_around(request.user, request.period).await?;
        let [before, last] = [before, last].map(|line| line.as_ref().map_or(0, Line::number));
        if last - before > MAX_LINES {
            let message =
                format!("This period has more than {MAX_LINES} transactions: ask for a shorter one");
            return Err(Error::new(Kind::Unprocessable, "STATEMENT_TOO_LONG", message));
        }
        // A few lines with long descriptions can outgrow an answer too.
        let file = match last - before <= self.core.config().inline_export_rows {
            true => Some(self.render_statement(request).await?.0)
                .filter(|file| file.bytes.len() <= export::MAX_INLINE_BYTES),
            false => None,
        };
        let plan = || async {
            let mut change = self.core.change();
            if request.user != caller.user.id {
                audit::action(
                    &mut change,
                    caller,
                    Action::StatementDownloaded,
                    Target::User(request.user),
                    &(),
                    &request,
                )?;
            }
            let job = file
                .is_none()
                .then(|| export::queue(&mut change, caller.user.id, ("statement", &request), last - before))
                .transpose()?;
            Ok((change, job))
        };
        let job = self.core.write(plan).await?;
        job.map(Started::Job)
            .or(file.map(Started::Ready))
            .ok_or_else(|| Error::internal("a statement is neither made nor queued"))
    }

    /// Also says how many rows it lists.
    pub(crate) async fn render_statement(self, request: StatementRequest) -> Result<(File, u64)> {
        let statement = self.gather(request).await?;
        let (content_type, bytes) = match request.format {
            StatementFormat::Pdf => {
                (crate::base::pdf::CONTENT_TYPE, pdf::render(logo::letterhead(self.core).await, &statement)?)
            }
            StatementFormat::Csv => (crate::base::spreadsheet::CONTENT_TYPE, csv::render(&statement)?),
        };
        let name = format!("statement-{}.{}", statement.made_at.day(), request.format);
        Ok((File { label: Label { content_type, name }, bytes }, statement.listed().count() as u64))
    }

    async fn gather(self, request: StatementRequest) -> Result<Statement> {
        let ((before, last), user) =
            tokio::try_join!(self.lines_around(request.user, request.period), self.users.get(request.user))?;
        let opening = before.as_ref().map(|line| line.balances).unwrap_or_default();
        let none = Balances::default();
        let mut statement = Statement {
            request,
            user,
            made_at: self.core.now(),
            opening,
            closing: opening,
            money_in: none,
            money_out: none,
            fees: none,
            rows: Vec::new(),
        };
        let range = Range::lines(request.user).ascending();
        let mut seen = before.as_ref().map_or(0, Line::number);
        let lines = self.core.store().in_order::<Line>(
            &range,
            before.map(|line| range.key(line.position)),
            LINES_PER_READ,
        );
        let last = last.as_ref().map_or(0, Line::number);
        let mut batches = lines
            .try_take_while(move |line| future::ok(line.number() <= last))
            .chunks(LINES_PER_READ)
            .boxed();
        while let Some(batch) = batches.next().await {
            let lines: Vec<Line> = batch.into_iter().collect::<Result<_>>()?;
            if lines.iter().any(|line| line.number() > std::mem::replace(&mut seen, line.number()) + 1) {
                return Err(Error::internal(format!("{} has a gap in their lines", request.user)));
            }
            self.narrate(lines).await?.into_iter().for_each(|narrated| statement.add(narrated));
        }
        Ok(statement)
    }
}
