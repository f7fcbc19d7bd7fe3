import t from 'tap'
import { QUICK } from '../../support/real.js'
import { afterMoves, bothWays, compare, serverTest, sharedBox } from './matrix.js'
import { awaited } from './outcomes.js'
import { PYRIGHT } from './servers/python.js'
import { RUST_ANALYZER } from './servers/rust-analyzer.js'
import { ALL_PRIVATE, openWindow } from './windows.js'

const SERVER = {
  ...PYRIGHT,
  files: {
    'main.py': 'import extra\n\nprint(extra.value, standing)\n',
    'vendor/deep/extra.py': 'value = 1\n',
  },
  declare: (capabilities) => (capabilities.workspace = { configuration: false }),
  settings: ({ root }) => ({ python: { analysis: { extraPaths: [`${root}/vendor/deep`] } } }),
}

bothWays(t, SERVER, 'settings that a client only pushes take effect', async (t, { open }) => {
  const { diagnostics, editor } = await open('plain')
  await awaited(() => diagnostics.has(/standing/) && !diagnostics.has(/extra/))
  t.same(
    diagnostics.shown().map(({ message }) => message),
    ['"standing" is not defined'],
  )
  t.same(editor.got('workspace/configuration'), [])
})

const OWN_TASTE = {
  ...QUICK,
  assist: { emitMustUse: true, expressionFillDefault: 'default' },
  completion: { postfix: { enable: false }, callable: { snippets: 'add_parentheses' } },
  diagnostics: { warningsAsHint: [], experimental: { enable: true }, styleLints: { enable: true } },
  hover: { show: { fields: null }, memoryLayout: { enable: false } },
  imports: { prefix: 'crate', granularity: { group: 'item' } },
  inlayHints: { typeHints: { enable: false }, lifetimeElisionHints: { enable: 'always' } },
  lens: { references: { adt: { enable: true } } },
  references: { excludeTests: true },
  rustfmt: { extraArgs: ['--config', 'hard_tabs=true'], rangeFormatting: { enable: true } },
  semanticHighlighting: { punctuation: { enable: true } },
  signatureInfo: { detail: 'parameters' },
  workspace: { symbol: { search: { kind: 'all_symbols' } } },
}

/** A server, the same with other settings, and how many processes the two take. */
const PAIRS = [
  [RUST_ANALYZER, { options: OWN_TASTE, settings: () => ({ 'rust-analyzer': OWN_TASTE }) }, 1],
  [PYRIGHT, { settings: () => ({ python: { analysis: { typeCheckingMode: 'strict' } } }) }, 2],
]

for (const [server, settings, processes] of PAIRS) {
  serverTest(t, server, 'windows with different settings each get their own answers', async (t) => {
    const box = await sharedBox(t, server)
    const first = await openWindow(box, { ...server, ...settings, proofs: {} }, 'vscode')
    const second = await openWindow(box, server, 'neovim')
    await compare(t, second, 'second', [first])
    await afterMoves(box)
    await compare(t, first, 'joined', [second])
    if (!ALL_PRIVATE) t.equal((await box.status()).instances.length, processes)
  })
}
