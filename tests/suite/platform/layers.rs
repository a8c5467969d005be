//! The layers of the common crate, held against its source. `docs/architecture.md` gives the rules.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    path::Path,
};

use proc_macro2::{TokenStream, TokenTree};

use crate::support::repository_file;

/// The lowest first.
const LAYERS: [&str; 5] = ["base", "kernel", "platform", "products", "app"];

type ModulePath = Vec<String>;

/// What the source says.
#[derive(Default)]
struct Survey {
    modules: BTreeSet<ModulePath>,
    /// Each module with each whole path that it spells.
    imports: BTreeSet<(ModulePath, ModulePath)>,
    /// The names that a module takes from its own files, with where each is defined.
    aliases: BTreeMap<ModulePath, ModulePath>,
    // In the rest, each module is cut down to its layer and its name in that layer.
    uses: BTreeSet<(ModulePath, ModulePath)>,
    re_exports: BTreeSet<(ModulePath, ModulePath)>,
    types: BTreeSet<(ModulePath, String)>,
    inherent_impls: BTreeSet<(ModulePath, String)>,
}

fn cut(path: &[String]) -> ModulePath {
    path.iter().take_while(|name| name.starts_with(char::is_lowercase)).take(2).cloned().collect()
}

/// Every path that the tokens spell, with groups such as `a::{b, c}` multiplied out.
fn paths(mut start: ModulePath, tokens: &[TokenTree]) -> Vec<ModulePath> {
    match tokens {
        [TokenTree::Group(group), ..] => {
            let items: Vec<_> = group.stream().into_iter().collect();
            let items = items.split(|token| token.to_string() == ",").filter(|item| !item.is_empty());
            items.flat_map(|item| paths(start.clone(), item)).collect()
        }
        [TokenTree::Ident(name), rest @ ..] => {
            match name.to_string().as_str() {
                "crate" => start.clear(),
                "super" => _ = start.pop(),
                "self" => {}
                name => start.push(name.into()),
            }
            if is_separator(rest) { paths(start, &rest[2..]) } else { vec![start] }
        }
        _ => vec![start],
    }
}

fn is_separator(tokens: &[TokenTree]) -> bool {
    tokens.len() > 1 && tokens[..2].iter().all(|token| token.to_string() == ":")
}

