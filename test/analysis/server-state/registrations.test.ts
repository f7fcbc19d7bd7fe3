import t from 'tap'
import { simulate, Simulation } from '../../support/simulation.js'

const METHOD = 'textDocument/formatting'
const register = (sim, id, pattern) =>
  sim.serverAsks('client/registerCapability', {
    registrations: [
      { id, method: METHOD, registerOptions: { documentSelector: [{ scheme: 'file', pattern }] } },
    ],
  })
const unregister = (sim, id) =>
  sim.serverAsks('client/unregisterCapability', { unregisterations: [{ id, method: METHOD }] })

/** The ids that the window has registered now. */
function registered(window) {
  const ids = new Set()
  for (const { params } of window.received) {
    for (const { id } of params?.registrations ?? []) ids.add(id)
    for (const { id } of params?.unregisterations ?? []) ids.delete(id)
  }
  return [...ids]
}

/** As ESLint does, the server withdraws a registration as a switch closes the window's file. */
function withdrawnBySwitch(pattern = '/work/a.rs') {
  const sim = new Simulation({ 'a.rs': '', 'b.rs': '' }, { diagnostics: 'pull' })
  const [window, other] = [sim.window(['a.rs']), sim.window(['b.rs'])]
  window.type('a.rs', 'unsaved')
  register(sim, 'a', pattern)
  sim.rest()
  sim.hover(other, 'b.rs')
  unregister(sim, 'a')
  return [sim, window, other]
}

t.test('a window keeps what was registered for a file that it has open', async (t) => {
  const [sim, window] = withdrawnBySwitch()
  t.same(registered(window), ['a'])
  register(sim, 'b', '/work/b.rs')
  t.same(registered(window), ['a', 'b'], 'also when another file is registered')
  register(sim, 'a again', '/work/a.rs')
  t.same(registered(window), ['a', 'b'], 'and does not get it twice')
})

t.test('what was registered for a kind of file is withdrawn as the server says', async (t) => {
  t.same(registered(withdrawnBySwitch('**/*.rs')[1]), [])
})

const ENDINGS = {
  'the file is closed': (window) => window.close('a.rs'),
  'its window leaves': (window) => window.die(),
  'the settings change': (window) =>
    window.notify('workspace/didChangeConfiguration', { settings: { a: 1 } }),
}
for (const [name, end] of Object.entries(ENDINGS)) {
  t.test(`it goes when ${name}`, async (t) => {
    const [sim, window, other] = withdrawnBySwitch()
    end(window)
    sim.rest()
    t.same(registered(other), [])
  })
}

t.test(
  'a window that is split off keeps its features, and asks for one once the new server has it',
  async (t) => {
    const [sim, first, second] = simulate(2, { 'lib.rs': 'bad' })
    const registrations = [{ id: 'f', method: 'textDocument/formatting' }]
    sim.serverAsks('client/registerCapability', { registrations })
    for (const window of [first, second]) window.type('lib.rs', `${window.version('lib.rs')}`)
    second.ask('textDocument/formatting', second.at('lib.rs'), () => {})
    sim.advance(3000)
    t.same([sim.splits, second.unanswered], [['pushes'], 1])
    second.instance().server.ask('client/registerCapability', { registrations })
    sim.advance(10)
    t.equal(second.unanswered, 0)
    sim.rest()
    t.same(
      [second.got('client/registerCapability').length, second.got('client/unregisterCapability')],
      [1, []],
    )
  },
)
