fn main() -> std::process::ExitCode {
    maya_shared::app::lambda::serve_events(maya_chain_worker::handle)
}
