//! Damages the tests' statements and payout files at random, and reads each as both. Any panic, or a file that takes seconds, is a fault.
//!
//! `fuzz-files [SECONDS] [SEED]`

use std::{
    fs,
    io::{Cursor, Read, Write},
    panic,
    time::{Duration, Instant},
};

use anyhow::{Result, ensure};
use maya_harness::repository_file;
use maya_shared::products::wallet::{chain::Network, payout::Choices, payout::Grid};
use maya_shared::{base::time::Timestamp, platform::bank::Statement};
use rand::{RngExt, SeedableRng, rngs::StdRng, seq::IndexedRandom};
use zip::{CompressionMethod, ZipArchive, ZipWriter, write::SimpleFileOptions};

const TOO_SLOW: Duration = Duration::from_secs(5);
const WORDS: [&str; 26] = [
    ",",
    ",,,",
    "\"",
    "\n",
    ";",
    "-",
    "Dr",
    "₹",
    "\0",
    "99999999999999999999999999999",
    "1e308",
    "4294967295",
    "XFD1048576",
    "<tr>",
    "<td colspan=4294967295>",
    "<td rowspan=99>",
    "</row>",
    "&#x110000;",
    "Credit,Narration\n",
    "email,amount\n",
    "\nTotal,",
    "a@b.co",
    "PAYOUT_SUMMARY,",
    " hidden=\"1\" ",
    " table:number-rows-repeated=\"4294967295\" ",
    "\u{202d}",
];

fn damage(bytes: &mut Vec<u8>, random: &mut StdRng) {
    for _ in 0..random.random_range(1..=6) {
        let start = random.random_range(0..=bytes.len());
        let end = bytes.len().min(start + random.random_range(0..24));
        let patch = match random.random_range(0..6) {
            0 => Vec::new(),
            1 => bytes[start..end].repeat(random.random_range(2..5)),
            2 => WORDS[random.random_range(0..WORDS.len())].into(),
            // These keep the length, without which a binary file fails its first check.
            kind => {
                let (filler, width) = ([0, 0xff, random.random()][kind - 3], random.random_range(1..=4));
                bytes.iter_mut().skip(start).take(width).for_each(|byte| *byte = filler);
                continue;
            }
        };
        bytes.splice(start..end, patch);
    }
}

/// Damage to a packed part would only fail its checksum.
fn damage_inside(file: &[u8], random: &mut StdRng) -> Result<Vec<u8>> {
    let (mut archive, mut copy) =
        (ZipArchive::new(Cursor::new(file))?, ZipWriter::new(Cursor::new(Vec::new())));
    for index in 0..archive.len() {
        let (mut part, mut bytes) = (archive.by_index(index)?, Vec::new());
        part.read_to_end(&mut bytes)?;
        let name = part.name()?.into_owned();
        if random.random_bool(if name.contains("worksheets") || name == "content.xml" { 0.8 } else { 0.1 }) {
            damage(&mut bytes, random);
        }
        copy.start_file(name, SimpleFileOptions::default().compression_method(CompressionMethod::Stored))?;
        copy.write_all(&bytes)?;
    }
    Ok(copy.finish()?.into_inner())
}

fn main() -> Result<()> {
    let numbers =
        std::env::args().skip(1).map(|argument| argument.parse()).collect::<Result<Vec<u64>, _>>()?;
    let (length, seed) =
        (Duration::from_secs(*numbers.first().unwrap_or(&600)), *numbers.get(1).unwrap_or(&1));
    let mut samples = Vec::new();
    for folder in ["tests/suite/upi/statements", "tests/suite/payouts/lists", "docs/payouts"] {
        for file in fs::read_dir(repository_file(folder))? {
            samples.push(fs::read(file?.path())?);
        }
    }
    samples.sort();

    let (started, mut random, mut tried, mut read) =
        (Instant::now(), StdRng::seed_from_u64(seed), 0_u64, 0_u64);
    while let Some(mut file) = samples.choose(&mut random).filter(|_| started.elapsed() < length).cloned() {
        if file.starts_with(b"PK") && random.random_bool(0.8) {
            file = damage_inside(&file, &mut random)?;
        } else {
            damage(&mut file, &mut random);
        }
        let before = Instant::now();
        let outcome = panic::catch_unwind(|| {
            let none = Choices::default();
            let list = Grid::open(&file, None).and_then(|grid| grid.read(&none, &none, Network::Testnet));
            Statement::read(&file, Timestamp::from_unix_secs(0)).is_ok() || list.is_ok()
        });
        let is_fault = outcome.is_err() || before.elapsed() > TOO_SLOW;
        if is_fault {
            fs::write("fuzz-failure", &file)?;
        }
        ensure!(!is_fault, "file {tried} of seed {seed} is a fault, and is saved as fuzz-failure");
        (tried, read) = (tried + 1, read + u64::from(outcome.is_ok_and(|is_read| is_read)));
    }
    println!("{tried} files: {read} were read, and the rest refused");
    Ok(())
}
