//! Text from its bytes. NetCDF asks for UTF-8, and its decoders drop or replace anything else.

use std::{
    io::{Read, Seek, SeekFrom},
    path::Path,
};

use caw_base::error::Result;
use encoding_rs::{Encoding, WINDOWS_1252};
use hdf5_reader::{
    Dataset, Datatype,
    messages::datatype::{StringSize, VarLenKind},
};
use netcdf_reader::{NcAttrValue, NcAttribute, NcFile, NcVariable, classic::data::compute_record_stride};

use super::unreadable;

/// What is neither UTF-8 nor in a `declared` encoding is Latin-1, in which every byte is a letter.
pub fn decoded(bytes: &[u8], declared: Option<&str>) -> String {
    let declared = declared.and_then(|label| Encoding::for_label(label.as_bytes()));
    let text =
        declared.unwrap_or(encoding_rs::UTF_8).decode_without_bom_handling_and_without_replacement(bytes);
    let text = text.unwrap_or_else(|| WINDOWS_1252.decode_without_bom_handling(bytes).0);
    text.split('\0').next().unwrap_or_default().trim_matches(' ').to_owned()
}

/// The bytes of a classic file's variable of letters.
pub fn letters_of(variable: &NcVariable, file: &NcFile, path: &Path) -> Result<Vec<u8>> {
    let stride = compute_record_stride(file.variables().map_err(unreadable)?).map_err(unreadable)?;
    let count: u64 = variable.dimensions.iter().map(|dimension| dimension.size).product();
    let records = if variable.is_record_var { variable.dimensions[0].size } else { 1 };
    let (mut file, mut letters) = (crate::io::open(path)?.0, vec![0; count as usize]);
    for (record, letters) in (0..).zip(letters.chunks_mut((count / records) as usize)) {
        let start = SeekFrom::Start(variable.data_offset.saturating_add(stride.saturating_mul(record)));
        file.seek(start).and_then(|_| file.read_exact(letters)).map_err(unreadable)?;
    }
    Ok(letters)
}

/// The bytes of each string among a dataset's stored values.
pub fn strings_in(stored: &[u8], dataset: &Dataset) -> Result<Vec<Vec<u8>>> {
    match dataset.dtype() {
        Datatype::String { size: StringSize::Fixed(length), .. } => {
            Ok(stored.chunks((*length as usize).max(1)).map(<[u8]>::to_vec).collect())
        }
        _ => {
            let references = stored.chunks(dataset.vlen_reference_size());
            references
                .map(|reference| dataset.resolve_vlen_reference_bytes(reference, 1).map_err(unreadable))
                .collect()
        }
    }
}

/// Gives a NetCDF-4 variable its attributes that are not UTF-8.
pub fn restore_from_dataset(variable: &mut NcVariable, dataset: &Dataset) {
    for attribute in dataset.attributes() {
        // The decoder has already fetched the bytes of a single string of any length.
        let is_text = matches!(
            attribute.datatype,
            Datatype::String { .. } | Datatype::VarLen { kind: VarLenKind::String, .. }
        );
        let bytes = &attribute.raw_data;
        if is_text && attribute.shape.iter().all(|&extent| extent == 1) && str::from_utf8(bytes).is_err() {
            variable.attributes.retain(|other| other.name != attribute.name);
            let value = NcAttrValue::Chars(decoded(bytes, None));
            variable.attributes.push(NcAttribute { name: attribute.name, value });
        }
    }
}

/// The same for a classic file, whose decoder has replaced their bytes. `length` covers the header.
pub fn restore_from_header(variable: &mut NcVariable, path: &Path, length: u64) -> Result<()> {
    for attribute in &mut variable.attributes {
        let Some(text) = attribute.value.as_string().filter(|text| text.contains('\u{fffd}')) else {
            continue;
        };
        let mut header = Vec::new();
        crate::io::open(path)?.0.take(length).read_to_end(&mut header).map_err(unreadable)?;
        // An attribute is its padded name, the code of text, a count, and so many bytes.
        let mut start = attribute.name.clone().into_bytes();
        start.resize(start.len().next_multiple_of(4), 0);
        start.extend(2u32.to_be_bytes());
        let count_bytes = if header.starts_with(b"CDF\x05") { 8 } else { 4 };
        let bytes_at = |place: usize| {
            let (count, rest) = header[place..].strip_prefix(&start[..])?.split_at_checked(count_bytes)?;
            rest.get(..count.iter().fold(0, |count, &byte| count << 8 | usize::from(byte)))
        };
        let is_original = |bytes: &&[u8]| String::from_utf8_lossy(bytes).trim_end_matches('\0') == text;
        if let Some(bytes) = (0..header.len()).step_by(4).filter_map(bytes_at).find(is_original) {
            attribute.value = NcAttrValue::Chars(decoded(bytes, None));
        }
    }
    Ok(())
}
