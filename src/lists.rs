//! Many short lists in one allocation.

use std::ops::Index;

#[derive(Clone, Debug)]
pub struct Lists<T> {
    starts: Vec<u32>,
    items: Vec<T>,
}

impl<T> Default for Lists<T> {
    fn default() -> Self {
        Self { starts: vec![0], items: Vec::new() }
    }
}

impl<T: Copy> Lists<T> {
    /// `count` lists that hold each item under its key, in the order given.
    pub fn grouped(count: usize, keyed: impl Iterator<Item = (usize, T)>) -> Self {
        let keyed: Vec<(usize, T)> = keyed.collect();
        let mut starts = vec![0u32; count + 1];
        keyed.iter().for_each(|(key, _)| starts[*key] += 1);
        let mut total = 0;
        for start in &mut starts {
            total += *start;
            *start = total;
        }
        let mut items: Vec<T> = keyed.iter().map(|(_, item)| *item).collect();
        for &(key, item) in keyed.iter().rev() {
            starts[key] -= 1;
            items[starts[key] as usize] = item;
        }
        Self { starts, items }
    }

    pub fn push(&mut self, list: impl IntoIterator<Item = T>) {
        self.items.extend(list);
        self.starts.push(self.items.len() as u32);
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    /// Empty past the last list.
    #[inline]
    pub fn get(&self, index: usize) -> &[T] {
        if index < self.len() { &self[index] } else { &[] }
    }

    pub fn iter(&self) -> impl Iterator<Item = &[T]> + Clone {
        (0..self.len()).map(|index| &self[index])
    }

    pub fn bytes(&self) -> usize {
        4 * self.starts.len() + size_of::<T>() * self.items.len()
    }
}

impl<T> Index<usize> for Lists<T> {
    type Output = [T];

    #[inline]
    fn index(&self, index: usize) -> &[T] {
        &self.items[self.starts[index] as usize..self.starts[index + 1] as usize]
    }
}
