//! The corpus: evidence that a released roofbox recorded, with the answers that it gave.

mod record;
mod scenes;

const VANS: [&str; 4] = ["van-1", "van-2", "van-3", "van-4"];
