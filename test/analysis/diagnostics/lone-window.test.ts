// A window that is alone gets the very publications of a server of its own, with their versions.
import assert from 'node:assert/strict'
import fc from 'fast-check'
import t from 'tap'
import { Editor, realEditor } from '../../support/editor.js'
import { FakeServer } from '../../support/fake-server.js'
import { holds } from '../../support/property.js'
import { simulate, Simulation } from '../../support/simulation.js'

const PUBLISH = 'textDocument/publishDiagnostics'
const DISK = { 'a.rs': 'def x\n', 'b.rs': 'use x\nbad\n' }

/** The same editor on the same server, with no router between them. */
function directWindow(sim, options) {
  const send = (message) => sim.after(0, () => editor.receive(JSON.parse(JSON.stringify(message))))
  const server = new FakeServer(
    { send, after: sim.after, readDisk: (uri) => sim.disk.get(uri), diskUris: () => sim.disk.keys() },
    options,
  )
  const editor = new Editor('/work', (text) => sim.after(0, () => server.receive(JSON.parse(text))), {
    readFile: (path) => sim.disk.get(`file://${path}`),
    firstVersion: 1000,
  })
  sim.call(editor, 'initialize', realEditor('helix'))
  editor.notify('initialized', {})
  return editor
}

function publications(script, options, isDirect) {
  const sim = new Simulation(DISK, { ...options, lag: () => 0 })
  const editor = isDirect ? directWindow(sim, options) : sim.window([], realEditor('helix'))
  sim.rest()
  for (const { kind, file, piece, ms } of script) {
    const isOpen = editor.buffers.has(file)
    if (!isOpen) editor.open(file, kind === 'close' ? piece : undefined)
    else if (kind === 'close') editor.close(file)
    else if (kind === 'ask') editor.ask('textDocument/codeAction', editor.at(file), () => {})
    else editor.change(file, [{ text: piece }])
    sim.advance(ms)
  }
  sim.rest()
  return editor.got(PUBLISH)
}

t.test('whatever it does, and however slow the server is', async (t) => {
  const step = fc.record({
    kind: fc.constantFrom('edit', 'edit', 'close', 'ask'),
    file: fc.constantFrom(...Object.keys(DISK)),
    piece: fc.constantFrom('', 'bad', 'bad\n', 'def x\n', 'use x'),
    ms: fc.constantFrom(0, 7, 303, 1511, 2503, 12_007),
  })
  const server = fc.record({
    name: fc.constantFrom('fake', 'clangd', 'typescript-language-server'),
    openOnly: fc.boolean(),
    repeats: fc.boolean(),
    unversioned: fc.boolean(),
    diagnosticsDelay: fc.constantFrom(1, 100, 1500, 2500, 11_000),
  })
  const isAsDirect = (script, options) =>
    assert.deepEqual(publications(script, options, false), publications(script, options, true))
  holds(t, fc.property(fc.array(step, { maxLength: 20, size: 'max' }), server, isAsDirect), 300)
})

t.test('an error stays when its file is closed, unless the server withdraws it', async (t) => {
  const [sim, window] = simulate(1, { 'lib.rs': '' })
  window.type('lib.rs', 'bad')
  sim.save(window, 'lib.rs')
  sim.rest()
  window.close('lib.rs')
  sim.rest()
  t.same(window.diagnostics('lib.rs'), ['bad'])
})

t.test('an edit that the server does not answer brings no publication', async (t) => {
  const [sim, window] = simulate(1, { 'lib.rs': 'bad' })
  window.type('lib.rs', '\n\n')
  sim.rest()
  t.equal(window.publications('lib.rs').length, 1)
})
