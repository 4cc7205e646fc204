//! The kinds of warning about the axes and scales that a grid declares.

super::kinds! {
    /// An axis seems to hold members of an ensemble or lead times, which are no neighbours.
    doubt ENSEMBLE = "ensemble";
    /// A raster's coordinate system is not known, so a NetCDF output lacks it.
    warning PROJECTION = "projection";
    /// A raster names a scale that is not set as its own.
    doubt SCALE = "scale";
}
