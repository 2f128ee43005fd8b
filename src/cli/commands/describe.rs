//! The flags that describe a new packet for people.

#[derive(Debug, clap::Args)]
pub(super) struct DescriptionArgs {
    /// A name for people, which `list` and Packit show
    #[arg(long, value_name = "TEXT")]
    pub(super) display: Option<String>,
    /// What the packet is, at any length
    #[arg(long, value_name = "TEXT")]
    pub(super) description: Option<String>,
}
