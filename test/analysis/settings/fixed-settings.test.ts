import t from 'tap'
import { realEditor } from '../../support/editor.js'
import { simulate, Simulation } from '../../support/simulation.js'

const CHANGE = 'workspace/didChangeConfiguration'
const FETCH = 'workspace/configuration'
const ITEMS = { items: [{ section: 'lint' }] }
const pushed = (window) =>
  window
    .instance()
    .server.received.filter(({ method }) => method === CHANGE)
    .map(({ params }) => params.settings)

/** A window that opens its file before it pushes its settings, as Eglot does. */
function join(sim, settings, params = realEditor('eglot')) {
  const window = sim.window([], params)
  window.open('lib.rs')
  if (settings) window.notify(CHANGE, { settings })
  sim.rest()
  return window
}

t.test('windows that push the same settings share, and the server is told once', async (t) => {
  const sim = new Simulation({ 'lib.rs': '' })
  const windows = [join(sim, { level: 1 }), join(sim, { level: 1 })]
  t.same([sim.instances.length, pushed(windows[1])], [1, [{ level: 1 }]])
})

for (const settings of [{ level: 2 }, undefined]) {
  t.test(
    `a window that pushes ${JSON.stringify(settings)} beside other settings gets its own server`,
    async (t) => {
      const sim = new Simulation({ 'lib.rs': '' })
      const [first, second] = [join(sim, { level: 1 }), join(sim, settings)]
      t.same([pushed(first), pushed(second)], [[{ level: 1 }], settings ? [settings] : []])
      t.equal(sim.serverGot('textDocument/didOpen').length, 1)
    },
  )
}

t.test('a lone window changes the settings, and one in company moves', async (t) => {
  const sim = new Simulation({ 'lib.rs': '' })
  const first = join(sim, { level: 1 })
  first.notify(CHANGE, { settings: { level: 2 } })
  const second = join(sim, { level: 2 })
  t.equal(sim.instances.length, 1)
  first.notify(CHANGE, { settings: { level: 3 } })
  sim.rest()
  t.same([pushed(first), pushed(second)], [[{ level: 3 }], [{ level: 1 }, { level: 2 }]])
})

t.test('what the server asks of one window is asked of all, and one that differs moves', async (t) => {
  const [sim, ...windows] = simulate(3)
  for (const [at, window] of windows.entries()) window.handlers[FETCH] = () => [{ strict: at < 2 }]
  const question = sim.serverAsks(FETCH, ITEMS)
  sim.rest()
  t.same(question.response.result, [{ strict: true }])
  t.same(
    windows.map((window) => sim.instances.indexOf(window.instance())),
    [0, 0, 1],
  )
})

t.test('a late window is asked the same before its first request is answered', async (t) => {
  const [sim, first] = simulate(1, { 'lib.rs': '' })
  first.handlers[FETCH] = () => [{ strict: true }]
  sim.serverAsks(FETCH, ITEMS)
  sim.hover(sim.window(['lib.rs']), 'lib.rs')
  t.same([sim.splits, sim.serverGot('textDocument/hover')], [['settings'], []])
  first.die()
  t.same(sim.serverAsks(FETCH, ITEMS).response.result, [{ strict: true }], 'the last answer stands')
})
