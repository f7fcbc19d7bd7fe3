import assert from 'node:assert/strict'
import fc from 'fast-check'
import t from 'tap'
import { diagnose } from '../support/fake-server.js'
import { holds } from '../support/property.js'
import { Simulation } from '../support/simulation.js'

const DISK = { 'a.rs': 'def x\nuse y\n', 'b.rs': 'use x\r\ndef y\r\n' }
const FILES = [...Object.keys(DISK), 'new.rs']
const PIECES = ['', 'z', '𝒳😀', '\n', '\r\n', 'é', 'bad', '\nuse q\n', 'def q']
const KINDS = {
  open: 4,
  edit: 8,
  revert: 2,
  save: 2,
  close: 2,
  checkout: 1,
  ask: 10,
  action: 2,
  resolve: 2,
  command: 1,
  question: 1,
  cancel: 2,
  die: 1,
  wait: 5,
}

const steps = (kinds) =>
  fc.array(
    fc.record({
      kind: fc.oneof(
        ...Object.entries(kinds).map(([kind, weight]) => ({ arbitrary: fc.constant(kind), weight })),
      ),
      who: fc.nat(2),
      file: fc.constantFrom(...FILES),
      piece: fc.constantFrom(...PIECES),
      n: fc.nat(299),
    }),
    { maxLength: 80, size: 'max' },
  )

/** Moves an offset out of a surrogate pair or a CRLF, where no editor puts its cursor. */
const boundary = (text, at) =>
  /[\udc00-\udfff]/.test(text[at] ?? '') || text.slice(at - 1, at + 1) === '\r\n' ? at - 1 : at

function play(script, lags, options) {
  let turn = 0
  const sim = new Simulation(DISK, { ...options, lag: () => lags[turn++ % lags.length] })
  const join = () => {
    const editor = Object.assign(sim.window(), { edits: 0, ids: [], cancelled: new Set() })
    editor.handlers['workspace/inlayHint/refresh'] = () => (ask(editor, 'textDocument/references', {}), null)
    return editor
  }
  const viewOf = (editor) => ({
    ...Object.fromEntries(sim.disk),
    ...Object.fromEntries([...editor.buffers.values()].map((buffer) => [buffer.uri, buffer.getText()])),
  })
  let world = 0
  let crashes = 0

  /** Checks the answer against the window's view when it asked, which only its own edits may void. */
  function ask(editor, method, params, check?) {
    const [view, edits, worldThen, crashesThen] = [viewOf(editor), editor.edits, world, crashes]
    const own = [...editor.buffers.values()].map(({ uri }) => uri)
    const id = editor.ask(method, params, ({ result, error }) => {
      if (editor.dead) return
      if (error?.code === -32800) return assert.ok(editor.cancelled.has(id), 'cancelled only on request')
      if (error && crashes - crashesThen >= (method.includes('Command') ? 1 : 2)) return
      if (error)
        return assert.ok(editor.edits !== edits, `${method} failed for another's sake: ${error.message}`)
      // As with a server of its own, a completion follows the window's own typing, and the disk moves on.
      if (editor.edits !== edits && method !== 'textDocument/references') return
      if (check) check(result)
      else if (world === worldThen) assert.deepEqual(result, view)
      else if (editor.edits === edits) for (const uri of own) assert.equal(result[uri], view[uri])
    })
    editor.ids.push(id)
  }

  const editors = [join(), join(), join()]
  for (const { kind, who, file, piece, n } of script) {
    const editor = editors[who]
    const uri = editor.uri(file)
    const text = editor.text(file)
    const isOpen = text !== undefined
    const own = { textDocument: { uri, version: editor.version(file) }, edits: [text] }
    const editIn = ({ documentChanges: [{ textDocument, edits }] }) => ({
      textDocument,
      edits: edits.map(({ newText }) => newText),
    })
    if (kind === 'open' && !isOpen) editor.open(file, n % 5 ? undefined : piece)
    else if (kind === 'edit' && isOpen) {
      const from = boundary(text, n % (text.length + 1))
      editor.type(file, piece, from, Math.max(from, boundary(text, Math.min(text.length, from + (n % 4)))))
    } else if (kind === 'revert' && isOpen) editor.change(file, [{ text: sim.disk.get(uri) ?? '' }])
    else if (kind === 'close' && isOpen) editor.close(file)
    else if (kind === 'save' && isOpen) sim.save(editor, file)
    else if (kind === 'checkout') sim.writeDisk(uri, `${piece}def x\n`)
    else if (kind === 'ask')
      ask(editor, n % 2 ? 'textDocument/references' : 'textDocument/completion', { delay: n % 3 ? n : 0 })
    else if (kind === 'action' && isOpen) {
      const { edits } = editor
      ask(
        editor,
        'textDocument/codeAction',
        editor.at(file),
        ([action]) => (editor.action = { action, own, edits }),
      )
    } else if (kind === 'resolve' && editor.action?.edits === editor.edits) {
      const { action, own: then } = editor.action
      ask(editor, 'codeAction/resolve', action, ({ edit }) => assert.deepEqual(editIn(edit), then))
    } else if (kind === 'command' && isOpen) {
      ask(editor, 'workspace/executeCommand', { arguments: [uri] }, (result) =>
        assert.ok('applied' in result),
      )
    } else if (kind === 'question' && sim.router.server.isUp) {
      sim.server.ask(n % 2 ? 'workspace/configuration' : 'odd/question', { items: [{}] })
    } else if (kind === 'cancel') {
      const id = editor.ids.at(-1 - (n % 2)) ?? 0
      editor.cancelled.add(id)
      editor.notify('$/cancelRequest', { id })
    } else if (kind === 'die') {
      editor.dead = true
      editor.die()
      editors[who] = join()
    } else if (kind === 'crash') {
      crashes++
      sim.crashServer()
    } else if (kind === 'wait') sim.advance(n % 10 ? n % 60 : n * 8)
    if (text !== editor.text(file) || own.textDocument.version !== editor.version(file)) editor.edits++
    if (kind === 'save' || kind === 'checkout') world++
  }

  sim.rest()
  assert.equal(sim.server.unanswered, 0, "the server's requests are answered")
  for (const editor of editors) {
    assert.equal(editor.unanswered, 0, "the window's requests are answered")
    assert.deepEqual(editor.strays, [])
    const view = viewOf(editor)
    for (const file of FILES) {
      assert.deepEqual(
        editor.diagnostics(file),
        diagnose(view[editor.uri(file)], Object.values(view)),
        `diagnostics of ${file}`,
      )
    }
    for (const { version } of editor.got('textDocument/publishDiagnostics')) {
      assert.ok(version === undefined || version >= 1000, "versions are the window's own")
    }
  }
  for (const editor of editors) editor.die()
  sim.rest()
  assert.deepEqual([...sim.server.documents.keys()], [], 'documents leave with their windows')
  assert.deepEqual([...sim.problems, ...sim.server.violations], [])
}

const lags = fc.array(fc.nat(25), { minLength: 1, maxLength: 7 })
const servers = fc.record({
  name: fc.constantFrom('fake', 'rust-analyzer'),
  refresh: fc.boolean(),
  unversioned: fc.boolean(),
  diagnosticsDelay: fc.nat(150),
})

t.test('random sessions: every window is answered once, from its own view', async (t) => {
  holds(t, fc.property(steps(KINDS), lags, servers, play), 1000)
})

t.test('the same holds while the server crashes', async (t) => {
  holds(t, fc.property(steps({ ...KINDS, crash: 1 }), lags, servers, play), 400)
})
