//! `graph`

use std::collections::{BTreeSet, HashSet, VecDeque};
use std::fmt::Write;

use packhorse::{Catalog, PacketId};
use serde_json::json;

use crate::cli::output::Output;
use crate::cli::select::{self, ScopeArgs};
use crate::cli::{Context, Result, text};

/// A branch that is deeper than this starts a tree of its own, so that lines stay short.
const MAX_DEPTH: usize = 20;

#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  packhorse graph report --format dot | dot -Tsvg > report.svg")]
pub(in crate::cli) struct GraphArgs {
    /// These packets, and all that they depend on; a name means its latest [default: all packets]
    query: Option<String>,
    /// How to draw it; in dot and mermaid, arrows run from a packet to what is made from it
    #[arg(long, default_value = "tree")]
    format: Format,
    #[command(flatten)]
    scope: ScopeArgs,
}

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
enum Format {
    Tree,
    Dot,
    Mermaid,
}

impl GraphArgs {
    pub(super) fn run(self, context: &Context) -> Result {
        let query = match &self.query {
            Some(text) => Some(select::latest_of(text)?),
            None => None,
        };
        let repository = context.repository()?;
        let (scope, bindings) = (self.scope.prepare(context, &repository)?, select::environment());
        let catalog = repository.catalog()?;
        let mut pending = match &query {
            Some(query) => catalog.require(query, &scope, &bindings)?,
            None => catalog.packets(&scope)?.iter().map(|packet| packet.id).collect(),
        };
        let mut graph = Graph { catalog: &catalog, nodes: BTreeSet::new() };
        while let Some(id) = pending.pop() {
            if graph.nodes.insert(id) {
                pending.extend(graph.depends(id));
            }
        }
        let as_json = |id: &PacketId| {
            let known = catalog.get(*id);
            json!({
                "id": id,
                "name": known.map(|packet| &packet.name),
                "parameters": known.map(packhorse::Summary::parameters),
                "present": catalog.is_present(*id),
                "depends": graph.depends(*id),
            })
        };
        let json = || Vec::from_iter(graph.nodes.iter().map(as_json));
        context.report_lazily(json, |out| match self.format {
            Format::Tree => graph.tree(out),
            Format::Dot => graph.dot(out),
            Format::Mermaid => graph.mermaid(out),
        })
    }
}

struct Graph<'a> {
    catalog: &'a Catalog,
    nodes: BTreeSet<PacketId>,
}

impl<'a> Graph<'a> {
    fn tree(&self, out: &Output) {
        let used: HashSet<_> = self.edges().map(|(used, _)| used).collect();
        // Damaged metadata can make a cycle, which has no top.
        let (mut tops, mut others): (VecDeque<_>, VecDeque<_>) =
            self.nodes.iter().partition(|id| !used.contains(id));
        let (mut drawn, mut seen) = (HashSet::new(), HashSet::new());
        while let Some(top) = tops
            .pop_front()
            .or_else(|| std::iter::from_fn(|| others.pop_front()).find(|id| !seen.contains(id)))
        {
            let mut pending = vec![(top, String::new(), "", 0)];
            while let Some((id, indent, branch, depth)) = pending.pop() {
                let depends = self.depends(id);
                let remark = match () {
                    () if depends.is_empty() => "",
                    () if drawn.contains(&id) => " (see above)",
                    () if depth == MAX_DEPTH => " (see below)",
                    () => "",
                };
                seen.insert(id);
                let absence = if self.catalog.get(id).is_some() && !self.catalog.is_present(id) {
                    " (not present)"
                } else {
                    ""
                };
                out.line(format_args!(
                    "{indent}{branch}{}{absence}{remark}",
                    text::packet(self.catalog, id)
                ));
                if depth == MAX_DEPTH && !depends.is_empty() && !drawn.contains(&id) {
                    tops.push_front(id);
                } else if drawn.insert(id) {
                    let indent = indent + &branch.replace('├', "│").replace(['└', '─'], " ");
                    let branches = std::iter::once("└─ ").chain(std::iter::repeat("├─ "));
                    pending.extend(
                        depends
                            .iter()
                            .rev()
                            .zip(branches)
                            .map(|(id, branch)| (*id, indent.clone(), branch, depth + 1)),
                    );
                }
            }
        }
    }

    fn dot(&self, out: &Output) {
        // Graphviz reads entities as well as backslashes.
        let quote =
            |line: String| line.replace('&', "&amp;").replace('\\', "\\\\").replace('"', "\\\"");
        out.text("digraph packets {\n  rankdir=LR;\n  node [shape=box];");
        for &id in &self.nodes {
            let style = if self.catalog.is_present(id) { "" } else { ", style=dashed" };
            out.line(format_args!(
                "  \"{id}\" [label=\"{}\"{style}];",
                text::join(self.label(id).map(quote), "\\n")
            ));
        }
        out.lines(self.edges().map(|(used, user)| format!("  \"{used}\" -> \"{user}\";")));
        out.line("}");
    }

    fn mermaid(&self, out: &Output) {
        // Labels are read as HTML and as Markdown, so all but plain characters go by number.
        let quote = |line: String| {
            let mut quoted = String::new();
            for c in line.chars() {
                if c.is_alphanumeric() || " -=.,".contains(c) {
                    quoted.push(c);
                } else {
                    let _ = write!(quoted, "#{};", u32::from(c));
                }
            }
            quoted
        };
        let node = |id: PacketId| format!("p{}", id.to_string().replace('-', "_"));
        out.line("flowchart LR");
        out.lines(self.nodes.iter().map(|&id| {
            format!("  {}[\"{}\"]", node(id), text::join(self.label(id).map(quote), "<br>"))
        }));
        out.lines(self.edges().map(|(used, user)| format!("  {} --> {}", node(used), node(user))));
    }

    fn label(&self, id: PacketId) -> impl Iterator<Item = String> {
        let known =
            self.catalog.get(id).into_iter().flat_map(|packet| {
                [packet.name.to_string(), text::parameters(&packet.parameters())]
            });
        known
            .filter(|line| !line.is_empty())
            .chain([id.to_string()])
            .map(|line| text::escape(&line))
    }

    fn depends(&self, id: PacketId) -> &'a [PacketId] {
        self.catalog.get(id).map_or(&[], |packet| &packet.depends)
    }

    fn edges(&self) -> impl Iterator<Item = (PacketId, PacketId)> {
        self.nodes.iter().flat_map(|&id| self.depends(id).iter().map(move |used| (*used, id)))
    }
}
