//! The `jetstep` program.

fn main() {
    jetstep_cli::main(std::env::args_os())
}
