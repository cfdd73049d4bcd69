//! The two traditions that the systems' scalar functions follow.

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Style {
    /// Hyper's. An argument outside a function's domain is an error.
    Postgres,
    /// Flink's. Such an argument gives NaN or NULL.
    Java,
}
