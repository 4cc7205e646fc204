//! The times, order and units of a series.
