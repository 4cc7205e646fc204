//! What the name of an axis or a coordinate says about it.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Latitude,
    Longitude,
    Northing,
    Easting,
    Height,
    /// Of an ensemble.
    Member,
    LeadTime,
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
            "number" | "member" | "members" | "member_id" | "mem" | "realization" | "realisation" | "ens"
            | "nens" | "ensemble" | "ens_member" | "ensemble_member" | "ensemble_members"
            | "perturbationnumber" => Self::Member,
            "step"
            | "lead"
            | "leads"
            | "lead_time"
            | "leadtime"
            | "leadtime_month"
            | "forecast_period"
            | "forecastmonth"
            | "forecast_hour"
            | "prediction_timedelta" => Self::LeadTime,
            _ => Self::Other,
        }
    }

    pub fn is_angle(self) -> bool {
        matches!(self, Self::Latitude | Self::Longitude)
    }

    /// Latitude runs the way that `y` does.
    pub fn direction(self) -> Option<Self> {
        match self {
            Self::Latitude | Self::Northing => Some(Self::Northing),
            Self::Longitude | Self::Easting => Some(Self::Easting),
            Self::Height => Some(self),
            Self::Member | Self::LeadTime | Self::Other => None,
        }
    }
}
