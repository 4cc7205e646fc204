//! Which of a folder's files are its frames.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, HashSet},
    path::{Path, PathBuf},
};

use caw_base::error::{Result, bad_input, doubt, warning};
use image::ImageFormat;

use crate::io::{Format, extension, name_of, series::names};

/// What systems put in folders unasked, besides names that start with a point.
const HIDDEN: [&str; 6] = ["thumbs.db", "ehthumbs.db", "desktop.ini", "icon\r", "__macosx", "@eadir"];
const MOST_KINDS_NAMED: usize = 8;

pub fn quoted(path: &Path) -> String {
    format!("{:?}", name_of(path))
}

pub fn stem_of(path: &Path) -> String {
    // What follows the last point of `rain.20010131` is no extension.
    let has_extension = extension(path).starts_with(char::is_alphabetic) || Format::of(path).is_ok();
    let stem = if has_extension { path.file_stem() } else { path.file_name() };
    names::with_month_as_number(&stem.unwrap_or_default().to_string_lossy())
}

/// Copies and companions of a frame's file, which are in its format.
fn is_sidecar(path: &Path) -> bool {
    ["aux", "bak", "msk", "orig", "ovr", "part", "tmp", "caw-partial"].contains(&extension(path).as_str())
        || name_of(path).ends_with('~')
}

/// A note without an extension is no table, so only a format's mark counts here.
pub fn format_of(path: &Path) -> Option<Format> {
    match Format::of(path) {
        Ok(_) => Format::of_input(path).ok(),
        Err(_) if is_sidecar(path) => None,
        Err(_) => Format::marked_in(path),
    }
}

/// Without what the system hides.
pub fn visible(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries =
        std::fs::read_dir(folder).map_err(|error| bad_input!("cannot read it ({error}); check the path"))?;
    let is_hidden = |name: String| name.starts_with('.') || HIDDEN.contains(&&*name.to_lowercase());
    let paths: Vec<PathBuf> =
        entries.flatten().map(|entry| entry.path()).filter(|path| !is_hidden(name_of(path))).collect();
    let names: Vec<String> = paths.iter().map(|path| name_of(path)).collect();
    Ok(names::natural_order(&names).into_iter().map(|index| paths[index].clone()).collect())
}

/// Folders and files of known kinds, in natural order.
pub fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    Ok(visible(folder)?.into_iter().filter(|path| path.is_dir() || format_of(path).is_some()).collect())
}

/// Every file that reading `path` as a series may open.
pub fn files_of(path: &Path) -> Vec<PathBuf> {
    let inside = |path: &Path| entries(path).unwrap_or_else(|_| vec![path.to_owned()]);
    inside(path).iter().flat_map(|entry| inside(entry)).collect()
}

/// Where one series comes in several formats, the others are previews of the one that holds the most.
fn fidelity(path: &Path) -> u8 {
    match format_of(path) {
        Some(Format::Picture(ImageFormat::Jpeg | ImageFormat::Gif | ImageFormat::WebP)) => 1,
        Some(Format::Picture(ImageFormat::Tiff)) => 3,
        Some(Format::Picture(_)) => 2,
        Some(Format::Table(_)) if extension(path) == "txt" => 0,
        _ => 4,
    }
}

/// The files whose names follow the commonest template.
pub fn series_among(files: Vec<PathBuf>) -> Result<Vec<PathBuf>> {
    let mut groups = BTreeMap::<_, Vec<PathBuf>>::new();
    for path in &files {
        let key = (names::template(&stem_of(path)), fidelity(path), format!("{:?}", format_of(path)));
        groups.entry(key).or_default().push(path.clone());
    }
    let most = groups.values().map(Vec::len).max().unwrap_or(0);
    if most == 1 {
        // Names such as `a1`, `b2` and `c3` have nothing in common but their order.
        let is_picture = |path: &PathBuf| matches!(format_of(path), Some(Format::Picture(_)));
        let has_pictures = files.iter().any(is_picture);
        return Ok(files.into_iter().filter(|path| is_picture(path) || !has_pictures).collect());
    }
    let mut large: Vec<_> = groups.iter().filter(|(_, paths)| 2 * paths.len() > most).collect();
    large.sort_by_key(|((template, fidelity, _), paths)| {
        (!template.is_empty(), *fidelity, paths.len(), Reverse(name_of(&paths[0]).len()))
    });
    let Some(((template, fidelity, _), chosen)) = large.pop() else { return Ok(files) };
    let is_rival = |((other, its, _), _): &&(&(String, u8, String), _)| {
        let is_preview = ["preview", "thumb", "small"].iter().any(|word| other.contains(word));
        other != template && its == fidelity && !other.is_empty() && !is_preview
    };
    if let Some((_, rival)) = large.iter().find(is_rival) {
        let (own, other) = (quoted(&chosen[0]), quoted(&rival[0]));
        doubt!(
            MIXED_FOLDER,
            "it mixes several series, such as {own} and {other}",
            fix: "give each a folder of its own",
            guess: "the former is read",
        )?;
    }
    Ok(chosen.clone())
}

/// Names what is not `taken`. A file that seems to be a further frame is a doubt.
pub fn account_for_others(folder: &Path, taken: &[PathBuf]) -> Result<()> {
    let is_taken: HashSet<&PathBuf> = taken.iter().collect();
    // The reader of a raster looks for these itself.
    let is_read = |path: &Path| [".aux.xml", ".msk"].iter().any(|end| name_of(path).ends_with(end));
    let mut others = visible(folder)?;
    others.retain(|path| !is_taken.contains(path) && !is_read(path));
    let stems: Vec<String> = taken.iter().map(|path| stem_of(path)).collect();
    let would_extend = names::would_extend(&stems);
    let is_frame = |path: &&PathBuf| {
        let is_akin = |own: &PathBuf| {
            name_of(path).to_lowercase().contains(&format!(".{}", extension(own)))
                || names::template(&stem_of(own)) == names::template(&stem_of(path))
        };
        taken.first().is_some_and(is_akin) && !is_sidecar(path) && would_extend(&stem_of(path))
    };
    if let Some(other) = others.iter().find(is_frame) {
        let (own, other) = (quoted(&taken[0]), quoted(other));
        doubt!(
            MIXED_FOLDER,
            "{other} seems to belong with {own}, but has another kind of name or format",
            fix: "name and save it like the others, or move it away",
            guess: "it is left out",
        )?;
    }
    if !others.is_empty() {
        warning!(
            LEFT_OUT,
            "the folder mixes more than one kind of entry; reading {} and leaving out {}: {}",
            taken.len(),
            others.len(),
            one_of_each_kind(&others)
        );
    }
    Ok(())
}

/// Names some entries, one for each extension.
pub fn one_of_each_kind(paths: &[PathBuf]) -> String {
    let mut kinds = BTreeMap::<String, Vec<&PathBuf>>::new();
    paths.iter().for_each(|path| kinds.entry(extension(path)).or_default().push(path));
    let mut kinds: Vec<Vec<&PathBuf>> = kinds.into_values().collect();
    kinds.sort_by_key(|paths| Reverse(paths.len()));
    let described = |paths: &Vec<&PathBuf>| match paths.len() {
        1 => quoted(paths[0]),
        count => format!("{count} like {}", quoted(paths[0])),
    };
    let mut named: Vec<String> = kinds.iter().take(MOST_KINDS_NAMED).map(described).collect();
    named.extend((kinds.len() > MOST_KINDS_NAMED).then(|| "and more".to_owned()));
    named.join(", ")
}
