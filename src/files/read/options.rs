//! What a text file does not say about itself.

use encoding_rs::Encoding;

/// How to read what a text file leaves in doubt. By default, a doubt is an error that names the option.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Reading {
    /// For text without a byte-order mark that is not UTF-8.
    pub encoding: Option<&'static Encoding>,
    /// The separator in CSV.
    pub delimiter: Option<u8>,
    /// What a comma in a number means in CSV.
    pub numbers: Option<Numbers>,
    /// Whether CSV has a header.
    pub header: Option<Header>,
}

/// What a comma in a number means.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub enum Numbers {
    /// 1.234,5
    DecimalComma,
    /// 1,234.5
    ThousandsComma,
    /// Such cells are text
    Text,
}

/// What the first row of a CSV file is.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub enum Header {
    /// The first row names the columns, even if it holds numbers
    Yes,
    /// The first row is data, and the columns are column_1, column_2 and so on
    No,
}
