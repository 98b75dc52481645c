//! [SPARQL XML results](https://www.w3.org/TR/rdf-sparql-XMLres/).

use std::borrow::Cow;

use oxrdf::{NamedNode, Term};
use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use super::{Cells, Outline, Stop, blank_node, literal, triple_term};

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum State {
    #[default]
    Start,
    Document,
    Closed,
}

impl State {
    pub fn is_closed(self) -> bool {
        self == Self::Closed
    }

    /// Advances `input` past all that can be read.
    pub fn read(&mut self, input: &mut &[u8], outline: &mut Outline, on_row: &mut impl FnMut(Cells<'_>)) -> Stop {
        // Up to the last tag only, so that no character or entity is cut in two.
        let whole_tags = input.iter().rposition(|byte| *byte == b'>').map_or(0, |position| position + 1);
        let (text, start) = (&input[..whole_tags], *input);
        let mut reader = Reader::from_reader(text);
        let config = reader.config_mut();
        (config.check_end_names, config.allow_unmatched_ends, config.expand_empty_elements) = (false, true, true);
        loop {
            match self.step(&mut reader, outline, on_row) {
                Ok(next) => (*self, *input) = (next, &start[reader.buffer_position() as usize..]),
                Err(stop) => return stop,
            }
        }
    }

    fn step(
        self,
        reader: &mut Reader<&[u8]>,
        outline: &mut Outline,
        on_row: &mut impl FnMut(Cells<'_>),
    ) -> Result<Self, Stop> {
        match (self, markup(reader)?) {
            (Self::Start, Event::Start(tag)) if tag.local_name().as_ref() == b"sparql" => return Ok(Self::Document),
            (Self::Document, Event::End(tag)) if tag.local_name().as_ref() == b"sparql" => return Ok(Self::Closed),
            (Self::Document, Event::Start(tag)) => match tag.local_name().as_ref() {
                b"result" => on_row(row(reader)?),
                b"variable" => {
                    let name = attribute(&tag, "name")?.ok_or(Stop::Malformed)?;
                    markup(reader)?;
                    outline.variables.push(name);
                }
                b"boolean" => outline.boolean = Some(boolean(text(reader)?.trim())?),
                b"results" => outline.has_rows = true,
                b"head" | b"link" => {}
                _ => return Err(Stop::Malformed),
            },
            (Self::Document, Event::End(_)) | (_, Event::Comment(_)) => {}
            _ => return Err(Stop::Malformed),
        }
        Ok(self)
    }
}

fn event<'a>(reader: &mut Reader<&'a [u8]>) -> Result<Event<'a>, Stop> {
    match reader.read_event() {
        // All of quick-xml's syntax errors are about markup that is not closed.
        Ok(Event::Eof) | Err(quick_xml::Error::Syntax(_)) => Err(Stop::NeedsMore),
        Ok(event) => Ok(event),
        Err(_) => Err(Stop::Malformed),
    }
}

/// The next tag or comment. Text other than white space has no place between them.
fn markup<'a>(reader: &mut Reader<&'a [u8]>) -> Result<Event<'a>, Stop> {
    loop {
        match event(reader)? {
            Event::Text(text) if text.trim_ascii().is_empty() => {}
            Event::Decl(_) | Event::PI(_) | Event::DocType(_) => {}
            event => return Ok(event),
        }
    }
}

fn boolean(text: &str) -> Result<bool, Stop> {
    match text {
        "true" | "1" => Ok(true),
        "false" | "0" => Ok(false),
        _ => Err(Stop::Malformed),
    }
}

fn row(reader: &mut Reader<&[u8]>) -> Result<Cells<'static>, Stop> {
    let mut cells = Cells::new();
    let mut variable = None;
    loop {
        match markup(reader)? {
            Event::End(tag) if tag.local_name().as_ref() == b"result" => return Ok(cells),
            Event::Start(tag) if tag.local_name().as_ref() == b"binding" => variable = attribute(&tag, "name")?,
            Event::Start(tag) if tag.local_name().as_ref() == b"unbound" => {}
            Event::Start(tag) => {
                cells.push((Cow::Owned(variable.take().ok_or(Stop::Malformed)?), term(&tag, reader, 0)?))
            }
            Event::End(_) | Event::Comment(_) => {}
            _ => return Err(Stop::Malformed),
        }
    }
}

fn term(tag: &BytesStart<'_>, reader: &mut Reader<&[u8]>, depth: usize) -> Result<Term, Stop> {
    if tag.local_name().as_ref() == b"triple" {
        return parts(reader, depth + 1).map(triple_term);
    }
    let value = text(reader)?;
    Ok(match tag.local_name().as_ref() {
        b"uri" => NamedNode::new_unchecked(value.trim()).into(),
        b"bnode" => blank_node(value.trim()),
        b"literal" => {
            let [language, direction, datatype] = ["xml:lang", "its:dir", "datatype"].map(|name| attribute(tag, name));
            literal(value, language?.as_deref(), direction?.as_deref(), datatype?.as_deref())
        }
        _ => return Err(Stop::Malformed),
    })
}

/// The subject, predicate and object of the triple that has just begun.
fn parts(reader: &mut Reader<&[u8]>, depth: usize) -> Result<Vec<Term>, Stop> {
    const NAMES: [&[u8]; 3] = [b"subject", b"predicate", b"object"];
    let (mut parts, mut place) = ([None, None, None], None);
    loop {
        match markup(reader)? {
            _ if depth > 2 * sluff_planner::terms::MAX_TRIPLE_DEPTH => return Err(Stop::Malformed),
            Event::End(tag) if tag.local_name().as_ref() == b"triple" => {
                return Ok(parts.into_iter().flatten().collect());
            }
            Event::Start(tag) => match NAMES.iter().position(|name| *name == tag.local_name().as_ref()) {
                None => parts[place.take().ok_or(Stop::Malformed)?] = Some(term(&tag, reader, depth)?),
                named => place = named,
            },
            Event::End(_) | Event::Comment(_) => {}
            _ => return Err(Stop::Malformed),
        }
    }
}

/// The content of the element that has just begun.
fn text(reader: &mut Reader<&[u8]>) -> Result<String, Stop> {
    let mut content = String::new();
    loop {
        match event(reader)? {
            Event::Text(text) => content.push_str(&text.unescape().map_err(|_| Stop::Malformed)?),
            Event::CData(data) => content.push_str(str::from_utf8(&data).map_err(|_| Stop::Malformed)?),
            Event::Comment(_) => {}
            Event::End(_) => return Ok(content),
            _ => return Err(Stop::Malformed),
        }
    }
}

fn attribute(tag: &BytesStart<'_>, name: &str) -> Result<Option<String>, Stop> {
    let Some(attribute) = tag.try_get_attribute(name).map_err(|_| Stop::Malformed)? else { return Ok(None) };
    let raw = str::from_utf8(&attribute.value).map_err(|_| Stop::Malformed)?;
    Ok(Some(quick_xml::escape::unescape(raw).map_err(|_| Stop::Malformed)?.into_owned()))
}
