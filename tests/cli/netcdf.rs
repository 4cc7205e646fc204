//! NetCDF files, read and written.

use std::io::Cursor;

use tiff::{
    encoder::{TiffEncoder, colortype::Gray32Float},
    tags::Tag,
};

use crate::support::{Desk, uniform};

const QUICK: &str = "--holdout 0 --radius 0 --lags 1 --period 0";

/// A folder of twelve GeoTIFFs in the projection with this code.
fn maps(code: u16) -> Desk {
    let desk = Desk::new();
    for frame in 0..12 {
        let mut bytes = Cursor::new(Vec::new());
        let mut file = TiffEncoder::new(&mut bytes).unwrap();
        let mut page = file.new_image::<Gray32Float>(4, 3).unwrap();
        let tags = page.encoder();
        tags.write_tag(Tag::ModelPixelScaleTag, &[30.0, 30.0, 0.0][..]).unwrap();
        tags.write_tag(Tag::ModelTiepointTag, &[0.0, 0.0, 0.0, 4e5, 5e6, 0.0][..]).unwrap();
        tags.write_tag(Tag::GeoKeyDirectoryTag, &[1, 1, 0, 2, 1024, 0, 1, 1, 3072, 0, 1, code][..]).unwrap();
        page.write_data(&uniform(frame, 12, 0.0, 9.0)).unwrap();
        desk.write(&format!("maps/t{frame}.tif"), bytes.into_inner());
    }
    desk
}

#[test]
fn a_projection_that_cannot_be_kept_is_named() {
    let line = format!("forecast maps {QUICK} --frames next.nc");
    maps(32_767).warns("projection", &line);
    assert!(!maps(32_632).ends(0, &line).1.contains("coordinate system"));
}

#[test]
fn a_scale_that_is_named_but_not_set_is_a_doubt() {
    let (desk, line) = (maps(32_632), format!("forecast maps {QUICK}"));
    let describe = |set: &str| {
        let band = format!(r#"{set}<Metadata><MDI key="scale_factor">0.01</MDI></Metadata>"#);
        let text = format!(r#"<PAMDataset><PAMRasterBand band="1">{band}</PAMRasterBand></PAMDataset>"#);
        (0..12).for_each(|frame| desk.write(&format!("maps/t{frame}.tif.aux.xml"), &text));
    };
    describe("");
    desk.doubts("scale", &line);
    describe("<Scale>0.01</Scale>");
    desk.json(&line);
}

#[test]
fn members_of_an_ensemble_are_no_neighbours() {
    let desk = Desk::new();
    desk.write("members.nc", include_bytes!("../fixtures/netcdf/members.nc"));
    desk.doubts("ensemble", &format!("forecast members.nc {QUICK}"));
    let line = "fit members.nc --function linear --shared --radius 0";
    desk.fails(2, line, "give --runs");
    assert_eq!(desk.json(&format!("{line} --runs"))["shape"], serde_json::json!([2]));
}
