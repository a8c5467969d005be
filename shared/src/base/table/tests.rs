use std::io::{Cursor, Write};

use proptest::{collection::vec, prop_assert_eq, proptest, test_runner::RngSeed};

use super::{Cells, Unreadable, decode, read};
use crate::base::error::Result;

const HEADER: [&str; 3] = ["Name", "Note", "Amount"];

fn rows_of(file: &[u8]) -> Result<Vec<Vec<String>>, Unreadable> {
    let tables = read(file, 100, |cells: &Cells| cells.iter().eq(HEADER).then_some(()))?;
    let rows = tables.into_iter().flat_map(|table| table.rows);
    Ok(rows.map(|row| row.cells.iter().map(String::from).collect()).collect())
}

fn marked_up(rows: &[Vec<String>], row_tag: &str, (open, close): (&str, &str)) -> String {
    let cell = |text: &String| format!("{open}{}{close}", text.replace('&', "&amp;").replace('<', "&lt;"));
    rows.iter()
        .map(|row| format!("<{row_tag}>{}</{row_tag}>", row.iter().map(cell).collect::<String>()))
        .collect()
}

fn xlsx(rows: &str) -> Vec<u8> {
    let relation = |kind: &str, target: &str| {
        let kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
        format!(
            r#"<Relationships><Relationship Id="r" Type="{kinds}/{kind}" Target="{target}"/></Relationships>"#
        )
    };
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, xml) in [
        ("_rels/.rels", relation("officeDocument", "xl/workbook.xml")),
        ("xl/workbook.xml", r#"<workbook><sheets><sheet name="A" r:id="r"/></sheets></workbook>"#.into()),
        ("xl/_rels/workbook.xml.rels", relation("worksheet", "worksheets/a.xml")),
        ("xl/worksheets/a.xml", format!("<worksheet><sheetData>{rows}</sheetData></worksheet>")),
    ] {
        archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(xml.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

fn with_header(rows: &[Vec<String>]) -> Vec<Vec<String>> {
    [&[vec!["A title".into()], HEADER.map(String::from).into()], rows].concat()
}

const INLINE: (&str, &str) = (r#"<c t="inlineStr"><is><t>"#, "</t></is></c>");

proptest! {
    #![proptest_config(proptest::test_runner::Config { cases: 64, rng_seed: RngSeed::Fixed(15), ..Default::default() })]

    #[test]
    fn every_format_gives_back_the_cells_that_were_saved(rows in vec(vec("[a-z0-9ëआ₹,;|\"'<&]{1,6}( [a-z0-9]{1,4})?", 3), 0..8)) {
        let all = with_header(&rows);
        let mut files = vec![
            format!("<html><table>{}</table>", marked_up(&all, "tr", ("<td><b>", "</b>"))).into_bytes(),
            format!("<?xml?><Table>{}</Table>", marked_up(&all, "Row", ("<Cell><Data>", "</Data></Cell>"))).into_bytes(),
            xlsx(&marked_up(&all, "row", INLINE)),
        ];
        for delimiter in *b",;\t|" {
            let mut csv = csv::WriterBuilder::new().delimiter(delimiter).flexible(true).from_writer(Vec::new());
            all.iter().for_each(|row| csv.write_record(row).unwrap());
            let text = String::from_utf8(csv.into_inner().unwrap()).unwrap().replace('\n', "\r\n\r\n");
            files.extend([format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(), text.into_bytes()]);
        }
        for file in files {
            prop_assert_eq!(rows_of(&file), Ok(rows.clone()));
        }
    }

    /// A currency sign that became a letter would no longer stop the payment.
    #[test]
    fn a_western_code_page_keeps_its_currency_signs(
        header in "Amount( [£¥€]| \\([£¥€]\\)|[£¥€])?",
        rows in vec("(Ben|José|Müller|Zoë|Åsa|Renée|Muñoz),([£¥€] ?[0-9]{1,4}|[0-9]{1,4} ?[£¥€]|5)", 1..40),
    ) {
        let text = format!("Name,{header}\n{}", rows.join("\n"));
        let file: Vec<u8> = text.chars().map(|c| if c == '€' { 0x80 } else { c as u8 }).collect();
        prop_assert_eq!(decode(&file), Ok(text));
    }
}

#[test]
fn a_number_in_a_workbook_is_what_excel_shows() {
    let numbers =
        "<row><c><v>635811110001</v></c><c><v>0.30000000000000004</v></c><c><v>1250.5</v></c></row>";
    let file = xlsx(&(marked_up(&with_header(&[]), "row", INLINE) + numbers));
    assert_eq!(rows_of(&file).unwrap(), [["635811110001", "0.3", "1250.5"]]);
}

#[test]
fn merged_cells_keep_the_others_in_their_columns() {
    let html = "<table><tr><th>Name<th>Note<th>Amount<tr><td rowspan=2>a<td>b<br>c<td>1<tr><td>d<td>2<tr><td colspan=2>e<td>3";
    assert_eq!(rows_of(html.as_bytes()).unwrap(), [["a", "b c", "1"], ["", "d", "2"], ["e", "", "3"]]);
}

#[test]
fn a_small_workbook_that_unpacks_to_a_large_one_is_refused() {
    for (rows, limit) in [
        (" ".repeat(super::archive::UNPACKED_BYTES.0), "48 MB once it is unpacked"),
        (r#"<row><c r="XFD1048576"><v>1</v></c></row>"#.into(), "200 columns"),
    ] {
        assert_eq!(rows_of(&xlsx(&rows)), Err(Unreadable::TooLarge(limit)));
    }
}

#[test]
fn another_script_is_detected_and_unmarked_utf16_is_read_only_if_it_is_ascii() {
    let cyrillic = b"\xc8\xec\xff,\xd1\xf3\xec\xec\xe0\n\xc8\xe2\xe0\xed \xcf\xe5\xf2\xf0\xee\xe2,5";
    assert_eq!(decode(cyrillic).unwrap(), "Имя,Сумма\nИван Петров,5");
    let unmarked = |text: &str| decode(&Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes)));
    assert_eq!(unmarked("to,amount\r\n").unwrap(), "to,amount\n");
    assert_eq!(
        [unmarked("to,amount €"), unmarked("Işık,5")],
        [Err(Unreadable::Garbled), Err(Unreadable::Garbled)]
    );
}
