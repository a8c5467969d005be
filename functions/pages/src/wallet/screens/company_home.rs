//! A company's first page: its money, what waits, and what is left to set up.

use askama::Template;
use maya_shared::{
    App, Result,
    base::{money::Usdc, time::Month},
    kernel::store::PageRequest,
    platform::team::{Actor, Right},
    products::wallet::{
        account::Funds,
        approval::POLICY_PATH,
        company::TEAM_PATH,
        email_payment::{Held, Status},
        payout,
        transfer::PendingDeposit,
    },
};

use super::approvals;
use crate::{
    forms::Form,
    wallet::view::{Cell, Page, Row, Tab, Table},
};

const MONTHS: usize = 6;
/// Drafts and the names of payouts are looked for among so many.
const RECENT: u32 = 20;
const SHOWN: usize = 5;
const UNCLAIMED_PER_PAGE: usize = 10;
const MAX_HOLDS: usize = 300;

#[derive(Template)]
#[template(path = "wallet/company_home.html")]
struct Screen<'a> {
    by: &'a Actor,
    funds: Funds,
    low: Option<Usdc>,
    steps: Vec<Step>,
    requests: Vec<Row>,
    deposits: Vec<PendingDeposit>,
    dated: Vec<Row>,
    drafts: Vec<Row>,
    payouts: Vec<Row>,
    months: Vec<(Month, Usdc)>,
    /// With their number and their sum.
    unclaimed: Option<(Table, usize, Usdc)>,
    has_more_unclaimed: bool,
}

struct Step {
    path: &'static str,
    title: &'static str,
    why: &'static str,
}

impl Screen<'_> {
    /// Out of 100.
    fn height(&self, paid: &Usdc) -> i128 {
        let most = self.months.iter().map(|(_, paid)| paid.micros()).max().unwrap_or_default();
        (paid.micros() * 100 / most.max(1)).max(1)
    }
}

pub async fn show(app: &App, by: &Actor, form: &Form) -> Result<Page> {
    let (company, now, wallets, payouts) = (by.account(), app.now(), app.wallets(), app.payouts());
    let ((_, funds), alert, policy, requests, deposits, dated, recent, months, holds) = tokio::try_join!(
        wallets.with_funds(company.id),
        app.companies().alert(company.id),
        app.approvals().policy(company.id),
        approvals::waiting_for(app, &by.caller.user, Some(company.id)),
        app.transfers().pending_deposits(company.id),
        payouts.dated(company.id),
        payouts.list(company, PageRequest::first(RECENT)),
        app.transfers().sent_by_month(company.id, MONTHS),
        app.email_payments().held_for(company.id, MAX_HOLDS),
    )?;
    let has_had_money =
        funds.available + funds.held > Usdc::ZERO || months.iter().any(|(_, paid)| *paid > Usdc::ZERO);
    let has_colleagues = by.team().is_some_and(|team| team.members.len() > 1);
    let has_paid = recent.items.iter().any(|summary| summary.payout.confirmed_at.is_some())
        || recent.place.next_cursor.is_some();
    let step = |right, path, title, why, is_done: bool| {
        (by.may(right) && !is_done).then_some(Step { path, title, why })
    };
    let is_approver = policy.has_approver(company, &by.caller.user);
    let steps = [
        step(
            if is_approver { Right::Approve } else { Right::Pay },
            "/wallet/settings/two-factor",
            "Turn on two-factor authentication",
            "So that your mailbox alone cannot move the company's money",
            by.caller.user.has_two_factor(),
        ),
        step(
            Right::Manage,
            TEAM_PATH,
            "Add your colleagues",
            "One prepares, another approves, and the accountant only reads",
            has_colleagues,
        ),
        step(
            Right::Manage,
            POLICY_PATH,
            "Set an approval policy",
            "A second person agrees before a payout leaves",
            policy.terms.is_some(),
        ),
        step(Right::Pay, "/wallet/add", "Add money", "Send USDC to the company's address", has_had_money),
        step(
            Right::Propose,
            "/wallet/payouts",
            "Pay a first list",
            "Upload a spreadsheet. Nothing is paid until it is confirmed",
            has_paid,
        ),
    ];

    let payments =
        holds.iter().filter_map(|held| if let Held::Payment(payment) = held { Some(payment) } else { None });
    let waiting = Vec::from_iter(payments.filter(|payment| payment.status_at(now) == Status::WaitingClaim));
    let title_of = |id| {
        let listed = recent.items.iter().find(|summary| summary.payout.id == id);
        listed.map_or("An earlier payout".into(), |summary| summary.payout.title())
    };
    let cells = waiting.iter().map(|payment| {
        let to = Cell::text(&payment.recipient_email).link(payment.wallet_path());
        let part = Cell::text(payment.row.map(|row| title_of(row.payout)).unwrap_or_default());
        let part = part.link(payment.row.map(|row| format!("/wallet/payouts/{}", row.payout)));
        vec![
            to,
            part,
            Cell::day(payment.created_at),
            Cell::day(payment.expires_at),
            Cell::amount(Some(payment.amount)),
        ]
    });
    let table = Table::in_pages_of(
        UNCLAIMED_PER_PAGE,
        "Not claimed yet",
        &["To", "Payout", "Sent", "Comes back", "USDC"],
        cells.collect(),
        form,
    );
    let shortfalls = payouts.shortfalls(company.id, funds.available).await?;
    let missing = |id| shortfalls.iter().find(|short| short.payout.id == id).map(|short| short.missing);
    let undated = recent.items.iter().filter(|summary| summary.payout.pays_at().is_none());
    let (drafts, others): (Vec<_>, Vec<_>) =
        undated.partition(|summary| summary.status == payout::Status::Draft);
    let screen = Screen {
        by,
        funds,
        low: alert.below.filter(|below| funds.available < *below),
        steps: steps.into_iter().flatten().collect(),
        requests,
        deposits,
        dated: dated
            .iter()
            .filter_map(|payout| Some(Row::of_dated(payout, payout.pays_at()?, missing(payout.id))))
            .collect(),
        drafts: drafts.into_iter().map(Row::of_payout).collect(),
        payouts: others.into_iter().take(SHOWN).map(Row::of_payout).collect(),
        months,
        unclaimed: (!waiting.is_empty())
            .then(|| (table, waiting.len(), waiting.iter().map(|payment| payment.amount).sum())),
        has_more_unclaimed: holds.len() == MAX_HOLDS,
    };
    Ok(Page::new("Home", &screen)?.under(Tab::Home))
}
