//! The JSON of queued work. A deployed table holds jobs that an earlier release wrote, so none of this may change.

use maya_shared::products::wallet::relay::ChainJob;
use maya_shared::{
    app::tasks::AnyTask,
    kernel::{outbox::Shared, write::Changed},
    platform::{
        event::Event,
        mail::{Delivery, EmailMessage},
        webhook::Post,
    },
};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::{Value, json};

const AT: &str = "2026-03-01T09:30:00.000Z";

fn id(prefix: &str) -> String {
    format!("{prefix}_019ca8b5a0c07000800000000000002a")
}

#[track_caller]
fn assert_kept<T: Serialize + DeserializeOwned>(stored: Value) {
    let read: T =
        serde_json::from_str(&stored.to_string()).unwrap_or_else(|error| panic!("{stored}: {error}"));
    assert_eq!(serde_json::to_value(read).unwrap(), stored);
}

#[test]
fn every_task_is_read_as_it_was_written() {
    let (generation, key) = (json!({ "number": 1, "shards": 8 }), json!({ "pk": "A", "sk": "B" }));
    let round = json!({ "competition": id("cmp"), "number": 1 });
    for task in [
        json!({ "export": [id("usr"), id("exp")] }),
        json!("reseal"),
        json!("rotate_signing_key"),
        json!("repair"),
        json!("close_books"),
        json!({ "rebuild": { "generation": generation, "pass": "build", "after": null } }),
        json!({ "rebuild": { "generation": generation, "pass": "delete_older", "after": key } }),
        json!({ "erase": { "user": id("usr"), "mailbox": "ab" } }),
        json!({ "make_codes": id("vch") }),
        json!({ "competition": { "enter_subscriber": id("usr") } }),
        json!({ "competition": { "enter_subscribers": [id("cmp"), key] } }),
        json!({ "competition": { "close_if_sold_out": id("cmp") } }),
        json!({ "competition": { "draw": round } }),
        json!({ "competition": { "settle": [round, [3, 40]] } }),
        json!("reconcile"),
        json!({ "backlog": ["email_payments", 3, AT] }),
        json!({ "backlog": ["confirmations", 3, AT] }),
    ] {
        assert_kept::<AnyTask>(task);
    }
}

#[test]
fn an_event_is_read_as_it_was_written() {
    let subjects = json!([
        { "user": id("usr") }, { "transfer": id("txn") }, { "payment": id("emp") }, { "movement": id("mov") },
        { "mail": id("mail") }, { "order": "019ca8b5a0c000000000002a" }, { "dealing": id("dlg") }, { "audit": id("aud") },
    ]);
    let event =
        json!({ "id": id("evt"), "type": "user.created", "timestamp": AT, "data": { "id": id("usr") } });
    assert_kept::<Changed<Event>>(json!({ "subjects": subjects, "events": [event] }));
}

#[test]
fn a_mail_is_read_as_it_was_written() {
    let request = json!({ "route": "POST /api/payments/send", "device": { "address": "203.0.113.7", "agent": "curl" } });
    let address = "ben@example.com";
    for to in [
        json!({ "user": id("usr") }),
        json!({ "address": address }),
        json!({ "holder": address }),
        json!({ "unverified": address }),
    ] {
        let delivery = json!({ "id": id("mail"), "occasion": request, "to": to, "letter": "c2VhbGVk" });
        assert_kept::<Shared<Delivery>>(json!([delivery, delivery]));
        assert_kept::<Shared<Delivery>>(delivery);
    }
    // What is sealed inside it.
    let sealed = |kind: &str, fallback: Value| {
        json!({
            "subject": "A", "kind": kind, "essential": false, "paragraphs": ["B"], "quote": "C", "code": "D",
            "button": { "label": "E", "url": "/F" }, "footnote": "G", "fallback": fallback,
        })
    };
    let fallback = json!({ "user": id("usr"), "letter": sealed("system_update", Value::Null) });
    assert_kept::<EmailMessage>(sealed("transaction_notification", fallback));
    assert_kept::<EmailMessage>(sealed("security_alert", Value::Null));
}

#[test]
fn chain_and_webhook_jobs_are_read_as_they_were_written() {
    let dispatch = json!({ "transfer": id("txn"), "sender": id("usr") });
    assert_kept::<ChainJob>(dispatch.clone());
    // Format 3 also asked in this way for an operation to be put back, which the check for finality asks for again.
    let earlier = json!({ "transfer": id("txn"), "sender": id("usr"), "restores": false });
    assert_eq!(json!(serde_json::from_value::<ChainJob>(earlier).unwrap()), dispatch);
    assert_kept::<ChainJob>(json!({ "restore": 7, "sender": id("usr") }));
    assert_kept::<ChainJob>(json!({ "abroad": id("txn"), "sender": id("usr") }));
    assert_kept::<ChainJob>(json!({ "payout": id("pyo"), "sender": id("usr") }));
    assert_kept::<Post>(json!({ "endpoint": id("whk"), "event": id("evt"), "turn": 1 }));
}
