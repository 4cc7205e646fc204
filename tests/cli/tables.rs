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

#[test]
fn a_mark_that_may_group_thousands_is_refused_until_it_is_named() {
    let desk = Desk::new();
    for table in ["2,806\t1,500\n", "\"2,806\",\"1,500\"\n", "2,806\n1,500\n", "count\n2,806\n1,500\n"] {
        desk.write("x.csv", table);
        desk.fails(2, &format!("{READ} x.csv"), "--decimal");
        assert_eq!(read(&desk, "x.csv --decimal ."), [2806.0, 1500.0], "{table}");
        assert_eq!(read(&desk, "x.csv --decimal ,"), [2.806, 1.5], "{table}");
    }
    assert_eq!(read(&desk, "x.csv --delimiter ,"), [2.0, 806.0, 1.0, 500.0]);
    desk.write("x.csv", "2.806;713\n950;1.500\n");
    desk.doubts("decimal", &format!("{READ} x.csv"));
    assert_eq!(desk.load("read.npy"), [2806.0, 713.0, 950.0, 1500.0]);
}

#[test]
fn a_row_that_may_be_a_header_is_refused_until_the_header_is_counted() {
    let desk = Desk::new();
    desk.write("x.csv", "1,2,3\n7,0,4\n5,9,5\n");
    desk.doubts("header", &format!("{READ} x.csv"));
    assert_eq!(read(&desk, "x.csv --header 1"), [7.0, 0.0, 4.0, 5.0, 9.0, 5.0]);
    assert_eq!(read(&desk, "x.csv --header 0").len(), 9);
    desk.write("x.txt", "2024:survey\n# remark\n7:0\n");
    assert_eq!(read(&desk, "x.txt --header 1 --delimiter :"), [7.0, 0.0]);
}

#[test]
fn a_first_row_with_an_empty_or_dirty_cell_is_no_header() {
    let desk = Desk::new();
    for table in [
        ",1,2,3\n2,3,4,5\n3,4,5,6\n4,5,6,7\n",
        ",8,3\n1,5,9\n2,7,4\n6,1,1\n",
        "n.d.,0.5,0.7\n1,0.2,0.4\n2,0.1,0.9\n",
        "?,?\n0.5,0.7\n0.1,0.3\n",
        "date,a\n2001-01-01,broken\n2001-01-02,0.5\n2001-01-03,0.7\n",
        "<0.5\n0.7\n0.9\n",
    ] {
        desk.write("x.csv", table);
        desk.fails(2, &format!("{READ} x.csv"), "--header");
    }
    desk.write("x.csv", ",0.3,0.9\n0.7,0.2,0.4\n0.1,0.8,0.3\n0.5,0.1,0.6\n");
    let report = desk.json(FIT);
    assert_eq!((&report["missing_values"], &report["shape"]), (&1.into(), &serde_json::json!([3])));
}

#[test]
fn a_column_that_may_hold_labels_is_refused_until_the_labels_are_named() {
    let desk = Desk::new();
    desk.write("x.csv", "0.0,7.5\n0.1,2.5\n0.2,3.5\n0.3,1.5\n0.4,9.5\n");
    desk.doubts("labels", &format!("{READ} x.csv"));
    assert_eq!(read(&desk, "x.csv --label-columns 1"), [7.5, 2.5, 3.5, 1.5, 9.5]);
    assert_eq!(read(&desk, "x.csv --label-columns 0").len(), 10);
    desk.fails(2, &format!("{READ} x.csv --label-columns 3"), "count them from 1");
    let cells = (0..12).map(|cell| format!("{},{},0.{}\n", cell / 4, cell % 4, cell * 7 % 10));
    desk.write("x.csv", cells.collect::<String>());
    desk.fails(2, &format!("{READ} x.csv"), "coordinates");
}

#[test]
fn classes_places_and_totals_are_left_out_with_a_word() {
    let desk = Desk::new();
    for table in [
        "date,a,b\n,-,-\n2001-01-01,5,1\n2001-01-02,3,8\n",
        "label,a,b\n7,5,1\n2,3,8\n",
        "a,b,Total\n5,1,6\n3,8,11\nTotal,9,17\n",
        "lat,lon,2001-01,2001-02\n50.5,3.5,5,1\n48.5,7.5,3,8\n",
    ] {
        desk.write("x.csv", table);
        desk.warns("left-out", &format!("{READ} x.csv"));
        assert_eq!(desk.load("read.npy"), [5.0, 1.0, 3.0, 8.0], "{table}");
    }
}

#[test]
fn gaps_between_the_steps_of_a_series_are_refused() {
    let desk = Desk::new();
    let line = format!("{FIT} --holdout 0");
    let rows: Vec<String> =
        uniform(2, 36, 0.0, 1.0).chunks(3).map(|row| format!("{},{},{}\n", row[0], row[1], row[2])).collect();
    desk.write("x.csv", [rows[..5].concat(), rows[5..].concat()].join(",,\n"));
    assert_eq!(desk.doubts("empty-rows", &line)["train_samples"], 11 * 3);
    desk.write("x.csv", rows.chunks(3).map(<[_]>::concat).collect::<Vec<_>>().join("\n"));
    desk.fails(2, FIT, "one frame from the next");
    desk.write("x.csv", rows.join(",,\n"));
    assert_eq!(desk.json(&line)["train_samples"], 11 * 3);
}

#[test]
fn names_that_differ_only_in_case_are_refused() {
    let desk = Desk::new();
    desk.write("x.csv", stations(b"north", b"North"));
    assert_eq!(desk.doubts("label-case", FIT)["shape"], serde_json::json!([201]));
}

#[test]
fn the_flags_hold_on_every_command_and_are_refused_where_no_table_is_read() {
    let desk = Desk::new();
    desk.write("x.txt", "1:0:1:1\n0:1:1:0\n1:1:0:0\n0:0:0:1\n");
    desk.json("run --target x.txt --delimiter : --function linear --out rule.safetensors");
    for line in ["relax rule.safetensors --init", "simulate --steps 1 --init", "memorize", "fit --discrete"] {
        desk.fails(2, &format!("{line} x.txt"), "--delimiter");
        desk.json(&format!("{line} x.txt --delimiter :"));
    }
    desk.fails(2, "relax rule.safetensors --header 1", "--header is not used");
}

#[test]
fn a_life_pattern_is_known_by_its_text_under_any_name() {
    let desk = Desk::new();
    for (name, text) in [
        ("a.txt", "#N R-pentomino\r\nx = 3, y = 3, rule = B3/S23\r\nb2o$2o$bo!"),
        ("b.txt", "!Name: R-pentomino\n.OO\nOO\n.O\n"),
        ("c.dat", "#Life 1.06\n1 0\n2 0\n0 1\n1 1\n1 2\n"),
        ("d.download", "#Life 1.05\n#P -1 -1\n.**\n**.\n.*.\n"),
        ("pasted", "b2o$2o$bo!"),
    ] {
        desk.write(name, text);
        assert_eq!(desk.json(&format!("simulate --init {name} --steps 40"))["population"], 33, "{name}");
    }
}
