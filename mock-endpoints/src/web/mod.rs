//! A web of documents: sites whose pages a test writes, and a generated one with endpoints and a directory.

mod collections;
mod page;
mod site;
mod social;

pub use collections::MockFragments;
pub use page::Page;
pub use site::MockSite;
pub use social::SocialWeb;
