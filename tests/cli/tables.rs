//! Text and tables as people save them.

use crate::support::*;

const READ: &str = "run --function linear --steps 0 --relax-steps 0 --out-state read.npy --init";

/// The values of a table, as the program reads them.
fn read(desk: &Desk, file_and_flags: &str) -> Vec<f32> {
    desk.json(&format!("{READ} {file_and_flags}"));
    desk.load("read.npy")
}

/// A row for each of these stations at each step. The last two take turns, and so come late or end early.
fn stations(early: &[u8], late: &[u8]) -> Vec<u8> {
    let mut values = uniform(1, 200 * 31, 0.0, 1.0).into_iter();
    let mut table = b"t,station,v\n".to_vec();
    let names = (0..200).map(|index| (format!("station{index}").into_bytes(), 0..30));
    for (name, steps) in names.chain([(early.to_vec(), 0..15), (late.to_vec(), 15..30)]) {
        for (step, value) in steps.zip(&mut values) {
            table.extend([format!("{step},").as_bytes(), &name, format!(",{value}\n").as_bytes()].concat());
        }
    }
    table
}

const FIT: &str = "fit x.csv --function linear --shared";

#[test]
fn the_whole_file_decides_its_encoding() {
    let desk = Desk::new();
    // Windows-1252, Windows-1251 and Shift JIS.
    for (early, late) in [
        (&b"M\xe4der"[..], &b"M\xf6der"[..]),
        (b"\xce\xec\xf1\xea", b"\xce\xf0\xf1\xea"),
        (b"\x93\x8c\x8b\x9e", b"\x91\xe5\x8d\xe3"),
    ] {
        desk.write("x.csv", stations(early, late));
        assert_eq!(desk.json(FIT)["shape"], serde_json::json!([202]));
    }
}

#[test]
fn a_byte_that_is_not_text_is_refused_until_the_encoding_is_given() {
    let desk = Desk::new();
    desk.write("x.csv", b"\xef\xbb\xbfa,b\n0.5,1.5\n# \xb0C\n");
    desk.fails(2, &format!("{READ} x.csv"), "row 3 is not text in UTF-8");
    assert_eq!(read(&desk, "x.csv --encoding latin-1"), [0.5, 1.5]);
    desk.write("x.csv", "0.5,1.5\r\n".encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<u8>>());
    desk.fails(2, &format!("{READ} x.csv"), "--encoding");
    assert_eq!(read(&desk, "x.csv --encoding utf-16be"), [0.5, 1.5]);
    desk.fails(2, &format!("{READ} x.csv --encoding klingon"), "not a known encoding");
    desk.fails(2, &format!("{READ} read.npy --encoding utf-8"), "--encoding is not used");
}
