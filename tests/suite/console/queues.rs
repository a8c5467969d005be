//! What waits for staff, its true state, and decisions on it.

use maya_shared::base::time::{DAY, MINUTE};
use serde_json::json;

use crate::support::prizes::API;
use crate::support::tab::Tab;
use crate::support::{ADMIN, PASSWORD, Setup, TestApp, chain, eventually, text, usdc};

#[tokio::test]
async fn a_held_deposit_is_counted_and_says_so_until_two_admins_have_returned_it() {
    let app = TestApp::init().await;
    let (ada, listed, admin) =
        (app.funded_user("Ada", "10").await, chain::stranger(), Tab::admin(&app).await);
    let second = Tab::in_console(&app, &app.staff("second", ADMIN).await.email, PASSWORD).await;
    admin.open("/console/overview").await.says("Nothing waits for you");
    app.root().await.screen(&[listed]).await;
    app.fund_operator(&chain::shared()).await;
    chain::pay_from(listed, ada.address, usdc("40")).await;
    app.settle().await;
    admin.open("/console/overview").await.says("Screening 1 waiting");
    admin.open("/console/transactions").await.says("40.00 On hold");
    let wallet = Tab::in_wallet(&app, &ada.email).await;
    wallet
        .open(wallet.open("/wallet/activity").await.says("On hold, under review").link("/txn_"))
        .await
        .lacks("Received");

    let held = admin.open("/console/screening").await;
    let action = &held.forms.iter().find(|form| form.action.contains("/recoveries/")).unwrap().action;
    let own = chain::stranger();
    let asked =
        admin.send(&held.form(action).with(&[("to_address", &own.to_string()), ("reason", "Listed")])).await;
    asked.says("Recoveries 1 waiting").says("Take it back").lacks("Approve").says("A deposit of 40.00 USDC");
    admin.open("/console/screening").await.says("Its return waits for a second admin");
    second.submit("/console/recoveries", "/approve", &[]).await.says("It is approved");
    assert_eq!(app.root().await.recovered().await["status"], "COMPLETED");
    wallet
        .open(wallet.open("/wallet").await.says("Sent by support").link("/txn_"))
        .await
        .says("this is its return");
    assert_eq!(chain::balance(own).await, usdc("40"));
    admin.open("/console/overview").await.says("Nothing waits for you");
}

#[tokio::test]
async fn a_correction_is_decided_as_it_was_seen_and_the_books_show_it() {
    let app = TestApp::init().await;
    let (asha, admin) = (app.saver("asha").await, Tab::admin(&app).await);
    let second = Tab::in_console(&app, &app.staff("second", ADMIN).await.email, PASSWORD).await;
    let deposit = asha.deposit(1500).await.data();
    app.root().await.rule("approve", &deposit).await.expect(200);
    let page = "/console/corrections";
    let ask = async |reason| {
        admin.submit(page, page, &[("id", text(&deposit["transactionId"])), ("reason", reason)]).await
    };
    let first = ask("The wrong line").await;
    let seen = second.open(page).await.says("Corrections 1 waiting").says("loses").form("/approve");
    admin.send(&first.form("/reject")).await.says("The entry stays");
    ask("Another reason").await;
    let withdrawal = asha.withdraw(1000).await.data();
    second
        .submit(page, "/approve", &[])
        .await
        .says("no longer has that much")
        .says("but has only 500.00 INR");
    app.root().await.rule("reject", &withdrawal).await.expect(200);
    let stale = second.send(&seen).await;
    assert_eq!(asha.rupees().await, "1500");
    second
        .send(&stale.says("has changed since you opened it").form("/approve"))
        .await
        .says("The entry is reversed");
    assert_eq!(asha.rupees().await, "0");

    app.assert_reconciled().await;
    let books = admin.open("/console/books").await;
    books.says("INR All users 1,500.00 1,500.00 0.00");
    assert_eq!(admin.send(&books.form("/journal")).await.html.matches("1500.00").count(), 4);
    assert_eq!(admin.open("/console/books/journal").await.status, 409, "no link starts an export");
}

