import t from 'tap'
import { keepBusy, simulate } from '../../support/simulation.js'

// The times here are simulated ones.
function start(sim, window, method, params) {
  const call = {}
  call.id = window.ask(method, { ...window.at('lib.rs'), ...params }, (response) =>
    Object.assign(call, response),
  )
  sim.advance(5)
  return call
}

t.test("typing in one window spoils no other's request", async (t) => {
  const [sim, asker, typist] = simulate(2, { 'lib.rs': 'one' }, { diagnostics: 'pull' })
  const slow = start(sim, asker, 'textDocument/hover', { delay: 3000 })
  typist.type('lib.rs', 'x')
  sim.rest()
  t.same(slow.result, { contents: 'one' })
  t.equal(sim.serverGot('textDocument/hover').length, 1)
})

t.test("a slow request delays another's by a fraction of a second, and is still answered", async (t) => {
  const [sim, asker, typist] = simulate(2, { 'lib.rs': 'one' })
  const slow = start(sim, asker, 'textDocument/completion', { delay: 2000 })
  for (let round = 0; round < 8; round++) {
    typist.type('lib.rs', 'x')
    t.ok(sim.call(typist, 'textDocument/hover', typist.at('lib.rs')).took < 450)
  }
  sim.rest()
  t.same(slow.result, { [asker.uri('lib.rs')]: 'one' })
  t.same(asker.strays, [])
})

t.test('a slow request is answered even if another window never pauses', async (t) => {
  const [sim, asker, typist] = simulate(2, { 'lib.rs': 'one' }, { splitsForTime: false })
  const slow = start(sim, asker, 'textDocument/hover', { delay: 2000 })
  while (!slow.result && sim.now < 20_000) {
    typist.type('lib.rs', 'x')
    sim.hover(typist, 'lib.rs')
  }
  t.same(slow.result, { contents: 'one' })
})

t.test('a request can be cancelled while it waits for its turn', async (t) => {
  const [sim, left, right] = simulate(2, { 'lib.rs': 'one' })
  start(sim, left, 'textDocument/references', { delay: 1000 })
  right.type('lib.rs', 'x')
  const waiting = start(sim, right, 'textDocument/hover')
  right.notify('$/cancelRequest', { id: waiting.id })
  sim.rest()
  t.match(waiting.error, { code: -32800 })
  t.same(sim.serverGot('textDocument/hover'), [])
})

t.test('a request that made way is void once its own window has edited', async (t) => {
  const [sim, left, right] = simulate(2, { 'lib.rs': 'one' })
  const slow = start(sim, left, 'textDocument/completion', { delay: 1000 })
  left.type('lib.rs', 'x')
  sim.hover(right, 'lib.rs')
  sim.rest()
  t.match(slow.error, { code: -32801 })
})

for (const method of ['workspace/executeCommand', 'textDocument/build', 'odd/request']) {
  t.test(`${method} is sent once, and its view stays until it ends`, async (t) => {
    const [sim, commander, typist] = simulate(2, { 'lib.rs': 'one' }, { diagnostics: 'pull' })
    commander.type('lib.rs', 'unsaved ')
    const stop = keepBusy(sim, typist, 'lib.rs', 'asks')
    const params = { ...commander.at('lib.rs'), delay: 600, arguments: [typist.uri('lib.rs')] }
    t.notOk(sim.call(commander, method, params).error)
    stop()
    sim.rest()
    t.same([sim.serverGot(method).length, sim.splits, typist.got('workspace/applyEdit')], [1, [], []])
    t.same(
      commander.got('workspace/applyEdit').map(({ edit }) => edit.documentChanges[0].edits[0].newText),
      method.includes('Command') ? ['unsaved one'] : [],
    )
  })
}

t.test('such a request is not repeated when the server gives it up', async (t) => {
  const [sim, window] = simulate(1, { 'lib.rs': 'one' })
  sim.server.canned.set('textDocument/build', { error: { code: -32801, message: 'content modified' } })
  t.match(sim.call(window, 'textDocument/build', window.at('lib.rs')).error, { code: -32801 })
  t.equal(sim.serverGot('textDocument/build').length, 1)
})

