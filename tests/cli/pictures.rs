use image::{
    AnimationDecoder, Delay, Frame, Rgba, RgbaImage,
    codecs::gif::{GifDecoder, GifEncoder},
};
use serde_json::{Value, json};

use crate::support::*;

fn frames(desk: &Desk, name: &str) -> Vec<image::RgbaImage> {
    let decoder = GifDecoder::new(std::io::Cursor::new(desk.bytes(name))).unwrap();
    decoder.into_frames().map(|frame| frame.unwrap().into_buffer()).collect()
}

/// Black and white cells, each a block of `zoom` pixels a side.
fn speckles(seed: u64, zoom: u32) -> RgbaImage {
    let cells = bits(seed, 16 * 12, 0.5);
    RgbaImage::from_fn(16 * zoom, 12 * zoom, |x, y| {
        let grey = 255 * cells[(y / zoom * 16 + x / zoom) as usize] as u8;
        Rgba([grey, grey, grey, 255])
    })
}

fn animate(desk: &Desk, name: &str, delays: &[u32], zoom: u32) {
    let frame =
        |(&delay, seed)| Frame::from_parts(speckles(seed, zoom), 0, 0, Delay::from_numer_denom_ms(delay, 1));
    let mut encoder = GifEncoder::new(std::fs::File::create(desk.path(name)).unwrap());
    encoder.encode_frames(delays.iter().zip(0..).map(frame)).unwrap();
}

#[test]
fn a_held_frame_counts_for_as_long_as_it_is_shown() {
    let desk = Desk::new();
    let line = "fit a.gif --function linear --shared";
    let steps =
        |report: Value| (number(&report, "train_samples") + number(&report, "test_samples")) / (16.0 * 12.0);
    animate(&desk, "a.gif", &[100, 300, 100, 200], 1);
    assert_eq!(steps(desk.warns("held-frames", line)), 6.0);
    animate(&desk, "a.gif", &[100, 100, 100, 2000], 1);
    assert_eq!(steps(desk.warns("held-frames", line)), 3.0);
    for delays in [[100, 250, 100, 100], [2000, 100, 100, 100]] {
        animate(&desk, "a.gif", &delays, 1);
        assert_eq!(steps(desk.doubts("frame-delays", line)), 3.0);
    }
}

#[test]
fn what_is_made_of_frames_blocks_and_bands_is_said() {
    let desk = Desk::new();
    animate(&desk, "a.gif", &[100; 3], 3);
    assert_eq!(desk.warns("first-frame", "run --target a.gif --steps 0")["shape"], json!([36, 48]));
    assert_eq!(desk.warns("enlarged", "fit a.gif --discrete")["shape"], json!([12, 16]));
    desk.write("two.tif", include_bytes!("../fixtures/samples/red-nir.tif"));
    assert_eq!(desk.warns("bands", "run --target two.tif --steps 0")["shape"][2], 2);
}

#[test]
fn plots_are_labelled_in_every_dimension() {
    let desk = Desk::new();
    for (shape, labels) in [
        ("1", ["cell", "States"]),
        ("3000", ["cell", "States"]),
        ("20x30", ["Target", "row"]),
        ("5x6x7", ["[2, :, :]", "column"]),
    ] {
        desk.json(&format!("run --shape {shape} --plot p.svg --out r.safetensors"));
        let svg = String::from_utf8(desk.bytes("p.svg")).unwrap();
        assert!(
            labels.iter().chain(&["step", "1e-", "data:image/png"]).all(|label| svg.contains(label)),
            "{shape}"
        );
        desk.json("info r.safetensors --plot w.png");
        let picture = image::open(desk.path("w.png")).unwrap().into_rgb8();
        assert!(picture.pixels().filter(|pixel| pixel[0] != pixel[2]).count() > 50_000, "{shape}");
    }
}

