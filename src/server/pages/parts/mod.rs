//! The pieces that several pages share.

mod badge;
mod choice;
mod diagram;
mod links;
mod lists;
mod paging;
mod words;

pub(super) use badge::{Tone, badge, empty, notice};
pub(super) use choice::Choice;
pub(super) use diagram::{Diagram, Node};
pub(super) use links::{chips, id_link, link, named, packet_link};
pub(super) use lists::{counted, folded, table};
pub(super) use paging::Paging;
pub(super) use words::{commands, count, prose, sentence, size};
