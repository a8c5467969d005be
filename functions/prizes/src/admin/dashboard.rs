use axum::extract::State;
use maya_shared::{
    App,
    app::http::{
        Routes,
        prizes::{Reply, Success},
    },
    base::{
        email::Email,
        time::{DAY, HOUR, MINUTE, Timestamp},
    },
    endpoints,
    platform::access::{Staff, need},
    products::prizes::{Overview, PlayerProfile, Total},
};
use serde::Serialize;
use utoipa::ToSchema;

use crate::admin::{activity::StaffActivity, revenue::Revenue};

pub fn routes() -> Routes {
    endpoints![get_prizes_dashboard]
}

#[derive(Serialize, ToSchema)]
struct PrizesDashboard {
    summary: PrizesSummary,
    revenue: Revenue,
    recent_activities: RecentActivities,
    analytics: PrizesAnalytics,
}

#[derive(Serialize, ToSchema)]
struct PrizesSummary {
    users: PeopleSummary,
    competitions: CompetitionSummary,
    admin_activities: StaffSummary,
    verifications: VerificationSummary,
}

#[derive(Serialize, ToSchema)]
struct PeopleSummary {
    total: u64,
    active: u64,
    pending_kyc: u64,
    total_admins: u64,
    active_admins: u64,
}

#[derive(Serialize, ToSchema)]
struct CompetitionSummary {
    active: u64,
    /// Created in the last 30 days.
    recent: u64,
}

#[derive(Serialize, ToSchema)]
struct StaffSummary {
    active_admins_30d: u64,
    total_activities_30d: u64,
    last_activity: Option<Timestamp>,
}

#[derive(Serialize, ToSchema)]
struct VerificationSummary {
    pending: u64,
    approved_today: u64,
    rejected_today: u64,
    total_verified: u64,
}

impl From<&Overview> for PrizesSummary {
    fn from(overview: &Overview) -> Self {
        let (users, (total_admins, active_admins)) = (&overview.users, overview.users.admins());
        let last_activity = overview.staff_activity.first().map(|record| record.at);
        Self {
            users: PeopleSummary {
                total: users.all(),
                active: users.active(),
                pending_kyc: users.awaiting_review(),
                total_admins,
                active_admins,
            },
            competitions: CompetitionSummary {
                active: overview.active_competitions,
                recent: overview.recent_competitions,
            },
            admin_activities: StaffSummary {
                active_admins_30d: overview.active_staff,
                total_activities_30d: overview.staff_actions,
                last_activity,
            },
            verifications: VerificationSummary {
                pending: users.awaiting_review(),
                approved_today: overview.approved_today,
                rejected_today: overview.rejected_today,
                total_verified: users.verified(),
            },
        }
    }
}

#[derive(Serialize, ToSchema)]
struct RecentActivities {
    admin: Vec<RecentStaffActivity>,
    user: Vec<RecentPlayerActivity>,
}

#[derive(Serialize, ToSchema)]
struct RecentStaffActivity {
    id: String,
    admin_id: Option<String>,
    admin_email: Option<Email>,
    action: String,
    entity_type: String,
    #[serde(flatten)]
    when: When,
}

#[derive(Serialize, ToSchema)]
struct RecentPlayerActivity {
    id: String,
    user_id: String,
    user_email: Option<Email>,
    action: &'static str,
    module: &'static str,
    #[serde(flatten)]
    when: When,
}

#[derive(Serialize, ToSchema)]
struct When {
    #[schema(example = "2 hours ago")]
    time_ago: String,
    /// In UTC.
    #[schema(example = "20/01/2026, 15:30:00")]
    formatted_date: String,
}

impl When {
    fn new(at: Timestamp, now: Timestamp) -> Self {
        let passed = [(DAY, "day"), (HOUR, "hour"), (MINUTE, "minute")]
            .map(|(unit, name)| (now.since(at).as_secs() / unit.as_secs(), name));
        let time_ago = match passed.into_iter().find(|(count, _)| *count > 0) {
            Some((1, unit)) => format!("1 {unit} ago"),
            Some((count, unit)) => format!("{count} {unit}s ago"),
            None => "just now".into(),
        };
        Self { time_ago, formatted_date: at.written("%d/%m/%Y, %H:%M:%S") }
    }
}

impl RecentActivities {
    fn new(overview: &Overview, now: Timestamp) -> Self {
        let admin = overview.staff_activity.iter().map(|record| {
            let StaffActivity { id, admin_id, admin_email, action, entity_type, .. } = record.into();
            RecentStaffActivity {
                id,
                admin_id,
                admin_email,
                action,
                entity_type,
                when: When::new(record.at, now),
            }
        });
        let user = overview.player_activity.iter().map(|(transaction, user)| {
            let ((action, module), user_email) =
                (transaction.kind.activity(), user.as_ref().map(|user| user.email.clone()));
            RecentPlayerActivity {
                id: transaction.id.uuid(),
                user_id: transaction.user.uuid(),
                user_email,
                action,
                module,
                when: When::new(transaction.created_at(), now),
            }
        });
        Self { admin: admin.collect(), user: user.collect() }
    }
}

#[derive(Serialize, ToSchema)]
struct PrizesAnalytics {
    by_module: Vec<ModuleActivity>,
    top_active_users: Vec<ActivePlayer>,
}

#[derive(Serialize, ToSchema)]
struct ModuleActivity {
    module: &'static str,
    activity_count: u64,
}

#[derive(Serialize, ToSchema)]
struct ActivePlayer {
    user_id: String,
    username: String,
    email: Email,
    activity_count: u64,
    last_activity: Option<Timestamp>,
}

impl From<&Overview> for PrizesAnalytics {
    fn from(overview: &Overview) -> Self {
        let players =
            overview.most_active.iter().map(|(PlayerProfile { user, totals, .. }, last_activity)| {
                ActivePlayer {
                    user_id: user.id.uuid(),
                    username: user.handle(),
                    email: user.email.clone(),
                    activity_count: totals.count(Total::Activities),
                    last_activity: *last_activity,
                }
            });
        let modules = overview
            .all_time
            .by_module()
            .into_iter()
            .map(|(module, activity_count)| ModuleActivity { module, activity_count });
        Self { by_module: modules.collect(), top_active_users: players.collect() }
    }
}

/// Get the dashboard
#[utoipa::path(get, path = "/prizes/api/dashboard/stats", tag = "Prizes: back office", security(("bearer" = [])),
    responses((status = 200, description = "Figures that are a moment behind the ledger", body = Success<PrizesDashboard>)))]
async fn get_prizes_dashboard(
    State(app): State<App>,
    staff: Staff<need::ViewAnalytics>,
) -> Reply<PrizesDashboard> {
    let (overview, now) = (&app.prizes().overview(&staff).await?, app.now());
    Ok(PrizesDashboard {
        summary: overview.into(),
        revenue: Revenue::new(overview, now),
        recent_activities: RecentActivities::new(overview, now),
        analytics: overview.into(),
    }
    .into())
}
