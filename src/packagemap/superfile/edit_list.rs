//! Many edits to superfiles, from a list that an editor or a spreadsheet saved.

use std::collections::BTreeMap;

use crate::format::FormatError;
use crate::packagemap::superfile::Start;
use crate::packagemap::superfile::editor::Editor;
use crate::packagemap::{Caution, Error, Mistake, Result, SuperfileEdit};
use crate::roxie::rows::{self, Row};
use crate::suggest::nearest;

const VERBS: [&str; 3] = ["add", "remove", "replace"];

/// Edits that are made in order, as one version.
///
/// Each line has `add`, `remove` or `replace`, a superfile, and subfiles, split by spaces, tabs,
/// commas or semicolons. Quotes, a row of headings, blank lines and `#` comments are allowed.
///
/// ```
/// let text = b"action,superfile,subfile\nadd,key::people,key::people::tuesday\n";
/// assert_eq!(packhorse::packagemap::EditList::parse("night.csv", text)?.len(), 1);
/// # Ok::<(), packhorse::packagemap::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct EditList {
    name: String,
    /// Each with its line number.
    edits: Vec<(usize, SuperfileEdit)>,
}

impl EditList {
    /// Reads a file, which errors will call `name`. It may be in any encoding that a map may.
    pub fn parse(name: &str, bytes: &[u8]) -> Result<Self> {
        let mut list = Self { name: name.to_owned(), edits: Vec::new() };
        let rows = rows::read(bytes).map_err(|(line, reason)| {
            list.at_line(line, FormatError::invalid("edit list", name, reason).into())
        })?;
        for (index, Row { line, words }) in rows.iter().enumerate() {
            if index == 0 && is_heading(words) {
                check_heading(words).map_err(|error| list.at_line(*line, error))?;
                continue;
            }
            let edit = parse_edit(words).map_err(|error| list.at_line(*line, error))?;
            list.edits.push((*line, edit));
        }
        Ok(list)
    }

    /// How many edits it has.
    pub fn len(&self) -> usize {
        self.edits.len()
    }

    /// Whether it has none.
    pub fn is_empty(&self) -> bool {
        self.edits.is_empty()
    }

    /// What the log says of it.
    pub(super) fn action(&self) -> String {
        format!("apply ({} {})", self.len(), if self.len() == 1 { "edit" } else { "edits" })
    }

    /// A superfile may be empty between two lines, but not after the last that is about it.
    pub(super) fn apply(&self, editor: &mut Editor<'_>) -> Result<()> {
        let mut last_lines = BTreeMap::new();
        let mut replacing_lines = BTreeMap::new();
        for (line, edit) in &self.with_adds_joined() {
            let superfile = editor.apply(edit).map_err(|error| self.at_line(*line, error))?;
            if matches!(edit.start, Start::Files(_))
                && let Some(earlier) = replacing_lines.insert(superfile.definition, *line)
            {
                let message = format!(
                    "lines {earlier} and {line} of {} both replace {:?}, so only the last counts",
                    self.name, superfile.name
                );
                editor.cautions.push(Caution::new(Mistake::OverridesLine, message));
            }
            last_lines.insert(superfile, *line);
        }
        for (superfile, line) in last_lines {
            editor.check_not_empty(&superfile).map_err(|error| self.at_line(line, error))?;
        }
        Ok(())
    }

    /// A spreadsheet may have a row for each subfile. Each edit costs the length of its list, so
    /// such rows are made one.
    fn with_adds_joined(&self) -> Vec<(usize, SuperfileEdit)> {
        let mut joined: Vec<(usize, SuperfileEdit)> = Vec::new();
        for (line, edit) in &self.edits {
            match joined.last_mut() {
                Some((_, last))
                    if last.name == edit.name && !last.add.is_empty() && !edit.add.is_empty() =>
                {
                    last.add.extend_from_slice(&edit.add);
                }
                _ => joined.push((*line, edit.clone())),
            }
        }
        joined
    }

    fn at_line(&self, line: usize, cause: Error) -> Error {
        Error::InEditList { file: self.name.clone(), line, cause: Box::new(cause) }
    }
}

/// Whether a row names columns. An edit with a mistyped verb must not pass for one.
fn is_heading(words: &[String]) -> bool {
    let [first, rest @ ..] = words else { return false };
    let names_superfiles = |word: &String| {
        matches!(
            word.to_lowercase().replace(['_', '-'], "").as_str(),
            "super" | "superfile" | "superfiles" | "superkey"
        )
    };
    nearest(first, VERBS).is_none() && rest.iter().any(names_superfiles)
}

/// Every column after the superfile is read as subfiles, so one of dates or notes must not be there.
fn check_heading(words: &[String]) -> Result<()> {
    const ABOUT_FILES: [&str; 7] = ["file", "sub", "super", "key", "logical", "name", "value"];
    for word in words.iter().skip(1) {
        let is_about_files = ABOUT_FILES.iter().any(|stem| word.to_lowercase().contains(stem));
        if !is_about_files && word.contains(char::is_alphabetic) {
            let reason =
                format!("the column {word:?} would be read as subfiles; take it out of the list");
            return Err(FormatError::invalid("heading", &words.join(" "), reason).into());
        }
    }
    Ok(())
}

fn parse_edit(words: &[String]) -> Result<SuperfileEdit> {
    let text = words.join(" ");
    let verb = words.first().map(|verb| verb.to_lowercase()).unwrap_or_default();
    if !VERBS.contains(&verb.as_str()) {
        let near = nearest(&verb, VERBS).map(|near| format!("; did you mean {near}?"));
        return Err(invalid(
            &text,
            format!("it must start with add, remove or replace{}", near.unwrap_or_default()),
        ));
    }
    let [_, superfile, subfiles @ ..] = words else {
        return Err(invalid(&text, "it names no superfile"));
    };
    let mut edit = SuperfileEdit::new(superfile);
    match verb.as_str() {
        "replace" => edit.start = Start::Files(subfiles.to_vec()),
        _ if subfiles.is_empty() => return Err(invalid(&text, "it names no subfile")),
        "add" => edit.add = subfiles.to_vec(),
        _ => edit.remove = subfiles.to_vec(),
    }
    // Two lines that ran together would otherwise list a verb and a superfile as subfiles.
    if let Some(word) = subfiles.iter().find(|word| VERBS.contains(&word.to_lowercase().as_str())) {
        return Err(invalid(&text, format!("{word:?} must start a line of its own")));
    }
    Ok(edit)
}

fn invalid(text: &str, reason: impl Into<String>) -> Error {
    FormatError::invalid("edit", text, reason).into()
}
