//! What a screen is made of. Screens describe a [`Page`], and one template turns it into HTML, so
//! every piece of text is escaped in one place.

mod cell;
mod chart;
mod form;
mod shell;

use axum::{
    Extension,
    response::{IntoResponse, Response},
};
pub use cell::{Cell, Tone, words};
pub use chart::Chart;
pub use form::{Control, Field, Form};
use maya_shared::{
    Error,
    base::error::Kind,
    kernel::store::{self, Place},
};
pub use shell::Shell;

#[derive(Clone)]
pub struct Page {
    title: String,
    blocks: Vec<Block>,
    /// It shows work that is under way, and loads itself again.
    pub refreshes: bool,
}

#[derive(Clone)]
pub enum Block {
    Heading(&'static str),
    Text(String),
    Banner(Tone, String, Option<Form>),
    Tiles(Vec<(&'static str, String)>),
    Charts(Vec<Chart>),
    Facts(Vec<(&'static str, Cell)>),
    Table(Table),
    /// Its fields show what the address asks for.
    Filter(Vec<Field>),
    Form(Form),
    /// Each is folded away behind its name.
    Actions(Vec<Form>),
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

    pub fn actions(forms: impl IntoIterator<Item = (bool, Form)>) -> Self {
        Self::Actions(form::applying(forms))
    }
}

impl Page {
    pub fn new(title: impl Into<String>) -> Self {
        Self { title: title.into(), blocks: Vec::new(), refreshes: false }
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

    pub fn problem(error: &Error) -> Self {
        let (title, advice) = match error.kind {
            Kind::NotFound => ("Not found", "Check the address, or choose from the menu."),
            Kind::Forbidden => ("Not allowed", "Nothing was changed."),
            _ if error.is_ours() => (
                "Something went wrong on our side",
                "Load the page again in a minute, and look at what it shows before you repeat anything.",
            ),
            _ => ("That did not work", "Nothing was changed. Go back to correct it."),
        };
        Self::new(title)
            .with(Block::Banner(Tone::Bad, error.message.clone(), None))
            .with(Block::Text(advice.into()))
    }
}

/// The guard puts the frame around it.
impl IntoResponse for Page {
    fn into_response(self) -> Response {
        Extension(self).into_response()
    }
}
