//! Payouts, keys and the policy on a phone, in Chromium.

use serde_json::{Value, json};

use super::journey::{PHONE, expect, open_newest_link, sign_in};
use super::{Visitor, value_of};
use crate::support::payouts::item;
use crate::support::{Setup, TestApp, browser::Browser, chain, text, usdc};
use crate::wallet::destinations::lookalike;

const ADA: &str = "ada@example.com";
const BEN: &str = "ben@example.com";

async fn upload(phone: &Browser, list: &str, button: &str) -> tempfile::NamedTempFile {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, list).unwrap();
    phone.type_into("#file", file.path().to_str().unwrap()).await;
    phone.press(button).await;
    file
}

#[tokio::test]
async fn columns_are_chosen_and_rows_corrected_without_uploading_again() {
    let app = TestApp::init().await;
    app.funded_user("Ada", "200").await;
    let ada = Browser::start(PHONE).await;
    sign_in(&app, &ada, ADA).await;
    ada.press("Pay a list of people").await;
    let list = "Payroll\nTeam,Email,Total,Net pay,Note\nDesign,b@example.com,50,40,<b>Thanks</b>\nSales,cy@example,30,25,\nOps,d@example.com,9,€8,\n";
    let _file = upload(&ada, list, "Check the list").await;
    expect(&ada, "could be in column C (Total) or D (Net pay)", "payout-columns").await;
    ada.type_into("#column-amount", "D").await;
    ada.press("Read it with these columns").await;
    expect(&ada, "The list has 2 problems", "payout-chosen").await;
    ada.press("Change row 4").await;
    expect(&ada, "takes the place of this row", "payout-row").await;
    ada.fill("recipient", "cy@example.com\n").await;
    ada.sees("Row 4 is saved").await;
    ada.press("Change row 5").await;
    ada.press("Remove this row").await;
    ada.sees("Row 5: removed from this draft").await;
    ada.press("Bring back the rows that I removed").await;
    ada.sees("The list has 1 problem").await;
    ada.press("Change row 5").await;
    ada.press("Remove this row").await;
    ada.sees("Row 5 is removed").await;
    ada.press("Name this draft, or change its expiry").await;
    ada.fill("name", "March payroll\n").await;
    ada.sees("The draft is saved").await;
    ada.press("The email that people get").await;
    expect(&ada, "sent you 40.00 USDC", "payout-corrected").await;
    ada.sees("<b>Thanks</b>").await;
    ada.press("Pay 65.00 USDC").await;
    ada.sees("2 waiting to be claimed").await;

    ada.press("All payouts").await;
    ada.sees("March payroll").await;
    let _again = upload(&ada, list, "Check the list").await;
    ada.sees("The list has 2 problems").await;
    ada.press("Delete this draft").await;
    ada.press("Delete it").await;
    ada.sees("The draft is deleted").await;
}

#[tokio::test]
async fn a_list_is_corrected_approved_and_paid() {
    let app = TestApp::init().await;
    let (shop, blocked) = (chain::stranger(), chain::stranger());
    chain::block(blocked).await;
    app.funded_user("Ada", "200").await;
    let (ada, ben) = tokio::join!(Browser::start(PHONE), Browser::start(PHONE));
    sign_in(&app, &ada, ADA).await;
    ada.sees("200.00 USDC").await;

    ada.open(&format!("{}/wallet/policy", app.stack.url)).await;
    ada.fill("approvers", BEN).await;
    ada.fill("threshold", "50\n").await;
    expect(&ada, "needs the approval of ben@example.com", "policy").await;

    ada.press("Home").await;
    ada.press("Pay a list of people").await;
    expect(&ada, "Download a template", "payouts").await;
    let _faulty =
        upload(&ada, &format!("to,amount\n{shop},forty\ncy@example,25\nTotal,65\n"), "Check the list").await;
    expect(&ada, "The list has 2 problems", "payout-problems").await;
    let list =
        format!("to,amount,reference\n{shop},40,INV-1\ncy@example.com,25,INV-2\n{blocked},5,\nTotal,70,\n");
    let _sound = upload(&ada, &list, "Check it again").await;
    expect(&ada, "an approver has to agree first", "payout-review").await;
    ada.press("Ask for approval").await;
    expect(&ada, "until one of your approvers decides", "payout-waiting").await;

    let request = app.mail(BEN).await.pop().unwrap();
    let link = text(&request["text"]).split_whitespace().find(|word| word.contains("/payouts/")).unwrap();
    sign_in(&app, &ben, BEN).await;
    ben.sees("Your balance").await;
    ben.open(link).await;
    expect(&ben, "You are asked to approve", "payout-approver").await;
    ben.press("Approve 70.00 USDC").await;
    // The page follows the payout by itself.
    ben.sees("40.00 of 70.00 USDC paid").await;
    ada.open(link).await;
    expect(&ada, "1 blocked", "payout-sent").await;
    assert_eq!(chain::balance(shop).await, usdc("40"));
    ada.press("Cancel this payout").await;
    expect(&ada, "What has been sent or claimed stays paid", "payout-cancel").await;
    ada.press("Yes, cancel it").await;
    ada.sees("The payout is cancelled").await;
    ada.press("All payouts").await;
    expect(&ada, "Your payouts", "payouts-list").await;

    ada.open(&format!("{}/wallet/policy", app.stack.url)).await;
    ada.press("Ask to remove the policy").await;
    expect(&ada, "Waiting for an approver", "policy-waiting").await;
    open_newest_link(&app, &ben, BEN, "/changes/").await;
    expect(&ben, "Loosen this policy?", "policy-change").await;
    ben.press("Approve the change").await;
    ben.sees("You have approved the change").await;

    ada.open(&format!("{}/wallet/keys", app.stack.url)).await;
    ada.fill("name", "Billing server").await;
    ada.click("#pay").await;
    ada.fill("budget", "60\n").await;
    expect(&ada, "Copy this secret now", "keys").await;
    let server = app.bearer(&ada.eval("secret.innerText").await);
    server.pay(BEN, "61").await.refused(403, "BUDGET_EXCEEDED");
    server.pay(BEN, "60").await.expect(200);
    ada.press("Delete").await;
    ada.press("Delete this key").await;
    ada.sees("The key is deleted").await;
    server.pay(BEN, "1").await.refused(401, "INVALID_KEY");
}

