//! Draws what depends on what: as a tree, for Graphviz, or for Mermaid.

use std::collections::{HashSet, VecDeque};
use std::fmt::Write;

use crate::cli::output::Output;
use crate::cli::text;

/// A branch that is deeper than this starts a tree of its own, so that lines stay short.
const MAX_DEPTH: usize = 20;

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
pub(super) enum Format {
    Tree,
    Dot,
    Mermaid,
}

pub(super) struct Drawing {
    /// What the nodes are, as one plain word.
    pub(super) subject: &'static str,
    pub(super) nodes: Vec<Node>,
}

pub(super) struct Node {
    /// What dot and Mermaid know it by. It has only letters, digits and dashes.
    pub(super) key: String,
    /// Its line in a tree.
    pub(super) line: String,
    /// The lines of its box.
    pub(super) label: Vec<String>,
    pub(super) is_dashed: bool,
    /// The positions of the nodes that it depends on.
    pub(super) depends: Vec<usize>,
}

impl Drawing {
    pub(super) fn print(&self, format: Format, out: &Output) {
        match format {
            Format::Tree => self.tree(out),
            Format::Dot => self.dot(out),
            Format::Mermaid => self.mermaid(out),
        }
    }

    fn tree(&self, out: &Output) {
        let used: HashSet<_> = self.nodes.iter().flat_map(|node| &node.depends).collect();
        // Damaged metadata can make a cycle, which has no top.
        let (mut tops, mut others): (VecDeque<_>, VecDeque<_>) =
            (0..self.nodes.len()).partition(|position| !used.contains(position));
        let (mut drawn, mut seen) = (HashSet::new(), HashSet::new());
        while let Some(top) = tops.pop_front().or_else(|| {
            std::iter::from_fn(|| others.pop_front()).find(|position| !seen.contains(position))
        }) {
            let mut pending = vec![(top, String::new(), "", 0)];
            while let Some((position, indent, branch, depth)) = pending.pop() {
                let Node { line, depends, .. } = &self.nodes[position];
                let remark = match () {
                    () if depends.is_empty() => "",
                    () if drawn.contains(&position) => " (see above)",
                    () if depth == MAX_DEPTH => " (see below)",
                    () => "",
                };
                seen.insert(position);
                out.line(format_args!("{indent}{branch}{line}{remark}"));
                if depth == MAX_DEPTH && !depends.is_empty() && !drawn.contains(&position) {
                    tops.push_front(position);
                } else if drawn.insert(position) {
                    let indent = indent + &branch.replace('├', "│").replace(['└', '─'], " ");
                    let branches = std::iter::once("└─ ").chain(std::iter::repeat("├─ "));
                    for (&below, branch) in depends.iter().rev().zip(branches) {
                        pending.push((below, indent.clone(), branch, depth + 1));
                    }
                }
            }
        }
    }

    fn dot(&self, out: &Output) {
        // Graphviz reads entities as well as backslashes.
        let quote = |line: &String| {
            text::escape(line).replace('&', "&amp;").replace('\\', "\\\\").replace('"', "\\\"")
        };
        out.text(format_args!("digraph {} {{\n  rankdir=LR;\n  node [shape=box];", self.subject));
        for Node { key, label, is_dashed, .. } in &self.nodes {
            let style = if *is_dashed { ", style=dashed" } else { "" };
            let label = text::join(label.iter().map(quote), "\\n");
            out.line(format_args!("  \"{key}\" [label=\"{label}\"{style}];"));
        }
        out.lines(
            self.edges().map(|(used, user)| format!("  \"{}\" -> \"{}\";", used.key, user.key)),
        );
        out.line("}");
    }

    fn mermaid(&self, out: &Output) {
        // Labels are read as HTML and as Markdown, so all but plain characters go by number.
        let quote = |line: &String| {
            let mut quoted = String::new();
            for c in text::escape(line).chars() {
                if c.is_alphanumeric() || " -=.,".contains(c) {
                    quoted.push(c);
                } else {
                    let _ = write!(quoted, "#{};", u32::from(c));
                }
            }
            quoted
        };
        let name = |node: &Node| format!("p{}", node.key.replace('-', "_"));
        out.line("flowchart LR");
        for node in &self.nodes {
            let label = text::join(node.label.iter().map(quote), "<br>");
            out.line(format_args!("  {}[\"{label}\"]", name(node)));
        }
        out.lines(self.edges().map(|(used, user)| format!("  {} --> {}", name(used), name(user))));
    }

    fn edges(&self) -> impl Iterator<Item = (&Node, &Node)> {
        self.nodes
            .iter()
            .flat_map(move |user| user.depends.iter().map(move |used| (&self.nodes[*used], user)))
    }
}
