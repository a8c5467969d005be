use axum::{Json, extract::State};
use maya_shared::{
    App,
    app::http::{Query, Routes, Upload, upi::Reply},
    base::{input::Fields, money::Number},
    endpoints,
    platform::bank::{Flaw, Utr},
    products::upi::{Finding, Member, Reconciliation, Reported},
};
use serde::Serialize;
use utoipa::ToSchema;

pub fn routes() -> Routes {
    endpoints![reconcile]
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct ReconciliationView {
    dry_run: bool,
    summary: ReconciliationSummary,
    /// The UTR and the amount are an order's.
    matched: Vec<StatementRow>,
    /// The UTR is an order's, and something else is wrong.
    mismatched: Vec<StatementRow>,
    /// No order could be found for it.
    unknown: Vec<StatementRow>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct ReconciliationSummary {
    matched: usize,
    mismatched: usize,
    unknown: usize,
    /// By this upload, so none on a dry run.
    verified: usize,
    /// Matched, but left for the next upload.
    deferred: usize,
    debits: u64,
    /// Totals, balances and other rows without a payment.
    passed_over: u64,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct StatementRow {
    /// The line in the file, from 1.
    row: u64,
    utr: Option<Utr>,
    amount: Option<Number>,
    order_id: Option<String>,
    order_amount: Option<Number>,
    /// The credit is older than its order.
    dated_before_order: bool,
    #[schema(example = "AMOUNT_DIFFERS")]
    reason: &'static str,
    message: String,
}

impl ReconciliationView {
    fn new(reconciliation: Reconciliation, dry_run: bool) -> Self {
        let verified = if dry_run { 0 } else { reconciliation.count(&Finding::Verified) };
        let deferred = reconciliation.count(&Finding::Deferred);
        let Reconciliation { credits, debits, passed_over } = reconciliation;
        let (mut matched, mut mismatched, mut unknown) = (Vec::new(), Vec::new(), Vec::new());
        for reported in credits {
            let (dated_before_order, Reported { credit, order, finding }) =
                (reported.is_dated_before_order(), reported);
            let (list, reason) = match finding {
                Finding::Verified => (&mut matched, "MATCHED"),
                Finding::AlreadyVerified => (&mut matched, "ALREADY_VERIFIED"),
                Finding::Deferred => (&mut matched, "DEFERRED"),
                Finding::AmountDiffers => (&mut mismatched, "AMOUNT_DIFFERS"),
                Finding::NotSubmitted(_) => (&mut mismatched, "ORDER_NOT_SUBMITTED"),
                Finding::Reversed => (&mut mismatched, "REVERSED"),

                Finding::DatedBeforeOrder => (&mut mismatched, "DATED_BEFORE_ORDER"),
                Finding::DatedAfterOrder => (&mut mismatched, "DATED_AFTER_ORDER"),
                Finding::Repeated => (&mut mismatched, "REPEATED_ROW"),
                Finding::NoOrder => (&mut unknown, "NO_ORDER"),
                Finding::Flawed(Flaw::NoUtr) => (&mut unknown, "NO_UTR"),
                Finding::Flawed(Flaw::MangledUtr(_)) => (&mut unknown, "UTR_IN_SCIENTIFIC_NOTATION"),
                Finding::Flawed(Flaw::AmbiguousUtr) => (&mut unknown, "AMBIGUOUS_UTR"),
                Finding::Flawed(Flaw::Unsuccessful(_)) => (&mut unknown, "NOT_SUCCESSFUL"),
                Finding::Flawed(Flaw::Reversal) => (&mut unknown, "REVERSAL"),
                Finding::Flawed(Flaw::Refunded) => (&mut unknown, "REFUNDED"),
                Finding::Flawed(Flaw::BalanceDisagrees) => (&mut unknown, "BALANCE_DISAGREES"),
                Finding::Flawed(_) => (&mut unknown, "UNREADABLE_ROW"),
            };
            let (order_id, order_amount) =
                order.map(|order| (order.id.reference(), order.amount.into())).unzip();
            list.push(StatementRow {
                row: credit.line,
                utr: credit.utr.ok(),
                amount: credit.amount.map(Into::into),
                order_id,
                order_amount,
                dated_before_order,
                reason,
                message: finding.to_string(),
            });
        }
        let summary = ReconciliationSummary {
            matched: matched.len(),
            mismatched: mismatched.len(),
            unknown: unknown.len(),
            verified,
            deferred,
            debits,
            passed_over,
        };
        Self { dry_run, summary, matched, mismatched, unknown }
    }
}

/// Verify orders from a bank statement
///
/// Send the CSV, Excel or HTML file as the body, or as the part `file` of a multipart form. Each credit whose UTR and amount
/// match a submitted order of yours verifies it. It is safe to repeat.
#[utoipa::path(post, path = "/upi/api/orders/reconcile", tag = "UPI: orders", security(("bearer" = [])), params(("dryRun" = Option<bool>, Query, description = "Reports the same, and changes nothing. It can be a field of the form too")),
    request_body(content = String, content_type = "text/csv"),
    responses((status = 200, description = "What became of each credit", body = ReconciliationView)))]
async fn reconcile(
    State(app): State<App>,
    member: Member,
    Query(query): Query<Fields>,
    upload: Upload,
) -> Reply<ReconciliationView> {
    let dry_run = query.switch("dryRun")? | upload.fields.switch("dryRun")?;
    Ok(Json(ReconciliationView::new(app.upi().reconcile(&member, &upload.file, dry_run).await?, dry_run)))
}
