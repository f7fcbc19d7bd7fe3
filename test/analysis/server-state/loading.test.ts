import t from 'tap'
import { Simulation } from '../../support/simulation.js'

const PLAIN = { capabilities: {} }
const STATUS = 'experimental/serverStatus'

/** As rust-analyzer does, it reports progress before its first status. */
function beginLoad(sim) {
  sim.serverSays('$/progress', { token: 'load', value: { kind: 'begin', title: 'Building' } })
  sim.serverSays(STATUS, { health: 'ok', quiescent: false })
}

/** For how many whole seconds a request waits, if the load takes so many. */
function secondsWaited(sim, window, seconds, method = 'hover') {
  sim.after(seconds * 1000, () => sim.server.notify(STATUS, { health: 'ok', quiescent: true }))
  return Math.round(sim.call(window, `textDocument/${method}`, window.at('lib.rs')).took / 1000)
}

for (const name of ['rust-analyzer', 'another'])
  for (const [seconds, waited] of [
    [50, 50],
    [400, 300],
  ]) {
    t.test(`an agent waits ${waited} s for a load of ${seconds} s that ${name} reports`, async (t) => {
      const sim = new Simulation({ 'lib.rs': 'one' }, { name })
      const agent = sim.window([], PLAIN, true)
      beginLoad(sim)
      t.equal(secondsWaited(sim, agent, seconds), waited)
    })
  }

function afterCrash() {
  const sim = new Simulation({ 'lib.rs': 'one' }, { name: 'rust-analyzer' })
  const editor = sim.window(['lib.rs'])
  sim.rest()
  sim.crashServer()
  sim.advance(10)
  beginLoad(sim)
  return [sim, editor]
}

for (const [method, waited] of [
  ['hover', 0],
  ['completion', 0],
  ['definition', 0],
  ['rename', 50],
  ['codeAction', 50],
  ['diagnostic', 50],
])
  t.test(`after a crash, a person's ${method} waits ${waited} s for a load of 50 s`, async (t) => {
    t.equal(secondsWaited(...afterCrash(), 50, method), waited)
  })

t.test('a request that waits keeps no later look-up waiting, and an edit outdates it', async (t) => {
  const [sim, editor] = afterCrash()
  const responses = []
  editor.ask('textDocument/codeAction', editor.at('lib.rs'), (response) => responses.push(response))
  t.same([sim.hover(editor, 'lib.rs'), responses], ['one', []])
  editor.type('lib.rs', 'two ')
  t.equal(sim.hover(editor, 'lib.rs'), 'two one')
  t.match(responses, [{ error: { code: -32801 } }])
})

t.test('a window that joins as a rebuild is due is told of a load, and of its end', async (t) => {
  const sim = new Simulation({ 'lib.rs': 'one' }, { name: 'rust-analyzer' })
  sim.window()
  sim.serverSays(STATUS, { health: 'ok', quiescent: true })
  sim.router.reload({ methods: () => ['rust-analyzer/rebuildProcMacros'] })
  const editor = sim.window(['lib.rs'])
  t.ok(sim.call(editor, 'textDocument/hover', editor.at('lib.rs')).took < 10)
  sim.rest()
  t.same(
    editor.got(STATUS).map(({ quiescent }) => quiescent),
    [false, true],
  )
})

t.test("a reload outlasts the server's word that an earlier load has ended", async (t) => {
  const sim = new Simulation({ 'lib.rs': 'one' }, { name: 'rust-analyzer' })
  const agent = sim.window(['lib.rs'], PLAIN, true)
  sim.serverSays(STATUS, { health: 'ok', quiescent: false })
  sim.router.reload({ methods: () => ['rust-analyzer/reloadWorkspace'], followsEvents: true })
  const responses = []
  agent.ask('textDocument/hover', agent.at('lib.rs'), (response) => responses.push(response))
  for (const quiescent of [true, false]) sim.serverSays(STATUS, { health: 'ok', quiescent })
  sim.advance(5000)
  t.same([responses, sim.serverGot('rust-analyzer/reloadWorkspace').length], [[], 1])
  sim.serverSays(STATUS, { health: 'ok', quiescent: true })
  sim.advance(100)
  t.equal(responses.length, 1)
})

t.test('progress alone is waited for 30 s', async (t) => {
  const sim = new Simulation({ 'lib.rs': 'one' })
  const agent = sim.window([], PLAIN, true)
  sim.serverSays('$/progress', { token: 'load', value: { kind: 'begin', title: 'Indexing' } })
  t.equal(secondsWaited(sim, agent, 50), 30)
})

t.test(
  'a later load that leaves the server mute is followed by one rebuild, and an agent waits for it',
  async (t) => {
    const REBUILD = 'rust-analyzer/rebuildProcMacros'
    // The fake answers a pull for any file, as rust-analyzer does while its crate graph lacks a crate.
    const sim = new Simulation({ 'lib.rs': 'one' }, { name: 'rust-analyzer', diagnostics: 'pull' })
    const agent = sim.window([], PLAIN, true)
    const load = () => {
      beginLoad(sim)
      sim.serverSays(STATUS, { health: 'ok', quiescent: true })
      sim.router.verifyLoad([REBUILD])
      sim.advance(3)
      return sim.serverGot(REBUILD).length
    }
    t.same([load(), load()], [0, 1])
    beginLoad(sim)
    t.equal(secondsWaited(sim, agent, 20), 20)
    t.equal(load(), 1)
  },
)
