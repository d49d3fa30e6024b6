fn main() -> std::process::ExitCode {
    hypnolens::run()
}
