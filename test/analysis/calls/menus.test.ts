import t from 'tap'
import { RANGE } from '../../support/fake-server.js'
import { keepBusy, simulate } from '../../support/simulation.js'

const COMPLETE = 'textDocument/completion'
const ACTIONS = 'textDocument/codeAction'
const CHOICES = [
  [COMPLETE, 'completionItem/resolve', () => ({ label: 'item' })],
  [ACTIONS, 'codeAction/resolve', ([action]) => action],
  [ACTIONS, 'workspace/executeCommand', ([{ data }]) => ({ command: 'fix', arguments: [data.uri] })],
]

const menuAt = (sim, window, method, line) =>
  sim.call(window, method, window.at('lib.rs', { line, character: 0 })).result
const linesAsked = (sim, method) => sim.serverGot(method).map(({ params }) => params.position.line)

for (const [method, choose, paramsOf] of CHOICES) {
  t.test(`${choose} comes after the window's own menu`, async (t) => {
    const [sim, window, other] = simulate(2, { 'lib.rs': 'one\ntwo' })
    const params = paramsOf(menuAt(sim, window, method, 0))
    sim.call(window, choose, params)
    t.same(linesAsked(sim, method), [0], 'which is not asked for again without need')
    menuAt(sim, other, method, 1)
    t.notOk(sim.call(window, choose, params).error)
    sim.call(window, choose, params)
    t.same(linesAsked(sim, method), [0, 1, 0])
    t.same([window.strays, sim.server.violations], [[], []])
  })
}

t.test('typing on keeps a menu of completions open, but not one of code actions', async (t) => {
  const [sim, window, other] = simulate(2, { 'lib.rs': 'one\ntwo' })
  for (const method of [COMPLETE, ACTIONS]) {
    menuAt(sim, window, method, 0)
    menuAt(sim, other, method, 1)
  }
  window.type('lib.rs', 'x')
  sim.call(window, 'completionItem/resolve', { label: 'item' })
  sim.call(window, 'workspace/executeCommand', { command: 'any', arguments: [window.uri('lib.rs')] })
  t.same(linesAsked(sim, COMPLETE), [0, 1, 0])
  t.same(linesAsked(sim, ACTIONS), [0, 1])
})

t.test('a choice is sent even if another window never stops asking', async (t) => {
  const [sim, window, other] = simulate(2, { 'lib.rs': 'one\ntwo' })
  menuAt(sim, window, COMPLETE, 0)
  const askOn = () => other.ask(COMPLETE, other.at('lib.rs', { line: 1, character: 0 }), askOn)
  askOn()
  sim.advance(1)
  t.same(sim.call(window, 'completionItem/resolve', { label: 'item' }).result, { label: 'item' })
})

t.test("rust-analyzer's items stand for themselves", async (t) => {
  const [sim, window, other] = simulate(2, { 'lib.rs': 'one\ntwo' }, { name: 'rust-analyzer' })
  const [action] = menuAt(sim, window, ACTIONS, 0)
  menuAt(sim, other, ACTIONS, 1)
  sim.call(window, 'codeAction/resolve', action)
  t.same(linesAsked(sim, ACTIONS), [0, 1])
})

t.test('a request that has waited for the server to be readied is not put off at once', async (t) => {
  const [sim, window, other] = simulate(2, { 'lib.rs': '' }, { diagnostics: 'pull', diagnosticsDelay: 80 })
  window.type('lib.rs', 'bad')
  sim.rest()
  const stop = keepBusy(sim, other, 'lib.rs', 'asks')
  const context = { diagnostics: [{ range: RANGE, message: 'bad' }] }
  const [action] = sim.call(window, ACTIONS, { ...window.at('lib.rs'), context }).result
  sim.call(other, ACTIONS, other.at('lib.rs'))
  t.notOk(sim.call(window, 'codeAction/resolve', action).error)
  stop()
  t.same(sim.serverGot('$/cancelRequest'), [])
  t.equal(sim.serverGot(ACTIONS).length, 3, "the two windows' menus, and one repeat")
})
