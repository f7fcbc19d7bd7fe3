import { installed, needs } from '../../../support/real.js'

const MAIN = `#include "util.h"

/// A point.
struct Point {
  int field;
  int other;
};

#warning standing

enum Color { RED, GREEN };

int work(struct Point *p, enum Color color) {
  int total   = add(1, 2) * 3;
  // statement
  if (total) {
    total = color;
  } else {
    total = RED;
  }
  return total + p->field;
}
`

const statement = (text) => ['// statement', text]

export const CLANGD = {
  name: 'clangd',
  command: [installed('clangd')],
  needs: needs('clangd'),
  languageId: 'c',
  file: 'main.c',
  files: {
    'compile_flags.txt': '-Wall\n',
    'main.c': MAIN,
    'util.h':
      '#pragma once\n/// Adds `left` and right, as in sum<T>.\n/// - max_x is -1 or 2 * 3\nint add(int left, int right);\n',
  },
  declare({ textDocument: { completion } }) {
    if (completion) completion.editsNearCursor = true
  },
  standing: /standing/i,
  error: { site: statement('p->field = ‸totl;'), message: /totl/ },
  // Just after a change of the includes, clangd's index may have a function from them as undeclared.
  otherText: (mark) => `#include "util.h"\nint other(void) {\n  return ${mark};\n}\n`,
  sites: {
    hover: { function: '= ‸add' },
    definition: { function: '= ‸add' },
    references: { field: 'int ‸field' },
    'signature help': { call: 'add(1, ‸2)' },
    tokens: { edited: statement('int ‸extra = total;') },
    completion: {
      function: statement('ad‸'),
      member: statement('p->‸'),
      'middle of a word': statement('p->fi‸eld = 1;'),
      'dot on a pointer': statement('p.‸'),
    },
    accept: { 'dot on a pointer': { site: statement('p.‸'), label: 'field' } },
    rename: { field: 'int ‸field' },
  },
  proofs: {
    'accept: dot on a pointer': /\\n {2}p->field\\n/,
    'code actions: on the error': /p->field = total/,
  },
}
