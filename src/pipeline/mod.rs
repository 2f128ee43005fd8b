//! Pipelines: an analysis is described once, in `packhorse.toml`, and each of its results is a packet.
//!
//! [`Repository::make`](crate::Repository::make) brings every result up to date, and runs nothing that
//! anyone has run already. `docs/pipelines.md` describes the file.
//!
//! ```
//! use packhorse::pipeline::{Make, Pipeline, State};
//! use packhorse::{Repository, Settings};
//!
//! # let scratch = tempfile::tempdir()?;
//! # let project = scratch.path();
//! std::fs::write(project.join("fr.csv"), "north,12\n")?;
//! std::fs::write(project.join("packhorse.toml"), "[step.raw]\nimport = '{country}.csv'")?;
//! let repository = Repository::init(project, Settings::default())?;
//!
//! let make = Make::new(Pipeline::discover(project)?).keep_going(true);
//! assert_eq!(repository.plan_make(&make)?.jobs[0].state, State::Pending);
//! assert_eq!(repository.make(&make)?.jobs[0].state, State::Ran);
//! assert_eq!(repository.make(&make)?.jobs[0].state, State::Current);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod execute;
mod file;
mod judge;
mod make;
mod plan;
mod report;
mod retired;

pub use file::{Pipeline, Step};
pub use make::Make;
pub use report::{JobReport, MakeReport, Observer, State};
pub(crate) use retired::Retired;
