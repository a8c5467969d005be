//! What the functions log while they are driven.

use tracing::{Level, subscriber::NoSubscriber};
use tracing_subscriber::{filter::Targets, fmt, layer::SubscriberExt, util::SubscriberInitExt};

/// Sends Maya's warnings to the running test's output, which is shown if it fails.
pub(crate) fn capture() {
    let wanted = Targets::new()
        .with_target("maya", Level::WARN)
        .with_target("maya_shared::products::wallet::relay", Level::INFO);
    // Only the first choice in a process counts.
    _ = tracing_subscriber::registry().with(fmt::layer().with_test_writer()).with(wanted).try_init();
}

/// For a program that prints its own report. Call it before starting a Maya.
pub fn discard() {
    tracing::subscriber::set_global_default(NoSubscriber::new()).unwrap();
}
