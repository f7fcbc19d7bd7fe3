import t from 'tap'
import { WORKTREES } from '../../../src/analysis/habits/rust-analyzer/worktrees.js'
import { SwappedPaths } from '../../../src/analysis/worktrees/paths.js'
import { notificationOf, success } from '../../../src/protocol/message.js'

const OUTPUT = 'file:///w/target/debug/build/app-0123456789abcdef/out/made.rs'
const answer = (paths, result, method?) => JSON.parse(paths.toWindow(success('1', result), method)).result

t.test('a swap undoes itself, wherever the two lie', async (t) => {
  for (const [base, own] of [
    ['/w', '/w-2'],
    ['/w', '/w/.trees/a'],
    ['/w/.trees/a', '/w'],
  ]) {
    const paths = new SwappedPaths(base, own, WORKTREES)
    t.equal(paths.swapUri(`file://${own}/src/lib.rs`), `file://${base}/src/lib.rs`)
    t.equal(paths.swapUri(`file://${base}/src/lib.rs`), `file://${own}/src/lib.rs`)
    for (const uri of ['file:///w-22/lib.rs', 'file:///dep/lib.rs', 'untitled:1'])
      t.equal(paths.swapUri(uri), uri)
  }
})

t.test('a guest gets its own spelling of its folder', async (t) => {
  const paths = new SwappedPaths('/w', '/c++ tree', WORKTREES)
  const textDocument = { uri: 'file:///c%2B%2B%20tree/a%2Bb.rs', text: 'file:///c%2B%2B%20tree/a.rs' }
  const { params } = paths.fromWindow(notificationOf('textDocument/didOpen', { textDocument }))
  t.same(params, { textDocument: { ...textDocument, uri: 'file:///w/a%2Bb.rs' } })
  t.same(answer(paths, params.textDocument), textDocument)
})

t.test('links, runnables and reports are translated, and code is not', async (t) => {
  const paths = new SwappedPaths('/w', '/w two', WORKTREES)
  const code = '```rust\n"[x](file:///w/a.rs)"\n```'
  const hover = (uri) => ({ contents: { kind: 'markdown', value: `${code}\n[x](${uri}#L1)` } })
  t.same(answer(paths, hover('file:///w/a.rs')), hover('file:///w%20two/a.rs'))
  const args = (top, uri) => ({
    cwd: `${top}/app`,
    cargoArgs: ['--package', `path+${uri}/app#0.1.0`, '--config', '/w two/mine.toml', '/w-other'],
    environment: { DATA: `${top}/data` },
  })
  t.same(answer(paths, args('/w', 'file:///w')), args('/w two', 'file:///w%20two'))
  t.equal(answer(paths, 'Loaded "/w".', 'rust-analyzer/analyzerStatus'), 'Loaded "/w two".')
  t.equal(answer(paths, 'Loaded "/w".', 'rust-analyzer/viewFileText'), 'Loaded "/w".')
})

t.test("generated code is the guest's own, wherever each builds", async (t) => {
  const inFolder = (folder) => OUTPUT.replace('/w/target', folder)
  const usual = new SwappedPaths('/w', '/tree', WORKTREES)
  t.same(answer(usual, { changes: { [OUTPUT]: [] } }), { changes: { [inFolder('/tree/target')]: [] } })
  const outputFolders = ['/builds/a', '/builds/b'].map((builds) => ({
    builds,
    documentation: `${builds}/doc`,
  }))
  const named = new SwappedPaths('/w', '/tree', WORKTREES, { outputFolders })
  t.same(answer(named, { uri: inFolder('/builds/a') }), { uri: inFolder('/builds/b') })
  t.same(answer(named, { local: 'file:///builds/a/doc/app/index.html' }), {
    local: 'file:///builds/b/doc/app/index.html',
  })
  t.equal(named.swapUri(inFolder('/builds/b')), inFolder('/builds/a'))
})
