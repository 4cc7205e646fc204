use image::{DynamicImage, GrayImage, ImageBuffer, ImageEncoder, Luma, Rgb, RgbImage, Rgba, RgbaImage};

use crate::support::*;

/// A file's values as the program reads them.
fn read(desk: &Desk, name: &str) -> Vec<f32> {
    let levels = if name.ends_with("npy") || name.ends_with("sv") || name.ends_with("txt") {
        ""
    } else {
        "--levels 0:255"
    };
    desk.json(&format!("run --init {name} {levels} --steps 0 --relax-steps 0 --out-state read.npy"));
    desk.load("read.npy")
}

#[test]
fn npy_files_of_every_type_and_order_agree() {
    let (desk, values) = (Desk::new(), [0, 1, 2, 3, 100, -7]);
    macro_rules! each_type {
        ($($kind:literal $convert:expr),+) => {$(
            for (order, fortran) in [('<', false), ('>', false), ('<', true), ('>', true)] {
                let stored = if fortran { [0, 3, 1, 4, 2, 5] } else { [0, 1, 2, 3, 4, 5] }.map(|index| $convert(values[index]));
                let bytes = stored.map(|value| if order == '<' { value.to_le_bytes() } else { value.to_be_bytes() }).concat();
                desk.write("a.npy", npy(&format!("{order}{}", $kind), fortran, &[2, 3], &bytes));
                let expected = values.map(|value: i8| f32::from(if $kind.starts_with('u') { value.abs() } else { value }));
                assert_eq!(read(&desk, "a.npy"), expected, "{order}{}", $kind);
            }
        )+};
    }
    each_type!("i1" i8::from, "i2" i16::from, "i4" i32::from, "i8" i64::from, "f2" half::f16::from, "f4" f32::from, "f8" f64::from);
    each_type!("u1" i8::unsigned_abs, "u2" |v: i8| u16::from(v.unsigned_abs()), "u4" |v: i8| u32::from(v.unsigned_abs()), "u8" |v: i8| u64::from(v.unsigned_abs()));
    desk.write("a.npy", npy("|b1", false, &[3], &[1, 0, 1]));
    assert_eq!(read(&desk, "a.npy"), [1.0, 0.0, 1.0]);
    desk.write("a.npy", npy("<c8", false, &[1], &[0; 8]));
    desk.fails(2, "run --target a.npy", "not real");
}

#[test]
fn arrays_come_back_exactly_from_every_text_format() {
    let (desk, values) = (Desk::new(), [vec![0.0, 1.0, 2.0, 3.0], uniform(1, 20, -1.0, 1.0)].concat());
    desk.save("a.npy", &[6, 4], &values);
    for name in ["b.csv", "b.tsv", "b.txt"] {
        desk.json(&format!("run --init a.npy --steps 0 --out-state {name}"));
        assert_eq!((read(&desk, name), desk.shape("read.npy")), (values.clone(), vec![6, 4]));
    }
}

#[test]
fn pictures_of_every_kind_agree() {
    let (desk, shade) = (Desk::new(), |x: u32, y: u32| (x * 40 + y * 7) as u8);
    let grey = DynamicImage::from(GrayImage::from_fn(6, 4, |x, y| Luma([shade(x, y)])));
    let expected: Vec<f32> = grey.as_bytes().iter().map(|&shade| shade.into()).collect();
    let ink = RgbaImage::from_fn(6, 4, |x, y| Rgba([0, 0, 0, 255 - shade(x, y)]));
    let kinds = [
        ("a.png", grey.clone()),
        ("a.PNG", grey.to_luma16().into()),
        ("a.bmp", grey.clone()),
        ("a.tiff", grey.to_rgb16().into()),
        ("a.gif", grey.to_rgb8().into()),
        ("b.png", ink.into()),
    ];
    for (name, picture) in kinds {
        picture.save(desk.path(name)).unwrap();
        assert!(distance(&read(&desk, name), &expected) < 1e-3 && desk.shape("read.npy") == [4, 6], "{name}");
    }
    // Stored on its side, with EXIF orientation 6: turn clockwise to view.
    let (mut bytes, turned) = (Vec::new(), grey.rotate270());
    let mut encoder = image::codecs::jpeg::JpegEncoder::new_with_quality(&mut bytes, 100);
    encoder
        .set_exif_metadata(b"II*\0\x08\0\0\0\x01\0\x12\x01\x03\0\x01\0\0\0\x06\0\0\0\0\0\0\0".to_vec())
        .unwrap();
    turned.write_with_encoder(encoder).unwrap();
    desk.write("a.JPG", &bytes);
    assert!(distance(&read(&desk, "a.JPG"), &expected) < 3.0);
    desk.write("cut.jpg", &bytes[..bytes.len() - 9]);
    desk.fails(2, "run --target cut.jpg", "cut short");
}

#[test]
fn a_colour_picture_with_black_areas_regrows_from_noise() {
    let desk = Desk::new();
    let picture =
        RgbImage::from_fn(70, 50, |x, y| Rgb(if x < 25 { [0; 3] } else { [x as u8 * 3, y as u8 * 5, 255] }));
    picture.save(desk.path("photo.png")).unwrap();
    let report = desk.json("run --target photo.png --out r.safetensors");
    assert_eq!((&report["status"], &report["neighbors"]), (&"converged".into(), &9.into()));
    for (start, name) in
        [("--init random", "back.png"), ("--damage 10:40,:", "healed.bmp"), ("--damage 0.5", "healed.tif")]
    {
        desk.json(&format!("relax r.safetensors {start} --out-state {name}"));
        let back = image::open(desk.path(name)).unwrap().into_rgb8();
        assert!(
            back.dimensions() == (70, 50)
                && back.iter().zip(picture.iter()).all(|(a, b)| a.abs_diff(*b) <= 1),
            "{start}"
        );
    }
}

#[test]
fn levels_are_undone_on_output() {
    let (desk, degrees) = (Desk::new(), uniform(2, 30, -20.0, 45.0));
    desk.save("t.npy", &[30], &degrees);
    desk.json("run --target t.npy --levels 0.4:0.8 --method direct --out-state x.npy");
    assert!(distance(&desk.load("x.npy"), &degrees) < 1e-3);
    let deep = ImageBuffer::from_fn(5, 3, |x, y| Luma([(x * 9001 + y * 13) as u16]));
    deep.save(desk.path("deep.png")).unwrap();
    desk.json("run --target deep.png --method direct --out-state back.png");
    assert_eq!(image::open(desk.path("back.png")).unwrap(), deep.into());
}

#[test]
fn one_cells_weights_serve_every_cell_from_any_file() {
    let (desk, weights) = (Desk::new(), [0.25, 0.5, -0.125]);
    desk.write("k.csv", "0.25,0.5,-0.125\n");
    desk.save("k.npy", &[3], &weights);
    desk.save("row.npy", &[1, 3], &weights);
    desk.write("column.npy", npy("<f8", true, &[3, 1], bytemuck::cast_slice(&weights.map(f64::from))));
    for name in ["k.csv", "k.npy", "row.npy", "column.npy"] {
        desk.json(&format!("run --n 400000 --weights {name} --steps 0 --relax-steps 0 --out-weights w.npy"));
        assert!(desk.load("w.npy") == weights.repeat(400_000), "{name}");
    }
}