#[tokio::test]
async fn the_forms_act_once_and_the_template_is_a_sound_list() {
    let app = Setup::default().without_workers().start().await;
    let ada = app.funded_user("Ada", "100").await;
    let token = app.login(ADA, Value::Null).await.data()["tokens"]["accessToken"].take();
    let client = app.header("cookie", &format!("maya_wallet={}", text(&token)));
    let visitor = Visitor { csrf: value_of(&client.get("/wallet/settings").await.text, "csrf"), client };

    let template = visitor.get("/payouts/template.csv").await.expect(200).text;
    assert_eq!(ada.upload_list(&template).await.made()["problems"], json!([]));
    let upload = async |parts: &[(&str, &[u8])]| {
        visitor.client.multipart(reqwest::Method::POST, "/wallet/payouts", parts).await
    };
    upload(&[("file@", template.as_bytes())]).await.expect(403);
    let refused = upload(&[("csrf", visitor.csrf.as_bytes()), ("file@", b"name\nBen\n")]).await.expect(400);
    assert!(refused.text.contains("needs a header"));

    let draft = ada.draft(&[item(chain::stranger(), "5")]).await;
    let page = format!("/payouts/{}", text(&draft["id"]));
    let key = value_of(&visitor.get(&page).await.text, "form_key");
    for _ in 0..2 {
        visitor.post(&format!("{page}/confirm"), &[("form_key", &key)]).await.expect(303);
    }
    assert_eq!(ada.used_today().await, usdc("5"));
    let progress = visitor.get(&page).await.text;
    assert!(progress.contains(r#"<progress max="1" value="0""#) && progress.contains("Stop refreshing"));
    assert!(visitor.get(&format!("{page}/report")).await.text.contains("PENDING"));

    visitor.post("/keys", &[("name", "Server"), ("read", "true")]).await.expect(303);
    let key = ada.get("/api/keys").await.data()["keys"][0].take();
    for status in [303, 409] {
        visitor
            .post(&format!("/keys/{}/roll", text(&key["id"])), &[("version", text(&key["last4"]))])
            .await
            .expect(status);
    }
}

#[tokio::test]
async fn the_pages_show_what_the_check_finds_before_anything_is_confirmed() {
    let app = TestApp::init().await;
    let (user, shop) = (app.funded_user("Ada", "100").await, chain::stranger());
    let ada = Browser::start(PHONE).await;
    let open = async |path: String| ada.open(&format!("{}/wallet{path}", app.stack.url)).await;
    sign_in(&app, &ada, ADA).await;
    ada.sees("100.00 USDC").await;

    let large = user.draft(&[item(shop, "900"), item(BEN, "900")]).await;
    open(format!("/payouts/{}", text(&large["id"]))).await;
    expect(&ada, "daily limit of 1,000.00 USDC", "payout-obstacles").await;
    assert!(!ada.sees("Insufficient balance").await.contains("Pay 1,800.00 USDC"));

    // It becomes a repeat while its page is open.
    let (first, second) = (user.draft(&[item(shop, "5")]).await, user.draft(&[item(shop, "5")]).await);
    open(format!("/payouts/{}", text(&second["id"]))).await;
    user.processed(&user.decide(&first, "confirm").await.data()).await;
    ada.press("Pay 5.00 USDC").await;
    expect(&ada, "See that payout", "payout-repeat").await;
    assert_eq!(user.payout(&second).await["status"], "DRAFT");
    ada.click("#again").await;
    ada.press("Pay 5.00 USDC").await;
    ada.sees("1 paid").await;

    user.send_and_wait(shop, "1").await;
    open("/cash-out".into()).await;
    ada.fill("address", &lookalike(shop).to_string()).await;
    ada.fill("amount", "1\n").await;
    expect(&ada, &format!("starts and ends like {shop}"), "review-lookalike").await;

    let server = crate::payouts::server(&app, &user, None).await;
    server.send_and_wait(chain::stranger(), "2").await;
    server.pay(BEN, "3").await.expect(200);
    open_newest_link(&app, &ada, ADA, "/keys/key_").await;
    expect(&ada, "To ben@example.com", "key-payments").await;

    user.put("/api/payouts/policy", json!({ "approvers": [BEN], "threshold": "1" })).await.expect(200);
    app.root().await.set_paused(true).await;
    open("/pay".into()).await;
    ada.fill("recipient", BEN).await;
    ada.fill("amount", "2000\n").await;
    expect(&ada, "payments are paused", "pay-obstacles").await;
    for words in ["single transaction limit", "approval policy", "daily limit", "Insufficient balance"] {
        ada.sees(words).await;
    }
    open("/policy".into()).await;
    expect(&ada, "No approver has signed in yet", "policy-unproven").await;
}
