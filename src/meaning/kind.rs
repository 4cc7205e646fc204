//! What the name of an axis or a coordinate says about it.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Latitude,
    Longitude,
    Northing,
    Easting,
    Height,
    /// Members of an ensemble, or lead times.
    Alternatives,
    Other,
}

impl Kind {
    pub fn of(name: &str) -> Self {
        match name.to_lowercase().as_str() {
            "lat" | "lats" | "latitude" | "nav_lat" | "xlat" | "rlat" | "grid_latitude" => Self::Latitude,
            "lon" | "lons" | "long" | "longitude" | "nav_lon" | "xlong" | "rlon" | "grid_longitude" => {
                Self::Longitude
            }
            "y" | "northing" | "south_north" | "projection_y_coordinate" => Self::Northing,
            "x" | "easting" | "west_east" | "projection_x_coordinate" => Self::Easting,
            "z" | "lev" | "level" | "plev" | "pressure_level" | "depth" | "height" => Self::Height,
            "number" | "member" | "member_id" | "realization" | "ens" | "ensemble" | "ensemble_member"
            | "step" | "lead" | "lead_time" | "leadtime" | "forecast_period" | "forecastmonth" => {
                Self::Alternatives
            }
            _ => Self::Other,
        }
    }

    /// Latitude runs the way that `y` does.
    pub fn direction(self) -> Option<Self> {
        match self {
            Self::Latitude | Self::Northing => Some(Self::Northing),
            Self::Longitude | Self::Easting => Some(Self::Easting),
            Self::Height => Some(self),
            Self::Alternatives | Self::Other => None,
        }
    }
}