#[test]
fn an_animation_shows_the_states_and_stays_bounded() {
    let desk = Desk::new();
    desk.write("blinker.cells", "OOO\n");
    desk.json("simulate --init blinker.cells --shape 5x5 --steps 2 --animate a.gif");
    let film = frames(&desk, "a.gif");
    let is_lit = |frame: usize, row: u32, column: u32| {
        film[frame][(column * film[0].width() / 5, row * film[0].height() / 5)][0] == 255
    };
    assert!(film.len() == 3 && film[0] == film[2] && is_lit(0, 2, 1) && !is_lit(1, 2, 1) && is_lit(1, 1, 2));
    desk.json("run --shape 9x9 --steps 3000 --epsilon 0 --animate a.gif");
    assert!((64..=128).contains(&frames(&desk, "a.gif").len()));
    desk.json("simulate --rule eca:30 --n 5000 --steps 2000 --animate a.gif");
    assert!(frames(&desk, "a.gif").iter().all(|frame| frame.width() == 512 && frame.height() <= 512));
}

#[test]
fn the_plot_of_relax_shows_the_damaged_start() {
    let desk = Desk::new();
    desk.json("run --shape 20x30 --out r.safetensors");
    desk.json("relax r.safetensors --damage 0.25 --plot p.svg");
    assert!(String::from_utf8(desk.bytes("p.svg")).unwrap().contains("First state"));
}

#[test]
fn maps_of_weights_name_their_offset_and_channel_and_share_a_centred_scale() {
    let desk = Desk::new();
    let weights: Vec<f32> = (0..27).map(|index| index as f32 / 100.0).collect();
    desk.save("w.npy", &[27], &weights);
    desk.json("run --shape 6x7x3 --radius 1 --weights w.npy --steps 0 --out r.safetensors");
    desk.json("info r.safetensors --plot p.svg");
    let svg = String::from_utf8(desk.bytes("p.svg")).unwrap();
    assert!(svg.contains("Weight at (-1, 1, 0), green"));
    // The offset (1, 1, 0) has the greatest weight of those within a channel.
    assert_eq!([svg.matches("\n0.250\n").count(), svg.matches("\n-0.250\n").count()], [9, 9]);
}

