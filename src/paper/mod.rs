//! Recomputes the tables and figures of Kou et al.

pub mod tables;
