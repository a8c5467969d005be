//! The one way in which every page handles a form.

mod answers;
mod slow_phone;
mod walk;
