//! The `sluff` command.

fn main() -> std::process::ExitCode {
    sluff_cli::main(std::env::args_os())
}
