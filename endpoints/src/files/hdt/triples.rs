//! The ids of an HDT file's triples, in any of the six orders.
//!
//! The file holds a forest of three levels, X, Y and Z. The hdt crate searches it as if they were always subject, predicate
//! and object. So it is told that they are, and patterns and matches are permuted here.

use hdt::containers::{AdjList, Bitmap, Sequence};
use hdt::triples::{ObjectIter, Order, PredicateIter, PredicateObjectIter, SubjectIter, TripleId, TriplesBitmap};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Subject,
    Predicate,
    Object,
}

#[derive(Debug)]
pub(super) struct Triples {
    forest: TriplesBitmap,
    /// What each level holds.
    order: [Role; 3],
    /// The highest id at each level.
    highest: TripleId,
}

impl Triples {
    /// Takes the levels Y and Z, and how many terms the dictionary has for each level. The error says what does not fit.
    pub fn new(
        order: [Role; 3],
        bitmaps: [Bitmap; 2],
        sequences: [Sequence; 2],
        terms: TripleId,
    ) -> Result<Self, &'static str> {
        // A one marks the last of a node's children.
        let ends_at_last = |(bitmap, level): (&Bitmap, &Sequence)| {
            let last = bitmap.num_ones().checked_sub(1).and_then(|last| bitmap.select1(last));
            level.bits_per_entry > 0 && last.map(|last| last + 1) == Some(level.entries)
        };
        if !bitmaps.iter().zip(&sequences).all(ends_at_last) || bitmaps[1].num_ones() != sequences[0].entries {
            return Err("the levels of its triples do not fit each other");
        }
        let ([bitmap_y, bitmap_z], [y, z]) = (bitmaps, sequences);
        let highest_of =
            |level: &Sequence| level.into_iter().try_fold(0, |highest, id| (id > 0).then(|| id.max(highest)));
        let highest = [Some(bitmap_y.num_ones()), highest_of(&y), highest_of(&z)].map(|id| id.unwrap_or(usize::MAX));
        if highest.iter().zip(terms).any(|(highest, terms)| *highest > terms) {
            return Err("its triples have terms that its dictionary lacks");
        }
        let forest =
            crate::process::in_parallel(|| TriplesBitmap::new(Order::SPO, &y, bitmap_y, AdjList::new(z, bitmap_z)));
        // The index of Z finds an id by counting.
        if forest.op_index.bitmap.num_ones() != highest[2] {
            return Err("its dictionary has terms that are in no triple");
        }
        Ok(Self { forest, order, highest })
    }

    /// The subjects, predicates and objects that match a pattern, in which 0 is any term.
    pub fn matches(&self, pattern: TripleId) -> impl Iterator<Item = TripleId> + use<'_> {
        self.search(self.order.map(|role| pattern[role as usize])).map(|levels| {
            let mut triple = [0; 3];
            self.order.iter().zip(levels).for_each(|(role, id)| triple[*role as usize] = id);
            triple
        })
    }

    fn search(&self, levels: TripleId) -> Box<dyn Iterator<Item = TripleId> + '_> {
        let (forest, [x, y, z]) = (&self.forest, levels);
        let is_predicate = |level: usize| self.order[level] == Role::Predicate;
        match (x, y, z) {
            _ if levels.iter().zip(self.highest).any(|(id, highest)| *id > highest) => Box::new(std::iter::empty()),
            // The crate would recurse for each Y, and a predicate has very many. The other known term has fewer triples.
            (1.., 0, 1..) if is_predicate(0) => Box::new(ObjectIter::new(forest, z).filter(move |ids| ids[0] == x)),
            (1.., 0, 1..) if is_predicate(2) => {
                Box::new(SubjectIter::with_pattern(forest, [x, 0, 0]).filter(move |ids| ids[2] == z))
            }
            (1.., _, _) | (0, 0, 0) => Box::new(SubjectIter::with_pattern(forest, levels)),
            (0, 1.., 1..) => Box::new(PredicateObjectIter::new(forest, y, z).map(move |x| [x, y, z])),
            (0, 1.., 0) => Box::new(PredicateIter::new(forest, y)),
            (0, 0, 1..) => Box::new(ObjectIter::new(forest, z)),
        }
    }
}
