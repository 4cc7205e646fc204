//! What GeoTIFF's and GDAL's tags declare: where the pixels lie, and how stored numbers become values.

mod keys;

use std::path::{Path, PathBuf};

use caw_base::error::{Result, bad_input, doubt};
use keys::Keys;
use roxmltree::{Document, Node};
use tiff::tags::Tag;

use super::PageDecoder;
use crate::{io::read_text, meaning::Meaning};

const GDAL_METADATA: Tag = Tag::Unknown(42_112);
const MAX_SIDECAR: u64 = 1 << 26;

/// What is declared about one band, or with `None` about all.
#[derive(Clone, Debug)]
struct Item {
    band: Option<usize>,
    /// In lower case, such as `scale`.
    role: String,
    text: String,
}

#[derive(Clone, Debug, Default)]
pub struct Declared(Vec<Item>);

/// The file that GDAL keeps beside a raster, such as `a.tif.aux.xml`, if there is one.
pub fn sidecar(path: &Path, ending: &str) -> Option<PathBuf> {
    Some(path.with_added_extension(ending)).filter(|sidecar| sidecar.is_file())
}

fn parsed(text: &str) -> Result<Document<'_>> {
    Document::parse(text.trim_matches(['\0', ' ', '\n'])).map_err(|error| {
        bad_input!("GDAL's metadata, which may hold a scale, cannot be read ({error}); write the file again")
    })
}

fn item(node: Node<'_, '_>, band: Option<usize>, role: &str) -> Item {
    Item { band, role: role.to_lowercase(), text: node.text().unwrap_or_default().trim().to_owned() }
}

impl Declared {
    pub fn in_tags(decoder: &mut PageDecoder) -> Result<Self> {
        let mut items = Vec::new();
        if let Ok(text) = decoder.get_tag_ascii_string(Tag::GdalNodata) {
            let text = text.trim_matches(['\0', ' ']).to_owned();
            items.push(Item { band: None, role: "nodatavalue".to_owned(), text });
        }
        let text = decoder.get_tag_ascii_string(GDAL_METADATA).unwrap_or_default();
        if text.contains("<Item") {
            for node in parsed(&text)?.descendants().filter(|node| node.has_tag_name("Item")) {
                let band = node.attribute("sample").and_then(|band| band.parse().ok());
                items.push(item(
                    node,
                    band,
                    node.attribute("role").or(node.attribute("name")).unwrap_or_default(),
                ));
            }
        }
        Ok(Self(items))
    }

    pub fn beside(path: &Path) -> Result<Self> {
        let Some(sidecar) = sidecar(path, "aux.xml") else { return Ok(Self::default()) };
        let text = read_text(&sidecar, MAX_SIDECAR).map_err(|error| error.about(sidecar.display()))?;
        let document = parsed(&text).map_err(|error| error.about(sidecar.display()))?;
        let mut items = Vec::new();
        for band in document.descendants().filter(|node| node.has_tag_name("PAMRasterBand")) {
            let index =
                band.attribute("band").and_then(|number| number.parse::<usize>().ok()?.checked_sub(1));
            let described = |node: Node<'_, '_>| {
                item(node, index, node.attribute("key").unwrap_or(node.tag_name().name()))
            };
            items.extend(
                band.children()
                    .chain(band.descendants().filter(|node| node.has_tag_name("MDI")))
                    .map(described),
            );
        }
        Ok(Self(items))
    }

    /// With what another declares, where this is silent.
    pub fn or(mut self, other: &Self) -> Self {
        self.0.extend(other.0.iter().cloned());
        self
    }

    /// The first of these roles that the band has.
    fn text(&self, band: usize, roles: &[&str]) -> Option<&str> {
        let of_band = self.0.iter().filter(|item| item.band.is_none_or(|own| own == band));
        let in_role = |role: &&str| of_band.clone().find(|item| item.role == *role);
        Some(&roles.iter().find_map(in_role)?.text)
    }

    pub fn nodata(&self) -> Option<f64> {
        self.text(0, &["nodatavalue"])?.parse().ok()
    }

