//! Query text as a tree that knows how to get smaller.

use std::fmt;

/// What a piece of text is, which tells what may stand in its place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Stays as it is.
    Fixed,
    /// Can be left out.
    Optional,
    /// A member of a group. Can be left out, or give way to a member inside it.
    Element,
    /// Each of these can give way to one of its kind inside it.
    Group,
    Expression,
    Path,
}

#[derive(Clone, Debug)]
pub enum Syntax {
    Token(String),
    Phrase(Kind, Vec<Syntax>),
}

/// A phrase of a kind, made of tokens and other phrases.
macro_rules! phrase {
    ($kind:ident: $($part:expr),* $(,)?) => {
        Syntax::Phrase(Kind::$kind, vec![$(Syntax::from($part)),*])
    };
}
pub(super) use phrase;

impl From<&str> for Syntax {
    fn from(text: &str) -> Self {
        Self::Token(text.into())
    }
}

impl From<String> for Syntax {
    fn from(text: String) -> Self {
        Self::Token(text)
    }
}

impl From<Vec<Syntax>> for Syntax {
    fn from(parts: Vec<Syntax>) -> Self {
        Self::Phrase(Kind::Fixed, parts)
    }
}

impl From<Option<Syntax>> for Syntax {
    fn from(part: Option<Syntax>) -> Self {
        part.map_or_else(|| Vec::new().into(), |part| Self::Phrase(Kind::Optional, vec![part]))
    }
}

impl Syntax {
    /// All trees that are one step smaller, the boldest first. Some do not parse.
    pub fn smaller(&self) -> Vec<Syntax> {
        let Self::Phrase(kind, parts) = self else { return Vec::new() };
        let mut candidates = Vec::new();
        if matches!(kind, Kind::Optional | Kind::Element) {
            candidates.push(Vec::new().into());
        }
        if !matches!(kind, Kind::Fixed | Kind::Optional) {
            parts.iter().for_each(|part| part.collect(*kind, &mut candidates));
        }
        for (place, part) in parts.iter().enumerate() {
            candidates.extend(part.smaller().into_iter().map(|smaller| {
                let mut parts = parts.clone();
                parts[place] = smaller;
                Self::Phrase(*kind, parts)
            }));
        }
        candidates
    }

    fn collect(&self, wanted: Kind, found: &mut Vec<Syntax>) {
        if let Self::Phrase(kind, parts) = self {
            found.extend((*kind == wanted).then(|| self.clone()));
            parts.iter().for_each(|part| part.collect(wanted, found));
        }
    }
}

impl fmt::Display for Syntax {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Token(text) => write!(formatter, "{text} "),
            Self::Phrase(_, parts) => parts.iter().try_for_each(|part| part.fmt(formatter)),
        }
    }
}
