//! What one job needs of a machine.

use std::time::Duration;

use crate::error::Result;
use crate::format::Value;
use crate::pipeline::file::node::Node;

#[derive(Debug, Clone, Copy, Default)]
pub(in crate::pipeline) struct Resources {
    pub(in crate::pipeline) cpus: Option<usize>,
    pub(in crate::pipeline) mebibytes: Option<u64>,
    pub(in crate::pipeline) time: Option<Duration>,
}

impl Resources {
    pub(super) fn parse(node: Node<'_>) -> Result<Self> {
        let fields = node.fields(&["cpus", "memory", "time"], r#"{ cpus = 4, memory = "8G" }"#)?;
        let mut resources = Self::default();
        if let Some(cpus) = fields.get("cpus") {
            resources.cpus = Some(read(cpus, count, "cpus = 4")?);
        }
        if let Some(memory) = fields.get("memory") {
            resources.mebibytes = Some(read(memory, mebibytes, r#"memory = "500M" or "8G""#)?);
        }
        if let Some(time) = fields.get("time") {
            resources.time =
                Some(read(time, duration, r#"time = "90m", "2h", "1d 12h" or "02:30:00""#)?);
        }
        Ok(resources)
    }
}

fn read<T>(node: Node<'_>, parse: fn(&str) -> Option<T>, example: &str) -> Result<T> {
    let value: Value = node.value()?;
    parse(value.to_text().trim()).ok_or_else(|| {
        node.line().mistake(
            format_args!("{value} is not an amount of this resource"),
            format_args!("write it as {example}"),
        )
    })
}

fn count(text: &str) -> Option<usize> {
    text.parse().ok().filter(|count| *count > 0)
}

/// As in Slurm, each unit is 1024 of the one before, however it is spelt.
fn mebibytes(text: &str) -> Option<u64> {
    let (number, unit) = text.split_at(text.find(|c: char| c.is_ascii_alphabetic())?);
    let power = match unit.to_ascii_uppercase().as_str() {
        "K" | "KB" | "KIB" => -1,
        "M" | "MB" | "MIB" => 0,
        "G" | "GB" | "GIB" => 1,
        "T" | "TB" | "TIB" => 2,
        _ => return None,
    };
    let amount = number.trim().parse::<f64>().ok()? * 1024_f64.powi(power);
    amount.ceil().to_string().parse().ok().filter(|amount| *amount > 0)
}

fn duration(text: &str) -> Option<Duration> {
    let spelt_out = match Vec::from_iter(text.split(':'))[..] {
        [hours, minutes, seconds] => format!("{hours}h {minutes}m {seconds}s"),
        _ => text.to_owned(),
    };
    // The parser would take a capital M for months.
    humantime::parse_duration(&spelt_out.to_lowercase()).ok().filter(|time| !time.is_zero())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn amounts_are_read_as_people_write_them() {
        for (text, amount) in [("8G", 8192), ("1.5 GiB", 1536), ("500mb", 500), ("1K", 1)] {
            assert_eq!(mebibytes(text), Some(amount), "{text}");
        }
        for (text, minutes) in [("2h", 120), ("90M", 90), ("1d 1h", 1500), ("02:30:00", 150)] {
            assert_eq!(duration(text), Some(Duration::from_mins(minutes)), "{text}");
        }
        for text in ["8", "0G", "-1G", "G", "lots", "2:30", ""] {
            assert_eq!((mebibytes(text), duration(text)), (None, None), "{text}");
        }
    }
}
