fn main() -> std::process::ExitCode {
    maya_shared::app::lambda::serve_events(maya_tasks_worker::handle)
}
