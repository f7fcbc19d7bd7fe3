import t from 'tap'
import { realEditor } from '../../support/editor.js'
import { keepBusy, Simulation } from '../../support/simulation.js'

/** A person asks three times a second and the others once, for a minute. `cost` is added after each switch. */
function work({ usual, cost, agents = [false], turns = 60 }) {
  const sim = new Simulation({ 'lib.rs': '' }, { diagnostics: 'pull' })
  const [person, ...others] = [false, ...agents].map((isAgent) =>
    sim.window(['lib.rs'], realEditor('vscode'), isAgent),
  )
  for (const [at, other] of others.entries()) other.type('lib.rs', `other ${at}`)
  const ask = (window) => {
    const isSwitch = window.instance().server.textOf(window.uri('lib.rs')) !== window.text('lib.rs')
    sim.call(window, 'textDocument/hover', { ...window.at('lib.rs'), delay: usual + (isSwitch ? cost : 0) })
    sim.advance(200)
  }
  for (let turn = 0; turn < turns; turn++)
    for (const window of [person, person, person, ...others]) ask(window)
  return [person, ...others].map((window) => sim.instances.indexOf(window.instance()))
}

t.test('a cheap neighbour stays, also where requests are slow by themselves', async (t) => {
  t.same(work({ usual: 90, cost: 40 }), [0, 0])
  t.same(work({ usual: 1000, cost: 300 }), [0, 0])
})

t.test('a few costly switches are put up with', async (t) => {
  t.same(work({ usual: 90, cost: 400, turns: 3 }), [0, 0])
})

t.test('of two people who keep losing time, the less active moves', async (t) => {
  t.same(work({ usual: 90, cost: 400 }), [0, 1])
})

t.test('agents move first and together, and are not split for what they cost each other', async (t) => {
  t.same(work({ usual: 90, cost: 400, agents: [true, true, true] }), [0, 1, 1, 1])
})

t.test('agents move as soon as they have kept one request from its end for seconds', async (t) => {
  const sim = new Simulation({ 'lib.rs': '' }, { diagnostics: 'pull' })
  const [person, agent] = [false, true].map((isAgent) =>
    sim.window(['lib.rs'], realEditor('vscode'), isAgent),
  )
  agent.type('lib.rs', 'other')
  sim.rest()
  const stop = keepBusy(sim, agent, 'lib.rs', 'asks')
  const { took } = sim.call(person, 'textDocument/hover', { ...person.at('lib.rs'), delay: 2000 })
  stop()
  t.same([sim.splits, sim.instances.indexOf(agent.instance()), took < 6000], [['time'], 1, true])
})

/** The person's editor asks for tokens, slowly, after each of the other's requests. */
function refreshBeside(role, isTyping) {
  const sim = new Simulation({ 'lib.rs': '' }, { diagnostics: 'pull' })
  const [person, other] = [false, role].map((each) => sim.window(['lib.rs'], realEditor('neovim'), each))
  other.type('lib.rs', 'other')
  sim.advance(1000)
  for (let turn = 0; turn < 20; turn++) {
    if (isTyping) person.type('lib.rs', 'x')
    sim.hover(other, 'lib.rs')
    sim.call(person, 'textDocument/semanticTokens/full', { ...person.at('lib.rs'), delay: 600 })
  }
  return sim.splits
}

t.test(
  'what an idle editor asks by itself costs no person time, and a query is never split off',
  async (t) => {
    t.same([refreshBeside(true, false), refreshBeside('query', true)], [[], []])
    t.same(refreshBeside(true, true), ['time'])
  },
)
