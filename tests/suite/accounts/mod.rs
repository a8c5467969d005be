//! The accounts API, and the identity rules that hold across all APIs.

mod audit;
mod deletion;
mod front_end;
mod impersonation;
mod passwords;
mod registration;
mod roles;
mod sessions;
mod two_factor;
