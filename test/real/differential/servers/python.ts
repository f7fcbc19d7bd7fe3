import { devServer, needsTools, tool } from '../../../support/real.js'

const MAIN = `import os
from util import add


class Point:
    """A *point*."""

    x: int = 0

    def shift(self, step: int) -> int:
        """Moves it by \`step\`."""
        return self.x + step


def work(point: Point):
    total   = add(1, 2)
    # statement
    return point.shift(total) + standing
`

const statement = (text) => ['# statement', text]

const PYTHON = {
  languageId: 'python',
  file: 'main.py',
  files: {
    'pyproject.toml': '[project]\nname = "app"\nversion = "0.1.0"\n',
    'main.py': MAIN,
    'util.py':
      'def add(left: int, right: int) -> int:\n    """Adds **both**, as in list<T> or https://example.com/map.\n\n    - __init__ gives -1\n    - max_x is 2 * 3\n    """\n    return left + right\n\n\nclass Zookeeper:\n    pass\n',
  },
  standing: /standing/,
  error: { site: statement('‸Zookeeper()'), message: /Zookeeper/ },
  otherText: (mark) => `${mark}()\n\n`,
}

const TYPED_SITES = {
  'code actions': { import: 'import ‸os' },
  hover: { function: '= ‸add', class: 'class ‸Point' },
  definition: { function: '= ‸add' },
  references: { method: 'def ‸shift' },
  'signature help': { call: 'add(1, ‸2)' },
  tokens: { edited: statement('‸extra = "text"') },
  completion: {
    method: statement('point.‸'),
    'middle of a word': statement('point.sh‸ift(1)'),
    import: statement('Zookee‸'),
  },
  accept: { import: { site: statement('Zookee‸'), label: 'Zookeeper' } },
  rename: { method: 'def ‸shift' },
  move: { module: ['util.py', 'helper.py'] },
}

const IMPORTS = { 'accept: import': /from util import .*Zookeeper/ }

export const PYRIGHT = {
  ...PYTHON,
  name: 'pyright',
  command: [devServer('pyright-langserver'), '--stdio'],
  sites: TYPED_SITES,
  proofs: IMPORTS,
}

export const TY = {
  ...PYTHON,
  name: 'ty',
  command: [tool('ty'), 'server'],
  needs: needsTools('ty'),
  sites: TYPED_SITES,
  proofs: { ...IMPORTS, 'move: module': /from helper import/ },
}

export const RUFF = {
  ...PYTHON,
  name: 'ruff',
  command: [tool('ruff'), 'server'],
  needs: needsTools('ruff'),
  sites: { 'code actions': { import: 'import ‸os' } },
  proofs: { 'code actions: import': /Remove unused import/, 'formatting: file': /total = add/ },
}

export const PYLSP = {
  ...PYTHON,
  name: 'pylsp',
  command: [tool('pylsp')],
  needs: needsTools('pylsp'),
  sites: { completion: { method: statement('point.sh‸'), 'middle of a word': statement('point.sh‸ift(1)') } },
}
