//! Stands in for CoinGecko, with prices that never move.

use std::{collections::HashMap, sync::Arc};

use anyhow::Result;
use axum::{Router, extract::Query, routing::get};
use maya_shared::base::time::Clock;

use crate::net::Tasks;

const RUPEES: [(&str, &str); 3] = [("bitcoin", "7500000"), ("ethereum", "250000.5"), ("dogecoin", "12.3456")];

/// Returns the base URL.
pub async fn start(tasks: &mut Tasks, clock: Arc<dyn Clock>) -> Result<String> {
    let prices = move |Query(query): Query<HashMap<String, String>>| async move {
        let asks = |name: &str, wanted: &str| {
            query.get(name).is_some_and(|list| list.split(',').any(|item| item == wanted))
        };
        let time = if asks("include_last_updated_at", "true") {
            format!(r#","last_updated_at":{}"#, clock.now().unix_secs())
        } else {
            String::new()
        };
        let coins = RUPEES.iter().filter(|(id, _)| asks("ids", id) && asks("vs_currencies", "inr"));
        let coins: Vec<_> = coins.map(|(id, price)| format!(r#""{id}":{{"inr":{price}{time}}}"#)).collect();
        ([("content-type", "application/json")], format!("{{{}}}", coins.join(",")))
    };
    tasks.serve(Router::new().route("/simple/price", get(prices))).await
}
