use caw_base::data::Array;
use proptest::prelude::*;
use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

use super::*;

#[test]
fn every_format_gives_the_same_cells() {
    let rle = parse(
        "#N Two marks\n#C x = 9\nx = 11, y = 4, rule = B36/S23:T20,20\n2o3$1\n0bo! trailing words",
        "rle",
    )
    .unwrap();
    assert_eq!(rle.rule.as_deref(), Some("B36/S23:T20,20"));
    let lattice = rle.centred(&[6, 13]).unwrap();
    let living: Vec<usize> = (0..78).filter(|&cell| lattice.values()[cell] == 1.0).collect();
    assert_eq!(living, [13 + 1, 13 + 2, 4 * 13 + 11]);
    for (kind, text) in [
        ("cells", "!Name: Two marks\nOO\n\n.\n..........O\n"),
        ("lif", "#Life 1.05\n#D Two marks\n#N\n#P 5 2\n.*\n#P -4 -1\n**\n"),
        ("lif", "#Life 1.06\n6 2\n-4 -1\n-3 -1\n"),
        ("rle", "x = 11, y = 4, rule = LifeHistory\nACB3$9.DE!"),
    ] {
        assert_eq!(parse(text, kind).unwrap().centred(&[6, 13]).unwrap(), lattice, "{text}");
    }
    assert!(rle.centred(&[6, 10]).is_err() && parse("2o$2o", "rle").is_err());
}

proptest! {
    #![proptest_config(crate::seeded(2000))]

    #[test]
    fn what_is_written_is_read_back(
        columns in 1..40usize,
        most in prop::sample::select(vec![1u8, 3, 255]),
        cells in prop::collection::vec(prop_oneof![Just(0u8), any::<u8>()], 120),
    ) {
        let cells = cells[..120 / columns * columns].iter().map(|&state| state.min(most).into());
        let states = Array::new(&[120 / columns, columns], cells.collect()).unwrap();
        let pattern = parse(&writing::text(&states, Some("R2,C0,M1,S3..5,B3..4,NM")).unwrap(), "rle").unwrap();
        prop_assert_eq!(pattern.rule.as_deref(), Some("R2,C0,M1,S3..5,B3..4,NM"));
        prop_assert_eq!(pattern.centred(&pattern.size).unwrap(), states);
    }
}

#[test]
fn damaged_text_is_read_or_refused() {
    const PIECES: [&str; 25] = [
        "x = ",
        "y=",
        ",",
        "rule=",
        "History",
        ":",
        "3",
        "99999999999999999999",
        "0",
        "-",
        " ",
        "b",
        "o",
        "y",
        "X",
        "$",
        "!",
        "\n",
        "#r",
        "#P",
        "#Life 1.06\n",
        ".",
        "*",
        "O",
        "é",
    ];
    const HEADS: [&str; 4] = ["", "x = 3, y = 3\n", "#Life 1.05\n#P 0 0\n", "#Life 1.06\n"];
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut accepted = [0; 3];
    for round in 0..40_000 {
        let length = random.random_range(0..12);
        let damage: String = match round % 2 {
            0 => (0..length).map(|_| PIECES[random.random_range(0..PIECES.len())]).collect(),
            _ => String::from_utf8_lossy(&(0..length).map(|_| random.random()).collect::<Vec<u8>>())
                .into_owned(),
        };
        let text = HEADS[random.random_range(0..HEADS.len())].to_owned() + &damage;
        for (kind, accepted) in ["rle", "cells", "lif"].into_iter().zip(&mut accepted) {
            match parse(&text, kind).and_then(|pattern| pattern.centred(&[9, 9])) {
                Ok(_) => *accepted += 1,
                Err(error) => assert!(error.to_string().contains("; "), "{text:?}: {error}"),
            }
        }
    }
    // A reader that refuses everything has not been tried.
    assert!(accepted.iter().all(|&count| count > 500), "{accepted:?}");
}
