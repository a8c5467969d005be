//! What has been released keeps working: its routes, and the data that it wrote.

mod fixture;
mod in_flight;

use std::{collections::BTreeSet, path::Path, process::Command};

use serde_json::{Value, json};

use crate::support::{PASSWORD, Setup, TestApp, column, repository_file, text};

/// One for each format version: the table, the keys that open it, and the clock.
const DATA: [&str; 3] =
    ["tests/released/data-1.tar.gz", "tests/released/data-2.tar.gz", "tests/released/data-3.tar.gz"];

/// What no longer holds of the released document. `CHANGELOG.md` has the upgrade step for each.
const ANNOUNCED: [&str; 2] = [
    "//api/admin/users/{userId}/recoveries/post/parameters/Prefer: is gone or differs",
    "//api/admin/users/{userId}/recoveries/post/responses/200: is gone or differs",
];

fn tar(arguments: &str, archive: &str, dir: &Path, files: &[String]) {
    assert!(
        Command::new("tar")
            .arg(arguments)
            .arg(repository_file(archive))
            .args(files)
            .current_dir(dir)
            .status()
            .unwrap()
            .success()
    );
}

async fn item_types(app: &TestApp) -> BTreeSet<String> {
    let type_of =
        |item: &String| item.split_once(r#""_type": S(""#).unwrap().1.split('"').next().unwrap().to_owned();
    app.table_dump().await.iter().map(type_of).collect()
}

#[tokio::test]
async fn every_kind_of_item_of_format_1_opens_whole() {
    opens_whole(DATA[0]).await;
}

#[tokio::test]
async fn every_kind_of_item_of_format_2_opens_whole() {
    opens_whole(DATA[1]).await;
}

#[tokio::test]
async fn every_kind_of_item_of_format_3_opens_whole() {
    if !repository_file(DATA[2]).exists() {
        fixture::write(DATA[2]).await;
        panic!("{} was missing, and has been written: commit it", DATA[2]);
    }
    opens_whole(DATA[2]).await;
}

async fn opens_whole(archive: &str) {
    let dir = tempfile::tempdir().unwrap();
    tar("-xzf", archive, dir.path(), &[]);
    let app = Setup::default().in_dir(dir.path()).without_workers().start().await;
    let written: Vec<_> =
        std::fs::read_to_string(dir.path().join("item-types")).unwrap().lines().map(String::from).collect();
    assert!(written.len() > 60 && item_types(&app).await.is_superset(&written.into_iter().collect()));

    // Reconciliation opens every item, and reports one that would lose a field if it were saved again.
    let root = app.root().await;
    assert_eq!(
        root.post("/api/admin/ledger/integrity", Value::Null).await.expect(202).json["data"]["started"],
        true
    );
    while root.get("/api/admin/ledger/integrity").await.data()["running"] == true {
        assert_eq!(
            app.deliver("tasks-worker", &app.take_messages("MAYA_TASKS_QUEUE_URL").await).await,
            [""; 0]
        );
    }
    let mut problems = root.get("/api/admin/ledger/integrity").await.data()["problems"].take();
    // The fixture leaves its chain behind.
    problems
        .as_array_mut()
        .unwrap()
        .retain(|problem| !["CHAIN", "OWNERS"].contains(&text(&problem["invariant"])));
    assert_eq!(problems, json!([]));

    // It has also put the entries of format 1 into the index that the books read.
    let journal = crate::support::prizes::rows(&root.get("/api/admin/books/journal").await);
    assert_eq!(journal.len(), app.entries().await.iter().map(|entry| entry.postings.len()).sum::<usize>());

    for sdk in [9, 11] {
        crate::wallet::web3auth::log_in_with_sdk(&app, sdk, "ben@example.com", Value::Null).await.expect(200);
    }
    let ben = app.bearer(&app.login("ben@example.com", Value::Null).await.data()["tokens"]["accessToken"]);
    assert_eq!(
        column(&ben.lines("").await.data()["transactions"], "balanceAfterTransaction"),
        json!([2500, 7500])
    );
    assert!(root.get("/vault/api/admin/transactions?type=withdrawal").await.text.contains("ben@okbank"));
    app.post("/upi/api/auth/login", json!({ "username": "tea_shop", "password": PASSWORD }))
        .await
        .expect(200);
}

/// Collects what `new` would break for a program that was written against `old`.
struct Comparison<'a> {
    documents: [&'a Value; 2],
    breaks: Vec<String>,
}

impl Comparison<'_> {
    /// A schema without its `$ref`, and with the parts of an `allOf` as one object. A program sees neither.
    fn resolved(document: &Value, schema: &Value) -> Value {
        let schema = schema["$ref"].as_str().map_or(schema, |to| document.pointer(&to[1..]).unwrap());
        let Some(parts) = schema["allOf"].as_array() else { return schema.clone() };
        let (mut properties, mut required, mut choices) = (serde_json::Map::new(), Vec::new(), Vec::new());
        for part in parts.iter().map(|part| Self::resolved(document, part)) {
            properties.extend(part["properties"].as_object().cloned().unwrap_or_default());
            required.extend(part["required"].as_array().cloned().unwrap_or_default());
            choices.extend(part["oneOf"].as_array().cloned().unwrap_or_default());
        }
        let mut merged = json!({ "type": "object", "properties": properties, "required": required });
        if !choices.is_empty() {
            merged["oneOf"] = choices.into();
        }
        merged
    }

    fn compare(&mut self, pair: [&Value; 2], at: &str) {
        let [old, new] = &[0, 1].map(|side| Self::resolved(self.documents[side], pair[side]));
        let is_input = !at.contains("/responses/");
        let field = at.rsplit('/').next().unwrap();
        let is_keyword = !at.ends_with(&format!("/properties/{field}"));
        match (old, new) {
            _ if is_keyword && ["description", "summary", "example", "examples", "tags"].contains(&field) => {
            }
            // An input that has become optional.
            _ if is_input && old["oneOf"].is_null() && new["oneOf"][1]["type"] == "null" => {
                self.compare([old, &new["oneOf"][0]], at)
            }
            (Value::Object(fields), Value::Object(_)) => {
                fn required(schema: &Value) -> BTreeSet<&str> {
                    schema["required"].as_array().into_iter().flatten().map(text).collect()
                }
                let (before, now) = (required(old), required(new));
                let changed = if is_input { now.difference(&before) } else { before.difference(&now) };
                self.breaks.extend(changed.map(|name| format!("{at}: whether {name} is required")));
                for (name, value) in
                    fields.iter().filter(|(name, value)| *name != "required" || !value.is_array())
                {
                    self.compare([value, &new[name]], &format!("{at}/{name}"));
                }
            }
            (Value::Array(before), Value::Array(now)) if field == "parameters" => {
                fn named<'a>(list: &'a [Value], name: &Value) -> Option<&'a Value> {
                    list.iter().find(|parameter| parameter["name"] == *name)
                }
                before.iter().for_each(|one| {
                    self.compare(
                        [one, named(now, &one["name"]).unwrap_or(&Value::Null)],
                        &format!("{at}/{}", text(&one["name"])),
                    )
                });
                let added =
                    now.iter().filter(|one| one["required"] == true && named(before, &one["name"]).is_none());
                self.breaks.extend(added.map(|one| format!("{at}: {} is new and required", one["name"])));
            }
            (Value::Array(before), Value::Array(now))
                if field == "enum" && before.iter().all(|value| now.contains(value)) => {}
            (Value::Array(before), Value::Array(_)) if field != "enum" => {
                before
                    .iter()
                    .enumerate()
                    .for_each(|(index, value)| self.compare([value, &new[index]], &format!("{at}/{index}")));
            }
            _ if old == new => {}
            (Value::String(_), Value::Array(types)) if is_input && field == "type" && types.contains(old) => {
            }
            _ => self.breaks.push(format!("{at}: is gone or differs")),
        }
    }
}

fn breaks(old: &Value, new: &Value) -> Vec<String> {
    let mut comparison = Comparison { documents: [old, new], breaks: Vec::new() };
    comparison.compare([&old["paths"], &new["paths"]], "");
    comparison.breaks
}

#[test]
fn the_released_openapi_document_still_holds() {
    let snapshot = Command::new("gzip")
        .arg("-dc")
        .arg(repository_file("tests/released/openapi.json.gz"))
        .output()
        .unwrap();
    let released: Value = serde_json::from_slice(&snapshot.stdout).unwrap();
    assert_eq!(breaks(&released, &crate::support::openapi()), ANNOUNCED);

    let changed = |pointer: &str, value: Value| {
        let mut document = released.clone();
        *document.pointer_mut(pointer).unwrap() = value;
        breaks(&released, &document).len()
    };
    assert_eq!(changed("/paths/~1api~1payments~1send", Value::Null), 1);
    assert_eq!(
        changed(
            "/components/schemas/VaultTransferBody/required",
            json!(["amount", "currency", "description"])
        ),
        1
    );
    assert_eq!(changed("/components/schemas/VaultTransferBody/required", json!(["amount"])), 0);
}
