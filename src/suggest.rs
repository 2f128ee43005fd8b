//! Guesses what a mistyped word stands for.

/// The candidate that `typo` most likely stands for.
pub(crate) fn nearest<'a>(
    typo: &str,
    candidates: impl IntoIterator<Item = &'a str>,
) -> Option<&'a str> {
    let typo = typo.to_lowercase();
    let limit = (typo.len() / 4).clamp(1, 3);
    let similar = candidates
        .into_iter()
        .filter(|candidate| typo.len() < 200 && candidate.len().abs_diff(typo.len()) <= limit);
    let scored = similar
        .map(|candidate| (strsim::osa_distance(&typo, &candidate.to_lowercase()), candidate));
    scored.filter(|(distance, _)| *distance <= limit).min().map(|(_, candidate)| candidate)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slip_finds_its_word_and_another_word_finds_none() {
        let words = ["survey", "report", "year"];
        assert_eq!(nearest("yaer", words), Some("year"));
        assert_eq!(nearest("Survey", words), Some("survey"));
        assert_eq!(nearest("model", words), None);
    }
}
