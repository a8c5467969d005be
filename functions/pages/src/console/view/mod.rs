//! What a screen is made of. Screens describe a [`Page`], and one template turns it into HTML, so
//! every piece of text is escaped in one place.

mod action;
mod cell;
mod chart;
mod shell;

pub use action::Action;
use axum::{
    Extension,
    response::{IntoResponse, Response},
};
pub use cell::{Cell, Tone, grouped};
pub use chart::Chart;
use maya_shared::{
    Error,
    base::error::Kind,
    kernel::store::{self, Place},
};
pub use shell::Shell;

pub use crate::{forms::Field, wording::words};

#[derive(Clone)]
pub struct Page {
    title: String,
    blocks: Vec<Block>,
    /// It shows work that is under way. It does not load itself again, since that would empty a form.
    pub is_under_way: bool,
}

#[derive(Clone)]
pub enum Block {
    Heading(&'static str),
    Text(String),
    Banner(Tone, String, Option<Action>),
    Tiles(Vec<(&'static str, String)>),
    Charts(Vec<Chart>),
    Facts(Vec<(&'static str, Cell)>),
    Table(Table),
    /// Its fields show what the address asks for.
    Filter(Vec<Field>),
    Form(Action),
    /// Each is folded away behind its name.
    Actions(Vec<Action>),
    /// Each is a link, with its words first.
    Links(Vec<(String, String)>),
    /// The sections of the menu in which something waits.
    Waiting,
    Timeline(Vec<(Cell, String)>),
    /// Side by side.
    Pictures(Vec<Picture>),
}

#[derive(Clone)]
pub struct Picture {
    pub caption: String,
    pub url: String,
    /// Anything else is only linked to.
    pub is_image: bool,
}

#[derive(Clone)]
pub struct Table {
    columns: Vec<&'static str>,
    rows: Vec<Vec<Cell>>,
    when_empty: &'static str,
    place: Option<Place>,
}

impl Block {
    pub fn table<const N: usize>(
        columns: [&'static str; N],
        when_empty: &'static str,
        rows: impl IntoIterator<Item = [Cell; N]>,
    ) -> Self {
        Self::Table(Table {
            columns: columns.into(),
            rows: rows.into_iter().map(Vec::from).collect(),
            when_empty,
            place: None,
        })
    }

    pub fn paged<const N: usize>(
        columns: [&'static str; N],
        when_empty: &'static str,
        page: store::Page<[Cell; N]>,
    ) -> Self {
        let rows = page.items.into_iter().map(Vec::from).collect();
        Self::Table(Table { columns: columns.into(), rows, when_empty, place: Some(page.place) })
    }

    /// Takes the pager off a table, and says how many rows its whole list has.
    pub fn unpage(&mut self) -> u64 {
        let Self::Table(table) = self else { return 0 };
        table.place.take().map_or(0, |place| place.total)
    }

    pub fn actions(forms: impl IntoIterator<Item = (bool, Action)>) -> Self {
        Self::Actions(action::applying(forms))
    }
}

impl Page {
    pub fn new(title: impl Into<String>) -> Self {
        Self { title: title.into(), blocks: Vec::new(), is_under_way: false }
    }

    pub fn with(self, block: Block) -> Self {
        self.maybe([block])
    }

    pub fn maybe(mut self, blocks: impl IntoIterator<Item = Block>) -> Self {
        self.blocks.extend(blocks);
        self
    }

    pub fn section(self, heading: &'static str, block: Block) -> Self {
        self.maybe([Block::Heading(heading), block])
    }

    fn actions(&self) -> Vec<&Action> {
        let mut actions = Vec::new();
        for block in &self.blocks {
            match block {
                Block::Banner(_, _, action) => actions.extend(action),
                Block::Form(action) => actions.push(action),
                Block::Actions(some) => actions.extend(some),
                Block::Table(table) => actions.extend(table.rows.iter().flatten().flat_map(Cell::forms)),
                _ => {}
            }
        }
        actions
    }

    pub fn problem(error: &Error) -> Self {
        let (title, advice) = match error.kind {
            Kind::NotFound => ("Not found", "Check the address, or choose from the menu."),
            Kind::Forbidden => ("Not allowed", "Choose from the menu, which shows what you may use."),
            _ if error.is_ours() => (
                "Something went wrong on our side",
                "Load the page again in a minute, and look at what it shows before you repeat anything.",
            ),
            _ => ("That did not work", "Go back, or choose from the menu."),
        };
        Self::new(title)
            .with(Block::Banner(Tone::Bad, error.message.replace("Route not", "Page not"), None))
            .with(Block::Text(advice.into()))
    }
}

/// The guard puts the frame around it.
impl IntoResponse for Page {
    fn into_response(self) -> Response {
        Extension(self).into_response()
    }
}
