// The workspace does without the standard library, which would take each of many servers long to load.
import { installed, needs, QUICK, quiescent, WITH_STD } from '../../../support/real.js'

const LIB = `//! A crate.
mod store;
mod util;

use store::List;
use util::add;

/// Doubles **anything**.
macro_rules! twice {
    ($value:expr) => {
        $value + $value
    };
}

/// Two bytes,
/// as in Vec<T> or [a list](https://example.com/list).
///
/// # Fields
///
/// - the \`first\`
/// - the second
///   1. inner
///
/// 1. loose
///
/// 2. list
///
/// > Quoted.
///
/// | a | b |
/// |---|---|
/// | 1 | 2 |
///
/// Not ~~three~~.
pub struct Two;

/// A point, unlike a [\`Shape\`].
pub struct Point {
    pub x: i32,
    pub y: i32,
}

pub struct Pair(pub u8, pub u8);

pub enum Shape {
    Dot,
    Circle(u32),
    Square { side: u32 },
}

pub struct User {
    name: List<u8>,
}

pub trait Draw {
    type Output;
    const SIDES: u32;
    /// Draws it.
    fn draw(&self, scale: u32) -> u32;
}

impl Draw for Point {
    type Output = u8;
    // members
}

impl Point {
    /// Moves it by \`step\`.
    pub fn shift(&self, step: i32) -> i32 {
        step
    }
    #[deprecated]
    pub fn old(&self) {}
    pub fn r#move(&self) {
        // body
    }
}

// region: work
pub fn work(point: Point, shape: Shape, flag: bool) -> u32 {
    let total = add(1, 2);
    let _text = "one\\n
two";
    let _shifted   = point.shift(twice!(3));
    // statement
    match shape {
        Shape::Dot => total,
        // arm
        _ => 0,
    }
}
// endregion

// item

#[test]
fn adds() {}
`

const STORE = `/// Holds items.
pub struct List<T> {
    first: T,
}

impl<T> List<T> {
    pub fn len(&self) -> usize {
        1
    }
    pub fn push(&mut self, item: T) {
        self.first = item;
    }
    pub fn clear(&mut self) {}
}

/// Needs an import.
pub struct Registry<K> {
    pub key: K,
}

pub fn register(_key: u8) {}

pub fn three() -> u32 {
    crate::util::add(1, 2)
}
`

const statement = (text) => ['// statement', text]

export const RUST_ANALYZER = {
  name: 'rust-analyzer',
  command: [installed('rust-analyzer')],
  needs: needs('rust-analyzer', 'cargo'),
  languageId: 'rust',
  file: 'src/lib.rs',
  files: {
    'Cargo.toml': '[package]\nname = "app"\nversion = "0.1.0"\nedition = "2021"\n',
    'src/lib.rs': LIB,
    'src/store.rs': STORE,
    'src/util.rs':
      '/// Adds `left` and *right*.\npub fn add(left: u32, right: u32) -> u32 {\n    left + right\n}\n',
  },
  options: QUICK,
  settings: () => ({ 'rust-analyzer': QUICK }),
  loaded: quiescent,
  standing: /not all trait items/,
  error: { site: statement('let _made = ‸Point { x: 1 };'), message: /missing structure fields/ },
  otherText: (mark) => `fn other(point: Point) {\n    point.${mark};\n}\n`,
  selections: Infinity,
  sites: {
    'code actions': {
      field: '‸name: List<u8>',
      struct: 'struct ‸Point',
      variable: 'let ‸total',
      expression: '= ‸add(1, 2)‸',
      impl: 'impl ‸Draw for',
      function: 'fn ‸work',
      wildcard: '‸_ => 0',
    },
    hover: {
      function: '= ‸add',
      struct: 'struct ‸Point',
      trait: 'trait ‸Draw',
      test: 'fn ‸adds',
      markup: 'struct ‸Two',
    },
    definition: { function: '= ‸add', module: 'mod ‸util' },
    references: { struct: 'struct ‸Pair' },
    'workspace symbols': { type: 'Registry', function: 'add#' },
    'signature help': { call: 'add(1, ‸2)' },
    tokens: { edited: statement('let ‸extra = "text"; // why') },
    completion: {
      expression: statement('let _new = ‸;'),
      'function before parentheses': statement('ad‸(1, 2);'),
      method: statement('point.‸'),
      'method of self': ['// body', '‸'],
      'method of a field': statement('(point, flag).‸'),
      'middle of a word': statement('point.sh‸ift(1);'),
      postfix: statement('flag.‸'),
      'return type': ['// item', 'fn other() -> ‸ {}'],
      parameter: ['// item', 'fn other(P‸) {}'],
      repr: ['// item', '#[repr(‸)]\nstruct Other;'],
      variant: statement('Shape::‸'),
      'struct literal': statement('Point { ‸ };'),
      pattern: ['// arm', '‸'],
      type: statement('let _new: ‸;'),
      import: statement('regi‸'),
      use: ['// item', 'use store::‸'],
      item: ['// item', '‸'],
      attribute: ['// item', '#[‸]\nfn other() {}'],
      'trait item': ['// members', '‸'],
    },
    accept: {
      import: { site: statement('let _new: Regist‸'), label: 'Registry' },
      function: { site: statement('ad‸'), label: 'add' },
    },
    rename: { module: 'mod ‸util', function: '= ‸add' },
    move: { module: ['src/util.rs', 'src/helper.rs'] },
  },
  proofs: {
    'accept: import': /use crate::store::Registry;/,
    'code actions: field': /"group":"Generate delegate/,
    'code actions: on the error': /Fill struct fields/,
    'completion: postfix': /"label":"if"/,
    'completion: trait item': /fn draw/,
    'lenses: file': /Run Test/,
    'move: module': /mod helper;/,
    'rename: module': /mod renamed;/,
    'tokens: edited': /extra variable/,
  },
}

/** Completions that go through another call first, such as `iter().all(…)`, need the standard library. */
export const RUST_ANALYZER_WITH_STD = {
  ...RUST_ANALYZER,
  files: {
    ...RUST_ANALYZER.files,
    'src/lib.rs': `${LIB}
pub struct Bag;

impl IntoIterator for Bag {
    type Item = u8;
    type IntoIter = std::iter::Empty<u8>;
    fn into_iter(self) -> Self::IntoIter {
        std::iter::empty()
    }
}

pub async fn later(list: Vec<u8>, bag: Bag, soon: impl std::future::Future<Output = (Point, Vec<u8>)>) {
    // later
}

impl Iterator for Pair {
    // iterator
}
`,
  },
  options: WITH_STD,
  settings: () => ({ 'rust-analyzer': WITH_STD }),
  selections: 20,
  sites: {
    completion: {
      iter: ['// later', 'list.al‸'],
      into_iter: ['// later', 'bag.‸'],
      await: ['// later', 'soon.‸'],
      expression: ['// later', 'let _new = ‸;'],
      type: ['// later', 'let _new: ‸;'],
      'trait item': ['// iterator', '‸'],
    },
    accept: { iter: { site: ['// later', 'list.al‸'], label: 'iter().all' } },
  },
  proofs: {
    'accept: iter': /list\.iter\(\)\.all\(/,
    'completion: into_iter': /"label":"into_iter\(\)\.all/,
    'completion: await': /"label":"await\./,
  },
}
