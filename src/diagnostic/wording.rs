//! Small pieces of English that many messages share.

/// The known name that `written` most likely misspells.
pub fn closest<'a>(written: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    const LONGEST_COMPARED: usize = 100;
    let length = written.chars().count();
    if length > LONGEST_COMPARED {
        return None;
    }
    let allowed = length.div_ceil(3).min(length.saturating_sub(1));
    let lowercase = written.to_lowercase();
    known
        .into_iter()
        .filter(|name| *name != written && name.chars().count().abs_diff(length) <= allowed)
        .map(|name| (strsim::osa_distance(&lowercase, &name.to_lowercase()), name))
        .filter(|&(distance, _)| distance <= allowed)
        .min()
        .map(|(_, name)| name)
}

/// "`a`, `b` and `c`", cut short where there are many.
pub fn listed(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    const MOST_SHOWN: usize = 8;
    let mut parts: Vec<String> = names.into_iter().map(|name| format!("`{}`", name.as_ref())).collect();
    if parts.len() > MOST_SHOWN {
        let hidden = parts.drain(MOST_SHOWN - 1..).count();
        parts.push(format!("{hidden} more"));
    }
    match parts.pop() {
        Some(last) if parts.is_empty() => last,
        Some(last) => format!("{} and {last}", parts.join(", ")),
        None => String::new(),
    }
}

/// "2,546,432".
pub fn grouped(number: impl std::fmt::Display) -> String {
    let digits = number.to_string();
    Vec::from_iter(digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy)).join(",")
}

/// "1 marking", "1,200 markings".
pub fn counted(number: usize, noun: &str) -> String {
    format!("{} {noun}{}", grouped(number), if number == 1 { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn suggests_only_near_names() {
        assert_eq!(closest("workng", ["down", "working"]), Some("working"));
        assert_eq!(closest("Up", ["up", "down"]), Some("up"));
        assert_eq!(closest("x", ["y"]), None);
        assert_eq!(closest("repair", ["fail"]), None);
    }

    #[test]
    fn lists_and_counts_read_as_english() {
        assert_eq!(listed(["a", "b", "c"]), "`a`, `b` and `c`");
        assert!(listed((0..20).map(|i| i.to_string())).ends_with("`6` and 13 more"));
        assert_eq!(counted(1, "place"), "1 place");
        assert_eq!(counted(2_046_032, "marking"), "2,046,032 markings");
    }
}
