//! What a Roxie package map means. Nothing here touches a repository or a cluster.
//!
//! ```
//! use packhorse::roxie::{Lookup, PackageMap};
//!
//! let map = PackageMap::parse("people.pkg", br#"
//!     <RoxiePackages>
//!       <Package id="search"><Base id="people"/></Package>
//!       <Package id="people">
//!         <SuperFile id="~key::people"><SubFile value="~key::people::monday"/></SuperFile>
//!       </Package>
//!     </RoxiePackages>"#)?;
//! assert!(map.validate().errors.is_empty());
//!
//! let resolution = map.resolve(&Lookup::query("search.1"))?;
//! assert_eq!(resolution.superfiles["key::people"], ["key::people::monday"]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod assemble;
mod collection;
mod contents;
mod diff;
mod edit;
mod facts;
mod files;
mod finding;
mod fingerprint;
mod graph;
mod hazards;
mod inherit;
mod leaves;
mod lists;
mod map;
mod matching;
mod merge;
mod model;
pub(crate) mod names;
mod outline;
mod parts;
pub(crate) mod pattern;
mod resolve;
pub(crate) mod rows;
mod segment;
mod split;
mod step;
mod tidy;
mod uses;
mod validate;
mod vocabulary;
mod xml;

pub use collection::Collection;
pub(crate) use collection::{Registration, registry};
pub(crate) use contents::Contents;
pub use diff::{Diff, Difference, QueryChange};
pub use edit::{Binding, EditError};
pub(crate) use edit::{Definition, SubfileLists};
pub use facts::Aspect;
pub(crate) use files::MapFiles;
pub use finding::{Code, Finding};
pub use inherit::Unanswerable;
pub use lists::{FileList, QueryList};
pub use map::{Origin, PackageMap};
pub use matching::Rule;
pub(crate) use merge::{Clash, MergeRules, Merged, Side};
pub(crate) use outline::{FileEntry, FileKind, Outline, SuperfileOutline};
pub use resolve::{Decision, FileLookup, FileSource, Lookup, Resolution};
pub(crate) use segment::{Kind, Segment};
pub(crate) use step::Step;
pub use tidy::Formatted;
pub use uses::{Holder, Uses};
pub use validate::{Checks, Report};
