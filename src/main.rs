fn main() -> std::process::ExitCode {
    srn::command_line()
}