impl Survey {
    fn read(&mut self, path: &Path, module: &[String]) {
        if path.is_file() {
            return self.walk(fs::read_to_string(path).unwrap().parse().unwrap(), module);
        }
        for entry in fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path()) {
            let name =
                Some(entry.file_stem().unwrap().to_string_lossy().into_owned()).filter(|name| name != "mod");
            self.read(&entry, &module.iter().cloned().chain(name).collect::<Vec<_>>());
        }
    }

    fn walk(&mut self, source: TokenStream, module: &[String]) {
        self.modules.extend((1..=module.len()).map(|depth| module[..depth].to_vec()));
        let tokens: Vec<_> = source.into_iter().collect();
        let word = |at: usize| match tokens.get(at) {
            Some(TokenTree::Group(_)) | None => String::new(),
            Some(token) => token.to_string(),
        };
        for (at, token) in tokens.iter().enumerate() {
            let back = |steps: usize| word(at.wrapping_sub(steps));
            match (token, word(at).as_str()) {
                (TokenTree::Group(group), _) if back(2) == "mod" => {
                    self.walk(group.stream(), &[module, &[back(1)]].concat())
                }
                (TokenTree::Group(group), _) => self.walk(group.stream(), module),
                (_, "crate" | "super")
                    if is_separator(&tokens[at + 1..]) && !(back(1) == ":" && back(3) == "super") =>
                {
                    let is_re_export = back(1) == "use" && (back(2) == "pub" || back(3) == "pub");
                    for target in paths(module.into(), &tokens[at..]) {
                        self.imports.insert((module.into(), target.clone()));
                        self.uses.insert((cut(module), cut(&target)));
                        self.re_exports.extend(is_re_export.then(|| (cut(module), cut(&target))));
                    }
                }
                (TokenTree::Ident(_), _) if back(1) == "use" => {
                    for target in paths(module.into(), &tokens[at..]) {
                        self.aliases.insert([module, &target[target.len() - 1..]].concat(), target);
                    }
                }
                (_, "struct" | "enum") => _ = self.types.insert((cut(module), word(at + 1))),
                // One in a signature has something before it on its line.
                (_, "impl") if ["", ";"].contains(&back(1).as_str()) => {
                    let head: Vec<_> = (at + 1..).map(word).take_while(|word| !word.is_empty()).collect();
                    let mut depth = 0;
                    let name = head.iter().find(|word| {
                        depth += i32::from(*word == "<") - i32::from(*word == ">");
                        depth == 0 && *word != ">"
                    });
                    // A tuple among a trait's arguments cuts the head short of its `for`.
                    let count = |mark: &str| head.iter().filter(|word| *word == mark).count();
                    let name =
                        name.filter(|name| *name != "$" && count("for") == 0 && count("<") == count(">"));
                    self.inherent_impls.extend(name.map(|name| (cut(module), name.clone())));
                }
                _ => {}
            }
        }
    }

    /// The module that defines what `path` names, also if the path goes through a parent's `use`.
    fn home_of(&self, path: &[String]) -> ModulePath {
        let depth = (1..=path.len()).take_while(|depth| self.modules.contains(&path[..*depth])).count();
        let alias = path.get(..=depth).and_then(|name| self.aliases.get(name));
        match alias.filter(|target| self.modules.contains(&target[..=depth])) {
            Some(target) => self.home_of(target),
            None => path[..depth].to_vec(),
        }
    }

    /// For each file or folder within a layer, those beside it that it uses. A file may use its parent freely.
    fn siblings(&self) -> BTreeMap<ModulePath, BTreeSet<ModulePath>> {
        let mut siblings = BTreeMap::<_, BTreeSet<_>>::new();
        for (from, path) in &self.imports {
            let to = self.home_of(path);
            let shared = from.iter().zip(&to).take_while(|(one, other)| one == other).count();
            if let (1.., Some(from), Some(to)) = (shared, from.get(..=shared), to.get(..=shared)) {
                siblings.entry(from.to_vec()).or_default().insert(to.to_vec());
            }
        }
        siblings
    }

    fn violations(&self) -> Vec<String> {
        let rank = |module: &[String]| {
            LAYERS.iter().position(|layer| module.first().is_some_and(|first| first == layer))
        };
        let mut found = Vec::new();
        let mut say = |from: &[String], problem: &str, to: &[String]| {
            found.push(format!("{} {problem} {}", from.join("::"), to.join("::")))
        };
        for (from, to) in self.uses.iter().filter(|(from, to)| from != to) {
            match rank(to) {
                None => say(from, "names no layer in", to),
                above if above > rank(from) => say(from, "reaches up to", to),
                same if same < rank(from) || from.len() < 2 || to.len() < 2 => {}
                _ if from[0] == "products" => say(from, "names the product", to),
                _ => {}
            }
        }
        let siblings = self.siblings();
        for (start, direct) in &siblings {
            let mut reached: Vec<_> = direct.iter().map(|first| (first, first)).collect();
            let mut seen = BTreeSet::new();
            while let Some((module, first)) = reached.pop() {
                if module == start {
                    say(start, "is in a loop through", first);
                    break;
                }
                if seen.insert(module) {
                    reached.extend(siblings.get(module).into_iter().flatten().map(|next| (next, first)));
                }
            }
        }
        for (from, to) in self.re_exports.iter().filter(|(from, to)| from != to) {
            say(from, "re-exports from", to);
        }
        // Such a method could be called from below without an import.
        for (module, name) in self.inherent_impls.difference(&self.types) {
            say(module, "adds methods to the foreign type", std::slice::from_ref(name));
        }
        found
    }
}

#[test]
fn imports_point_down_and_form_no_loop() {
    let root = repository_file("shared/src");
    let names: BTreeSet<_> =
        fs::read_dir(&root).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    assert_eq!(names, LAYERS.into_iter().chain(["lib.rs"]).map(String::from).collect());
    let mut survey = Survey::default();
    LAYERS.iter().for_each(|layer| survey.read(&root.join(layer), &[layer.to_string()]));
    assert!(survey.uses.len() > 300 && survey.inherent_impls.len() > 100);
    assert_eq!(survey.violations(), [""; 0]);
}

#[test]
fn each_kind_of_violation_is_found() {
    let mut survey = Survey::default();
    for (module, source) in [
        ("base::id", "use crate::{base::time::Day, kernel::{store::Key}};"),
        ("base::time", "fn f() { crate::App::new() }"),
        ("kernel::ledger", "use super::write::Change;"),
        ("kernel::write::plan", "mod tests { use super::super::super::ledger; }"),
        ("platform::mail", "pub(crate) use crate::base::id::Id; impl<'a> Core<'a> {}"),
        ("products::upi", "use crate::products::vault::Vault; pub use order::Order;"),
        ("products::upi::order", "use super::steps::Step;"),
        ("products::upi::steps", "use super::{Order, Upi};"),
    ] {
        survey.walk(source.parse().unwrap(), &module.split("::").map(String::from).collect::<Vec<_>>());
    }
    assert_eq!(
        survey.violations(),
        [
            "base::id reaches up to kernel::store",
            "base::time names no layer in ",
            "products::upi names the product products::vault",
            "kernel::ledger is in a loop through kernel::write",
            "kernel::write is in a loop through kernel::ledger",
            "products::upi::order is in a loop through products::upi::steps",
            "products::upi::steps is in a loop through products::upi::order",
            "platform::mail re-exports from base::id",
            "platform::mail adds methods to the foreign type Core",
        ]
    );
}
