//! What one record contributes to the projections.

use serde::{Deserialize, Serialize};

use super::{
    Feed, Projections, USERS,
    feed::lane,
    figures, search,
    transfers::{self, TRANSFERS},
};
use crate::{
    Result,
    audit::AuditRecord,
    email_payment::EmailPayment,
    id::{Id, Subject},
    identity::{Standing, User},
    mail::LoggedMail,
    prizes::{Dealing, PlayerStanding},
    store::{Count, Generation, Key, Record, Row, Slice},
    time::Day,
    transfer::{Kind, Status, Totals, Transfer},
    upi::Order,
    vault::Movement,
    write::{Change, Plan},
};

/// Raise this when a record comes to contribute something new. Reconciliation then brings the older
/// footprints up to date, where it would otherwise report them.
const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
pub(crate) struct Footprint {
    #[serde(default)]
    version: u32,
    pub(super) generation: Generation,
    pub(super) subject: Subject,
    figures: Vec<Figure>,
    pub(super) rows: Vec<Row>,
}

#[derive(PartialEq, Serialize, Deserialize)]
struct Figure {
    feed: String,
    day: Day,
    name: String,
    #[serde(with = "crate::money::integer_text")]
    amount: i128,
}

impl Record for Footprint {
    const TYPE: &'static str = "footprint";

    fn key(&self) -> Key {
        self.generation.footprint(self.subject)
    }
}

impl Projections<'_> {
    pub(super) async fn refresh(self, subject: Subject) -> Result<()> {
        // A completed transfer changes its parties' totals without writing their records.
        for party in self.app.write(|| self.plan_refresh(subject)).await? {
            self.app.write(|| self.plan_refresh(party)).await?;
        }
        Ok(())
    }

    /// The footprint is read before the record and always written back. So of two workers, the one
    /// that saw the older record cannot commit last.
    async fn plan_refresh(self, subject: Subject) -> Plan<Vec<Subject>> {
        let mut stored = self
            .app
            .store()
            .get_or(&self.generation.footprint(subject), || Footprint::empty(self.generation, subject))
            .await?;
        let (current, parties) = self.trace(subject).await?;
        let mut change = self.app.change();
        stored.count(&mut change, -1);
        current.count(&mut change, 1);
        let gone = stored.rows.iter().filter(|old| !current.rows.iter().any(|new| new.key() == old.key()));
        gone.for_each(|row| change.delete(row.key()));
        current.rows.iter().filter(|new| !stored.rows.contains(new)).for_each(|row| change.overwrite(row));
        *stored = current;
        change.save(&stored);
        Ok((change, parties))
    }

    /// The footprint that a record should have now, and the users whose own it changes.
    pub(super) async fn trace(self, subject: Subject) -> Result<(Footprint, Vec<Subject>)> {
        let (store, mut current, mut parties) =
            (self.app.store(), Footprint::empty(self.generation, subject), Vec::new());
        match subject {
            Subject::User(id) => {
                let (user, totals, player) = tokio::try_join!(
                    self.app.identity().user(id),
                    self.app.transfers().totals(Key::totals(id)),
                    self.app.prizes().standing(id)
                )?;
                current.trace_user(&user, totals, &player);
                if let Some(application) = self.app.kyc().application_of(&user).await? {
                    application.trace(&user, &mut current);
                }
            }
            Subject::Transfer(id) => {
                let transfer = self.app.transfers().stored(id).await?;
                current.trace_transfer(&transfer);
                let moved = [transfer.from.user, transfer.claimant, transfer.to.user]
                    .into_iter()
                    .flatten()
                    .filter(|_| transfer.status == Status::Completed);
                parties.extend(moved.map(Subject::User));
            }
            Subject::Payment(id) => current.trace_payment(&*store.require(&Key::payment(id)).await?),
            Subject::Movement(id) => store.require::<Movement>(&Key::movement(id)).await?.trace(&mut current),
            Subject::Order(id) => store.require::<Order>(&Key::order(id)).await?.trace(&mut current),
            Subject::Dealing(id) => store.require::<Dealing>(&Key::dealing(id)).await?.trace(&mut current),
            Subject::Audit(id) => store.require::<AuditRecord>(&Key::audit(id)).await?.trace(&mut current),
            Subject::Mail(id) => store.require::<LoggedMail>(&Key::mail(id)).await?.trace(&mut current),
        }

        Ok((current, parties))
    }
}

impl Footprint {
    fn empty(generation: Generation, subject: Subject) -> Self {
        Self { version: VERSION, generation, subject, figures: Vec::new(), rows: Vec::new() }
    }

    pub(super) fn is_outdated(&self) -> bool {
        self.version < VERSION
    }

    pub(super) fn agrees_with(&self, other: &Self) -> bool {
        self.figures == other.figures && self.rows == other.rows
    }

