//! Who changed what, in names and plain words.

use std::collections::{BTreeSet, HashMap};

use axum::{Router, extract::State, routing::get};
use maya_shared::{
    App, Result,
    app::http::Query,
    base::{id::UserId, time::Timestamp},
    form,
    platform::{
        access::{RoleTable, Staff, need},
        audit::{Action, AuditFilter, AuditRecord, Scope, TargetId},
        user::User,
    },
};
use serde::Deserialize;
use serde_json::Value;

use super::Paging;
use crate::console::view::{Block, Cell, Field, Page, words};

pub fn routes() -> Router<App> {
    Router::new().route("/console/audit", get(list))
}

/// To all that staff have done to one thing.
pub fn link(target: impl std::fmt::Display) -> (String, String) {
    ("What staff have done".into(), format!("/console/audit?target={target}"))
}

form! { Snake:
    struct AuditQuery {
        action: Option<Action>,
        target: Option<TargetId>,
    }
}

async fn list(
    State(app): State<App>,
    staff: Staff<need::ReadAudit>,
    Query(query): Query<AuditQuery>,
    Query(paging): Query<Paging>,
) -> Result<Page> {
    let filter = AuditFilter {
        scope: query.target.map_or(Scope::Everything, Scope::About),
        action: query.action,
        ..AuditFilter::default()
    };
    let records = app.back_office().audit_log(&staff, filter, paging.request()).await?;
    let users = app.users().get_many(records.items.iter().flat_map(users_in).collect()).await?;
    let names = Names { users, roles: &staff.roles };
    let rows = records.map(|record| {
        let ((before, after), mut changes) = (record.before_and_after(), Vec::new());
        names.changes("", &before, &after, &mut changes);
        [
            Cell::time(record.at),
            record.actor.as_ref().map_or_else(
                || Cell::text("No member of staff"),
                |actor| Cell::Link(actor.email.to_string(), format!("/console/users/{}", actor.id)),
            ),
            Cell::Text(words(record.action)),
            names.target(&record),
            Cell::or_none(Some(changes.join("\n")).filter(|changes| !changes.is_empty()), Cell::Text),
            Cell::or_none(record.actor, |actor| Cell::figure(actor.device.address)),
        ]
    });
    Ok(Page::new("Audit log")
        .with(Block::Filter(vec![
            Field::choice::<Action>("action", "Action"),
            Field::typed("search", "target", "The id of what was acted on"),
        ]))
        .with(Block::paged(
            ["When (UTC)", "Who", "What", "To", "Changes", "From"],
            "No record matches.",
            rows,
        )))
}

fn users_in(record: &AuditRecord) -> Vec<UserId> {
    let (before, after) = record.before_and_after();
    let text = format!("{}\"{before}{after}", record.target);
    text.split('"').filter_map(|word| word.parse().ok()).collect()
}

fn is_id(text: &str) -> bool {
    text.split_once('_')
        .is_some_and(|(_, digits)| digits.len() == 32 && digits.bytes().all(|byte| byte.is_ascii_hexdigit()))
}

struct Names<'a> {
    users: HashMap<UserId, User>,
    roles: &'a RoleTable,
}

impl Names<'_> {
    fn user(&self, id: &str) -> Option<&User> {
        self.users.get(&id.parse().ok()?)
    }

    /// A role that has been deleted keeps its number.
    fn role(&self, id: &str) -> String {
        let role = self.roles.all().iter().find(|role| role.id.to_string() == id);
        role.map_or_else(|| format!("Role {id}"), |role| words(&role.name))
    }

    fn target(&self, record: &AuditRecord) -> Cell {
        let (target, (kind, _)) = (&record.target, record.entity());
        let (name, path) = match target.split_once('_') {
            Some(("usr", _)) => return Cell::or_none(self.user(target), Cell::user),
            Some(("role", id)) => (self.role(id), "roles".into()),
            Some(("txn", _)) => ("A transaction".into(), format!("transactions/{target}")),
            Some(("emp", _)) => ("An email payment".into(), format!("payments/{target}")),
            Some(("cmp", _)) => ("A competition".into(), format!("competitions/{target}")),
            Some(("whk", _)) => ("A webhook".into(), format!("webhooks/{target}")),
            Some(("vch", _)) => ("A voucher".into(), "vouchers".into()),
            Some(("mov", _)) => ("A vault transaction".into(), format!("search?q={target}")),
            Some(("dlg", _)) => ("A prizes transaction".into(), format!("search?q={target}")),
            Some(("ent", _)) => ("A ledger entry".into(), format!("search?q={target}")),
            None if record.action == Action::OrderStatusSet => {
                ("A UPI order".into(), format!("search?q={target}"))
            }
            _ => return Cell::Text(words(kind)),
        };
        Cell::Link(name, format!("/console/{path}"))
    }

    /// Adds a line for each value that differs, such as "Limits, daily: 40.00 → 50.00".
    fn changes(&self, name: &str, before: &Value, after: &Value, lines: &mut Vec<String>) {
        let keys: BTreeSet<_> =
            [before, after].iter().filter_map(|side| side.as_object()).flat_map(|side| side.keys()).collect();
        let plain = |side: &Value| {
            Some(side).filter(|side| !side.is_null() && !side.is_object()).map(|side| self.plain(name, side))
        };
        let change = match (plain(before), plain(after)) {
            _ if before == after || name == "KYC, is under way" => None,
            // Every new user is stored so, and has not applied.
            (None, _) if name == "KYC, status" && after == "PENDING" => None,
            (None, Some(after)) if after.is_empty() || is_id(&after) => None,
            (Some(before), Some(after)) => Some(format!("{before} → {after}")),
            (Some(before), None) => Some(format!("was {before}")),
            (None, after) => after,
        };
        lines.extend(change.map(|change| if name.is_empty() { change } else { format!("{name}: {change}") }));
        for key in keys {
            let inner =
                if name.is_empty() { words(key) } else { format!("{name}, {}", words(key).to_lowercase()) };
            self.changes(&inner, &before[key], &after[key], lines);
        }
    }

    fn plain(&self, name: &str, value: &Value) -> String {
        match value {
            Value::Bool(is_so) => if *is_so { "yes" } else { "no" }.into(),
            Value::Array(items) if items.is_empty() => "none".into(),
            Value::Array(items) => Vec::from_iter(items.iter().map(|item| self.plain(name, item))).join(", "),
            Value::Number(id) if name == "Roles" => self.role(&id.to_string()),
            Value::String(text) => match (self.user(text), Timestamp::deserialize(value)) {
                (Some(user), _) => user.name(),
                (_, Ok(at)) => at.spelled_out(),
                _ if name.to_lowercase().ends_with("status")
                    || name.ends_with("tier")
                    || name.ends_with("type") =>
                {
                    words(text)
                }
                _ => text.clone(),
            },
            other => other.to_string(),
        }
    }
}