t.test('commands of two windows do not overlap, as an edit does not say whose it is', async (t) => {
  const [sim, ...windows] = simulate(2, { 'lib.rs': 'one' })
  for (const [at, window] of windows.entries())
    start(sim, window, 'workspace/executeCommand', {
      delay: 900 - at * 800,
      arguments: [window.uri('lib.rs')],
    })
  sim.advance(800)
  t.equal(sim.serverGot('workspace/executeCommand').length, 1)
  sim.rest()
  for (const window of windows) t.equal(window.got('workspace/applyEdit').length, 1)
})

t.test("a window that another's command keeps waiting gets another instance", async (t) => {
  const [sim, commander, typist] = simulate(2, { 'lib.rs': 'one' })
  const command = start(sim, commander, 'workspace/executeCommand', {
    delay: 60_000,
    arguments: [typist.uri('lib.rs')],
  })
  typist.type('lib.rs', 'x')
  t.match(sim.call(typist, 'textDocument/hover', typist.at('lib.rs')), { result: { contents: 'xone' } })
  t.same([sim.splits, command.result], [['blocked'], undefined])
  sim.rest()
  t.same(command.result, { applied: true })
})

t.test('a request that the server keeps giving up is sent a bounded number of times', async (t) => {
  const [sim, window] = simulate(1, { 'lib.rs': 'one' })
  sim.server.canned.set('textDocument/hover', { error: { code: -32801, message: 'content modified' } })
  t.match(sim.call(window, 'textDocument/hover', window.at('lib.rs')).error, { code: -32801 })
  t.equal(sim.serverGot('textDocument/hover').length, 6)
})

/** Agents with a text of their own each, and a person. */
function crowd(texts, options = {}) {
  const [sim, person] = simulate(1, { 'lib.rs': '' }, { diagnostics: 'pull', ...options })
  const agents = texts.map((text) => {
    const agent = sim.window(['lib.rs'], undefined, true)
    return (agent.type('lib.rs', text), agent)
  })
  sim.rest()
  const ask = (window, delay, then = () => {}) =>
    window.ask('textDocument/hover', { ...window.at('lib.rs'), delay }, ({ result }) => then(result.contents))
  return { sim, person, agents, ask }
}

t.test('agents queue, and those with one view run together', async (t) => {
  const { sim, agents, ask } = crowd(['a', 'b', 'a', 'c'])
  const [start, ends] = [sim.now, []]
  for (const agent of agents)
    ask(agent, 2000, (text) => ends.push(`${text} ${Math.round((sim.now - start) / 1000)}`))
  sim.rest()
  t.same(ends, ['a 2', 'a 2', 'b 4', 'c 6'])
  t.equal(sim.serverGot('textDocument/hover').length, 4)
})

t.test("an agent's next request follows at once, but one that never pauses starves no other", async (t) => {
  const { sim, agents, ask } = crowd(['a', 'b'])
  const order = []
  const again = (text) => order.push(text) < 40 && ask(agents[0], 300, again)
  ask(agents[0], 300, again)
  sim.after(150, () => ask(agents[0], 300, again))
  ask(agents[1], 300, (text) => order.push(text))
  sim.rest()
  t.match(order.join(''), /^a{3,7}ba+$/)
})

t.test('a person goes before all agents, which then go on in their order', async (t) => {
  const { sim, person, agents, ask } = crowd(['a', 'b', 'c'])
  const order = []
  for (const [at, agent] of agents.entries())
    sim.after(at, () => ask(agent, 2000, (text) => order.push(text)))
  sim.advance(500)
  t.ok(sim.call(person, 'textDocument/hover', person.at('lib.rs')).took < 150)
  sim.rest()
  t.same(order, ['a', 'b', 'c'])
})

t.test("an agent behind another's endless request gets a server of its own", async (t) => {
  const { sim, agents, ask } = crowd(['a', 'b'])
  let text
  ask(agents[0], 600_000)
  ask(agents[1], 0, (answer) => (text = answer))
  sim.advance(11_000)
  t.same([text, sim.instances.length], ['b', 2])
})
