//! From the numbers that a variable stores to those that it means.

use netcdf_reader::{
    NcAttrValue, NcType, NcVariable,
    masked::MaskParams,
    unpack::{SignParams, UnpackParams},
};

#[derive(Debug)]
pub struct Decoding {
    sign: Option<SignParams>,
    markers: Vec<f64>,
    valid: (f64, f64),
    /// Whether `valid` bounds the unpacked values.
    is_valid_unpacked: bool,
    scale: f64,
    offset: f64,
}

/// What the format writes where nothing else was. Bytes have no such value.
fn default_fill(kind: &NcType) -> Option<f64> {
    Some(match kind {
        NcType::Short => -32_767.0,
        NcType::UShort => 65_535.0,
        NcType::Int => -2_147_483_647.0,
        NcType::UInt => u32::MAX.into(),
        NcType::Int64 => i64::MIN as f64,
        NcType::UInt64 => u64::MAX as f64,
        NcType::Float | NcType::Double => 15.0 * 2f64.powi(119),
        _ => return None,
    })
}

impl Decoding {
    pub fn of(variable: &NcVariable) -> Self {
        let sign = SignParams::from_variable(variable);
        let mask = MaskParams::from_variable(variable);
        let packing = UnpackParams::from_variable(variable);
        let fill = mask.as_ref().and_then(|mask| mask.fill_value);
        let fill = fill.or_else(|| default_fill(&variable.dtype).filter(|_| sign.is_none()));
        let bounds = ["valid_range", "valid_min", "valid_max"].map(|name| variable.attribute(name));
        let has_real_bounds = bounds
            .iter()
            .flatten()
            .any(|bound| matches!(bound.value, NcAttrValue::Floats(_) | NcAttrValue::Doubles(_)));
        Self {
            sign,
            valid: (
                mask.as_ref().and_then(|mask| mask.valid_min).unwrap_or(f64::NEG_INFINITY),
                mask.as_ref().and_then(|mask| mask.valid_max).unwrap_or(f64::INFINITY),
            ),
            markers: mask.into_iter().flat_map(|mask| mask.missing_values).chain(fill).collect(),
            // Older reanalyses bound packed whole numbers in their physical units.
            is_valid_unpacked: has_real_bounds && !matches!(variable.dtype, NcType::Float | NcType::Double),
            scale: packing.as_ref().map_or(1.0, |packing| packing.scale_factor),
            offset: packing.as_ref().map_or(0.0, |packing| packing.add_offset),
        }
    }

    /// NaN if it is missing.
    pub fn value(&self, stored: f64) -> f64 {
        let stored = self.sign.map_or(stored, |sign| sign.reinterpret(stored));
        let value = stored * self.scale + self.offset;
        let bounded = if self.is_valid_unpacked { value } else { stored };
        let is_missing = self.markers.contains(&stored) || bounded < self.valid.0 || bounded > self.valid.1;
        if is_missing { f64::NAN } else { value }
    }
}
