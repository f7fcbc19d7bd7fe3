import t from 'tap'
import { realEditor } from '../../support/editor.js'
import { Simulation } from '../../support/simulation.js'

const CHANGE = 'workspace/didChangeConfiguration'
const CHECK = 'rust-analyzer/runFlycheck'
const CLIPPY = { check: { command: 'clippy' } }

function open(...settings) {
  const sim = new Simulation({ 'lib.rs': '' }, { name: 'rust-analyzer', diagnostics: 'disk' })
  return [sim, ...settings.map((each) => join(sim, each))]
}

function join(sim, initializationOptions) {
  const window = sim.window(['lib.rs'], { ...realEditor('vscode'), initializationOptions })
  sim.rest()
  return window
}

function change(sim, window, settings) {
  window.handlers['workspace/configuration'] = () => [settings]
  window.notify(CHANGE, { settings: null })
  sim.rest()
}

const hint = (sim, window) => sim.call(window, 'textDocument/inlayHint', window.at('lib.rs')).result[0].label

t.test('each window is answered under its own settings, and keeps them when another changes', async (t) => {
  const [sim, ...windows] = open({ inlayHints: { label: 'one' } }, undefined, {
    inlayHints: { label: 'two' },
  })
  const hints = () => windows.map((window) => hint(sim, window))
  t.same(hints(), ['one', 'default', 'two'])
  change(sim, windows[1], { inlayHints: { label: 'own' } })
  t.same([hints(), sim.instances.length], [['one', 'own', 'two'], 1])
  t.same(sim.serverGot('textDocument/didChange'), [], 'no text is switched')
})

t.test('a request that the difference cannot affect needs no switch', async (t) => {
  const [sim, ...windows] = open(
    { inlayHints: { label: 'one' }, server: { path: 'x' } },
    { lens: { enable: false } },
  )
  for (const window of [...windows, ...windows]) sim.hover(window, 'lib.rs')
  t.same(sim.serverGot(CHANGE), [])
})

t.test('a setting that is not known may affect any request, and null is not absent', async (t) => {
  for (const settings of [{ novel: { enable: true } }, { hover: { show: { fields: null } } }]) {
    const [sim, , window] = open(undefined, settings)
    sim.hover(window, 'lib.rs')
    t.strictSame(sim.server.settings, settings)
  }
})

t.test("a slow request is not answered under another window's settings", async (t) => {
  const [sim, slow, other] = open({ inlayHints: { label: 'slow' } }, { inlayHints: { label: 'other' } })
  let answer
  slow.ask('textDocument/inlayHint', { delay: 1000 }, ({ result }) => (answer = result[0].label))
  t.equal(hint(sim, other), 'other')
  sim.rest()
  t.equal(answer, 'slow')
})

t.test('a window that leaves the check unset takes what is in force, while its author stays', async (t) => {
  const [sim, clippy, plain] = open(CLIPPY, {
    check: { command: 'check', extraArgs: [] },
    inlayHints: { label: 'x' },
  })
  t.same([hint(sim, plain), sim.server.settings.check, sim.serverGot(CHECK)], ['x', CLIPPY.check, []])
  clippy.die()
  sim.rest()
  t.same([sim.server.settings.check.command, sim.serverGot(CHECK).length], ['check', 1])
  join(sim, CLIPPY)
  t.same([sim.server.settings.check, sim.serverGot(CHECK).length, sim.instances.length], [CLIPPY.check, 2, 1])
})

for (const other of [
  { check: { command: 'build' } },
  { checkOnSave: { command: 'build' } },
  { check: { overrideCommand: ['make'] } },
]) {
  t.test(`clippy and ${JSON.stringify(other)} do not share`, async (t) => {
    const [sim, , window] = open(CLIPPY, undefined)
    change(sim, window, other)
    t.same(
      sim.instances.map(({ server }) => server.settings),
      [CLIPPY, other],
    )
  })
}

t.test('the check runs while any window has it on, and the others see it only on request', async (t) => {
  const [sim, off, on] = open({ checkOnSave: false }, undefined)
  t.same([sim.server.settings.checkOnSave, sim.serverGot(CHECK).length], [true, 1])
  sim.writeDisk(on.uri('lib.rs'), 'bad')
  sim.rest()
  t.same([off.diagnostics('lib.rs'), on.diagnostics('lib.rs')], [[], ['saved: bad']])
  off.notify(CHECK, { textDocument: null })
  sim.rest()
  t.same(off.diagnostics('lib.rs'), ['saved: bad'])
})

t.test('what is loaded is never switched, and the target folder outlasts its window', async (t) => {
  const cargo = { targetDir: true, features: ['a', 'b'] }
  const [sim, first, second] = open(
    { cargo, lru: { capacity: 9 } },
    { cargo: { features: ['b', 'a'] }, inlayHints: { label: 'x' } },
  )
  hint(sim, second)
  t.has(sim.server.settings, { cargo, lru: { capacity: 9 } })
  first.die()
  sim.rest()
  t.same(sim.server.settings.cargo, cargo)
})