    /// Each band's scale and offset, unless they leave every value as it is.
    pub fn scales(&self, bands: usize) -> Result<Option<Vec<(f64, f64)>>> {
        let number = |band: usize, roles: &[&str], default: f64| {
            let Some(text) = self.text(band, roles) else { return Ok(default) };
            let number = text.parse::<f64>().ok().filter(|number| number.is_finite());
            number.ok_or_else(|| {
                bad_input!("its {} is {text:?}, which is no number; write the file again", roles[0])
            })
        };
        let of_band = |band: usize| Ok((number(band, &["scale"], 1.0)?, number(band, &["offset"], 0.0)?));
        let scales: Vec<(f64, f64)> = (0..bands).map(of_band).collect::<Result<_>>()?;
        if scales.iter().any(|&scale| scale != (1.0, 0.0)) {
            return Ok(Some(scales));
        }
        // Such a factor may be left over from values that were unpacked since, and some products divide by it.
        let is_named = |item: &&Item| match item.role.as_str() {
            "scale_factor" => item.text.parse().is_ok_and(|factor: f64| factor != 1.0),
            "add_offset" => item.text.parse().is_ok_and(|offset: f64| offset != 0.0),
            _ => false,
        };
        if let Some(Item { role, text, .. }) = self.0.iter().find(is_named) {
            doubt!(
                SCALE,
                "its metadata give {role} as {text}, but no scale is set",
                fix: "set one with gdal_edit -scale and -offset",
                guess: "the numbers are read as they are stored",
            )?;
        }
        Ok(None)
    }

    pub fn units(&self) -> Option<&str> {
        self.text(0, &["unittype", "units"])
    }
}

/// GDAL's six numbers: `x` at the first pixel and its steps across and down, and then the same of `y`.
fn placing(decoder: &mut PageDecoder) -> Option<[f64; 6]> {
    let mut numbers = |tag: Tag| decoder.get_tag_f64_vec(tag).unwrap_or_default();
    let tags =
        [Tag::ModelPixelScaleTag, Tag::ModelTiepointTag, Tag::ModelTransformationTag].map(&mut numbers);
    match tags.each_ref().map(Vec::as_slice) {
        [&[width, height, ..], &[column, row, _, x, y, _], _] => {
            Some([x - column * width, width, 0.0, y + row * height, 0.0, -height])
        }
        [_, _, &[x_across, x_down, _, x, y_across, y_down, _, y, ..]] => {
            Some([x, x_across, x_down, y, y_across, y_down])
        }
        _ => None,
    }
}

/// That of a page of this shape, which may have a last axis of bands.
pub fn meaning(decoder: &mut PageDecoder, declared: &Declared, shape: &[usize]) -> Meaning {
    let Some([x, x_across, x_down, y, y_across, y_down]) = placing(decoder) else {
        return Meaning::new(None, declared.units(), &[]);
    };
    let keys = Keys::read(decoder);
    let names = if keys.is_geographic() { ["lat", "lon", ""] } else { ["y", "x", ""] };
    let axes: Vec<(&str, usize)> = names.into_iter().zip(shape.iter().copied()).collect();
    let mut meaning = Meaning::new(None, declared.units(), &axes);
    if let Some(system) = keys.coordinate_system() {
        meaning = meaning.with_coordinate_system(&system);
    }
    let to_centre = if keys.is_pixel_a_point() { 0.0 } else { 0.5 };
    if x_down != 0.0 || y_across != 0.0 {
        let [x, y] = [(x, x_across + x_down), (y, y_across + y_down)]
            .map(|(at, steps)| at + (to_centre - 0.5) * steps);
        return meaning.with_transform([x, x_across, x_down, y, y_across, y_down]);
    }
    for (axis, (start, size)) in [(y, y_down), (x, x_across)].into_iter().enumerate() {
        let centres: Vec<f64> =
            (0..shape[axis]).map(|index| start + size * (index as f64 + to_centre)).collect();
        meaning = meaning.with_numbers(names[axis], &[axis], &centres);
    }
    meaning
}

pub fn is_georeferenced(decoder: &mut PageDecoder) -> bool {
    placing(decoder).is_some()
}
