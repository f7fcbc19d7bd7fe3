import t from 'tap'
import { snippetToText } from '../../../src/analysis/capabilities/plain-text.js'
import { realEditor } from '../../support/editor.js'
import { RANGE } from '../../support/fake-server.js'
import { Simulation } from '../../support/simulation.js'

const URI = 'file:///work/lib.rs'
const WIDE = { start: { line: 0, character: 0 }, end: { line: 9, character: 0 } }
const PLAIN = { capabilities: { textDocument: { hover: { contentFormat: ['plaintext'] } } } }

/** What an editor gets when a server that was started for VS Code gives `result`. */
function answer(editor, method, result, name = 'rust-analyzer', more = {}) {
  const sim = new Simulation({ 'lib.rs': 'one' }, { name })
  sim.window()
  const window = sim.window(['lib.rs'], typeof editor === 'string' ? realEditor(editor) : editor)
  for (const [key, value] of Object.entries({ [method]: result, ...more }))
    sim.server.canned.set(key, { result: value })
  const response = sim.call(window, method, window.at('lib.rs'))
  return response.error ?? response.result
}

t.test('location links', async (t) => {
  const links = [{ targetUri: URI, targetRange: WIDE, targetSelectionRange: RANGE }]
  t.same(answer('vscode', 'textDocument/definition', links), links)
  t.same(answer('helix', 'textDocument/definition', links), [{ uri: URI, range: RANGE }])
})

t.test('symbol trees', async (t) => {
  const symbol = (name, children) => ({ name, kind: 5, range: WIDE, selectionRange: RANGE, children })
  const tree = [symbol('outer', [symbol('inner', [])])]
  t.same(answer('neovim', 'textDocument/documentSymbol', tree), tree)
  t.same(answer('helix', 'textDocument/documentSymbol', tree), [
    { name: 'outer', kind: 5, location: { uri: URI, range: WIDE } },
    { name: 'inner', kind: 5, location: { uri: URI, range: WIDE }, containerName: 'outer' },
  ])
})

t.test('completions', async (t) => {
  const call = {
    label: 'f(…)',
    filterText: 'f',
    detail: 'fn(u8)',
    labelDetails: { detail: '(as T)' },
    insertTextFormat: 2,
    textEdit: { newText: 'f(${1:x})$0', insert: RANGE, replace: WIDE },
  }
  const unimported = { label: 'Map', data: { imports: [{ full_import_path: 'Map' }] } }
  const list = { isIncomplete: true, items: [call, unimported] }
  t.same(answer('vscode', 'textDocument/completion', list), list)
  t.same(answer(PLAIN, 'textDocument/completion', list).items, [
    { label: 'f(as T)', filterText: 'f', detail: 'fn(u8)', textEdit: { range: RANGE, newText: 'f' } },
  ])
  t.match(answer(PLAIN, 'textDocument/completion', [call], 'other'), [
    { insertTextFormat: 1, textEdit: { newText: 'f' } },
  ])
  const additionalTextEdits = [{ range: RANGE, newText: 'import os' }]
  const lazy = [{ label: 'os', data: { autoImportText: 'import os' } }]
  t.match(
    answer(PLAIN, 'textDocument/completion', lazy, 'pyright', {
      'completionItem/resolve': { additionalTextEdits },
    }),
    [{ label: 'os', additionalTextEdits }],
  )
})

t.test('snippets become the text that they insert', async (t) => {
  for (const [snippet, text] of [
    ['${1:a ${2:b}} $3${4} c$0', 'a b  c'],
    ['fn f() {$0}', 'fn f() {}'],
    ['${1|one,two|} \\$1 \\} \\\\n', 'one $1 } \\n'],
    ['${1:Foo { x \\}}', 'Foo { x }'],
    ['m!($x)', 'm!($x)'],
  ])
    t.equal(snippetToText(snippet), text)
})

t.test('code actions are resolved for a window that cannot, and lose groups and snippets', async (t) => {
  const actions = [
    { title: 'Extract', group: 'Extract into', data: 1 },
    { title: 'Off', disabled: { reason: '' } },
  ]
  const edit = {
    documentChanges: [
      {
        textDocument: { uri: URI, version: null },
        edits: [{ range: RANGE, newText: 'let $0x', insertTextFormat: 2 }],
      },
    ],
  }
  t.same(answer('vscode', 'textDocument/codeAction', actions), actions)
  t.same(
    answer(PLAIN, 'textDocument/codeAction', actions, 'fake', {
      'codeAction/resolve': { ...actions[0], edit },
    }),
    [{ title: 'Extract', data: 1, edit: { changes: { [URI]: [{ range: RANGE, newText: 'let x' }] } } }],
  )
})

