import { rmSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { openWindows } from '../../support/sandbox.js'
import { Simulation } from '../../support/simulation.js'
import { until } from '../../support/until.js'

const AGENT = { lspMux: { agent: true } }
const LIB = { 'lib.rs': 'one' }

t.test("an agent's view has the disk's newer text, and its own edits still apply to its own", async (t) => {
  const [agent, box] = await openWindows(t, 1, LIB, AGENT)
  const plain = await box.window()
  plain.open('lib.rs')
  for (let round = 0; round < 20; round++) {
    box.write({ 'lib.rs': `disk ${round % 10}` })
    t.equal(await agent.hover('lib.rs'), `disk ${round % 10}`)
  }
  t.equal(await plain.hover('lib.rs'), 'one', 'without the flag nothing is guessed')
  box.write({ 'lib.rs': 'written first' })
  agent.type('lib.rs', 'own ')
  t.equal(await agent.hover('lib.rs'), 'own one')
  box.write({ 'lib.rs': 'written first' })
  t.equal(await agent.hover('lib.rs'), 'written first', 'a write counts even if it changes nothing')
})

t.test('a write counts even if it overtakes the opening of its file', async (t) => {
  const [agent, box] = await openWindows(t, 1, {}, AGENT)
  box.write({ 'lib.rs': 'newer' })
  agent.open('lib.rs', 'one')
  t.equal(await agent.hover('lib.rs'), 'newer')
  agent.type('lib.rs', 'own ')
  t.equal(await agent.hover('lib.rs'), 'own one')
})

t.test('the text that it opens stands over an older file, and needs none', async (t) => {
  const [box] = await openWindows(t, 0, LIB)
  const agent = await box.pipedWindow({ args: ['--agent', '--server-path', 'fake'] })
  for (const file of ['lib.rs', 'new.rs']) {
    agent.open(file, 'own')
    t.equal(await agent.hover(file), 'own')
  }
})

t.test('an agent that is known by its name needs no flag, and can say that it is none', async (t) => {
  const [box] = await openWindows(t, 0, LIB)
  const params = { clientInfo: { name: 'Claude Code' }, capabilities: {} }
  const windows = [await box.pipedWindow({ params }), await box.window({ params, lspMux: { agent: false } })]
  const hovers = () => Promise.all(windows.map((window) => window.hover('lib.rs')))
  for (const window of windows) window.open('lib.rs')
  await hovers()
  box.write({ 'lib.rs': 'newer' })
  t.same(await hovers(), ['newer', 'one'])
})

t.test('a deleted file leaves its view, and comes back', async (t) => {
  const [agent, box] = await openWindows(t, 1, LIB, AGENT)
  rmSync(join(box.root, 'lib.rs'))
  t.equal(await agent.hover('lib.rs'), '')
  box.write({ 'lib.rs': 'again' })
  t.equal(await agent.hover('lib.rs'), 'again')
  rmSync(join(box.root, 'lib.rs'))
  await agent.hover('lib.rs')
  agent.close('lib.rs')
  const { documents, violations } = await agent.server()
  t.same([documents, violations, agent.got('window/logMessage')], [{}, [], []])
})

t.test('its first request waits for the load, and is answered from what was written meanwhile', async (t) => {
  const [box] = await openWindows(t, 0)
  box.write({ ...LIB, flags: '--loading' })
  const agent = await box.window(AGENT)
  const editor = await box.window()
  await agent.waitFor('experimental/serverStatus')
  const first = agent.hover('lib.rs')
  agent.open('lib.rs')
  const second = agent.hover('lib.rs')
  await editor.server()
  await box.status()
  t.equal(agent.unanswered, 2, "while an editor's does not")
  box.write({ 'lib.rs': 'newer', loaded: '' })
  t.same([await first, await second], ['newer', 'newer'])
})

t.test('changes close together are one save', async (t) => {
  const [agent, box] = await openWindows(t, 1, LIB, AGENT)
  for (const text of ['a', 'b', 'bad']) {
    box.write({ 'lib.rs': text })
    await agent.hover('lib.rs')
  }
  await until(async () => (await agent.server()).got('textDocument/didSave').length > 0)
  // What the server has pushed before the agent's last message is sent once it is quiet.
  await until(() => agent.diagnostics('lib.rs').length > 0)
  t.same(
    [(await agent.server()).got('textDocument/didSave').length, agent.diagnostics('lib.rs')],
    [1, ['bad']],
  )
})

t.test('an agent and an editor with nothing unsaved cause no switch', async (t) => {
  const [agent, box] = await openWindows(t, 1, LIB, AGENT)
  const editor = await box.window()
  editor.open('lib.rs')
  editor.type('lib.rs', 'saved ')
  box.write({ 'lib.rs': 'saved one' })
  for (const window of [agent, editor]) await window.hover('lib.rs')
  await editor.request('fake/forget')
  for (const window of [agent, editor, agent, editor]) t.equal(await window.hover('lib.rs'), 'saved one')
  t.same(
    (await editor.server()).received.filter(({ method }) => /did(Open|Change|Close)$/.test(method)),
    [],
  )
})

t.test('a change on disk is a save only beside an agent at work, and else at its next message', async (t) => {
  const sim = new Simulation({ 'lib.rs': 'one' }, { name: 'rust-analyzer', diagnostics: 'pull' })
  const agent = sim.window(['lib.rs'], undefined, true)
  const savesAfter = (idleMs, text) => {
    sim.advance(idleMs)
    sim.writeDisk(agent.uri('lib.rs'), text)
    sim.advance(5000)
    return sim.saves
  }
  t.same([savesAfter(1000, 'two'), savesAfter(40_000, 'three')], [1, 1])
  t.equal(sim.hover(agent, 'lib.rs'), 'three')
  t.equal(sim.saves, 2)
})
