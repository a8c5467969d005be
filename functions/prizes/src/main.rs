fn main() -> std::process::ExitCode {
    maya_shared::app::lambda::serve_http(maya_prizes::FUNCTIONS)
}
