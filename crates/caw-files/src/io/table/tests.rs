use crate::io::ArrayFile;
use proptest::prelude::*;

use super::*;

fn parse(bytes: &[u8]) -> Result<Array> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    read(file.path(), 0.0)?.to_array()
}

#[test]
fn real_world_tables_equal_the_clean_one() {
    let clean = Array::new(&[3, 3], vec![0.5, 0.25, 1.0, -2.0, 0.75, 0.125, 3.5, 0.0, 0.001]).unwrap();
    let plain = "0.5,0.25,1\n-2,0.75,0.125\n3.5,0,1e-3\n";
    let german = plain.replace(',', ";").replace('.', ",");
    let indexed = |labels: [&str; 3]| {
        plain.lines().zip(labels).map(|(line, label)| format!("{label},{line}\n")).collect::<String>()
    };
    for text in [
        plain.to_owned(),
        format!("\u{feff}{}", plain.replace('\n', "\r\n")),
        plain.replace('\n', "\r"),
        plain.replace('\n', ",\n\n,,,\n"),
        plain.replace(',', "\t"),
        plain.replace(',', "   "),
        plain.replace(',', ", "),
        format!("sep=;\n{german}"),
        german.replace(';', " "),
        german.lines().map(|line| format!("\"{}\"\n", line.replace(';', "\",\""))).collect(),
        format!("Plate 7, run 2\n\n# a comment\na,b,c\n{plain}"),
        format!("0,1,2\n{plain}"),
        format!(",0,1,2\n{}", indexed(["0", "1", "2"])),
        format!(",0,1,2\n{}", indexed(["0", "1", "2"])).replace('\n', ",\n"),
        format!(",0.0,1.0,2.0\n{}", indexed(["0.0", "1.0", "2.0"])),
        format!("#####\n### 3 rows\n#NOTE! 1,2\n#0.1,0.2,0.3\n{plain}"),
        format!(",0,1,2\n{}", indexed(["0", "1", "2"])).replace(',', "  "),
        format!(",a,b,c\n{}", indexed(["7", "9", "11"])),
        format!("\"V1\",\"V2\",\"V3\"\n{}", indexed(["\"1\"", "\"2\"", "\"3\""])),
        indexed(["0", "1", "2"]),
        format!("day,a,b,c\n{}", indexed(["2024-01-01", "2024-01-02", "2024-01-03"])),
    ] {
        assert_eq!(parse(text.as_bytes()).as_ref().map_err(ToString::to_string), Ok(&clean), "{text}");
        let wide = |bytes: fn(u16) -> [u8; 2]| {
            "\u{feff}"
                .encode_utf16()
                .chain(text.trim_start_matches('\u{feff}').encode_utf16())
                .flat_map(bytes)
                .collect::<Vec<u8>>()
        };
        assert_eq!(parse(&wide(u16::to_le_bytes)).unwrap(), clean, "{text}");
        assert_eq!(parse(&wide(u16::to_be_bytes)).unwrap(), clean, "{text}");
    }
    assert_eq!(parse(b",0\n0,0.5\n1,0.7\n").unwrap().values(), [0.5, 0.7]);
    assert_eq!(parse(b"a,0\nb,0.5\nc,0.7\n").unwrap().values(), [0.0, 0.5, 0.7]);
    assert_eq!(parse(b"0,5;\n0,7;\n").unwrap().values(), [0.5, 0.7]);
    assert_eq!(parse(b"0,1\n1,0\n0,0\n").unwrap().shape(), [3, 2]);
}

#[test]
fn doubt_is_an_error_with_its_row_and_column() {
    for (text, place) in [
        ("0.5,abc,0.7\n0.1,0.2,0.3\n", "row 1, column 2"),
        ("abc,0.5,0.7\n0.1,0.2,0.3\n", "row 1, column 1"),
        ("0.5x\n0.1\n", "row 1, column 1"),
        ("0.1,0.2\n\n0.3\n0.4,0.5\n", "row 3, column 2"),
        ("0.1,0.2,0.3\n0.3,,0.4\n", "row 2, column 2"),
        ("a,b\n0.1,nan\n", "row 2, column 2"),
        ("0,5\n0,75\n", "row 1, column 1"),
        ("0.5;1,234\n0.1;0.2\n", "row 1, column 2"),
        ("0\n0.5\n0.7\n", "row 1, column 1"),
        ("0.1,0.2\n#DIV/0!,0.5\n0.3,0.4\n", "row 2, column 1"),
        ("#WERT!;0,5\n0,3;0,4\n", "row 1, column 1"),
        ("0,1\n5,6,7\n3,4,5\n", "row 2, column 3"),
        ("0.1 0.2\n#DIV/0! 0.5\n0.3 0.4\n", "row 2, column 1"),
        ("0.1 0.2\n#### 0.5\n0.3 0.4\n", "row 2, column 1"),
        ("#NAME?\n0.3\n0.4\n", "row 1, column 1"),
        ("0.1\t0.2\n#####\t0.5\n", "row 2, column 1"),
        ("Err:502\n0.3\n0.4\n", "row 1, column 1"),
        ("\u{ff10}.5\n0.3\n0.4\n", "row 1, column 1"),
        ("0.1,0.2\n0.3,0.4\nend\n", "row 3, column 2"),
    ] {
        let error = parse(text.as_bytes()).unwrap_err().to_string();
        // A gap is refused only once the values are used, so that message has the file's name in front.
        assert!(error.contains(&format!("{place}:")), "{text}: {error}");
    }
}

