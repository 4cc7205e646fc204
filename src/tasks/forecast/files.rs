//! Writes a forecast's arrays, as they are or as NetCDF.

use std::path::Path;

use caw_base::{
    data::Array,
    error::{Result, bad_input, setting},
    settings::Role,
};
use caw_files::{
    io::{
        ArrayFile,
        guard::check_name,
        is_netcdf,
        netcdf::{Writer, text},
        npy,
    },
    meaning::Attribute,
};

use super::Forecast;

impl Forecast {
    /// Writes the frames as `.npy`, or as `.nc` with their times, coordinates and interval.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        let less = self.less_offset().0;
        let ends = less.ends().map_or(Vec::new(), |[lower, upper]| vec![("lower", lower), ("upper", upper)]);
        self.write_either(path.as_ref(), &less.frames, |file| self.add_future(file, true, &ends))
    }

    /// Writes the lower end of the interval alone, in the same way.
    pub fn write_lower(&self, path: impl AsRef<Path>) -> Result<()> {
        let lower = self.less_offset().0.ends()?[0];
        self.write_either(path.as_ref(), lower, |file| self.add_future(file, false, &[("lower", lower)]))
    }

    /// Writes the upper end alone.
    pub fn write_upper(&self, path: impl AsRef<Path>) -> Result<()> {
        let upper = self.less_offset().0.ends()?[1];
        self.write_either(path.as_ref(), upper, |file| self.add_future(file, false, &[("upper", upper)]))
    }

    /// Writes the [hindcasts](Self::hindcasts) as `.npy` or `.nc`.
    pub fn write_hindcasts(&self, path: impl AsRef<Path>) -> Result<()> {
        let (hindcasts, scores) = (scored(self.less_offset().0.hindcasts.as_ref())?, &self.report.scores);
        self.write_either(path.as_ref(), hindcasts, |file| {
            let origins = file.add_frames(scores.origin_frames.iter().copied(), Some("origin"));
            let leads: Vec<f64> = scores.leads.iter().map(|&lead| lead as f64).collect();
            let leads = file.add_levels("lead", leads, vec![text("long_name", "frames ahead")]);
            file.add_variable(
                &file.name.clone(),
                &[origins, leads],
                hindcasts.values(),
                self.less_offset().1,
                Vec::new(),
            );
        })
    }

    /// Draws the [error map](Self::error_map) as PNG or SVG, or writes it as `.npy`, a table or `.nc`.
    pub fn write_error_map(&self, path: impl AsRef<Path>) -> Result<()> {
        let (path, errors) = (path.as_ref(), scored(self.error_map.as_ref())?);
        check_name(path, Role::Map)?;
        if check_name(path, Role::Plot).is_ok() {
            return self.plot_errors(errors.values(), path);
        }
        if !is_netcdf(path) {
            return errors.write(path);
        }
        self.write_either(path, errors, |file| {
            let name = file.fresh(&format!("{}_rms_error", file.name));
            file.add_variable(&name, &[], errors.values(), None, Vec::new());
        })
    }

    pub(crate) fn ends(&self) -> Result<[&Array; 2]> {
        let ends = self.lower.as_ref().zip(self.upper.as_ref()).map(Into::into);
        ends.ok_or_else(|| {
            bad_input!(["this ", setting("model"), " has no error bars; fit a new one to get them"])
        })
    }

    fn write_either<'a>(
        &'a self,
        path: &Path,
        array: &Array,
        fill: impl FnOnce(&mut Writer<'a>),
    ) -> Result<()> {
        check_name(path, Role::Frames)?;
        if !is_netcdf(path) {
            let offset = self.less_offset().1;
            return offset.map_or_else(|| array.write(path), |offset| npy::write_raised(path, array, offset));
        }
        let mut file = Writer::new(&self.meaning, &self.report.shape, "forecast");
        fill(&mut file);
        file.write(path)
    }

    fn add_future<'a>(&'a self, file: &mut Writer<'a>, with_frames: bool, ends: &[(&str, &'a Array)]) {
        let (report, name) = (&self.report, file.name.clone());
        let (less, offset) = self.less_offset();
        let time = file.add_frames(report.frames..report.frames + report.steps, None);
        let names: Vec<String> = ends.iter().map(|(end, _)| file.fresh(&format!("{name}_{end}"))).collect();
        if with_frames {
            // This tells readers which variable is the data.
            let attributes = (!ends.is_empty()).then(|| text("ancillary_variables", &names.join(" ")));
            file.add_variable(&name, &[time], less.frames.values(), offset, attributes.into_iter().collect());
        }
        for ((end, array), own_name) in ends.iter().zip(&names) {
            let share = report.interval.unwrap_or_default();
            let long_name = format!("{end} end of the {}% interval of {name}", (100.0 * share) as f32);
            let attributes =
                vec![text("long_name", &long_name), ("interval".to_owned(), Attribute::Numbers(vec![share]))];
            file.add_variable(own_name, &[time], array.values(), offset, attributes);
        }
    }
}

fn scored(array: Option<&Array>) -> Result<&Array> {
    array.ok_or_else(|| bad_input!(["no forecast was scored and kept; give frames to ", setting("score")]))
}