#[test]
fn pictures_of_several_sizes_are_stored_at_one_and_each_file_recalls_its_own() {
    let desk = Desk::new();
    for other in ["IMG_7.HEIC", "IMG_8.heic", "notes.md", ".DS_Store", "Thumbs.db"] {
        desk.write(&format!("photos/{other}"), "?");
    }
    let upright = image::imageops::rotate90(&speckles(3, 2));
    for (name, picture) in
        ["a", "b", "c", "d"].iter().zip([speckles(0, 1), speckles(1, 2), speckles(2, 5), upright])
    {
        picture.save(desk.path(&format!("photos/{name}.png"))).unwrap();
    }
    let report = desk.warns("resized", "memorize photos --out m.safetensors");
    assert_eq!((&report["shape"], &kinds(&report)[..2]), (&json!([24, 32]), &["left-out", "resized"][..]));
    let left_out = report["warnings"][0]["message"].as_str().unwrap();
    assert!(left_out.contains(r#"out 2 like "IMG_7.HEIC", "notes.md" in"#), "{left_out}");
    let mut torn = speckles(2, 5);
    torn.pixels_mut().take(80 * 30).for_each(|pixel| *pixel = Rgba([0; 4]));
    torn.save(desk.path("torn.png")).unwrap();
    for (cue, name) in [("photos/a.png", "a.png"), ("photos/d.png", "d.png"), ("torn.png", "c.png")] {
        let report = desk.json(&format!("recall m.safetensors {cue}"));
        assert_eq!(json!([report["name"], report["exact"]]), json!([name, true]));
    }
    let report = desk.json("memorize photos/a.png photos/c.png --size 9x14");
    assert!(report["shape"] == json!([9, 14]) && !kinds(&report).contains(&"resized"));
    desk.json("memorize photos/b.png --out m.safetensors");
    desk.fails(2, "recall m.safetensors photos/c.png", "the cue is 60x80");
    desk.fails(2, "memorize photos/a.png --size 0x4", "not a size");
    desk.fails(2, "memorize photos/a.png --size 60000x60000", "memory");
    desk.write("phone/IMG_1.HEIC", "?");
    desk.write("phone/IMG_1.DNG", b"II*\0 and so on");
    desk.fails(2, "memorize phone", "IMG_1.HEIC");
}

#[test]
fn a_cycle_says_that_it_holds_no_frame() {
    let desk = Desk::new();
    animate(&desk, "a.gif", &[100, 300, 100], 1);
    assert_eq!(desk.warns("held-frames", "memorize a.gif --cycle")["stable"], 3);
}

#[test]
fn a_column_of_labels_is_no_part_of_a_pattern() {
    let desk = Desk::new();
    let write = |heading: &str| {
        let line = |first: &str, rest: Vec<String>| format!("{first},{}\n", rest.join(","));
        let row = |seed| {
            line(["7", "2", "7"][seed as usize], bits(seed, 64, 0.5).iter().map(f32::to_string).collect())
        };
        let headings = line(heading, (0..64).map(|pixel| format!("pixel{pixel}")).collect());
        desk.write("marks.csv", headings + &(0..3).map(row).collect::<String>());
    };
    write("Label");
    assert_eq!(desk.json("memorize marks.csv")["shape"], json!([64]));
    write("emotion");
    assert_eq!(desk.doubts("labels", "memorize marks.csv")["shape"], json!([64]));
}

#[test]
fn a_mask_of_16_bits_comes_back_as_one_and_rounding_is_said() {
    let desk = Desk::new();
    let mask = |seed| {
        let marks = bits(seed, 16 * 12, 0.5).into_iter().map(|mark| mark as u16).collect();
        image::DynamicImage::ImageLuma16(image::ImageBuffer::from_raw(16, 12, marks).unwrap())
    };
    (0..2).for_each(|seed| mask(seed).save(desk.path(&format!("m{seed}.png"))).unwrap());
    desk.json("memorize m0.png m1.png --out m.safetensors");
    desk.json("recall m.safetensors m1.png --damage 0.2 --out-state back.png");
    assert_eq!(image::open(desk.path("back.png")).unwrap(), mask(1));

    let floats = uniform(0, 3 * 64, -0.2, 1.2);
    image::Rgb32FImage::from_raw(8, 8, floats.clone()).unwrap().save(desk.path("f.tif")).unwrap();
    desk.warns("rounded-patterns", "memorize f.tif --out m.safetensors");
    desk.json("recall m.safetensors f.tif --out-state back.npy");
    assert!(distance(&desk.load("back.npy"), &floats) < 2e-5);
}

#[test]
fn a_number_that_is_one_pattern_s_name_and_another_s_index_is_a_doubt() {
    let desk = Desk::new();
    (1..=3).for_each(|seed| speckles(seed, 1).save(desk.path(&format!("{seed}.png"))).unwrap());
    desk.json("memorize 1.png 2.png 3.png --out m.safetensors");
    assert_eq!(desk.doubts("pattern-name", "recall m.safetensors --pattern 2")["name"], "2.png");
    for (word, name) in [("name:2", "2.png"), ("index:2", "3.png"), ("0", "1.png"), ("3", "3.png")] {
        assert_eq!(desk.json(&format!("recall m.safetensors --pattern {word}"))["name"], name);
    }
}

#[test]
fn a_start_that_looks_like_states_is_not_read_as_data_unasked() {
    let desk = Desk::new();
    desk.save("kelvin.npy", &[30], &uniform(0, 30, 270.0, 300.0));
    desk.save("states.npy", &[30], &uniform(1, 30, 0.3, 0.9));
    desk.json("run --target kelvin.npy --levels 0.3:0.9 --out r.safetensors");
    desk.doubts("start-units", "relax r.safetensors --init states.npy --steps 1");
}
