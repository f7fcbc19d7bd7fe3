import { deepEqual } from 'node:assert/strict'
import fc from 'fast-check'
import t from 'tap'
import { diagnose } from '../../support/fake-server.js'
import { holds } from '../../support/property.js'
import { everSaw, Simulation } from '../../support/simulation.js'

const PLAIN = { capabilities: {} }
const FILES = { 'a.rs': 'use x', 'b.rs': 'def x' }
const SERVERS = { pulled: { diagnostics: 'pull' }, pushing: { diagnosticsDelay: 50 } }

function agentOn(options) {
  const sim = new Simulation(FILES, options)
  const agent = sim.window(['a.rs'], PLAIN, true)
  sim.rest()
  const write = (file, text) => sim.writeDisk(agent.uri(file), text)
  const edit = (file, text) => (write(file, text), agent.change(file, [{ text }]))
  return { sim, agent, write, edit }
}

for (const [kind, options] of Object.entries(SERVERS)) {
  t.test(`an agent hears of its own edit from a ${kind} server`, async (t) => {
    const { sim, agent, edit } = agentOn(options)
    edit('a.rs', 'bad')
    sim.advance(100)
    t.same(agent.diagnostics('a.rs'), ['bad'])
    edit('a.rs', 'good')
    sim.advance(100)
    t.same(agent.diagnostics('a.rs'), [])
  })

  t.test(`what came and went between its messages to a ${kind} server is never sent`, async (t) => {
    const { sim, agent, write } = agentOn(options)
    write('a.rs', 'bad')
    sim.rest()
    write('a.rs', 'mended')
    sim.hover(agent, 'a.rs')
    sim.rest()
    t.same(everSaw(agent), [])
  })

  t.test(
    `what stays on a ${kind} server is sent after its next message, and taken back at once`,
    async (t) => {
      const { sim, agent, write } = agentOn(options)
      write('a.rs', 'bad')
      sim.rest()
      t.same(everSaw(agent), [])
      sim.hover(agent, 'a.rs')
      sim.rest()
      t.same(agent.diagnostics('a.rs'), ['bad'])
      write('a.rs', 'another bad')
      sim.rest()
      t.same([agent.diagnostics('a.rs'), everSaw(agent).includes('another bad')], [[], false])
    },
  )
}

t.test('a change to a file that it has not opened is kept from it too', async (t) => {
  const { sim, agent, write } = agentOn(SERVERS.pulled)
  write('b.rs', '')
  sim.rest()
  t.same(everSaw(agent), [])
  sim.hover(agent, 'a.rs')
  sim.advance(20)
  t.same(agent.diagnostics('a.rs'), ['use x'])
})

const TEXT = fc.constantFrom('use x', 'def x', 'bad one', 'bad two', '')
const STEP = fc.oneof(
  fc.tuple(fc.constant('edit'), fc.constant('a.rs'), TEXT),
  fc.tuple(fc.constant('write'), fc.constantFrom('a.rs', 'b.rs'), TEXT),
  fc.tuple(fc.constant('ask')),
  fc.tuple(fc.constant('type'), fc.constantFrom('a.rs', 'b.rs'), TEXT),
)

t.test(
  'whatever an agent is sent holds for the disk at that moment, and in the end it has all',
  async (t) => {
    const steps = fc.array(fc.tuple(STEP, fc.constantFrom(1, 2, 10, 150, 3000)), { maxLength: 15 })
    const property = fc.property(steps, (plan) => {
      const { sim, agent, write, edit } = agentOn({ diagnostics: 'pull', diagnosticsDelay: 5 })
      const person = sim.window(['a.rs', 'b.rs'])
      const truth = () => diagnose(sim.disk.get(agent.uri('a.rs')), [...sim.disk.values()])
      const acts = {
        edit,
        write,
        ask: () => agent.ask('textDocument/hover', agent.at('a.rs'), () => {}),
        type: (file, text) => person.change(file, [{ text }]),
      }
      const untrue = []
      for (const [[act, ...args], ms] of plan) {
        const before = everSaw(agent).length
        acts[act](...args)
        sim.advance(ms)
        untrue.push(
          ...everSaw(agent)
            .slice(before)
            .filter((message) => !truth().includes(message)),
        )
      }
      acts.ask()
      sim.rest()
      deepEqual([untrue, agent.diagnostics('a.rs'), sim.problems], [[], truth(), []])
    })
    holds(t, property, 300)
  },
)
