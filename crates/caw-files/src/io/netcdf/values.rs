//! What a variable's type and attributes say about its stored numbers.

use netcdf_reader::{NcAttrValue, NcType, NcVariable};

use crate::datasets::Packing;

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

fn whole_bits(kind: &NcType) -> Option<u32> {
    match kind {
        NcType::Byte | NcType::UByte => Some(8),
        NcType::Short | NcType::UShort => Some(16),
        NcType::Int | NcType::UInt => Some(32),
        NcType::Int64 | NcType::UInt64 => Some(64),
        _ => None,
    }
}

/// Some programs write numbers as text, and `_Unsigned` always is one.
fn numbers(value: &NcAttrValue) -> Option<Vec<f64>> {
    let Some(text) = value.as_string() else { return value.as_f64_vec() };
    let number = |word: &str| match word.to_lowercase().as_str() {
        "true" => Some(1.0),
        "false" => Some(0.0),
        word => word.trim_end_matches(['f', 'b', 's']).parse().ok(),
    };
    text.split([' ', ',', '\0']).filter(|word| !word.is_empty()).map(number).collect()
}

pub fn is_single(variable: &NcVariable) -> bool {
    variable.dtype == NcType::Float
}

pub fn packing(variable: &NcVariable) -> Packing {
    let value = |name: &str| Some(&variable.attribute(name)?.value);
    let attributes =
        Packing::ATTRIBUTES.iter().filter_map(|&name| Some((name.to_owned(), numbers(value(name)?)?)));
    let is_real = |name: &&str| matches!(value(name), Some(NcAttrValue::Floats(_) | NcAttrValue::Doubles(_)));
    let mut packing = Packing {
        name: variable.name.clone(),
        attributes: attributes.collect(),
        whole_bits: whole_bits(&variable.dtype),
        has_real_range: ["valid_range", "valid_min", "valid_max"].iter().any(is_real),
        is_scaled: false,
    };
    if let Some(fill) = default_fill(&variable.dtype).filter(|_| value("_Unsigned").is_none()) {
        packing.attributes.entry("_FillValue".to_owned()).or_insert(vec![fill]);
    }
    packing
}
