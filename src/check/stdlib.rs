//! The standard library, embedded in the binary.

/// The name after `std::`, and the text.
pub const FILES: [(&str, &str); 3] = [
    ("queueing", include_str!("../../stdlib/queueing.srn")),
    ("dependability", include_str!("../../stdlib/dependability.srn")),
    ("concurrency", include_str!("../../stdlib/concurrency.srn")),
];
