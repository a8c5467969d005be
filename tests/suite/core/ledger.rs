//! The ledger on the real table, including what no route uses yet.

use futures::future::join_all;
use maya_shared::{
    App, Error, Result,
    base::{
        id::UserId,
        money::{Currency, Money},
    },
    kernel::{
        ledger::{self, Account, Balance, Entry, Hold, NewEntry},
        write::Change,
    },
};
use rand::{RngExt, SeedableRng, rngs::StdRng};

use crate::support::TestApp;

const ETHER: i128 = 10_i128.pow(18);

fn wei(minor: i128) -> Money {
    Money::new(Currency::Eth, minor)
}

async fn write<T: Send>(app: &App, plan: impl Fn(&mut Change) -> Result<T> + Sync) -> Result<T> {
    app.core()
        .write(|| async {
            let mut change = app.core().change();
            plan(&mut change).map(|outcome| (change, outcome))
        })
        .await
}

async fn transfer(app: &App, minor: i128, from: Account, to: Account) -> Result<Entry> {
    write(app, |change| ledger::post(change, NewEntry::new("test").moving(wei(minor), from, to))).await
}

async fn hold(app: &App, user: UserId, minor: i128) -> Result<Hold> {
    write(app, |change| Hold::place(change, user, wei(minor), "test", Error::conflict("SHORT", "short")))
        .await
}

async fn checked_balance(app: &App, user: UserId) -> Balance {
    let balance = app.ledger().balance(user, Currency::Eth).await.unwrap();
    assert_eq!(balance, app.ledger().recount(user, Currency::Eth).await.unwrap());
    balance
}

#[tokio::test]
async fn an_entry_is_reversed_at_most_once() {
    let test = TestApp::init().await;
    let (app, user) = (&test.stack.app, UserId::generate());
    transfer(app, 500 * ETHER + 1, Account::World, Account::User(user)).await.unwrap();
    let payment = transfer(app, 100 * ETHER, Account::User(user), Account::World).await.unwrap();
    let payment = app.ledger().entry(payment.id).await.unwrap();

    let outcomes = join_all((0..3).map(|_| write(app, |change| ledger::reverse(change, &payment)))).await;
    let refusals: Vec<_> = outcomes.into_iter().filter_map(|outcome| Some(outcome.err()?.reason)).collect();
    assert_eq!(refusals, ["ALREADY_REVERSED"; 2]);
    assert_eq!(checked_balance(app, user).await, Balance { available: 500 * ETHER + 1, held: 0 });
}

#[tokio::test]
async fn a_hold_closes_once_and_its_funds_cannot_be_spent_meanwhile() {
    let test = TestApp::init().await;
    let (app, user) = (&test.stack.app, UserId::generate());
    transfer(app, 100, Account::World, Account::User(user)).await.unwrap();
    let held = hold(app, user, 70).await.unwrap();
    assert_eq!(
        transfer(app, 31, Account::User(user), Account::World).await.unwrap_err().reason,
        "INSUFFICIENT_FUNDS"
    );

    let entry = NewEntry::new("test").moving(wei(60), Account::User(user), Account::World);
    write(app, |change| held.settle(change, entry.clone())).await.unwrap();
    let released = write(app, |change| {
        held.release(change);
        Ok(())
    });
    assert_eq!(released.await.unwrap_err().reason, "HOLD_CLOSED");
    assert_eq!(checked_balance(app, user).await, Balance { available: 40, held: 0 });
}

#[tokio::test]
async fn random_operations_agree_with_a_plain_model() {
    let test = TestApp::init().await;
    let app = &test.stack.app;
    for seed in 0..3 {
        let mut random = StdRng::seed_from_u64(seed);
        let users = [(); 3].map(|()| UserId::generate());
        let mut model = [Balance { available: 0, held: 0 }; 3];
        let mut holds = Vec::new();
        for step in 0..50 {
            let (payer, amount) = (random.random_range(0..3), random.random_range(1..40 * ETHER));
            let payee = (payer + 1) % 3;
            let (from, to, covered) =
                (Account::User(users[payer]), Account::User(users[payee]), model[payer].available >= amount);
            match random.random_range(0..4) {
                0 => {
                    transfer(app, amount, Account::World, to).await.unwrap();
                    model[payee].available += amount;
                }
                1 => {
                    assert_eq!(
                        transfer(app, amount, from, to).await.is_ok(),
                        covered,
                        "seed {seed}, step {step}"
                    );
                    model[payer].available -= amount * i128::from(covered);
                    model[payee].available += amount * i128::from(covered);
                }
                2 => {
                    let placed = hold(app, users[payer], amount).await;
                    assert_eq!(placed.is_ok(), covered, "seed {seed}, step {step}");
                    holds.extend(placed.ok().map(|hold| (payer, hold)));
                    model[payer].available -= amount * i128::from(covered);
                    model[payer].held += amount * i128::from(covered);
                }
                _ => {
                    let Some((owner, hold)) = holds.pop() else { continue };
                    let spent = amount.min(hold.amount.minor);
                    let entry =
                        NewEntry::new("test").moving(wei(spent), Account::User(hold.user), Account::World);
                    write(app, |change| hold.settle(change, entry.clone())).await.unwrap();
                    model[owner].held -= hold.amount.minor;
                    model[owner].available += hold.amount.minor - spent;
                }
            }
        }
        assert_eq!(join_all(users.map(|user| checked_balance(app, user))).await, model, "seed {seed}");
    }
}