#[tokio::test]
async fn a_draw_says_that_it_follows_and_a_prize_is_sent_to_the_address_that_was_seen() {
    let app = Setup::default().set("MAYA_DRAW_LEAD_SECS", "60").start().await;
    let mut ada = app.player("Ada", 50).await;
    let terms = json!({ "type": "MANUAL_DRAW", "total_tickets": 2, "total_prize": null, "prize_description": "A kettle" });
    let (full, late) = (app.competition(terms.clone()).await, app.competition(terms).await);
    ada.enter(&full, 2).await.made();
    ada.enter(&late, 1).await.made();
    let page = |path: &str| path.replace(API, "/console");
    let drawn = Tab::admin(&app).await.submit(&page(&full), "/draw", &[]).await;
    drawn
        .says("The entries are closed. The draw follows on")
        .says("Being drawn")
        .lacks("Nothing was changed");
    app.advance(MINUTE * 5).await;
    app.settle().await;
    app.later(DAY * 10, [&mut ada]).await;
    app.settle().await;
    let admin = Tab::admin(&app).await;
    admin.open(&page(&full)).await.says("Ada A kettle");
    admin.open(&page(&late)).await.says("Status Awaiting its draw");

    let prize = app.root().await.see("/fulfilments?status=pending").await["fulfilments"][0]["id"].take();
    let give = async |address| {
        let path = format!("{API}/me/wins/{}/address", text(&prize));
        ada.put(&path, json!({ "name": "Ada", "address": address })).await.expect(200);
    };
    give("1 Old Street").await;
    let seen = admin.open("/console/prizes").await.says("Prizes to deliver 1 waiting").form("/sent");
    give("2 New Street").await;
    let stale = admin.send(&seen).await;
    admin
        .send(&stale.says("has changed since").says("2 New Street").form("/sent"))
        .await
        .says("marked as sent");
}

#[tokio::test]
async fn a_super_admin_rotates_keys_and_applies_only_the_repair_that_they_read() {
    let app = Setup::default().set("MAYA_NEXT_SIGNING_KEY_ID", "local-signing-key-2").start().await;
    app.funded_user("Ada", "10").await;
    let (admin, keys, repair) = (Tab::admin(&app).await, "/console/keys", "/console/repair");
    let once_it_says = async |page, words| {
        eventually(words, async || {
            app.settle().await;
            Some(admin.open(page).await).filter(|page| page.words.contains(words))
        })
        .await
    };
    let lesser = Tab::in_console(&app, &app.staff("second", ADMIN).await.email, PASSWORD).await;
    assert_eq!([lesser.open(keys).await.status, lesser.open(repair).await.status], [403, 403]);

    admin.submit(repair, repair, &[]).await.says("Plan 1 is being made");
    let first = once_it_says(repair, "The plan waits to be applied").await;
    admin.send(&first.form(repair)).await;
    let second = once_it_says(repair, "The plan waits to be applied").await;
    assert_eq!(admin.send(&first.form("/apply").with(&[("after_restore", "false")])).await.status, 409);
    admin
        .send(&second.form("/apply").with(&[("after_restore", "false")]))
        .await
        .says("The plan is being applied");
    once_it_says(repair, "Stage Done").await;

    admin.submit(keys, "/session/rotate", &[]).await.says("Sessions go on").says("Keys accepted 2");
    admin.submit(keys, "/quote", &[]).await;
    let quoted = once_it_says(keys, "Send the ETH").await;
    assert_eq!(admin.send(&quoted.form("/signing/rotate")).await.status, 409);
    chain::set_ether(&chain::shared(), quoted.text_in("<code>").parse().unwrap(), 10_u128.pow(18)).await;
    admin.submit(keys, "/signing/rotate", &[]).await.says("The move has started");
    admin.submit(keys, "/data/rotate", &[]).await.says("The new key seals from ten minutes on");
    app.advance(MINUTE * 30).await;
    once_it_says(keys, "Done. Deploy with the new key").await;
    let resealed = once_it_says(keys, "Finished on").await;
    assert_eq!(admin.send(&resealed.form("/retire")).await.status, 409);
    admin
        .send(&resealed.form("/retire").with(&[("at_once", "true")]))
        .await
        .says("The earlier keys are dropped");
}
