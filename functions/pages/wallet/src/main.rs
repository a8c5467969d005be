fn main() -> std::process::ExitCode {
    maya_shared::lambda::serve_http(maya_wallet_pages::group())
}
