//! Making packets by running commands, and asking how they came about.

mod compare;
mod outdated;
#[cfg(unix)]
mod private;
#[cfg(unix)]
mod reproduce;
mod run;
