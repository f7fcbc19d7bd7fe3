import t from 'tap'
import { simulate } from '../../support/simulation.js'

const LIB = { 'lib.rs': 'one' }
const syncs = (sim, from = 0) =>
  sim.server.received.slice(from).filter(({ method }) => /\/did/.test(method ?? ''))

t.test('each window is answered from its own unsaved text', async (t) => {
  const [sim, left, right] = simulate(2, LIB)
  left.type('lib.rs', 'two ')
  t.equal(sim.hover(left, 'lib.rs'), 'two one')
  t.equal(sim.hover(right, 'lib.rs'), 'one')
  t.equal(sim.hover(sim.window(), 'lib.rs'), 'one', 'a window without the file sees the disk')
})

t.test('equal views cost the server nothing, and edits go out as they came', async (t) => {
  const [sim, left, right] = simulate(2, LIB)
  for (const window of [left, right, left]) sim.hover(window, 'lib.rs')
  left.type('lib.rs', 'x')
  sim.hover(left, 'lib.rs')
  t.match(syncs(sim), [
    { method: 'textDocument/didOpen' },
    { params: { contentChanges: [{ range: Object, text: 'x' }] } },
  ])
  t.equal(syncs(sim).length, 2)
})

t.test('a stale buffer does not hide the disk from others', async (t) => {
  const [sim, stale] = simulate(1, LIB)
  const other = sim.window()
  sim.writeDisk(stale.uri('lib.rs'), 'checked out')
  t.equal(sim.hover(other, 'lib.rs'), 'checked out')
  t.equal(sim.hover(stale, 'lib.rs'), 'one')
})

t.test("unsaved text leaves with its window: first changed to the disk's, then closed", async (t) => {
  const [sim, window] = simulate(1, LIB)
  window.type('lib.rs', 'two ')
  sim.rest()
  const before = sim.server.received.length
  window.die()
  sim.rest()
  t.match(syncs(sim, before), [
    { params: { contentChanges: [{ text: 'one' }] } },
    { method: 'textDocument/didClose' },
  ])
})

t.test('a file stays open until its last window closes it', async (t) => {
  const [sim, left, right] = simulate(2, LIB)
  left.close('lib.rs')
  sim.rest()
  t.equal(sim.server.documents.size, 1)
  right.close('lib.rs')
  sim.rest()
  t.equal(sim.server.documents.size, 0)
})

t.test("a code action resolves after another window's turn, with the asker's version", async (t) => {
  const [sim, left, right] = simulate(2, LIB)
  const [action] = sim.call(left, 'textDocument/codeAction', left.at('lib.rs')).result
  right.type('lib.rs', 'x')
  right.type('lib.rs', '', 0, 1)
  const [other] = sim.call(right, 'textDocument/codeAction', right.at('lib.rs')).result
  for (const [window, fetched] of [
    [left, action],
    [right, other],
  ]) {
    const { result } = sim.call(window, 'codeAction/resolve', fetched)
    t.equal(result.edit.documentChanges[0].textDocument.version, window.version('lib.rs'))
  }
})

t.test("a command runs on the version that it was listed for, after another window's turn", async (t) => {
  const capabilities = { codeActionProvider: true, executeCommandProvider: { commands: ['fix'] } }
  const [sim, left, right] = simulate(2, LIB, { capabilities })
  const [{ data }] = sim.call(left, 'textDocument/codeAction', left.at('lib.rs')).result
  right.type('lib.rs', 'x')
  sim.hover(right, 'lib.rs')
  let version
  left.handlers['workspace/applyEdit'] = () => {
    version = sim.server.documents.get(data.uri).version
    return { applied: true }
  }
  sim.call(left, 'workspace/executeCommand', { command: 'fix', arguments: [data.uri] })
  t.equal(version, data.version)
})

t.test("a rename carries the asker's version, or none for a file that it has not opened", async (t) => {
  const [sim, left, right] = simulate(2, LIB)
  left.type('lib.rs', 'x')
  const version = (window) =>
    sim.call(window, 'textDocument/rename', window.at('lib.rs')).result.documentChanges[0].textDocument
      .version
  t.strictSame([left, right, sim.window()].map(version), [
    left.version('lib.rs'),
    right.version('lib.rs'),
    null,
  ])
})

t.test('two spellings of a URI are one document, and each window gets its own', async (t) => {
  const [sim, left, right] = simulate(2)
  const [plain, encoded] = ['file:///C:/a+b.rs', 'file:///c%3A/a%2Bb.rs']
  left.open(plain, 'bad')
  right.open(encoded, 'bad')
  sim.rest()
  t.same([...sim.server.documents.keys()], [plain])
  t.same(right.diagnostics(encoded), ['bad'])
  t.match(sim.call(right, 'textDocument/rename', right.at(encoded)).result.documentChanges, [
    { textDocument: { uri: encoded, version: right.version(encoded) }, edits: [{ newText: 'bad' }] },
  ])
})

t.test("semantic tokens are never a delta against another window's", async (t) => {
  const [sim, left, right] = simulate(2, LIB)
  const base = (window) =>
    sim.call(window, 'textDocument/semanticTokens/full/delta', {
      ...window.at('lib.rs'),
      previousResultId: '1',
    }).result.previousResultId
  t.same([left, left, right, left].map(base), ['none', '1', 'none', 'none'])
})

t.test('a file is shown in the language that each window has opened it as', async (t) => {
  const [sim, ...windows] = simulate(2)
  const languages = ['json', 'jsonc']
  for (const [at, window] of windows.entries()) {
    const textDocument = { uri: window.uri('a.json'), languageId: languages[at], version: 1, text: '' }
    window.notify('textDocument/didOpen', { textDocument })
  }
  const language = (window) =>
    sim.call(window, 'textDocument/documentSymbol', window.at('a.json')).result[0].name
  t.same([...windows, ...windows].map(language), [...languages, ...languages])
})
