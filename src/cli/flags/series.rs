//! The flags of every command that reads a series of frames.

use crate::{DateOrder, FrameOptions};
use clap::Args;

#[derive(Args)]
#[command(next_help_heading = "Reading frames")]
pub struct SeriesFlags {
    /// The variable of a NetCDF file, array of an archive, or column of a tidy table [default: the only one that fits]
    #[arg(long, value_name = "NAME")]
    variable: Option<String>,
    /// A value that stands for "missing", such as -9999
    #[arg(long, value_name = "V", allow_hyphen_values = true)]
    nodata: Option<f64>,
    /// Which axis of an array is time; -1 is the last [default: the file's own, else 0]
    #[arg(long, value_name = "I", allow_hyphen_values = true)]
    time_axis: Option<isize>,
    /// The order of the parts in dates such as 01/02/03 [default: found from all the dates together]
    #[arg(long, value_enum, value_name = "ORDER")]
    date_order: Option<DateOrder>,
}

impl SeriesFlags {
    pub fn options(&self) -> FrameOptions {
        let mut options = FrameOptions::default();
        options.variable = self.variable.clone();
        options.nodata = self.nodata;
        options.time_axis = self.time_axis;
        options.date_order = self.date_order;
        options
    }
}
