import t from 'tap'
import { Simulation } from '../../support/simulation.js'

const PLAIN = { capabilities: {} }
const STATUS = 'experimental/serverStatus'

/** As rust-analyzer does, it reports progress before its first status. */
function beginLoad(sim) {
  sim.serverSays('$/progress', { token: 'load', value: { kind: 'begin', title: 'Building' } })
  sim.serverSays(STATUS, { health: 'ok', quiescent: false })
}

/** For how many whole seconds a hover waits, if the load takes so many. */
function secondsWaited(sim, window, seconds) {
  sim.after(seconds * 1000, () => sim.server.notify(STATUS, { health: 'ok', quiescent: true }))
  return Math.round(sim.call(window, 'textDocument/hover', window.at('lib.rs')).took / 1000)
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

t.test('an editor waits as long after a restart', async (t) => {
  const sim = new Simulation({ 'lib.rs': 'one' }, { name: 'rust-analyzer' })
  const editor = sim.window(['lib.rs'])
  sim.rest()
  sim.crashServer()
  sim.advance(10)
  beginLoad(sim)
  t.equal(secondsWaited(sim, editor, 50), 50)
})

t.test('progress alone is waited for 30 s', async (t) => {
  const sim = new Simulation({ 'lib.rs': 'one' })
  const agent = sim.window([], PLAIN, true)
  sim.serverSays('$/progress', { token: 'load', value: { kind: 'begin', title: 'Indexing' } })
  t.equal(secondsWaited(sim, agent, 50), 30)
})
