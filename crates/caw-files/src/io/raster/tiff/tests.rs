use super::{pages::PALETTE, *};

/// An uncompressed file of 3 by 2 pixels.
fn file(
    big_endian: bool,
    [meaning, bits, samples, format]: [u16; 4],
    palette: &[u16],
    data: &[u8],
) -> Vec<u8> {
    let short = |value: u16| if big_endian { value.to_be_bytes() } else { value.to_le_bytes() };
    let long = |value: usize| {
        if big_endian { (value as u32).to_be_bytes() } else { (value as u32).to_le_bytes() }
    };
    let directory = 8 + data.len() + 2 * palette.len();
    let mut bytes =
        [if big_endian { &b"MM"[..] } else { b"II" }, &short(42), &long(directory), data].concat();
    bytes.extend(palette.iter().flat_map(|&value| short(value)));
    let tags = [
        (256, 3),
        (257, 2),
        (258, bits),
        (262, meaning),
        (273, 8),
        (277, samples),
        (279, data.len() as u16),
        (339, format),
    ];
    bytes.extend(short(tags.len() as u16 + u16::from(meaning == PALETTE)));
    for (tag, value) in tags {
        bytes.extend([&short(tag)[..], &short(3), &long(1), &short(value), &[0; 2]].concat());
    }
    if meaning == PALETTE {
        bytes.extend([&short(320)[..], &short(3), &long(palette.len()), &long(8 + data.len())].concat());
    }
    [bytes, vec![0; 4]].concat()
}

fn decode(bytes: &[u8]) -> Result<Picture> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(file.path(), bytes).unwrap();
    Tiff::open(file.path())?.picture(0)
}

fn values(bytes: &[u8]) -> Vec<f32> {
    decode(bytes).unwrap().array.into_values()
}

#[test]
fn rare_kinds_give_their_values() {
    let packed = [0b00_01_10_00, 0b11_10_00_00];
    let thirds = [0.0, 1.0, 2.0, 3.0, 2.0, 0.0].map(|level| level / 3.0);
    let palette = [0, 21_845, 43_690, 65_535, 0, 0, 0, 0, 65_535, 0, 0, 0];
    for big_endian in [false, true] {
        let colors = values(&file(big_endian, [PALETTE, 2, 1, 1], &palette, &packed));
        assert!(colors.iter().step_by(3).eq(&thirds));
        assert!(colors[2..].iter().step_by(3).eq(&[1.0, 0.0, 0.0, 0.0, 0.0, 1.0]));
    }
    assert_eq!(values(&file(false, [1, 2, 1, 1], &[], &packed)), thirds);
    assert_eq!(values(&file(false, [1, 32, 1, 3], &[], &thirds.map(f32::to_le_bytes).concat())), thirds);
    let depths = [-300i16, 0, 7, 8, 9, 4000];
    let signed = decode(&file(true, [1, 16, 1, 2], &[], &depths.map(i16::to_be_bytes).concat())).unwrap();
    assert_eq!((signed.array.values(), signed.white), (&depths.map(f32::from)[..], None));
    assert_eq!(decode(&file(false, [1, 8, 2, 1], &[], &[9; 12])).unwrap().bands(), Some(2));
    assert!(decode(&file(false, [PALETTE, 2, 1, 1], &palette[..9], &packed)).is_err());
}

#[test]
fn damaged_files_never_panic() {
    for whole in
        [file(false, [PALETTE, 2, 1, 1], &[7; 12], &[27, 228]), file(true, [2, 8, 3, 1], &[], &[5; 18])]
    {
        let mut refused = 0;
        for (at, value) in
            (0..whole.len()).flat_map(|at| [0, 1, 2, 3, 4, 8, 16, 32, 255].map(|value| (at, value)))
        {
            let mut bytes = whole.clone();
            bytes[at] = value;
            refused += usize::from(decode(&bytes).is_err());
        }
        assert!(refused > 0);
    }
}

#[test]
fn stacks_say_how_many_pages_make_a_frame() {
    for (description, pages) in [
        ("ImageJ=1.54\nimages=24\nchannels=2\nslices=3\nframes=4\n", 6),
        ("ImageJ=1.54\nimages=24\nslices=24\n", 1),
        ("{\"shape\": [8, 3, 20, 30]}", 3),
        ("<Pixels DimensionOrder=\"XYCZT\" SizeC=\"2\" SizeT=\"12\" SizeZ=\"1\">", 2),
        ("a remark", 1),
    ] {
        assert_eq!(stack::pages_a_frame(description, 24).unwrap(), pages, "{description}");
    }
    assert!(stack::pages_a_frame("ImageJ=1.54\nimages=900\n", 1).is_err());
}
