//! The books, for an accountant.

use axum::{
    extract::State,
    response::{IntoResponse, Response},
};
use maya_shared::{
    App, Result,
    app::{
        books::AccountTotal,
        http::{
            PathValue, Query, Routes,
            export::ExportView,
            wallet::{Accepted, Reply, Success},
        },
    },
    base::{
        id::UserId,
        money::{Currency, Money},
        origin::Origin,
        time::{Day, Moment, Period},
    },
    endpoints, form,
    platform::{
        access::{Staff, need},
        export::Started,
    },
};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

use crate::admin::{balances::BookedAmount, transactions::EXPORTS};

type Reader = Staff<need::ReadTransactions>;

pub fn routes() -> Routes {
    endpoints![get_trial_balance, get_balances_as_of, export_journal]
}

form! { Camel:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query)]
    struct AsOfQuery {
        /// As of the end of this day in UTC. The default is today, so far.
        #[param(value_type = Option<String>, format = Date)]
        date: Option<Day>,
    }
}

form! { Camel:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query, rename_all = "camelCase")]
    struct JournalQuery {
        #[param(inline)]
        start_date: Option<Moment>,
        /// A date includes its whole day.
        #[param(inline)]
        end_date: Option<Moment>,
    }
}

#[derive(Serialize, ToSchema)]
struct AccountTotalView {
    /// `user` is all users together.
    account: String,
    currency: Currency,
    debits: String,
    credits: String,
    /// Credits less debits. A currency's add up to zero.
    balance: String,
}

impl From<AccountTotal> for AccountTotalView {
    fn from(AccountTotal { account, debits, credits }: AccountTotal) -> Self {
        let balance = Money::new(debits.currency, credits.minor - debits.minor).digits();
        Self {
            account,
            currency: debits.currency,
            debits: debits.digits(),
            credits: credits.digits(),
            balance,
        }
    }
}

#[derive(Serialize, ToSchema)]
struct TrialBalance {
    #[schema(value_type = String, format = Date)]
    date: Day,
    accounts: Vec<AccountTotalView>,
}

#[derive(Serialize, ToSchema)]
struct BalancesAsOf {
    #[schema(value_type = String, format = Date)]
    date: Day,
    /// Available and held together.
    balances: Vec<BookedAmount>,
}

/// Get the trial balance
#[utoipa::path(get, path = "/api/admin/books/trial-balance", tag = "Staff: books", security(("bearer" = [])),
    params(AsOfQuery),
    responses((status = 200, description = "Each account's totals, from the first entry on", body = Success<TrialBalance>)))]
async fn get_trial_balance(
    State(app): State<App>,
    staff: Reader,
    Query(query): Query<AsOfQuery>,
) -> Reply<TrialBalance> {
    let date = query.date.unwrap_or(app.now().day());
    let accounts = app.books().trial_balance(&staff, date).await?.into_iter().map(Into::into).collect();
    Ok(TrialBalance { date, accounts }.into())
}

/// Get a user's balances as of a date
#[utoipa::path(get, path = "/api/admin/books/balances/{userId}", tag = "Staff: books", security(("bearer" = [])),
    params(("userId" = String, Path), AsOfQuery),
    responses((status = 200, description = "One for each currency", body = Success<BalancesAsOf>)))]
async fn get_balances_as_of(
    State(app): State<App>,
    staff: Reader,
    PathValue(user): PathValue<UserId>,
    Query(query): Query<AsOfQuery>,
) -> Reply<BalancesAsOf> {
    let date = query.date.unwrap_or(app.now().day());
    let balances = app.books().balances(&staff, user, date).await?.into_iter().map(Into::into).collect();
    Ok(BalancesAsOf { date, balances }.into())
}

/// Export the journal
#[utoipa::path(get, path = "/api/admin/books/journal", tag = "Staff: books", security(("bearer" = [])), params(JournalQuery),
    responses(
        (status = 200, description = "One row for each posting, the oldest first", content((String = "text/csv"))),
        (status = 202, description = "Too many for one answer: follow `statusUrl`", body = Success<ExportView>)))]
async fn export_journal(
    State(app): State<App>,
    staff: Reader,
    origin: Origin,
    Query(query): Query<JournalQuery>,
) -> Result<Response> {
    Ok(match app.books().journal(&staff, Period::new(query.start_date, query.end_date)?).await? {
        Started::Job(export) => Accepted(ExportView::new(&export, None, &origin, EXPORTS)).into_response(),
        Started::Ready(file) => file.into_response(),
    })
}
