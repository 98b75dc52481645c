//! Groups of terms that name the same thing.

use super::evaluation::Id;
use rustc_hash::FxHashMap;

/// A partition of terms that grows link by link. A term with no link takes no memory.
#[derive(Default)]
pub struct Synonyms {
    numbers: FxHashMap<Id, usize>,
    /// The members of each group, with its representative first.
    groups: Vec<Vec<Id>>,
}

impl Synonyms {
    /// Joins the groups of two terms. Of their representatives, one that `is_better` than the other stays.
    pub fn link(&mut self, one: Id, other: Id, is_better: impl FnOnce(Id, Id) -> bool) {
        let [mut small, mut large] = [one, other].map(|term| {
            *self.numbers.entry(term).or_insert_with(|| {
                self.groups.push(vec![term]);
                self.groups.len() - 1
            })
        });
        if small == large {
            return;
        }
        if self.groups[small].len() > self.groups[large].len() {
            std::mem::swap(&mut small, &mut large);
        }
        let moved = std::mem::take(&mut self.groups[small]);
        self.numbers.extend(moved.iter().map(|term| (*term, large)));
        let group = &mut self.groups[large];
        let newcomer = group.len();
        group.extend(moved);
        if is_better(group[newcomer], group[0]) {
            group.swap(0, newcomer);
        }
    }

    /// The group of `term`, with its representative first.
    pub fn members<'a>(&'a self, term: &'a Id) -> &'a [Id] {
        self.numbers.get(term).map_or(std::slice::from_ref(term), |number| &self.groups[*number])
    }

    /// The term that stands for the group of `term`.
    pub fn representative(&self, term: Id) -> Id {
        self.members(&term)[0]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_best_member_represents_a_group_whatever_the_order_of_links() {
        for links in [[(5, 7), (7, 9), (2, 3), (3, 9)], [(3, 9), (2, 3), (9, 7), (7, 5)]] {
            let mut synonyms = Synonyms::default();
            links.into_iter().for_each(|(one, other)| synonyms.link(one, other, |a, b| a < b));
            assert_eq!([5, 7, 9, 2, 3, 4].map(|term| synonyms.representative(term)), [2, 2, 2, 2, 2, 4]);
            assert_eq!(synonyms.members(&9).len(), 5);
        }
    }
}