t.test('an edit that the editor cannot carry out is an error, not half an edit', async (t) => {
  const edit = { documentChanges: [{ kind: 'rename', oldUri: URI, newUri: `${URI}2` }] }
  t.same(answer('zed', 'textDocument/rename', edit), edit)
  t.match(answer(PLAIN, 'textDocument/rename', edit), { code: -32803, message: /rename a file/ })
})

t.test('hovers, signatures, lenses and links to docs', async (t) => {
  const run = { title: 'Run', command: 'rust-analyzer.runSingle' }
  const hover = {
    contents: { kind: 'markdown', value: '```rust\nfn f()\n```\nSee [g](https://example.com/g).' },
    actions: [{ commands: [run] }],
  }
  t.same(answer('vscode', 'textDocument/hover', hover), hover)
  t.same(answer(PLAIN, 'textDocument/hover', hover), {
    contents: { kind: 'plaintext', value: 'fn f()\n\nSee g.' },
  })
  const help = { signatures: [{ label: 'f(a: u8)', parameters: [{ label: [2, 7] }] }] }
  t.same(answer(PLAIN, 'textDocument/signatureHelp', help).signatures[0].parameters, [{ label: 'a: u8' }])
  t.same(answer(PLAIN, 'textDocument/codeLens', [{ range: RANGE, command: run }]), [])
  t.equal(
    answer(PLAIN, 'experimental/externalDocs', { web: 'https://example.com', local: null }),
    'https://example.com',
  )
})

t.test('an answer of an odd shape passes as it is', async (t) => {
  t.equal(answer(PLAIN, 'textDocument/definition', 'targetUri'), 'targetUri')
})

t.test("rust-analyzer's delegates are only for an editor that groups actions", async (t) => {
  const actions = ['generate_delegate_methods:Generate:0:', 'generate_new:Generate:1:'].map((id) => ({
    title: id,
    data: { id },
  }))
  t.same(answer('vscode', 'textDocument/codeAction', actions), actions)
  t.same(answer('neovim', 'textDocument/codeAction', actions), actions.slice(1))
})

t.test("a module's text edits are left to willRenameFiles for an editor that sends it", async (t) => {
  const move = { kind: 'rename', oldUri: URI, newUri: `${URI}2` }
  const edit = { documentChanges: [{ textDocument: { uri: URI, version: null }, edits: [] }, move] }
  t.same(answer('neovim', 'textDocument/rename', edit), edit)
  t.same(answer('helix', 'textDocument/rename', edit), { documentChanges: [move] })
})

t.test('an editor that colours syntax itself gets no plain keywords, and no delta', async (t) => {
  const capabilities = { semanticTokensProvider: { legend: { tokenTypes: ['keyword', 'function'] } } }
  const sim = new Simulation({}, { name: 'rust-analyzer', capabilities })
  const [, neovim] = [sim.window(), sim.window([], realEditor('neovim'))]
  const [keyword, name, control] = [
    [0, 2, 2, 0, 0],
    [0, 3, 1, 1, 0],
    [0, 4, 2, 0, 8],
  ]
  const data = [keyword, name, [2, 1, 2, 0, 0], control].flat()
  sim.server.canned.set('textDocument/semanticTokens/full/delta', { result: { resultId: '1', data } })
  const ask = () =>
    sim.call(neovim, 'textDocument/semanticTokens/full/delta', {
      ...neovim.at('lib.rs'),
      previousResultId: '1',
    })
  ask()
  t.same(ask().result.data, [0, 5, 1, 1, 0, 2, 5, 2, 0, 8])
  t.equal(sim.serverGot('textDocument/semanticTokens/full/delta')[1].params.previousResultId, 'none')
})

t.test('an editor without willRename gets the text edits that a server left for that', async (t) => {
  const move = { kind: 'rename', oldUri: URI, newUri: `${URI}2` }
  const edits = [{ range: RANGE, newText: 'new' }]
  const more = { 'workspace/willRenameFiles': { changes: { [URI]: edits } } }
  const renamed = (editor) =>
    answer(editor, 'textDocument/rename', { documentChanges: [move] }, 'other', more).documentChanges
  t.same(renamed('neovim'), [{ textDocument: { uri: URI, version: null }, edits }, move])
  t.same(renamed('vscode'), [move])
})
