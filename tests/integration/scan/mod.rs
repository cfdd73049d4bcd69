//! The Parquet scan for vector columns, and the scan of tables in memory.

mod damage;
mod features;
pub mod files;
mod forms;
mod memory;
mod oddities;
mod property;
pub mod remote;
mod writers;