#[test]
fn labels_are_not_data() {
    let rows = ["0.5,0.25,1.5", "2.5,0.75,0.125", "3.5,0.1,0.2"];
    let clean = parse(rows.join("\n").as_bytes()).unwrap();
    for (header, labels) in [
        ("year,a,b,c", ["2001", "2003", "2002"]),
        ("Time (s),a,b,c", ["0.0", "0.5", "1.5"]),
        ("year,month,a,b,c", ["2001,11", "2001,12", "2002,1"]),
        ("saison,a,b,c", ["1990", "1995", "2010"]),
        (",0.0,0.5,1.0", ["0.0", "0.1", "0.2"]),
        ("date,1043,2210,77", ["2024-01-01", "2024-01-02", "2024-01-03"]),
        ("\"V1\",\"V2\",\"V3\"", ["\"3\"", "\"12\"", "\"7\""]),
        ("", ["\"1\"", "\"2\"", "\"4\""]),
        ("when,a,b,c", ["06:30", "06:40", "06:50"]),
        (",t,t,p\n,lo,hi,lo\ndate,,,", ["2024-01-01", "2024-01-02", "2024-01-03"]),
        ("year,a,b,c\n-,-,-,-", ["2001", "2002", "2003"]),
        ("site,a,b,c", ["\"upper\nfield\"", "3rd", "lower"]),
        ("name,a,b,c", ["left", "#2", "right"]),
        ("# t,a,b,c", ["0.0", "0.3", "0.4"]),
    ] {
        let lines = rows.iter().zip(labels).map(|(row, label)| format!("{label},{row}\n"));
        let text = format!("{header}\n{}", lines.collect::<String>());
        assert_eq!(parse(text.as_bytes()).map_err(|error| error.to_string()), Ok(clean.clone()), "{text}");
    }
    for header in ["1,2,3", "400,450,500", "\"7\",\"9\",\"15\"", "2024-01-01,2024-02-01,2024-03-01"] {
        assert_eq!(parse(format!("{header}\n{}", rows.join("\n")).as_bytes()).unwrap(), clean, "{header}");
    }
}

#[test]
fn labels_after_the_data_and_totals_below_them_are_not_data() {
    let clean = parse(b"0.5,0.25\n2.5,0.75\n3.5,0.1").unwrap();
    for text in [
        "a,b,year\n0.5,0.25,2001\n2.5,0.75,2002\n3.5,0.1,2004",
        "a,date,b\n0.5,2024-01-01,0.25\n2.5,2024-01-02,0.75\n3.5,2024-01-03,0.1",
        "a,b,remarks\n0.5,0.25,checked\n2.5,0.75,\n3.5,0.1,dry",
        "year,a,b\n2001,0.5,0.25\n2002,2.5,0.75\n2003,3.5,0.1\nTotal,6.5,1.1\n\"Mean\",2.2,0.4\n\n",
        "name,a,b\nleast,0.5,0.25\nmean,2.5,0.75\nmost,3.5,0.1",
    ] {
        assert_eq!(parse(text.as_bytes()).map_err(|error| error.to_string()), Ok(clean.clone()), "{text}");
    }
    assert!(parse(b"a,b\n0.5,1 kg\n2.5,2 kg").is_err());
}

#[test]
fn thousands_may_be_grouped() {
    for text in [
        "\"1,234.5\",987\n\"12,000\",3.25\n",
        "1.234,5;987\n12.000;3,25\n",
        "1\u{a0}234,5;987\n12\u{a0}000;3,25\n",
        "1'234.5\t987\n12'000\t3.25 # a remark\n",
        "### 3, 4\n1.2345D3\t987\n12,000\t3.25\n",
    ] {
        assert_eq!(parse(text.as_bytes()).unwrap().values(), [1234.5, 987.0, 12_000.0, 3.25], "{text}");
    }
    assert_eq!(parse(b"1\xa0234;987\n5;6\n").unwrap().values(), [1234.0, 987.0, 5.0, 6.0]);
    assert_eq!(parse(b"1,234\t987\n610\t3,000\n").unwrap().values(), [1234.0, 987.0, 610.0, 3000.0]);
    assert!(parse(b"0,1 0,2\n#### 0,5\n0,3 0,4\n").is_err());
}

proptest! {
    #![proptest_config(crate::seeded(200))]

    #[test]
    fn what_is_written_is_read_back(values in prop::collection::vec(-1e6f32..1e6, 12), columns in 2usize..5, kind in 0usize..3) {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join(["a.csv", "a.tsv", "a.txt"][kind]);
        let array = Array::new(&[12 / columns, columns], values).unwrap();
        array.write(&path).unwrap();
        prop_assert_eq!(Array::read(&path).unwrap(), array);
    }

    #[test]
    fn damaged_text_never_panics(text in "(([0-9]{1,4}|[,;.\t \"#é-]|t|year|\r){0,9}\n){1,7}") {
        if let Err(error) = parse(text.as_bytes()) {
            prop_assert!(error.to_string().contains("; "));
        }
    }
}
