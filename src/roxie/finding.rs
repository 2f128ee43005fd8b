//! What validation has to say about a map.

use std::fmt;

use serde::{Serialize, Serializer};

use crate::roxie::xml::{Source, legible};

/// One problem, its place, and a suggested fix. It displays like a compiler's message.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// The kind of problem.
    pub code: Code,
    /// What is wrong.
    pub message: String,
    /// The part that it is in, or else the file.
    pub part: String,
    /// The line, from 1.
    pub line: usize,
    /// The column, in characters from 1.
    pub column: usize,
    /// The file, or for a stored map the map or part, that `line` counts in.
    pub file: String,
    /// A suggested fix.
    pub hint: String,
    /// The line up to the problem and from it on, shortened.
    #[serde(skip)]
    excerpt: [String; 2],
}

impl Finding {
    pub(super) fn new(
        code: Code,
        source: &Source,
        part: Option<&str>,
        offset: usize,
        message: String,
        hint: String,
    ) -> Self {
        const CONTEXT: usize = 80;
        let (line, column) = source.position(offset);
        let (before, after) = source.text.split_at_checked(offset).unwrap_or_default();
        let in_line = |c: &char| !matches!(c, '\n' | '\r' | '\u{feff}');
        let visible = |c: char| if c.is_control() { ' ' } else { c };
        let before: Vec<_> =
            before.chars().rev().take_while(in_line).take(CONTEXT).map(visible).collect();
        let after = after.chars().take_while(in_line).take(CONTEXT).map(visible).collect();
        let part = part.unwrap_or(source.file_name()).to_owned();
        Self {
            code,
            message,
            part,
            line,
            column,
            file: source.name.clone(),
            hint,
            excerpt: [before.iter().rev().collect(), after].map(legible),
        }
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { code, message, part, line, column, file, hint, excerpt: [before, after] } = self;
        let margin = " ".repeat(line.to_string().len());
        writeln!(f, "{}[{code}]: {message}", if code.is_error() { "error" } else { "warning" })?;
        write!(f, "{margin}--> {}:{line}:{column}", file.escape_debug())?;
        if !file.ends_with(part) {
            write!(f, ", part {part:?}")?;
        }
        writeln!(f, "\n{line} | {before}{}", after.trim_end())?;
        writeln!(f, "{margin} | {}^", " ".repeat(before.chars().count()))?;
        write!(f, "{margin} = hint: {hint}")
    }
}

impl std::error::Error for Finding {}

/// Declares the codes, each with the name that scripts see.
macro_rules! codes {
    (errors { $($(#[$error_doc:meta])* $error:ident = $error_name:literal,)* }
     warnings { $($(#[$warning_doc:meta])* $warning:ident = $warning_name:literal,)* }) => {
        /// The kind of a [`Finding`].
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Code {
            $($(#[$error_doc])* $error,)*
            $($(#[$warning_doc])* $warning,)*
        }

        impl Code {
            /// Whether a map with this finding may not become active.
            pub fn is_error(self) -> bool {
                matches!(self, $(Self::$error)|*)
            }
        }

        impl fmt::Display for Code {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(match self {
                    $(Self::$error => $error_name,)*
                    $(Self::$warning => $warning_name,)*
                })
            }
        }
    };
}

codes! {
    errors {
        /// The XML is not well-formed.
        Xml = "xml",
        /// A `Package`, `Base` or `SuperFile` has no `id`.
        MissingId = "missing-id",
        /// A `Base` names no package.
        UnknownBase = "unknown-base",
        /// A package is its own base, directly or through others.
        BaseCycle = "base-cycle",
        /// An `Environment` has no `id`, or no value.
        Environment = "environment",
        /// A superfile holds itself, directly or through others.
        SuperfileCycle = "superfile-cycle",
        /// One element has both `daliip` and `remoteStorage`.
        ConflictingSource = "conflicting-source",
        /// A query on a compulsory package reads a file that the map does not define.
        UndefinedFile = "undefined-file",
        /// The map names a file that does not exist.
        MissingFile = "missing-file",
        /// The map is too tangled to be checked.
        Limit = "limit",
    }
    warnings {
        /// Roxie would find no package.
        NoPackages = "no-packages",
        /// Roxie skips an element or attribute that the author probably meant.
        Ignored = "ignored",
        /// Two packages have one id.
        DuplicatePackage = "duplicate-package",
        /// One package defines a superfile twice.
        DuplicateSuperfile = "duplicate-superfile",
        /// One superfile lists a file twice.
        DuplicateSubfile = "duplicate-subfile",
        /// A package sees two definitions of one superfile.
        HiddenSuperfile = "hidden-superfile",
        /// A superfile has no `SubFile` element.
        EmptySuperfile = "empty-superfile",
        /// A name can never match, or can never exist.
        BadName = "bad-name",
        /// A flag reads as false, though it does not say so.
        BadBoolean = "bad-boolean",
        /// A `queries` pattern can match no query.
        BadPattern = "bad-pattern",
        /// A published query matches no package.
        UnmatchedQuery = "unmatched-query",
        /// No published query uses a package.
        UnusedPackage = "unused-package",
        /// A superfile has so many subfiles that it is time to roll them up.
        ManySubfiles = "many-subfiles",
        /// The file is UTF-16, which the platform does not read.
        Encoding = "encoding",
    }
}

impl Serialize for Code {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}
