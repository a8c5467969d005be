//! Asking for a part of a list.

use std::fmt::Display;

use utoipa::ToSchema;

use crate::base::{error::Error, error::Result};

/// Reaching a page by number reads the rows before it.
const MAX_SKIPPED: u64 = 10_000;

/// A page number, counted from 1.
#[derive(Debug, Clone, Copy, ToSchema)]
pub struct PageNumber(u32);

crate::base::input::in_range!(PageNumber, 1..=u32::MAX);

#[derive(Clone, Copy, PartialEq, ToSchema, strum::Display, strum::VariantArray)]
#[schema(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum SortOrder {
    Asc,
    Desc,
}
crate::base::input::one_of!(SortOrder);

/// How many items to skip.
#[derive(Debug, Clone, Copy, ToSchema)]
pub struct Offset(u32);

crate::base::input::in_range!(Offset, 0..=u32::MAX);

/// How many items to show, from 1 to 100.
#[derive(Debug, Clone, Copy, ToSchema)]
pub struct PageSize(pub u32);

crate::base::input::in_range!(PageSize, 1..=100);

#[derive(Debug, Clone, Copy)]
pub struct PageRequest<Id> {
    offset: u64,
    /// The field that the offset came from.
    field: &'static str,
    size: u32,
    /// Start after this id. It takes the place of the offset.
    cursor: Option<Id>,
}

#[derive(Debug)]
pub struct Page<T> {
    pub items: Vec<T>,
    pub place: Place,
}

impl<T> Page<T> {
    pub fn map<U>(self, each: impl FnMut(T) -> U) -> Page<U> {
        Page { items: self.items.into_iter().map(each).collect(), place: self.place }
    }
}

/// Where a page stands in its list.
#[derive(Debug, Clone)]
pub struct Place {
    pub number: u32,
    pub offset: u64,
    pub size: u32,
    pub total: u64,
    pub next_cursor: Option<String>,
}

impl Place {
    pub fn pages(&self) -> u64 {
        self.total.div_ceil(self.size.into())
    }
}

impl<Id: Display + Copy> PageRequest<Id> {
    pub fn new(number: Option<PageNumber>, size: Option<PageSize>, cursor: Option<Id>) -> Self {
        let first = Self::at(None, size, cursor);
        Self {
            offset: number.map_or(0, |number| u64::from(number.0 - 1) * u64::from(first.size)),
            field: "page",
            ..first
        }
    }

    pub fn at(offset: Option<Offset>, size: Option<PageSize>, cursor: Option<Id>) -> Self {
        Self {
            offset: offset.map_or(0, |offset| offset.0.into()),
            field: "offset",
            size: size.map_or(20, |size| size.0),
            cursor,
        }
    }

    pub fn first(size: u32) -> Self {
        Self::new(None, Some(PageSize(size)), None)
    }

    pub(crate) fn size(self) -> usize {
        self.size as usize
    }

    pub(crate) fn cursor(self) -> Option<Id> {
        self.cursor
    }

    pub(crate) fn offset(self) -> u64 {
        if self.cursor.is_some() { 0 } else { self.offset }
    }

    /// How many items come before the page. `None` if a list of `total` ends before it.
    pub(crate) fn skipped(self, total: u64) -> Result<Option<usize>> {
        match self.offset() {
            offset if offset >= total => Ok(None),
            offset @ ..=MAX_SKIPPED => Ok(Some(offset as usize)),
            _ => Err(Error::invalid_field(
                self.field,
                format!("reaches past {MAX_SKIPPED} items: use cursor instead"),
            )),
        }
    }

    /// The page that `items` begin. One item more than fits shows that another page follows.
    pub(crate) fn of<T>(self, mut items: Vec<T>, total: u64, cursor_of: impl Fn(&T) -> String) -> Page<T> {
        let has_more = items.len() > self.size();
        items.truncate(self.size());
        let next_cursor = items.last().filter(|_| has_more).map(cursor_of);
        let number = u32::try_from(self.offset / u64::from(self.size) + 1).unwrap_or(u32::MAX);
        Page { items, place: Place { number, offset: self.offset, size: self.size, total, next_cursor } }
    }

    pub(crate) fn starting_with(self, ids: Vec<String>, total: u64) -> Page<String> {
        self.of(ids, total, String::clone)
    }

    /// The page among all of a list's `ids`, in any order. A cursor that has left the list ends it.
    pub(crate) fn among_sorted(self, ids: Vec<String>) -> Page<String> {
        let past_cursor =
            |cursor: Id| ids.iter().position(|id| *id == cursor.to_string()).map_or(ids.len(), |at| at + 1);
        let total = ids.len() as u64;
        let skipped = self.cursor.map_or(self.offset as usize, past_cursor);
        self.starting_with(ids.into_iter().skip(skipped).collect(), total)
    }

    /// The page among all of a list's `ids`, which are newest first.
    pub(crate) fn among(self, ids: Vec<String>) -> Page<String> {
        let total = ids.len() as u64;
        let cursor = self.cursor.map(|id| id.to_string());
        let rest = ids
            .into_iter()
            .filter(|id| cursor.as_ref().is_none_or(|cursor| id < cursor))
            .skip(self.offset() as usize);
        self.starting_with(rest.collect(), total)
    }
}
