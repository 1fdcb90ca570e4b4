//! The rule behind every "did you mean".

/// A word of more bytes than this is no slip of the hand, and comparing it would be slow.
const LONGEST: usize = 64;
/// A stem has at least this many characters, and the word that begins with it at most so many more.
const STEM: usize = 3;
const ENDING: usize = 8;

/// Advice for an unknown name. A guess alone could mislead, since a name that is like another may just be missing.
pub fn advise<'a>(name: &str, known: impl IntoIterator<Item = &'a str>, otherwise: &str) -> String {
    match nearest(name, known) {
        _ if name.eq_ignore_ascii_case("time") => "did you mean `t`? That is the name of time".into(),
        Some(meant) => format!("did you mean `{meant}`? If not, {otherwise}"),
        None if name == "T" => format!("time is `t`; for anything else, {otherwise}"),
        None => otherwise.into(),
    }
}

/// The known word that `word` is most likely a slip for: in another letter case, with a third of its letters
/// wrong, cut short, or written out.
pub fn nearest<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let (word, length) = (word.to_lowercase(), word.chars().count());
    let slips = |candidate: &'a str| {
        let other = candidate.to_lowercase();
        let is_stem = length.min(other.chars().count()) >= STEM
            && (other.starts_with(&word) || word.starts_with(&other));
        let slips = strsim::osa_distance(&word, &other);
        (slips <= (length + 1) / 3 || is_stem).then_some((slips, candidate))
    };
    let is_comparable = |other: &&str| word.len() <= LONGEST && other.len().abs_diff(word.len()) <= ENDING;
    known.into_iter().filter(is_comparable).filter_map(slips).min().map(|(_, candidate)| candidate)
}
