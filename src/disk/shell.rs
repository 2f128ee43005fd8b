//! The system's shell: `sh`, or `cmd` on Windows.

use std::process::Command;

/// The program and the arguments that run a script.
pub(crate) fn shell_words(script: &str) -> Vec<String> {
    let words: &[&str] = if cfg!(windows) { &["cmd", "/D", "/S", "/C"] } else { &["sh", "-c"] };
    words.iter().copied().chain([script]).map(str::to_owned).collect()
}

/// Gives the shell the arguments from [`shell_words`].
#[cfg(not(windows))]
pub(crate) fn add_shell_arguments(shell: &mut Command, arguments: &[String]) {
    shell.args(arguments);
}

/// Gives the shell the arguments from [`shell_words`]. `cmd` does not undo the usual quoting, and only
/// takes off the outer quotes.
#[cfg(windows)]
pub(crate) fn add_shell_arguments(shell: &mut Command, arguments: &[String]) {
    if let Some((script, options)) = arguments.split_last() {
        std::os::windows::process::CommandExt::raw_arg(
            shell.args(options),
            format!("\"{script}\""),
        );
    }
}

/// Whether the shell would take part of a variable's value for code. `cmd` puts values into a line
/// before it reads the line, and `sh` never does.
pub(crate) fn shell_would_obey(value: &str) -> bool {
    cfg!(windows) && value.contains(['&', '|', '<', '>', '^', '"', '%', '!', '(', ')', '\n', '\r'])
}
