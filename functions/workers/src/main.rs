fn main() -> std::process::ExitCode {
    maya_shared::app::lambda::serve_events(maya_workers::FUNCTIONS)
}
