//! NetCDF files, read and written.
