//! The README and the manual say what the program does.

use std::fmt::Write;
use std::fs;

use regex::{Match, Regex};

use crate::support::{Sandbox, files_in, is_updating, project};

#[cfg(unix)]
mod transcripts {
    use crate::support::{files_in, project, transcript};

    #[test]
    fn the_readme_runs() {
        transcript::check("README.md");
    }

    #[test]
    fn every_page_of_the_manual_runs() {
        for (page, text) in files_in(&project("docs")) {
            if String::from_utf8_lossy(&text).contains("```console") {
                transcript::check(&format!("docs/{page}"));
            }
        }
    }

    #[test]
    fn output_and_errors_read_as_recorded() {
        for page in files_in(&project("tests/transcripts")).keys() {
            transcript::check(&format!("tests/transcripts/{page}"));
        }
    }

    #[test]
    fn the_tour_ends_by_finding_the_survey_in_the_clone() {
        let printed = transcript::run(&format!("sh '{}'", project("examples/tour.sh").display()));
        let survey = printed.lines().skip_while(|line| !line.contains("import survey")).nth(1);
        assert_eq!(printed.lines().last(), survey, "{printed}");
    }
}

#[test]
fn every_link_leads_somewhere() {
    let link = Regex::new(r"\]\(([^):#]*)(?:#([^)]*))?\)").unwrap();
    let manual = files_in(&project("docs")).into_keys().map(|page| format!("docs/{page}"));
    let pages = manual.chain(["README.md", "CONTRIBUTING.md"].map(str::to_owned));
    let mut broken = Vec::new();
    for page in pages.map(|page| project(&page)).filter(|page| page.extension().unwrap() == "md") {
        for found in link.captures_iter(&fs::read_to_string(&page).unwrap()) {
            let target =
                if found[1].is_empty() { page.clone() } else { page.with_file_name(&found[1]) };
            let has = |anchor: Match<'_>| {
                let text = fs::read_to_string(&target).unwrap();
                text.lines().filter_map(anchor_of).any(|own| own == anchor.as_str())
            };
            if !target.exists() || !found.get(2).is_none_or(has) {
                broken.push(format!("{}: {}", page.display(), &found[0]));
            }
        }
    }
    assert!(broken.is_empty(), "{broken:#?}");
}

/// If the line is a heading, the anchor that GitHub gives it: lower case, with hyphens for its
/// spaces, and without its punctuation.
fn anchor_of(line: &str) -> Option<String> {
    let heading = line.strip_prefix('#')?.trim_start_matches('#').strip_prefix(' ')?;
    let mut anchor = heading.to_lowercase().replace(' ', "-");
    anchor.retain(|letter| letter.is_alphanumeric() || matches!(letter, '-' | '_'));
    Some(anchor)
}

#[test]
fn the_command_reference_is_current() {
    let mut reference = "# Commands\n\nThis page is what `--help` prints. `UPDATE_EXPECTED=1 cargo test` rewrites it.\n".to_owned();
    describe(&Sandbox::new(), "", &mut reference);
    let page = project("docs/commands.md");
    if is_updating() {
        fs::write(page, reference).unwrap();
    } else {
        similar_asserts::assert_eq!(fs::read_to_string(page).unwrap(), reference);
    }
}

fn describe(sandbox: &Sandbox, command: &str, reference: &mut String) {
    let help = crate::support::Ran::of(
        sandbox.command(&format!("{command} --help")).env("COLUMNS", "100"),
    )
    .exits(0)
    .stdout;
    let paragraphs = || help.trim().split("\n\n");
    // Flags that many commands share are shown only with the first.
    let shared = [
        "Global options:",
        "Where to search:",
        "Recording the change:",
        "Reaching a cluster:",
        "Deploying:",
    ];
    let shorten =
        |paragraph: &'_ str| match shared.iter().find(|heading| paragraph.starts_with(**heading)) {
            Some(&"Global options:") if !command.is_empty() => None,
            Some(heading) if reference.contains(paragraph) => Some(format!("{heading} as above")),
            _ => Some(paragraph.to_owned()),
        };
    let own = Vec::from_iter(paragraphs().filter_map(shorten)).join("\n\n");
    assert!(own.contains("Commands:") || own.contains("Example:"), "{command} has no example");
    write!(
        reference,
        "\n## packhorse{command}\n\n```text\n{}\n```\n",
        own.replace("packhorse.exe", "packhorse")
    )
    .unwrap();

    let listed = paragraphs()
        .filter_map(|paragraph| paragraph.strip_prefix("Commands:\n"))
        .flat_map(str::lines);
    for name in listed.filter_map(|line| line.strip_prefix("  ")?.split(' ').next()) {
        if !["", "help"].contains(&name) {
            describe(sandbox, &format!("{command} {name}"), reference);
        }
    }
}
