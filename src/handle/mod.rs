//! The public handle on a repository.

mod clone;
