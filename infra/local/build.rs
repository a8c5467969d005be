//! Lists the functions, from their own crates, for `src/functions.rs`.

use std::{env, error::Error, fmt::Write, fs, path::Path};

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=Cargo.toml");
    let (mut crates, mut codes, mut mains) = (String::new(), String::new(), String::new());
    for folder in
        fs::read_to_string("Cargo.toml")?.split('"').filter(|text| text.starts_with("../../functions/"))
    {
        let folder = Path::new(folder).canonicalize()?;
        let manifest = fs::read_to_string(folder.join("Cargo.toml"))?;
        let mut names = manifest
            .lines()
            .filter_map(|line| line.strip_prefix("name = "))
            .map(|name| name.trim_matches('"'));
        let (package, binary) =
            names.next().zip(names.next()).ok_or("a function names its package and then its binary")?;
        let library = package.replace('-', "_");
        let main = folder.join("src/main.rs");
        let code = if fs::read_to_string(&main)?.contains("serve_http") {
            format!("Code::Http({library}::group)")
        } else {
            format!("Code::Events(|app, event| invoke({library}::handle, app, event).boxed())")
        };
        writeln!(crates, "pub use {library};")?;
        writeln!(codes, "({binary:?}, {code}),")?;
        writeln!(mains, "{binary:?} => {main:?} with {library},")?;
    }
    let list = format!("{crates} pub const ALL: &[(&str, Code)] = &[{codes}];");
    let mains =
        format!("#[macro_export] macro_rules! with_mains {{ ($take:ident) => {{ $take! {{ {mains} }} }} }}");
    Ok(fs::write(Path::new(&env::var("OUT_DIR")?).join("functions.rs"), list + &mains)?)
}