    /// Those of a slice's records that need nothing else to be read, which is all but users.
    pub(super) fn of_plain_records(generation: Generation, slice: &Slice) -> Vec<Self> {
        fn of<T: Record>(
            generation: Generation,
            slice: &Slice,
            trace: fn(&T, &mut Footprint),
        ) -> Vec<Footprint> {
            let traced = |record: &T| {
                let mut footprint = Footprint::empty(generation, record.subject()?);
                trace(record, &mut footprint);
                Some(footprint)
            };
            slice.records().iter().filter_map(traced).collect()
        }
        let kinds = [
            of(generation, slice, |transfer, footprint| footprint.trace_transfer(transfer)),
            of(generation, slice, |payment, footprint| footprint.trace_payment(payment)),
            of(generation, slice, Movement::trace),
            of(generation, slice, Order::trace),
            of(generation, slice, Dealing::trace),
            of(generation, slice, AuditRecord::trace),
            of(generation, slice, LoggedMail::trace),
        ];
        kinds.into_iter().flatten().collect()
    }

    /// What it adds to which number of which item.
    pub(super) fn counts(&self) -> impl Iterator<Item = (Key, &str, i128)> {
        let (generation, shard) = (self.generation, self.generation.shard_of(self.subject));
        self.figures.iter().flat_map(move |Figure { feed, day, name, amount }| {
            [generation.all_time(feed, shard), generation.days(feed, shard).key(day)]
                .map(|key| (key, name.as_str(), *amount))
        })
    }

    fn count(&self, change: &mut Change, sign: i128) {
        self.counts().for_each(|(key, name, amount)| {
            change.count(Count::new("figures", key).plus(name, sign * amount))
        });
    }

    pub(crate) fn add(&mut self, feed: Feed, day: Day, name: impl Into<String>, amount: i128) {
        self.figures.push(Figure { feed: feed.to_string(), day, name: name.into(), amount });
    }

    /// Puts a record into a feed, on the day that its id was made.
    pub(crate) fn list(
        &mut self,
        feed: Feed,
        id: impl Id,
        tag: &str,
        detail: &str,
        parties: impl IntoIterator<Item = impl std::fmt::Display>,
    ) {
        let (generation, day) = (self.generation, id.made_at().day());
        self.add(feed, day, format!("{}{tag}", figures::LISTED), 1);
        let everyone = generation.feed(feed, day, lane(tag), self.generation.shard_of(self.subject));
        for range in parties.into_iter().map(|party| generation.party(feed, party)).chain([everyone]) {
            self.rows.push(Row::new(range.key(id), id, tag).with_detail(detail));
        }
    }

    /// `by` has to sort as text.
    pub(crate) fn rank(&mut self, feed: Feed, by: impl std::fmt::Display, id: impl Id) {
        self.rows.push(Row::new(
            self.generation.ranking(feed, self.generation.shard_of(self.subject)).key(format!("{by} {id}")),
            id,
            "",
        ));
    }

    fn trace_user(&mut self, user: &User, totals: Totals, player: &PlayerStanding) {
        if user.standing == Standing::Deleted {
            return;
        }
        self.list_user(user, &player.tag_words(user));
        player.trace(user, self);
        if totals.transfers > 0 {
            self.rank(USERS, format!("{:038}", totals.volume().micros()), user.id);
        }
    }

    /// Everything about a transfer counts on the day that it was made.
    fn trace_transfer(&mut self, transfer: &Transfer) {
        let (generation, id, day) = (self.generation, transfer.id, transfer.created_at.day());
        let earlier = transfer.earlier_tries.iter().map(|earlier| (earlier.gas_cost, earlier.gas_wei));
        for (cost, wei) in earlier.chain([(transfer.gas_cost, transfer.gas_wei)]) {
            let Some(cost) = cost else { continue };
            self.add(TRANSFERS, day, figures::OPERATIONS, 1);
            self.add(TRANSFERS, day, figures::GAS_MICROS, cost.micros());
            self.add(TRANSFERS, day, figures::GAS_WEI, wei.unwrap_or_default().into());
        }

        for hash in search::hashes_of(transfer) {
            self.rows.push(Row::new(generation.hashes(&hash).key(format!(" {id}")), id, ""));
        }
        if transfer.kind() == Kind::Deploy {
            return;
        }
        let parties: std::collections::BTreeSet<_> = transfer.users().collect();
        self.list(TRANSFERS, id, &transfers::tag(transfer), "", parties);
        if transfer.status == Status::Completed {
            self.add(TRANSFERS, day, figures::volume(transfer.kind()), transfer.amount.micros());
        }
    }

    fn trace_payment(&mut self, payment: &EmailPayment) {
        let (day, status) = (payment.created_at.day(), payment.recorded_status());
        self.add(TRANSFERS, day, figures::payments(status), 1);
        self.add(TRANSFERS, day, figures::payment_value(status), payment.amount.micros());
        if let Some(at) = payment.claimed_at() {
            self.add(TRANSFERS, day, figures::SECS_TO_CLAIM, at.since(payment.created_at).as_secs().into());
        }
    }
}
