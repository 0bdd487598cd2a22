//! Jobs in every direction: uploads, copies, moves and mirrors.

mod blocking;
mod callbacks;
mod capabilities;
mod changes;
mod clearing;
mod filters;
mod interruptions;
mod mirrors;
mod plan_property;
mod real_servers;
mod scene;
mod sending;
mod store;
