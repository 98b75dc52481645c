//! The RDF that a web page links to as its own.
//!
//! Nothing tells whether two such links are one graph in two formats, so all are read, and what they repeat counts once.

use super::exchange::Purpose;
use super::labels::label_by_content;
use super::{Document, DocumentError, Reader, UrlFilter};
use crate::http::{Trust, without_userinfo};
use oxrdf::BlankNode;
use std::collections::HashSet;
use url::Url;

const MAX_ALTERNATES: usize = 16;

/// Where the data of a response is.
pub(super) struct Offer {
    /// Whether it has some itself.
    pub is_rdf: bool,
    pub alternates: Vec<Url>,
}

impl Reader {
    /// `page` is what `asked` has led to.
    pub(super) async fn add_alternates(
        &self,
        mut page: Document,
        Offer { is_rdf, alternates }: Offer,
        (asked, trust): (&Url, Trust),
        filter: UrlFilter<'_>,
    ) -> Result<Document, DocumentError> {
        let mut seen = HashSet::from([page.url.clone()]);
        let alternates = alternates.into_iter().map(without_userinfo);
        let alternates: Vec<_> = alternates.filter(|url| seen.insert(url.clone()) && filter(url)).collect();
        let (mut forms, mut failures) = (Vec::new(), Vec::new());
        for url in alternates.iter().take(MAX_ALTERNATES) {
            match self.read_one(url, trust.after_redirect(asked, url), Purpose::Document, filter).await {
                Ok((form, offer)) if offer.is_rdf => forms.push(form),
                Ok((form, _)) => failures.push((url, no_data(form))),
                Err(error) => failures.push((url, error)),
            }
        }
        if !is_rdf {
            if forms.is_empty() {
                return Err(failures.into_iter().next().map_or_else(|| no_data(page), |(_, error)| error));
            }
            page = forms.remove(0);
        }
        if !forms.is_empty() {
            merge(&mut page, forms)?;
        }
        for (url, error) in failures {
            let finding = match error {
                DocumentError::AlreadyRead | DocumentError::Filtered => continue,
                DocumentError::Failed(_) | DocumentError::ByteLimit => &mut page.problem,
                // As of a seed: the user has asked for this page, and there is more of it.
                DocumentError::Forbidden(_) | DocumentError::Disallowed | DocumentError::NeedsLogin(_)
                    if trust == Trust::User =>
                {
                    &mut page.problem
                }
                _ => &mut page.warning,
            };
            finding.get_or_insert_with(|| format!("the alternate {url} was not read: {error}"));
        }
        if alternates.len() > MAX_ALTERNATES {
            page.problem = Some(format!("it has more than {MAX_ALTERNATES} RDF alternates, and no more were read"));
        }
        page.is_bare_page &= page.problem.is_none();
        Ok(page)
    }
}

fn no_data(response: Document) -> DocumentError {
    response.warning.map_or_else(DocumentError::no_rdf, DocumentError::Dead)
}

fn merge(page: &mut Document, forms: Vec<Document>) -> Result<(), DocumentError> {
    let scope = BlankNode::default();
    let prepare = |form: &mut Document| {
        form.unpack();
        label_by_content(&mut form.quads, scope.as_str(), |_| false, |_| true);
    };
    prepare(page);
    for mut form in forms {
        prepare(&mut form);
        let bytes = form.bytes();
        form.lease.resize(0).and(page.lease.grow(bytes))?;
        page.quads.append(&mut form.quads);
        page.other_pages.merge(form.other_pages);
        page.problem = page.problem.take().or(form.problem);
        page.warning = page.warning.take().or(form.warning);
        page.is_bare_page &= form.is_bare_page;
    }
    Ok(())
}
